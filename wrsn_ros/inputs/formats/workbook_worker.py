"""A program: an .xls, .xlsb, .ods or .mat file on standard input, its sheets as JSON on output."""

import io
import json
import resource
import sys
from contextlib import suppress
from typing import Any

_MOST_MEMORY_BYTES = 2 * 2**30
_MOST_COLUMNS = 1000


def _workbook(content: bytes, most_rows: int) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(False, most_rows)
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    }


def _matrices(content: bytes, most_rows: int) -> dict[str, list[list[Any]]]:
    """With a sensor in each row, whichever way a matrix was stored."""
    from scipy.io import loadmat

    found = {
        name: value.T if len(value) == 2 and value.shape[1] > 4 else value
        for name, value in loadmat(io.BytesIO(content)).items()
        if getattr(value, "ndim", 0) == 2 and value.dtype.kind in "iuf" and min(value.shape) > 1
    }
    return {name: value[:most_rows].tolist() for name, value in found.items()}


def _plain(value: Any) -> Any:
    """These formats store the id 7 as 7.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def main() -> None:
    content = sys.stdin.buffer.read()
    with suppress(ValueError, OSError):  # A lower limit holds already, or the system has none.
        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    read = _matrices if content.startswith(b"MATLAB") else _workbook
    sheets = {
        title: [list(map(_plain, row[:_MOST_COLUMNS])) for row in rows]
        for title, rows in read(content, int(sys.argv[1])).items()
    }
    json.dump(sheets, sys.stdout, default=str)


if __name__ == "__main__":
    main()
