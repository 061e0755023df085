"""What a table's headings mean: the usual names of a column, and the unit that it is in."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache
from itertools import chain

import numpy as np

from wrsn_ros.inputs.angles import hemisphere
from wrsn_ros.model.geometry import Floats

# Each unit's factor to ours, or a function that converts from it.
Units = Mapping[str, float | Callable[[Floats], Floats]]

METRES: Units = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **{"米": 1.0, "厘米": 0.01, "毫米": 1e-3, "м": 1.0, "см": 0.01},
    **{"km": 1e3, "dm": 0.1, "cm": 0.01, "mm": 1e-3},
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
}
JOULES: Units = {
    **dict.fromkeys(("j", "joule", "joules", "ws"), 1.0),
    **{"kj": 1e3, "mj": 1e-3, "uj": 1e-6, "nj": 1e-9},
    **{"kwh": 3.6e6, "wh": 3600.0, "mwh": 3.6, "uwh": 3.6e-3},
}
WATTS: Units = {
    **dict.fromkeys(("w", "watt", "watts"), 1.0),
    **{"mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12},
    "dbm": lambda dbm: 1e-3 * 10 ** (dbm / 10),
}
DEGREES: Units = {**dict.fromkeys(("deg", "degree", "degrees", "°", "dd"), 1.0), "rad": np.degrees}
FRACTION: Units = {"fraction": 1.0, **dict.fromkeys(("%", "pct", "percent"), 0.01)}

_BRACKETED = re.compile(r"(.*?)[(\[]\s*(?:in )?(.*?)\s*[)\]]\W*")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]+in)?[\s_/.,-]+([^\s_/.,-]+)")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"°|[a-z]+|[0-9]+|[^\W_a-z0-9]+")
_WITH_SIDE = re.compile("南[纬緯]|西[经經経]")
# As in `0.1 m`, `m x 100` and `mW/cm2`: the unit is not the one that it is built from.
_DERIVED = re.compile(r"^[x×*]? ?[\d.]|[a-z] ?[×*/^]| x ?\d|\bper\b|\b[a-z]m[23]\b|\b10+s?\b")
_LONGEST_HEADING = 80
_MOST_WORDS = 4
# With one of these, a heading is about a quantity but is not that quantity.
_QUALIFIERS = re.compile(
    r"err(or)?|std(ev|dev)?|sd|sigma|var|acc(uracy)?|unc(ertainty)?|precision|min|max|delta|diff"
    r"|offset|name|dir(ection)?|ref|hemi(sphere)?|sign|units?|sec|minutes|seconds|term|range"
)


class Match(IntEnum):
    """How surely a heading stands for a column; the lowest is surest."""

    CHOSEN = 0
    USUAL = 1
    VARIED = 2
    LOOSE = 3


@dataclass(frozen=True, eq=False)
class Column:
    """`headings` are its usual names, in lower case with no spaces, accents or unit.

    A column with no `units` holds text. Where several headings of a text column are present, the
    earliest in `headings` wins; for numbers that is an error. A usual name wins over `synonyms`
    and over a name with `affixes`, and those over any heading with one of the `telling` words.
    """

    name: str
    headings: tuple[str, ...]
    units: Units = field(default_factory=dict)
    synonyms: tuple[str, ...] = ()
    affixes: frozenset[str] = frozenset()
    telling: tuple[str, ...] = ()


@dataclass(frozen=True)
class Heading:
    """A recognised heading. `unit` is empty when it states none, and may be one we do not know."""

    column: Column
    unit: str
    match: Match
    rank: int = 0


def plain_unit(text: str) -> str:
    return (
        unicodedata.normalize("NFKC", text.replace("º", "°")).strip().casefold().replace("μ", "u")
    )


@lru_cache(maxsize=20_000)
def recognise(text: str, columns: tuple[Column, ...]) -> Heading | None:
    """The column that a heading such as `X (cm)`, `sensor_lat` or `Node ID` stands for."""
    if len(text) > _LONGEST_HEADING or not any(map(str.isalpha, text)):
        return None
    text = _WITH_SIDE.sub(
        lambda word: " 纬度 south " if word[0][0] == "南" else " 经度 west ", text
    )
    usual = _usual(plain_unit(text), columns)
    if usual and (usual.unit in usual.column.units or not usual.unit or not usual.column.units):
        return usual
    words = words_of(text)
    varied = (_varied(words, column) or _varied_with_unit(text, column) for column in columns)
    loose = (_loose(words, column) for column in columns)
    return next(filter(None, chain(varied, [usual], loose)), None)


def stated_unit(text: str, column: Column) -> str:
    """The unit in a heading that the user gave to this column."""
    if heading := recognise(text, (column,)):
        return heading.unit
    if bracketed := _BRACKETED.fullmatch(plain_unit(text[:_LONGEST_HEADING])):
        return _bracketed_unit(bracketed[2], column) or bracketed[2]
    return _unit_in(words_of(text)[1:][-1:], column)


def words_of(text: str) -> list[str]:
    """In lower case and without accents. Words end at marks, capitals and changes of script."""
    text = plain_unit(_CAMEL.sub(" ", text[:_LONGEST_HEADING])).replace("đ", "d")
    letters = (c for c in unicodedata.normalize("NFD", text) if unicodedata.category(c) != "Mn")
    return _WORD.findall(unicodedata.normalize("NFC", "".join(letters)))


def squeezed(*names: str) -> tuple[str, ...]:
    """Names as `Column` wants them."""
    return tuple("".join(words_of(name)) for name in names)


def _usual(text: str, columns: Sequence[Column]) -> Heading | None:
    bracketed, suffixed = _BRACKETED.fullmatch(text), _SUFFIXED.fullmatch(text)
    for column in columns:
        readings = [(bracketed[1], bracketed[2])] if bracketed else [(text, "")]
        if suffixed and suffixed[2] in column.units:
            readings.insert(0, (suffixed[1], suffixed[2]))
        for name, unit in readings:
            if (name := re.sub(r"[\W_]", "", name)) in column.headings:
                return Heading(column, unit, Match.USUAL, column.headings.index(name))
    return None


def _varied(words: list[str], column: Column) -> Heading | None:
    names = column.headings + column.synonyms
    no_affixes = [word for word in words if word not in column.affixes]
    for kept in (words, no_affixes):
        for core in (kept, [word for word in kept if word not in column.units]):
            name = "".join(core)
            stems = [name, *_stems(name, column.affixes)]
            if stem := next((stem for stem in stems if stem in names), None):
                unit = _unit_in([word for word in words if word not in core], column)
                return Heading(column, unit, Match.VARIED, names.index(stem))
    return None


def _varied_with_unit(text: str, column: Column) -> Heading | None:
    """For a name that itself holds the word for its unit, as Vietnamese `vĩ độ (độ)` does."""
    bracketed = _BRACKETED.fullmatch(plain_unit(text))
    if bracketed and (unit := _bracketed_unit(bracketed[2], column)):
        heading = _varied(words_of(bracketed[1]), column)
        return heading and replace(heading, unit=unit)
    return None


def _bracketed_unit(text: str, column: Column) -> str:
    """Among other words, as in `m from the wall`. One that we do not know is given whole."""
    if (joined := text.replace(" ", "")) in column.units:
        return joined
    unit = _unit_in(words_of(text), column)
    return text if unit and _DERIVED.search(text) and "deg" not in column.units else unit


def _stems(name: str, affixes: frozenset[str]) -> Iterator[str]:
    """Less an affix that no space sets apart. One letter is too little: `index` is no x."""
    for cut in range(2, len(name) - 1):
        if name[:cut] in affixes:
            yield name[cut:]
        if name[cut:] in affixes:
            yield name[:cut]


def _loose(words: list[str], column: Column) -> Heading | None:
    if len(words) > _MOST_WORDS or any(map(_QUALIFIERS.fullmatch, words)):
        return None
    if any(word in column.telling for word in words):
        return Heading(column, _unit_in(words, column), Match.LOOSE)
    return None


def _unit_in(words: list[str], column: Column) -> str:
    """Of `degrees west`, the word that changes the numbers. `N/S` leaves the side to the cells."""
    units = [word for word in words if word in column.units and (word != "in" or word == words[-1])]
    if len({hemisphere(unit) for unit in units} - {None}) > 1:
        units = [unit for unit in units if not hemisphere(unit)] or ["deg"]
    return min(units, key=lambda unit: column.units[unit] == 1.0, default="")
