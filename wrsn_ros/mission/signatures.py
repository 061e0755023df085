"""Tells our own live nodes' messages from those of a second stack, or of a bag played back.

This guards against accidents. It is no authentication: anyone who listens can forge one.
"""

import math
import secrets
import time
from collections.abc import Callable
from typing import NamedTuple

_SUCCESSION_S = 3.0
ANYONE = "*"


class Signature(NamedTuple):
    """`instance` and `addressee` each name one process, which drew the name as it started."""

    role: str
    instance: str
    number: int
    addressee: str

    @classmethod
    def parse(cls, text: str) -> "Signature | None":
        try:
            mark, role, instance, number, addressee = text.split(":")
            return cls(role, instance, int(number), addressee) if mark == "wrsn" else None
        except ValueError:
            return None


class Signer:
    def __init__(self, role: str) -> None:
        self._role, self._number = role, 0
        self.instance = secrets.token_hex(6)

    def sign(self, addressee: str) -> str:
        self._number += 1
        return f"wrsn:{self._role}:{self.instance}:{self._number}:{addressee}"


class Partner:
    """The one process that is listened to on a topic: the first, until it has fallen silent.

    A recording of another run names another addressee. One of this run repeats old numbers.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.instance = ""
        self._clock = clock
        self._heard_s = -math.inf
        self._numbers: dict[str, int] = {}

    def accepts(self, text: str, addressee: str) -> bool:
        signature = Signature.parse(text)
        if signature is None or signature.number <= self._numbers.get(signature.instance, 0):
            return False
        self._numbers[signature.instance] = signature.number
        succeeds = self._clock() - self._heard_s > _SUCCESSION_S
        if signature.addressee != addressee or not (
            succeeds or signature.instance == self.instance
        ):
            return False
        self.instance, self._heard_s = signature.instance, self._clock()
        return True
