"""Tables as people have them: any separator, encoding, column order and unit, or a workbook."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.inputs.cells import Row, text_rows
from wrsn_ros.inputs.columns import Heading, Match, plain_unit, recognise
from wrsn_ros.inputs.formats.workbooks import is_workbook, workbook_sheets
from wrsn_ros.inputs.headers import TOP_ROWS, best_separator, find_header, split_table
from wrsn_ros.inputs.layouts import Layout, columns_line, quoted
from wrsn_ros.inputs.numerals import decimal_marks, read_numeral
from wrsn_ros.inputs.text import (
    Notify,
    cut_short,
    decode,
    read_bytes,
    say_nothing,
    shown,
    suggestion,
)
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats

_BLANKS = {"", "-", "na", "n/a", "null", "none"}


class Table:
    """Columns by our names for them. `place(row)` is where a row stands; None is the header."""

    def __init__(
        self,
        layout: Layout,
        headings: Sequence[str],
        rows: Sequence[Sequence[str]],
        place: Callable[[int | None], str],
        usual_marks: str = ".",
    ) -> None:
        self._rows, self._place, self._usual_marks = rows, place, usual_marks
        self.layout, self.headings = layout, list(headings)
        self.preamble = ""  # The titles and comments above the table.
        self._found: dict[str, tuple[int, Heading]] = {}
        self._rivals: dict[str, int] = {}
        self._cell_units: dict[str, list[str]] = {}
        if not rows:
            raise self.error(None, f"no {layout.rows_are}")
        if len(rows) > layout.max_rows:
            limit = f"the limit of {layout.max_rows:,} {layout.rows_are}"
            raise self.error(layout.max_rows, f"more than {limit}")
        try:
            chosen = layout.chosen_in(headings)
        except ValueError as error:
            raise self.error(None, str(error)) from None
        self._found = {heading.column.name: (index, heading) for index, heading in chosen.items()}
        for index, text in enumerate(headings):
            heading = recognise(text, layout.columns)
            if heading and index not in chosen and heading.column.name not in layout.chosen:
                self._adopt(index, heading)

    def _adopt(self, index: int, heading: Heading) -> None:
        name = heading.column.name
        if name in self._found:
            other = self._found[name][1]
            if other.match == heading.match and (
                heading.column.units or heading.rank == other.rank
            ):
                self._rivals[name] = index
                return
            if (other.match, other.rank) < (heading.match, heading.rank):
                return
        self._rivals.pop(name, None)
        self._found[name] = index, heading

    @property
    def unused(self) -> list[int]:
        used = {index for index, _ in self._found.values()}
        return [index for index in range(len(self.headings)) if index not in used]

    @property
    def ignored(self) -> list[str]:
        return [self.headings[index] for index in self.unused if self.headings[index]]

    def index(self, name: str) -> int:
        return self._found[name][0]

    def match(self, name: str) -> Match:
        return self._found[name][1].match

    def drop(self, *names: str) -> None:
        """These columns are not what their headings suggested."""
        for name in names:
            self._found.pop(name, None)

    def assign(self, name: str, index: int, unit: str = "") -> None:
        """This column's cells show what it is."""
        self._found[name] = index, Heading(self.layout.column(name), unit, Match.VARIED)

    def append(self, name: str, cells: Sequence[str], match: Match) -> None:
        """A column that was part of another."""
        width = len(self.headings)
        rows = zip(self._rows, cells, strict=True)
        self._rows = [[*row[:width], *[""] * (width - len(row)), cell] for row, cell in rows]
        self._found[name] = width, Heading(self.layout.column(name), "", match)
        self.headings.append("")

    def keep(self, rows: list[int]) -> None:
        """Only these rows, which keep their places in messages."""
        place = self._place
        self._rows = [self._rows[row] for row in rows]
        self._place = lambda row: place(None if row is None else rows[row])

    def set_units(self, name: str, units: list[str]) -> None:
        """Each row's unit, as another column states it."""
        self._cell_units[name] = units

    def advice(self, **indices: int | None) -> str:
        """The `columns:` line that gives these names to these columns."""
        return columns_line(self.layout, self.headings, indices)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def place(self, row: int | None) -> str:
        return self._place(row)

    def error(self, row: int | None, cause: str) -> InputError:
        return InputError(f"{self._place(row)}: {cause}")

    def unit(self, name: str) -> str:
        """The unit that the column's heading states, if any."""
        return self._found[name][1].unit

    def texts(self, name: str) -> list[str]:
        index, heading = self._found[name]
        if name in self._rivals and (heading.column.units or heading.match == Match.USUAL):
            both = f"{shown(self.headings[index])} and {shown(self.headings[self._rivals[name]])}"
            cure = f"choose with {self.advice(**{name: index})}" if self.layout.asks else "keep one"
            raise self.error(None, f"the columns {both} both give {name}; {cure}")
        return self.cells(index)

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self._rows]

    def numbers(self, name: str, default: float | None = None) -> Floats:
        """A column in our unit. Without a `default`, an empty cell is an error."""
        if name not in self and default is not None:
            return np.full(len(self), default)
        values = np.zeros(len(self))
        units = np.full(len(self), self.unit(name), dtype=object)
        given = np.ones(len(self), dtype=bool)
        for row, cell in enumerate(self.texts(name)):
            if not is_blank(cell):
                values[row], units[row] = self._number(name, row, cell)
            elif default is None:
                raise self.error(row, f"{name} is missing")
            else:
                given[row] = False
        for unit in set(units) - {""}:
            values[units == unit] = self.converted(name, values[units == unit], unit)
        self.require(name, np.isfinite(values), "must be a finite number")
        return values if default is None else np.where(given, values, default)

    def require(self, name: str, holds: NDArray[np.bool_], rule: str) -> None:
        """Refuse the first row for which a rule about this column does not hold."""
        if not holds.all():
            row = int(np.argmin(holds))
            cell = cut_short(self.texts(name)[row], 60) or "empty"
            raise self.error(row, f"{name} {rule}, not {cell}")

    def _number(self, name: str, row: int, cell: str) -> tuple[float, str]:
        stated = self._cell_units[name][row] if name in self._cell_units else self.unit(name)
        try:
            value, unit = read_numeral(cell, self._marks)
        except ValueError as error:
            raise self.error(row, f"{name} {shown(cell)} {error}") from None
        if not unit:
            return value, stated
        unit = plain_unit(unit)
        if unit not in self._found[name][1].column.units or stated not in ("", unit):
            raise self.error(row, f"{name} {shown(cell)} is not a number in the column's unit")
        return value, unit

    def converted(self, name: str, values: Floats, unit: str) -> Floats:
        index, heading = self._found[name]
        if unit not in heading.column.units:
            cause = f"unknown unit in the heading {shown(self.headings[index])}"
            known = [unit for unit in heading.column.units if unit.isascii() and len(unit) < 5]
            cure = f"use one of {', '.join(known)}"
            if self.layout.asks:
                cure += f", or state it: {self.advice(**{f'{name}_{known[0]}': index})}"
            raise self.error(None, f"{cause}; {cure}")
        conversion = heading.column.units[unit]
        with np.errstate(over="ignore"):
            if callable(conversion):
                return conversion(values)
            # Dividing by 100 gives 0.35 for 35 cm, where multiplying by 0.01 does not.
            whole = 1 / conversion
            return values / whole if whole.is_integer() else values * conversion

    @cached_property
    def _marks(self) -> str:
        numeric = [self.cells(index) for index, h in self._found.values() if h.column.units]
        if not any("," in cell or cell.count(".") > 1 for column in numeric for cell in column):
            return "."
        return decimal_marks(cell for column in numeric for cell in column) or self._usual_marks


