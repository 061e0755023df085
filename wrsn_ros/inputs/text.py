"""Users' files to text, and the wording that every reader shares."""

import codecs
import difflib
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from wrsn_ros.inputs.code_pages import legacy_text
from wrsn_ros.model.errors import InputError

Notify = Callable[[str], None]

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 2_000_000

_FENCED = re.compile(r"\s*```\w*[ \t]*(?=\n)")

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def say_nothing(message: str) -> None:
    """The `Notify` of a caller that does not listen."""


def read_bytes(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large(str(path))
    return content


def too_large(name: str) -> InputError:
    return InputError(f"{name}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def decode(content: bytes, name: str, notify: Notify = say_nothing, stated: str = "") -> str:
    """Text with plain line ends, from the `stated` encoding or whichever the bytes show."""
    encoding = _marked_encoding(content) or stated
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{name}: should be {encoding} text, but is damaged") from None
        text, guess = legacy_text(content)
        notify(f"{name}: not UTF-8, so read as {guess}; if names look wrong, save as UTF-8")
    if "\0" in text:
        raise InputError(f"{name}: not a text file")
    # DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: more than the limit of {MAX_LINES:,} lines")
    return _unfenced(text)


def _unfenced(text: str) -> str:
    """Without the code fence that comes along when text is copied from Markdown."""
    if (opening := _FENCED.match(text)) and text.rstrip().endswith("\n```"):
        return "\n" * opening[0].count("\n") + text[opening.end() :].rstrip()[:-3]
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin character.
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def shown(value: object) -> str:
    """A value as a message quotes it, cut short."""
    return cut_short(repr(value[:100]) if isinstance(value, str) else str(value), 60)


def cut_short(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    names = list(known)
    lowered = word[:100].lower()
    nearest = [name for name in names if name.startswith(f"{lowered}_")]
    nearest += difflib.get_close_matches(lowered, names, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
