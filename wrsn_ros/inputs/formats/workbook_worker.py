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

    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return _tables_in(variables, most_rows)


def _tables_in(
    variables: dict[str, Any], most_rows: int, owner: str = ""
) -> dict[str, list[list[Any]]]:
    """The matrices. Failing those, vectors of one length side by side, and what structs hold."""
    matrices: dict[str, list[list[Any]]] = {}
    others: dict[str, list[list[Any]]] = {}
    by_length: dict[int, dict[str, Any]] = {}
    for name, value in variables.items():
        dimensions = value.ndim if hasattr(value, "ndim") and value.dtype.kind in "iuf" else 0
        if dimensions == 2 and value.size:
            upright = value.T if len(value) == 2 and value.shape[1] > 4 else value
            matrices[owner + name] = upright[:most_rows].tolist()
        elif dimensions == 1 and value.size:
            by_length.setdefault(len(value), {})[name] = value[:most_rows].tolist()
        elif isinstance(value, dict):
            others |= _tables_in(value, most_rows, f"{owner}{name}.")
        elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            rows = [[_cell(field) for field in each.values()] for each in value[:most_rows]]
            others[owner + name] = [list(value[0]), *rows]
    for vectors in by_length.values():
        if len(vectors) > 1:
            rows = [list(row) for row in zip(*vectors.values(), strict=True)]
            others[owner + ", ".join(vectors)] = [list(vectors), *rows]
    return matrices or others


def _cell(field: Any) -> Any:
    """Of a struct's field, a number, a text, or a pair of coordinates."""
    if getattr(field, "shape", None) == (2,):
        return f"({field[0]}, {field[1]})"
    return field if isinstance(field, int | float | str) else None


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
