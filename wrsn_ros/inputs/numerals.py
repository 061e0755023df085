"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

from wrsn_ros.inputs.angles import looks_like_angle

_NUMERAL = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-]*)")
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d*)?"
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WKT_POINT = re.compile(r"(?i)(?:srid=\d+;)?point ?z?m? ?\( *(\S+) +([^\s)]+)[^)]*\)")
_NOT_FINITE = {"nan", "inf", "-inf", "+inf", "infinity", "-infinity"}


def _split(cell: str) -> tuple[str, str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(
            {0x2212: "-", 0x2013: "-", 0x2019: "'"}
        )
    match = _NUMERAL.fullmatch(cell) if len(cell) < 100 else None
    return (match[1].strip(), match[2]) if match else None


def looks_numeric(cell: str) -> bool:
    try:
        return _is_not_finite(cell) or not read_numeral(cell, ".,")[1]
    except ValueError:
        return False


def looks_like_value(cell: str) -> bool:
    """A number, an angle or a pair: what a table's body holds, and its header does not."""
    return looks_numeric(cell) or looks_like_angle(cell) or split_pair(cell) is not None


def split_pair(cell: str) -> tuple[str, str] | None:
    """The two coordinates in `(1.5, 2)`, `10.76 106.68` or `POINT (106.68 10.76)`."""
    if len(cell) > 200:
        return None
    if point := _WKT_POINT.fullmatch(cell):
        return point[1], point[2]
    inner = cell.strip("()[]{} ")
    for mark in (";", ", ", ",", None):
        parts = [part.strip() for part in inner.split(mark)]
        if len(parts) == 2 and all(looks_numeric(p) or looks_like_angle(p) for p in parts):
            return parts[0], parts[1]
    return None


def decimal_marks(cells: Iterable[str]) -> str:
    """The decimal marks that these cells show beyond doubt: either, both or none."""
    marks = set()
    for cell in cells:
        parts = _split(cell)
        if parts and not _EITHER_WAY.fullmatch(parts[0]):
            last = max(".,", key=parts[0].rfind)
            if parts[0].count(last) == 1:
                marks.add(last)
            elif parts[0].count(last) > 1:  # It groups thousands, so the other is the decimal mark.
                marks.add("," if last == "." else ".")
    return "".join(sorted(marks))


def read_numeral(cell: str, marks: str) -> tuple[float, str]:
    """A cell's number and any unit after it. `marks` are the decimal marks known to be in use."""
    parts = _split(cell)
    if parts is None:
        raise ValueError("is not a finite number" if _is_not_finite(cell) else "is not a number")
    digits, unit = parts
    if _EITHER_WAY.fullmatch(digits) and digits[-4] not in marks:
        raise ValueError("could have a decimal mark or a thousands mark; write it without doubt")
    if digits.count(".") + digits.count(",") <= 1 and not {" ", "'"} & set(digits):
        return float(digits.replace(",", ".")), unit
    for group, decimal in ((",", r"\."), (r"\.", ","), ("[' ]", "[.,]")):
        if re.fullmatch(_GROUPED % (group, decimal), digits):
            return float(re.sub(group, "", digits).replace(",", ".")), unit
    raise ValueError("is not a number")


def _is_not_finite(cell: str) -> bool:
    return cell.lower() in _NOT_FINITE
