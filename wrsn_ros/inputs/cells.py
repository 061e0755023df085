"""Text and sheets to rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from wrsn_ros.inputs.text import MAX_LINES
from wrsn_ros.model.errors import InputError

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
MAX_COLUMNS = 1000
MAX_LINE_LENGTH = 100_000

# A spreadsheet's errors, such as #N/A, #DIV/0! and #NAME?, are cells and start no comment.
_NO_ERROR = r"(?!#(?:N/[ADV]\b|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC)!|NAME\?))"
_COMMENT = re.compile(rf"\s*{_NO_ERROR}(#+|//|%)\s*")
_TRAILING_COMMENT = re.compile(rf"\s{_NO_ERROR}(#|//)(\s.*|[^\W\d].*)?$")
# A quoted phrase, or a word together with a bracketed unit after it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^\s)\]]*[)\]])?)')
_RULE = re.compile(r"[-=+|:,;\s]*")


class Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False


def text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """Every row that is not empty. A comment is split too, since it may be the header.

    Of the cells past the limit, one is kept to show that there are some.
    """
    lines = enumerate(io.StringIO(text), 1)
    for number, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            limit = f"the limit of {MAX_LINE_LENGTH:,} characters"
            raise InputError(f"{name}:{number}: this line is longer than {limit}")
        comment = _COMMENT.match(line)
        # `#,x,y` is a header whose first column is called #.
        if comment and separator != SPACES and line.lstrip()[1:2] == separator:
            comment = None
        if comment:
            line = line[comment.end() :]
        elif _RULE.fullmatch(line):
            continue
        line = line.rstrip("\n")
        if separator == SPACES:
            words = _WORD.findall(_TRAILING_COMMENT.sub("", line))
            cells = [quoted or bare for quoted, bare in words]
        elif '"' in line and not comment:
            cells = _quoted_cells(line, (more for _, more in lines), separator, f"{name}:{number}")
        else:
            cells = line.split(separator)
            cells[-1] = (
                _TRAILING_COMMENT.sub("", cells[-1]) if cells[-1][:1].isdigit() else cells[-1]
            )
        cells[MAX_COLUMNS:] = islice(filter(str.strip, cells[MAX_COLUMNS:]), 1)
        cells = [cell.replace("\u200b", "").strip() for cell in cells]
        if any(cells):
            yield Row(number, cells, comment is not None)


def _quoted_cells(line: str, more: Iterator[str], separator: str, place: str) -> list[str]:
    """Takes further lines only while a quoted cell goes on."""

    def source() -> Iterator[str]:
        yield line + "\n"
        # Not `yield from`, which would close `more` along with this generator.
        for following in more:  # noqa: UP028
            yield following
        raise csv.Error

    try:
        return next(csv.reader(source(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"{place}: a quotation mark opens here and is never closed") from None


def sheet_rows(values: Iterable[Sequence[Any]]) -> Iterator[Row]:
    for number, row in enumerate(values, 1):
        if number > MAX_LINES:
            raise ValueError("more rows than a sheet can have")
        cells = ["" if value is None else str(value).strip() for value in row[:MAX_COLUMNS]]
        if not _RULE.fullmatch("".join(cells)):
            yield Row(number, cells, cells[0] != "#" and bool(_COMMENT.match(cells[0])))


def spaced_rows(text: str, name: str, most: int) -> list[Row]:
    """The first rows of a format whose cells are apart by spaces, less its comments."""
    return list(islice((row for row in text_rows(text, SPACES, name) if not row.commented), most))
