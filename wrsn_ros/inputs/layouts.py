"""What a kind of table holds, and what the user has said about one with `columns:`."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from wrsn_ros.inputs.columns import Column, Heading, Match, plain_unit, recognise, stated_unit
from wrsn_ros.inputs.text import cut_short, shown

_PLAIN = re.compile(r"(?!(?i:null|true|false)$)[^\W\d][\w .()/-]*(?<! )")


class Guessed(str):
    """A heading that we gave to a column, and that the user does not see in the file."""


@dataclass(frozen=True)
class Choice:
    """An entry of `columns:`. `source` is a heading, a number from 1, or None for no column."""

    key: str
    unit: str
    source: str | int | None


@dataclass(frozen=True)
class Layout:
    """A header must name every column in one of the sets of `required`.

    For a table with no header, `name_columns` gets its columns and returns a heading for each, or
    raises ValueError. A layout `asks` when the user can answer, by `chosen` and `sheet`.
    """

    columns: tuple[Column, ...]
    required: tuple[tuple[str, ...], ...]
    rows_are: str = "rows"
    max_rows: int = 1_000_000
    name_columns: Callable[[list[list[str]]], list[str]] | None = None
    asks: bool = False
    chosen: Mapping[str, Choice] = field(default_factory=dict)
    sheet: str = ""

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def is_header(self, texts: Sequence[str]) -> bool:
        headings = (recognise(text, self.columns) for text in texts)
        names = {heading.column.name for heading in headings if heading} - set(self.chosen)
        for name, choice in self.chosen.items():
            if isinstance(choice.source, str) and _index_of(choice.source, texts) is not None:
                names.add(name)
        return any(names.issuperset(needed) for needed in self.required)

    def is_chosen(self) -> bool:
        """Whether the user has named all the columns that are required."""
        names = {name for name, choice in self.chosen.items() if choice.source is not None}
        return any(names.issuperset(needed) for needed in self.required)

    def needs(self) -> str:
        return ", or ".join(" and ".join(needed) for needed in self.required)

    def chosen_in(self, texts: Sequence[str]) -> dict[int, Heading]:
        """The chosen columns, by their index among these headings."""
        found: dict[int, Heading] = {}
        for name, choice in self.chosen.items():
            if choice.source is None:
                continue
            index, column = _index_of(choice.source, texts), self.column(name)
            if index is None:
                seen = ", ".join(text for text in texts if not isinstance(text, Guessed))
                there = f"the headings are {cut_short(seen, 300)}" if seen.strip(", ") else None
                raise ValueError(
                    f"columns.{choice.key}: there is no column {shown(choice.source)}; "
                    + (there or f"with no header, give a number from 1 to {len(texts)}")
                )
            if index in found:
                both = f"{found[index].column.name} and {name}"
                raise ValueError(f"columns: {shown(choice.source)} is given to both {both}")
            unit = choice.unit or (stated_unit(texts[index], column) if column.units else "")
            found[index] = Heading(column, unit, Match.CHOSEN)
        return found


def _index_of(source: str | int, texts: Sequence[str]) -> int | None:
    if isinstance(source, int):
        return source - 1 if 1 <= source <= len(texts) else None
    if source in texts:
        return texts.index(source)
    wanted = plain_unit(source)
    plain = [plain_unit(text) for text in texts]
    for names in (plain, [re.split(r"[(\[]", text)[0].strip() for text in plain]):
        if names.count(wanted) == 1:
            return names.index(wanted)
    return None


def columns_line(layout: Layout, texts: Sequence[str], indices: Mapping[str, int | None]) -> str:
    """The whole line, so with the user's earlier choices where these do not replace them."""
    entries: dict[str, str | int | None] = {}
    for number, text in enumerate(texts, 1):
        if text and isinstance(text, Guessed) and number - 1 not in indices.values():
            entries[str(text)] = number
    for name, choice in layout.chosen.items():
        moved = choice.source is not None and _index_of(choice.source, texts) in indices.values()
        if name not in indices and not moved:
            entries[choice.key] = choice.source
    for key, index in indices.items():
        text = "" if index is None else texts[index]
        named = text and not isinstance(text, Guessed) and texts.count(text) == 1 and len(text) < 80
        entries[key] = None if index is None else text if named else index + 1
    listed = ", ".join(f"{key}: {quoted(source)}" for key, source in entries.items())
    return f"`columns: {{{listed}}}`"


def quoted(value: str | int | None) -> str:
    """As YAML wants it."""
    plain = isinstance(value, str) and _PLAIN.fullmatch(value)
    return str(value) if plain else json.dumps(value, ensure_ascii=False)
