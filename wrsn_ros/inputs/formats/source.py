"""What every reader of sensors is given, and what it gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from wrsn_ros.inputs.cells import Row
from wrsn_ros.inputs.layouts import Layout
from wrsn_ros.inputs.positions import MAX_COORDINATE_M
from wrsn_ros.inputs.tables import Table, table_of_rows
from wrsn_ros.inputs.text import Notify, shown
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Point


class Found(NamedTuple):
    """`home` is where tours start, and `crs` the reference system, if the file says."""

    table: Table
    home: Point | None = None
    crs: str = ""


@dataclass(frozen=True)
class Source:
    name: str
    layout: Layout
    notify: Notify

    def error(self, cause: str, line: int = 0) -> InputError:
        return InputError(f"{self.name}:{line}: {cause}" if line else f"{self.name}: {cause}")

    def say(self, message: str) -> None:
        self.notify(f"{self.name}: {message}")

    def table(self, headings: list[str], rows: Iterable[Row], *, asks: bool = True) -> Table:
        return table_of_rows(rows, headings, self.name, replace(self.layout, asks=asks))

    def home(self, given: object, line: int = 0) -> Point:
        """From a list that starts with x and y."""
        try:
            x, y = (float(str(value)) for value in (given[:2] if isinstance(given, list) else ()))
            if abs(x) <= MAX_COORDINATE_M and abs(y) <= MAX_COORDINATE_M:
                return x, y
        except ValueError:
            pass
        raise self.error(f"the depot or base station must be at x, y, not {shown(given)}", line)
