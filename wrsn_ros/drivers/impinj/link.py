"""LLRP messages over one connection.

sllurp encodes and decodes them. Its own client is left out: that one transmits by default,
restarts RF on reconnecting, and does not say whether a stop was answered.
"""

import logging
import select
import socket
import time
from collections.abc import Callable
from typing import Any

from sllurp import llrp_proto
from sllurp.llrp import LLRPMessage

from wrsn_ros.model.errors import HardwareFault

Fields = dict[str, Any]

LINK_MONITOR = "ImpinjLinkMonitorConfiguration"
_HEADER_BYTES = 10
_LONGEST_BYTES = 1 << 20
_REPLY_S = 2.0
_SET_UP_REPLY_S = 10.0


class Refusal(HardwareFault):
    """The reader cannot or will not do as asked, so asking again is no use."""


class Silence(HardwareFault):
    """The reader did not answer in time."""


def _complete_sllurp() -> None:
    """Adds what it lacks. It would drop a parameter with no encoder, and only log that."""
    logging.getLogger("sllurp").addHandler(logging.NullHandler())
    low_duty = llrp_proto.Param_struct["ImpinjLowDutyCycle"]
    low_duty["encode"] = llrp_proto.basic_param_encode_generator(
        llrp_proto.ushort_ushort_ushort_pack,
        "LowDutyCycleMode",
        "EmptyFieldTimeout",
        "FieldPingInterval",
    )
    llrp_proto.Param_struct[LINK_MONITOR]["encode"] = llrp_proto.basic_param_encode_generator(
        llrp_proto.ushort_ushort_pack, "LinkMonitorMode", "LinkDownThreshold"
    )
    llrp_proto.Message_struct["SET_READER_CONFIG"]["auto_fields"].append((LINK_MONITOR, False))
    llrp_proto.Message_struct["GET_ROSPECS"] = {"type": 26, "encode": lambda *_: b""}
    llrp_proto.Message_Type2Name[36, 0, 0] = "GET_ROSPECS_RESPONSE"
    llrp_proto.Message_struct["GET_ROSPECS_RESPONSE"] = {
        "type": 36,
        "n_fields": [],
        "decode": llrp_proto.decode_generic_message_with_status_check,
    }


_complete_sllurp()


class Decoder:
    """Bytes to messages. Raises ValueError once the stream is no longer LLRP."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[tuple[str, Fields]]:
        buffer, messages = self._buffer, []
        buffer += data
        while len(buffer) >= _HEADER_BYTES:
            version, length = buffer[0] >> 2, int.from_bytes(buffer[2:6], "big")
            if version not in (1, 2) or not _HEADER_BYTES <= length <= _LONGEST_BYTES:
                raise ValueError("not an LLRP header")
            if len(buffer) < length:
                break
            frame = bytes(buffer[:length])
            del buffer[:length]
            try:
                messages += LLRPMessage(msgbytes=frame).msgdict.items()
            except Exception:  # sllurp fails in many ways on a body that it does not know.
                continue
        return messages


class Link:
    """`hear` is given every message but keepalives and the reply that is awaited."""

    def __init__(
        self, connection: socket.socket, name: str, hear: Callable[[str, Fields], None]
    ) -> None:
        self._connection, self._name, self._hear = connection, name, hear
        self._decoder = Decoder()
        self._last_id = 0
        self._awaited, self._awaited_id = "", -1
        self._reply: Fields | None = None
        self.heard_s = time.monotonic()
        self._reply_s = _SET_UP_REPLY_S
        connection.settimeout(_REPLY_S)

    def end_set_up(self) -> None:
        """From now on RF may depend on an answer, so a slow one is trouble."""
        self._reply_s = _REPLY_S

    def send(self, name: str, **fields: Any) -> None:
        self._last_id = self._last_id % 0xFFFFFFFF + 1
        message = LLRPMessage(msgdict={name: {"ID": self._last_id} | fields})
        try:
            self._connection.sendall(message.msgbytes)
        except OSError as error:
            raise self._lost(error) from None

    def request(self, name: str, **fields: Any) -> Fields:
        """The reader's reply, if it reports success."""
        self.send(name, **fields)
        self._awaited, self._awaited_id, self._reply = f"{name}_RESPONSE", self._last_id, None
        self.wait_for(lambda: self._reply is not None, f"does not answer {name}")
        assert self._reply is not None
        status = self._reply.get("LLRPStatus", {})
        if (code := status.get("StatusCode", "an unknown status")) != "Success":
            why = status.get("ErrorDescription", b"").decode(errors="replace")
            raise Refusal(f"{self._name} refused {name} ({code}{f': {why}' if why else ''})")
        return self._reply

    def wait_for(self, done: Callable[[], bool], complaint: str) -> None:
        give_up_s = time.monotonic() + self._reply_s
        while not done():
            left_s = give_up_s - time.monotonic()
            self.listen(left_s)
            if left_s <= 0 and not done():
                raise Silence(f"{self._name} {complaint}")

    def listen(self, wait_s: float, alarm: socket.socket | None = None) -> None:
        """Take what has come, waiting until something does or `alarm` has something to read."""
        watched = [self._connection] if alarm is None else [self._connection, alarm]
        if self._connection not in select.select(watched, [], [], max(wait_s, 0.0))[0]:
            return
        try:
            if not (data := self._connection.recv(1 << 16)):
                raise HardwareFault(f"{self._name} closed the connection")
            messages = self._decoder.feed(data)
        except OSError as error:
            raise self._lost(error) from None
        except ValueError:
            raise HardwareFault(f"{self._name} sent something that is not LLRP") from None
        for name, fields in messages:
            self.heard_s = time.monotonic()
            if name == "KEEPALIVE":
                self.send("KEEPALIVE_ACK", ID=fields["ID"])
            elif fields["ID"] == self._awaited_id and name in (self._awaited, "ERROR_MESSAGE"):
                self._reply = fields
            else:
                self._hear(name, fields)

    def _lost(self, error: OSError) -> HardwareFault:
        return HardwareFault(f"lost the connection to {self._name} ({error.strerror or error})")

    def close(self) -> None:
        self._connection.close()
