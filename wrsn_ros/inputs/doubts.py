"""Questions about a table's positions: which columns hold them, and are they degrees?"""

import re
from itertools import pairwise

import numpy as np

from wrsn_ros.inputs.columns import Match, recognise, words_of
from wrsn_ros.inputs.layouts import Guessed
from wrsn_ros.inputs.numerals import looks_like_value, looks_numeric, read_numeral
from wrsn_ros.inputs.tables import Table, is_blank
from wrsn_ros.inputs.text import Notify, cut_short
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats

_SAMPLE_ROWS = 200
_TITLE_UNIT = re.compile(r"(?i)(?:\bunits?\W{1,3}|\bin |[(\[])(km|cm|mm|ft|feet|inches)\b(?!/)")
_DECIMALS = re.compile(r"[.,](\d*?)0*(?!\d)")


def span_of(xy: Floats) -> float:
    return float(np.hypot(*np.ptp(xy, axis=0)))


def doubt_title(table: Table) -> None:
    """A title such as `Positions in cm` may be about the coordinates, or about something else."""
    stated = _TITLE_UNIT.search(table.preamble)
    if not stated or not table.layout.asks or table.unit("x") or table.unit("y") or "xy" in table:
        return
    x, y, unit = table.index("x"), table.index("y"), stated[1].lower()
    if looks_numeric(table.texts("x")[0]):
        axes = {"x": x, "y": y} | (
            {"z": table.index("z")} if "z" in table and not table.unit("z") else {}
        )
        line = table.advice(**{f"{axis}_{unit}": index for axis, index in axes.items()})
        raise table.error(
            None,
            f"x and y have no unit, and a line above the table says {unit!r}. "
            f"If that is theirs, say {line}; if not, {table.advice(x_m=x, y_m=y)}",
        )


def doubt_metres(table: Table, notify: Notify) -> None:
    xs, ys = table.texts("x"), table.texts("y")
    if table.unit("x") or table.unit("y") or not look_like_degrees(xs, ys):
        return
    if not table.layout.asks:
        notify(f"{table.place(None)}: if these are degrees, name the columns lat and lon")
        return
    x, y = table.index("x"), table.index("y")
    if "xy" in table:
        index = table.index("xy")
        if table.match("xy") == Match.CHOSEN:
            return
        degrees = f"{table.advice(lat_lon=index)} or {table.advice(lon_lat=index)}"
        metres = table.advice(xy=index)
    else:
        # Naming a column that was x anyway can only be the answer to this question.
        usual = recognise(table.headings[x], (table.layout.column("x"),))
        if usual and table.match("x") == Match.CHOSEN:
            return
        degrees, metres = _degrees_advice(table, x, y), table.advice(x_m=x, y_m=y)
    raise table.error(
        None,
        f"x and y look like degrees, not metres: the first sensor is at {xs[0]}, {ys[0]}. "
        f"If they are degrees, say {degrees}; if metres, {metres}",
    )


def _degrees_advice(table: Table, x: int, y: int) -> str:
    """Both orders, unless the numbers or the headings show which is the longitude."""
    first, second = (np.abs(sample(table.cells(index))).max(initial=0) for index in (x, y))
    usual, swapped = table.advice(lon=x, lat=y), table.advice(lat=x, lon=y)
    if second > 90:
        return swapped
    heading = table.headings[x]
    if first > 90 or ("x" in words_of(heading) and not isinstance(heading, Guessed)):
        return usual
    return f"{swapped} or {usual}"


def sample(cells: list[str]) -> Floats:
    """Plain numbers from all along a column; empty if it holds anything else."""
    cells = cells[:: 1 + len(cells) // _SAMPLE_ROWS]
    try:
        numbers = [read_numeral(cell, ".,") for cell in cells if not is_blank(cell)]
    except ValueError:
        return np.zeros(0)
    return np.array([] if any(unit for _, unit in numbers) else [value for value, _ in numbers])


def look_like_degrees(xs: list[str], ys: list[str]) -> bool:
    """Degrees make a small field far from zero, written with many decimals."""
    if all(looks_like_value(cell) and not looks_numeric(cell) for cell in (xs[0], ys[0])):
        return True
    x, y = sample(xs), sample(ys)
    if not len(x) or len(x) != len(y):
        return False
    xy = np.column_stack([x, y])
    xy = xy[xy.any(axis=1)]  # A receiver with no fix writes 0, 0.
    if not len(xy) or not (np.sort(np.abs(xy).max(axis=0)) <= (90, 180)).all():
        return False
    cells = xs[:_SAMPLE_ROWS] + ys[:_SAMPLE_ROWS]
    decimals = np.median([len(m[1]) if (m := _DECIMALS.search(cell)) else 0 for cell in cells])
    span, gap = span_of(xy), float(np.hypot(*xy.T).min())
    if span == 0:
        return bool(decimals >= 4 and gap > 15)
    return bool(
        (span < 0.1 and gap > 100 * span and gap > 1)
        or (span < 1 and gap > 20 and decimals >= 2)
        or (gap > max(10 * span, 20) and decimals >= 3)
        or (gap > max(span, 10) and decimals >= 4)
    )


def which_columns(table: Table) -> InputError:
    """The refusal offers the two columns that look most like a position."""
    found = cut_short(", ".join(filter(None, table.headings)), 200)
    cause = f"the header must name {table.layout.needs()}; found {found!r}"
    if not table.layout.asks:
        return table.error(None, f"sensors need {table.layout.needs()}")
    partial = [table.index(name) for name in ("x", "y", "lat", "lon") if name in table]
    numeric = [i for i in sorted(table.unused + partial) if looks_like_value(table.cells(i)[0])]

    def promise(pair: tuple[int, int]) -> tuple[bool, ...]:
        first, second = (set(words_of(table.headings[index])) for index in pair)
        xs, ys = map(table.cells, pair)
        named = "x" in first and "y" in second
        return named, look_like_degrees(xs, ys), "." in xs[0] and "." in ys[0], xs[0] not in "01"

    pairs = list(pairwise(numeric[:50]))
    if not pairs:
        return table.error(None, f"{cause}, and no two columns of numbers that could be a position")
    x, y = max(pairs, key=promise)
    in_degrees = look_like_degrees(table.cells(x), table.cells(y))
    line = _degrees_advice(table, x, y) if in_degrees else table.advice(x=x, y=y)
    return table.error(None, f"{cause}. Say which columns hold the position, as in {line}")
