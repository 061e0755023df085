"""Standard output and error that outlive their reader."""

import errno
import io
import os
import sys
from typing import Any


class _Outlet(io.FileIO):
    """Drops what it is given once the pipe, or the terminal, has been closed."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._was_terminal = os.isatty(descriptor)

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            hung_up = error.errno == errno.EIO and (self._was_terminal or not self.seekable())
            if not hung_up and not isinstance(error, ConnectionError):
                raise
            return len(data)


def survive_closing() -> None:
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        stream = getattr(sys, name)
        if stream is None:  # closed from the start, so the next file opened would stand in
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
            os.set_inheritable(descriptor, True)
        elif stream is getattr(sys, f"__{name}__"):
            stream.flush()
        else:
            continue
        lasting = io.TextIOWrapper(
            io.BufferedWriter(_Outlet(descriptor)),
            encoding=stream and stream.encoding,
            errors="backslashreplace",  # Ids and units may be beyond the locale.
            line_buffering=stream is None or stream.line_buffering or stream.write_through,
        )
        setattr(sys, name, lasting)
