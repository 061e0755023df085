"""Workbooks, and MATLAB's .mat files, to the rows of each sheet or matrix."""

import io
import json
import os
import subprocess
import sys
import warnings
from itertools import islice
from pathlib import Path

from wrsn_ros.inputs.cells import Row, sheet_rows
from wrsn_ros.inputs.formats.archives import is_zip, open_zip
from wrsn_ros.model.errors import InputError

_WORKER = Path(__file__).with_name("workbook_worker.py")
_PATIENCE_S = 60


def is_workbook(content: bytes) -> bool:
    return is_zip(content) or content.startswith((b"\xd0\xcf\x11\xe0", b"MATLAB "))


def workbook_sheets(content: bytes, name: str, most_rows: int) -> dict[str, list[Row]]:
    """The first rows of each visible sheet that holds any."""
    try:
        if is_zip(content) and "xl/workbook.xml" in open_zip(content, name).namelist():
            sheets = _xlsx_sheets(content, most_rows)
        else:
            sheets = _other_sheets(content, most_rows)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
        kind = ".mat file of version 7 or before" if content.startswith(b"MATLAB") else None
        cause = f"not a readable {kind or '.xlsx, .xls or .ods workbook'}; save as CSV"
        raise InputError(f"{name}: {cause}") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _other_sheets(content: bytes, most_rows: int) -> dict[str, list[Row]]:
    """In a process of its own: on a damaged file, the compiled readers can abort or never end."""
    command = [sys.executable, str(_WORKER), str(most_rows)]
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # Each thread would reserve memory.
    done = subprocess.run(
        command, input=content, capture_output=True, check=True, timeout=_PATIENCE_S, env=alone
    )
    return {title: list(sheet_rows(rows)) for title, rows in json.loads(done.stdout).items()}


def _xlsx_sheets(content: bytes, most_rows: int) -> dict[str, list[Row]]:
    """By openpyxl, since calamine shows a formula with no saved result as an empty cell."""
    sheets = _sheets(content, most_rows, results=False)
    if any(c.startswith("=") for rows in sheets.values() for row in rows for c in row.cells):
        _fill_in_results(sheets, _sheets(content, most_rows, results=True))
    return sheets


def _sheets(content: bytes, most_rows: int, *, results: bool) -> dict[str, list[Row]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, not values.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
        sheets = {}
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()
                rows = sheet_rows(sheet.iter_rows(values_only=True))
                sheets[sheet.title] = list(islice(rows, most_rows))
        return sheets


def _fill_in_results(sheets: dict[str, list[Row]], results: dict[str, list[Row]]) -> None:
    """A formula with no saved result stays as it is, so that it is refused and not left empty."""
    for title, rows in sheets.items():
        saved = {row.line: row.cells for row in results[title]}
        for row in rows:
            for index, result in enumerate(saved.get(row.line, [])):
                row.cells[index] = result or row.cells[index]
