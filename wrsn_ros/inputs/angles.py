"""Latitudes and longitudes as people write them: with minutes, seconds and hemispheres."""

import re
import unicodedata

_MARKS = str.maketrans(
    {
        **dict.fromkeys("º˚度", "°"),
        **dict.fromkeys("′’‘´`分", "'"),
        **dict.fromkeys("″”“秒", '"'),
        **dict.fromkeys("−–", "-"),
        ",": ".",
    }
)
_HEMISPHERES = {
    **dict.fromkeys(("n", "north", "norte", "nord", "bắc", "北", "北纬", "北緯"), "N"),
    **dict.fromkeys(("s", "south", "sur", "sul", "sud", "南", "南纬", "南緯"), "S"),
    **dict.fromkeys(
        ("e", "east", "este", "est", "ost", "đ", "đông", "东", "东经", "東経", "東經"), "E"
    ),
    **dict.fromkeys(("w", "west", "oeste", "ouest", "tây", "西", "西经", "西経", "西經"), "W"),
}
_NUMBER = r"(\d{1,5}(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"([^\W\d]{{0,5}}) ?([-+]?) ?{_NUMBER}"
    rf"(?:(?: ?(?:[°:*-]|deg|d) ?| ){_NUMBER}(?:(?: ?[':m-] ?| ){_NUMBER})?)?"
    r""" ?(?:°|deg|''|['"])? ?([^\W\d]{0,5})"""
)
_LETTER_MARKS = re.compile(r"(?<=\dm)( ?[\d.]+)s")


def hemisphere(text: str) -> str | None:
    """N, S, E or W, if that is what the text says."""
    return _HEMISPHERES.get(text.lower())


def read_angle(cell: str) -> tuple[float, str]:
    """A cell's degrees, with the sign that it shows, and its hemisphere if it names one."""
    if len(cell) > 60:
        raise ValueError("is not an angle")
    text = " ".join(unicodedata.normalize("NFKC", cell.translate(_MARKS)).split())
    # In 10d45m44s, the s is for seconds and not for south.
    match = _ANGLE.fullmatch(_LETTER_MARKS.sub(r'\1"', text))
    if not match:
        raise ValueError("is not an angle such as -10.7623, 10.7623S or 10°45'44.3\"S")
    before, sign, *numbers, after = match.groups()
    if (before and after) or (before + after and not hemisphere(before + after)):
        raise ValueError("has letters that name no hemisphere; use N, S, E or W")
    parts = [float(number) for number in numbers if number]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise ValueError("is not in degrees, minutes and seconds, the last two at most 60")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" else degrees, hemisphere(before + after) or ""


def looks_like_angle(cell: str) -> bool:
    """Beyond doubt: N10 could be a name, and 10:45:44 a time."""
    if not re.search(r"[°º˚度′]|\d\.\d+ ?[NSEW]$|^[NSEW] ?\d+[ .]\d|\d \d+ [\d.]+ ?[NSEW]$", cell):
        return False
    try:
        read_angle(cell)
    except ValueError:
        return False
    return True
