"""Files that stay readable whenever their writer dies, and text that stays text in them."""

import csv
import errno
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wrsn_ros.model.errors import HardwareFault

_FORMULA = re.compile(r"'|[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def text_cell(text: str) -> str:
    """A CSV cell. An apostrophe goes before whatever a spreadsheet would run as a formula."""
    text = text.replace("\0", "\ufffd")
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def cell_text(cell: str) -> str:
    """Undoes the apostrophe of `text_cell`."""
    return cell.removeprefix("'")


def number_cell(value: float | None) -> str:
    return "" if value is None else str(value)


def encode(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def replace_file(path: Path, content: str | bytes) -> None:
    """A reader finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(encode(content) if isinstance(content, str) else content)
        os.replace(draft, path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        error.filename = str(path)
        raise


def disk_fault(folder: Path, error: OSError) -> HardwareFault:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return HardwareFault(
            f"{folder}: the disk is full, so the run cannot be recorded. "
            "Free some space; a run that had begun then carries on with --resume"
        )
    return HardwareFault(f"{folder}: the run cannot be recorded: {error.strerror or error}")


def _whole_rows(path: Path) -> Iterator[bytes]:
    """Every row but a torn last one. A line break inside quotes does not end a row."""
    with path.open("rb") as file:
        row = b""
        for line in file:
            row += line
            if row.endswith(b"\n") and row.count(b'"') % 2 == 0:
                yield row
                row = b""


def read_rows(path: Path) -> Iterator[list[str]]:
    return csv.reader(
        row.decode("utf-8", "replace").removeprefix("\ufeff") for row in _whole_rows(path)
    )


def add_columns(path: Path, header: str) -> None:
    """Gives a table from an earlier release the columns that it lacks, with empty cells."""
    rows = _whole_rows(path) if path.exists() else iter(())
    old = next(rows, b"").removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
    if old and encode(header).startswith(old + b","):
        ending = b"," * (header.count(",") - old.count(b",")) + b"\n"
        body = b"".join(row.rstrip(b"\r\n") + ending for row in rows)
        replace_file(path, encode(header + "\n") + body)


class Log:
    """A table that only grows. Rows wait in `pending` until `flush`."""

    def __init__(self, path: Path, header: str) -> None:
        self.pending: list[str] = []
        self._file = path.open("ab", buffering=0)
        self._size = sum(map(len, _whole_rows(path)))
        self._file.truncate(self._size)
        if not self._size:
            self.pending.append(header + "\n")

    def flush(self) -> None:
        if not self.pending:
            return
        block = encode("".join(self.pending))
        try:
            written = 0
            while written < len(block):
                written += self._file.write(block[written:])
        except OSError:
            self._file.truncate(self._size)
            raise
        self._size += len(block)
        self.pending.clear()

    def close(self) -> None:
        with suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()
