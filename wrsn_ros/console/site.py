"""Where a console listens, the token that opens it, and how the user is told of both."""

import fcntl
import ipaddress
import re
import secrets
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress

from wrsn_ros.model.errors import InputError

_ADDRESS = re.compile(r"(?:(?P<host>[\w.-]+|\[[0-9a-fA-F:.]+\]):)?(?P<port>[0-9]{1,5})", re.ASCII)
_GET_INTERFACE_ADDRESS = 0x8915  # Linux's SIOCGIFADDR


def parse_address(text: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(text)
    if found is None or int(found["port"]) > 65535:
        raise InputError(
            f"console: {text!r} is not PORT or HOST:PORT, such as 8641 or 0.0.0.0:8641"
        )
    return (found["host"] or "127.0.0.1").strip("[]"), int(found["port"])


class Site:
    """A listening socket. Port 0 takes any that is free."""

    def __init__(self, address: str) -> None:
        self.host, port = parse_address(address)
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            self.listener = socket.create_server((self.host, port), family=family, backlog=128)
        except (OSError, ValueError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise InputError(f"console: cannot listen on {self.host}:{port}: {cause}") from None
        self.token = secrets.token_urlsafe(18)

    def announce(self, notify: Callable[[str], None], powers: str) -> None:
        """`powers` says what someone who has the link can do."""
        bound, port = self.listener.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        hosts = [self.host]
        if address.is_unspecified:
            hosts = ["::1"] if address.version == 6 else [*_own_addresses(), "127.0.0.1"]
        links = [f"http://{f'[{h}]' if ':' in h else h}:{port}/?token={self.token}" for h in hosts]
        print("".join(f"Console: {link}\n" for link in links), end="", flush=True)
        if address.is_loopback:
            return
        notify(
            "The console is open to the network, and is not encrypted. Anyone who has the link, "
            f"or can read this network's traffic, can {powers}. Use a network that you trust."
        )
        if sys.stderr.isatty():
            import segno

            segno.make_qr(links[0], error="L").terminal(sys.stderr, compact=True)


def _own_addresses() -> list[str]:
    found = []
    with socket.socket() as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                asked = struct.pack("256s", name.encode())
                found.append(
                    socket.inet_ntoa(fcntl.ioctl(probe, _GET_INTERFACE_ADDRESS, asked)[20:24])
                )
    return [address for address in found if not address.startswith("127.")]