def read_table(path: str | Path, layout: Layout, notify: Notify = say_nothing) -> Table:
    return parse_table(read_bytes(path), str(path), layout, notify)


def parse_table(content: bytes, name: str, layout: Layout, notify: Notify = say_nothing) -> Table:
    if is_workbook(content):
        sheets = workbook_sheets(content, name, layout.max_rows + TOP_ROWS)
        return table_of_sheets(sheets, name, layout, notify)
    return table_of_text(decode(content, name, notify), name, layout, notify)


def table_of_text(text: str, name: str, layout: Layout, notify: Notify) -> Table:
    if text[:4].lower() == "sep=":  # Excel's hint; the rows themselves show the separator.
        text = "#" + text
    separator = best_separator(text, name, layout)
    return _table(text_rows(text, separator, name), separator, name, layout, notify)


def table_of_sheets(
    sheets: dict[str, list[Row]], name: str, layout: Layout, notify: Notify
) -> Table:
    """Of the sheet that the user names, or else the only one that can be meant."""
    if not sheets:
        raise InputError(f"{name}: no {layout.rows_are}")
    if layout.sheet and layout.sheet not in sheets:
        raise InputError(
            f"{name}: no sheet {shown(layout.sheet)}; {suggestion(layout.sheet, sheets)}"
        )
    titles = [layout.sheet] if layout.sheet else []
    titles = titles or [title for title, rows in sheets.items() if find_header(rows, layout)]
    title, *others = titles or sheets
    if others:
        listed = ", ".join(map(shown, [title, *others[:10]]))
        cure = f"choose with `sheet: {quoted(title)}`" if layout.asks else "keep or show only one"
        raise InputError(f"{name}: the sheets {listed} could each be meant; {cure}")
    return _table(sheets[title], "", f"{name}[{title}]", layout, notify)


def _table(rows: Iterable[Row], separator: str, name: str, layout: Layout, notify: Notify) -> Table:
    rows = iter(rows)
    top = list(islice(rows, TOP_ROWS))
    headings, line, body = split_table(chain(top, rows), separator, name, layout, notify)

    def place(row: int | None) -> str:
        return f"{name}:{line if row is None else body[row].line}"

    marks = "," if separator == ";" else "."
    table = Table(layout, headings, [row.cells for row in body], place, marks)
    table.preamble = "\n".join(" ".join(row.cells) for row in top if row.line < line)
    return table


def table_of_rows(rows: Iterable[Row], headings: list[str], name: str, layout: Layout) -> Table:
    """For a format that fixes the columns. A row's line is 0 where it is not known."""
    body = list(islice(rows, layout.max_rows + 1))

    def place(row: int | None) -> str:
        if row is None:
            return name
        return f"{name}:{body[row].line}" if body[row].line else f"{name}: point {row + 1}"

    return Table(layout, headings, [row.cells for row in body], place)


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS
