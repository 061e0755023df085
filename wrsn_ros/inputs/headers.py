"""Finds a table's separator, header and body among titles, comments and rows of units."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice

from wrsn_ros.inputs.cells import MAX_COLUMNS, SEPARATORS, SPACES, Row, text_rows
from wrsn_ros.inputs.columns import Match, plain_unit, recognise
from wrsn_ros.inputs.layouts import Guessed, Layout
from wrsn_ros.inputs.numerals import looks_like_value, looks_numeric
from wrsn_ros.inputs.text import Notify, shown
from wrsn_ros.model.errors import InputError

TOP_ROWS = 200
_TOP_CHARACTERS = 200_000
_WIDEST_SAMPLE = 40


def best_separator(text: str, name: str, layout: Layout) -> str:
    top = text.lstrip()[:_TOP_CHARACTERS]
    return max(SEPARATORS, key=lambda each: _fit(top, each, name, layout))


def _fit(text: str, separator: str, name: str, layout: Layout) -> tuple[bool, float]:
    """How well a separator splits the top of a file: into a header, and into numbers."""
    top: list[Row] = []
    with suppress(InputError):  # The rows before a fault still show the separator.
        top.extend(islice(text_rows(text, separator, name), TOP_ROWS))
    header = find_header(top, layout)
    body = [row for row in top if not row.commented and row.line > (header.line if header else 0)]
    shares = [_value_share(row) for row in body[:50] if len(row.cells) > 1]
    # With no number under it, a header still counts if the rows split too.
    if header and (any(shares) or not body or (shares and separator != SPACES)):
        return True, sum(len(row.cells) == len(header.cells) for row in body)
    even = len(body) > 1 and len(body[0].cells) == len(body[1].cells) > 1
    # Spaces also split names such as "node 1", so they must fit clearly better.
    if separator == SPACES:
        return False, 0.8 * sum(shares)
    headed = even and any(shares) and not shares[0]
    return False, sum(shares) + len(shares) * (1.0 if headed else 0.01 * even)


def _value_share(row: Row) -> float:
    filled = [cell for cell in row.cells if cell][:_WIDEST_SAMPLE]
    return sum(map(looks_like_value, filled)) / max(1, len(filled))


def find_header(rows: Sequence[Row], layout: Layout) -> Row | None:
    """The last line that reads as a header before the numbers begin; a comment only if it fits."""
    found = None
    for row in rows[:TOP_ROWS]:
        if layout.is_header(row.cells):
            found = found if row.commented and found and not found.commented else row
        elif found and not row.commented and _value_share(row):
            return None if found.commented and len(found.cells) != len(row.cells) else found
    return found


def split_table(
    rows: Iterable[Row], separator: str, name: str, layout: Layout, notify: Notify
) -> tuple[list[str], int, list[Row]]:
    """The headings, their line, and the rows under them.

    Only a layout that `asks` gets headings that lack the columns which it requires.
    """
    rows = iter(rows)
    top = list(islice(rows, TOP_ROWS))
    for row in top:
        if len(row.cells) > MAX_COLUMNS and not row.commented:
            raise InputError(f"{name}:{row.line}: more than the limit of {MAX_COLUMNS:,} columns")
    header = find_header(top, layout)
    start = header.line + 1 if header else 0
    if header is None:
        header, start = _unknown_header(top, separator, name, layout, notify)
    body = _uncommented((r for r in chain(top, rows) if r.line >= start), name, layout, notify)
    if header is None:
        body = _without_count(body, name, notify)
        _check_widths([""] * len(body[0].cells), body, separator, name, layout)
        return _guess_headings(body, name, layout, notify), body[0].line, body
    # Files that were joined end to end repeat their header.
    body = [row for row in body if row.cells != header.cells]
    headings = _fitted_headings(header.cells, body, separator, layout)
    if body and (with_units := _with_units(headings, body[0].cells, layout)):
        headings, body = with_units, body[1:]
    if layout.is_header(headings):
        _check_widths(headings, body, separator, name, layout)
    return headings, header.line, body


def _unknown_header(
    top: list[Row], separator: str, name: str, layout: Layout, notify: Notify
) -> tuple[Row | None, int]:
    """Any row that could be the header is taken for it. Also the line where the body starts."""
    plain = [row for row in top if not row.commented]
    if not plain:
        raise InputError(f"{name}: no {layout.rows_are}")
    widths = Counter(len(row.cells) for row in reversed(plain) if _value_share(row))
    width = widths.most_common(1)[0][0] if widths else 0
    first = next((row for row in plain if _is_body(row, width)), None)
    above = [row for row in top if first is None or row.line < first.line]
    titles = [row for row in above if not row.commented]
    if first and (header := _split_otherwise(above, separator, len(first.cells), layout)):
        return header, first.line
    least = max(2, width - 1) if separator == SPACES else 2
    possible = [row for row in titles if sum(map(bool, row.cells)) >= min(least, width)]
    if first and separator == SPACES:  # The rows split at spaces, but they and it also at a mark.
        marks = [
            mark for mark in ",;" if re.search(f"[^\\W\\d]{mark}|{mark}[^\\W\\d]", first.cells[0])
        ]
        possible += [row for row in titles if any(mark in row.cells[0] for mark in marks)]
    header = min(reversed(possible), key=lambda row: len(row.cells) != width, default=None)
    if first is None or not (layout.asks if header else layout.name_columns):
        row = header if header and first else plain[0]
        if first is None and layout.asks:
            raise InputError(f"{name}:{row.line}: no row holds numbers; found {_listed(row)}")
        cause = f"the header must name {layout.needs()}; found {_listed(row)}"
        raise InputError(f"{name}:{row.line}: {cause}")
    if header:
        return header, header.line + 1
    for title in titles:
        notify(f"{name}:{title.line}: skipped as a title")
    return None, first.line if titles else 0


def _listed(row: Row) -> str:
    return shown(", ".join(row.cells))


def _is_body(row: Row, width: int) -> bool:
    if len(row.cells) > 2 and row.cells == ["", *map(str, range(len(row.cells) - 1))]:
        return False  # The header that pandas gives to unnamed columns.
    share = _value_share(row)
    return share >= 0.5 or (share > 0 and len(row.cells) == width)


def _split_otherwise(above: list[Row], separator: str, width: int, layout: Layout) -> Row | None:
    """A header that was typed with another separator than the rows have."""
    for row in reversed(above):
        line = (separator or ",").join(row.cells).strip(",; ")
        for marks in (r"[,;|\t]", r"[,;|\s]+"):
            cells = [cell.strip() for cell in re.split(marks, line)]
            if len(cells) == width and layout.is_header(cells):
                return row._replace(cells=cells)
    return None


def _without_count(body: list[Row], name: str, notify: Notify) -> list[Row]:
    """Programs' input files often start with the number of rows."""
    if len(body) > 1 and body[0].cells == [str(len(body) - 1)] and len(body[1].cells) > 1:
        notify(f"{name}:{body[0].line}: skipped as the number of rows")
        return body[1:]
    return body


def _uncommented(rows: Iterable[Row], name: str, layout: Layout, notify: Notify) -> list[Row]:
    """Enough rows to show that there are too many. An id such as #7 must not vanish unsaid."""
    body: list[Row] = []
    hidden = []
    for row in islice(rows, 2 * layout.max_rows + TOP_ROWS):
        if not row.commented:
            body.append(row)
        elif len(row.cells) > 1 and 2 * sum(map(looks_numeric, row.cells)) >= len(row.cells):
            hidden.append(row.line)
        if len(body) > layout.max_rows + TOP_ROWS:
            break
    else:
        if extra := next(iter(rows), None):
            raise InputError(f"{name}:{extra.line}: too many lines of comment")
    if hidden:
        notify(f"{name}:{hidden[0]}: skipped {len(hidden)} row(s) that start as a comment does")
    return body


def _with_units(headings: list[str], row: list[str], layout: Layout) -> list[str] | None:
    """The headings joined with this row, if it holds their units as a data logger writes them."""
    units = [plain_unit(cell).strip("()[]") for cell in row] + [""] * len(headings)
    joined, any_unit = [], False
    for text, unit in zip(headings, units, strict=False):
        heading = recognise(text, layout.columns)
        if heading and heading.column.units and unit not in ("", "-"):
            if unit not in heading.column.units or heading.unit not in ("", unit):
                return None
            text, any_unit = text if heading.unit else f"{text} ({unit})", True
        joined.append(text)
    return joined if any_unit else None


def _fitted_headings(
    texts: list[str], body: list[Row], separator: str, layout: Layout
) -> list[str]:
    """R and pandas print no heading over the row numbers, and spaces split `Node ID` in two."""
    if separator == SPACES and body:
        texts = _rejoined(texts, max(len(row.cells) for row in body), layout)
    numbered = separator in (SPACES, "\t") and all(
        len(row.cells) == len(texts) + 1 and row.cells[0] == str(first + number)
        for first in [int(bool(body) and body[0].cells[0] == "1")]
        for number, row in enumerate(body)
    )
    return [""] * numbered + texts


def _rejoined(texts: list[str], width: int, layout: Layout) -> list[str]:
    joined, counts = texts[:1], Counter(texts)
    for text in texts[1:]:
        heading = recognise(f"{joined[-1]} {text}", layout.columns)
        parts = {
            part.column.name
            for word in (joined[-1], text)
            if (part := recognise(word, layout.columns))
        }
        # `Node X Y` is three columns, and `Node X Node Y` is two.
        if heading and heading.match < Match.LOOSE and (len(parts) < 2 or counts[joined[-1]] > 1):
            joined[-1] += f" {text}"
        else:
            joined.append(text)
    return joined if len(texts) > len(joined) >= width else texts


def _check_widths(
    headings: list[str], body: list[Row], separator: str, name: str, layout: Layout
) -> None:
    width = len(headings)
    least = _least_width(headings, body, layout) if separator == SPACES else 0
    for row in body:
        if any(row.cells[width:]) or len(row.cells) < least:
            hint = "; is a decimal comma splitting a number?" if separator == "," else ""
            cause = f"{len(row.cells)} values, but the table has {width} columns{hint}"
            raise InputError(f"{name}:{row.line}: {cause}")


def _least_width(headings: list[str], body: list[Row], layout: Layout) -> int:
    """Between spaces an empty cell leaves no trace, so rows may lack only the last columns.

    Those must be unused, or empty in every row. The columns before must all be known, since an
    unknown word could be half of a heading, and would shift the rest.
    """
    found = [recognise(text, layout.columns) for text in headings]
    names = [heading.column.name if heading else None for heading in found]
    used = max((index + 1 for index, name in enumerate(names) if name), default=len(names))
    least = min(used, max((len(row.cells) for row in body), default=used))
    known = None not in names[:least] and len(set(names[:least])) == least
    return least if known and layout.is_header(headings[:least]) else len(headings)


def _guess_headings(body: list[Row], name: str, layout: Layout, notify: Notify) -> list[str]:
    assert layout.name_columns is not None
    width = len(body[0].cells)
    if layout.is_chosen():
        return [""] * width
    columns = [[(row.cells[i : i + 1] or [""])[0] for row in body] for i in range(width)]
    try:
        headings = layout.name_columns(columns)
    except ValueError as error:
        raise InputError(f"{name}:{body[0].line}: {error}") from None
    notify(f"{name}: no header, so its columns were read as {', '.join(filter(None, headings))}")
    return [Guessed(heading) for heading in headings]
