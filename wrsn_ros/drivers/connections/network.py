"""Opens a TCP connection to a device, and explains why one will not open."""

import socket
import struct
from typing import Annotated

from pydantic import Field

from wrsn_ros.model.errors import HardwareFault

Host = Annotated[str, Field(min_length=1)]
Port = Annotated[int, Field(ge=1, le=65535)]

_CONNECT_S = 3.0


def connect(host: str, port: int, device: str, if_refused: str) -> socket.socket:
    try:
        connection = socket.create_connection((host, port), _CONNECT_S)
    except (socket.gaierror, ValueError):
        cause = "no such host; give its name or IP address alone, with the port under `port`"
    except ConnectionRefusedError:
        cause = f"nothing listens on that port; {if_refused}"
    except OSError as error:
        cause = f"no answer ({error.strerror or error}); check its power, its cable and the address"
    else:
        return for_commands(connection)
    raise HardwareFault(f"{device}: {cause}")


def for_commands(connection: socket.socket) -> socket.socket:
    """Commands go at once, and one stuck behind a pulled cable dies with the connection."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    return connection
