"""Matrices written out in MATLAB or Octave, and lists of tuples in Python. No code is run."""

import re
from collections.abc import Iterator

from wrsn_ros.inputs.cells import MAX_COLUMNS, Row
from wrsn_ros.inputs.columns import recognise
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.inputs.tables import table_of_sheets

_COMMENT = re.compile(r"[%#][^\n]*")
_START = re.compile(r"\s*(?:[\w.]{1,80} ?= ?)?\[\s*[-+.\d(\[]")
_MATRIX = re.compile(
    r"(?:(?<![\w.])([\w.]{1,80})[ \t]*=[ \t]*|\A\s*)\[([^\[\]=]*)\](\.?')?([^\n;,]?)"
)
_INNER = re.compile(r"[(\[]([-+\d.eE, \t]+)[)\]][ \t]*,?")
# An assignment to a part of a variable, or one that may use the variable itself.
_CHANGE = re.compile(r"(?m)(?:^|;)[ \t]*(\w{1,80})(\([^=\n]{0,80}\))?[ \t]*=([^=;\n]{1,200})")
_CONTINUED = "\x01"


def is_matrix(text: str) -> bool:
    start = _COMMENT.sub("", text[:10_000])
    return bool(_START.match(start) or _INNER.fullmatch(start.strip().partition("\n")[0]))


def read_matlab(text: str, source: Source) -> Found:
    text = re.sub(r"\.\.\.[^\n]*\n?", _CONTINUED, _uncommented(text))
    if _INNER.match(text.lstrip()) and not re.search(r"[;=']", text):
        text = f"[{text}]"  # A tuple on each line.
    if re.search(r"\[\s*[(\[]", text):
        text = _INNER.sub(r"\1;", text)
    matrices: dict[str, list[Row]] = {}
    for name, rows in _matrices(text, source):
        matrices[f"{name} (line {rows[0].line})" if name in matrices else name] = rows
    sheets = {
        name: rows for name, rows in matrices.items() if min(len(rows), len(rows[0].cells)) > 1
    }
    sheets = _of_vectors(matrices, source) | sheets or {
        name: rows for name, rows in matrices.items() if len(rows[0].cells) == 2
    }
    if not sheets:
        raise source.error(
            "no matrix of plain numbers, such as nodes = [1.5 2; 3 4]; code is not run"
        )
    used = {name for title in sheets for name in title.split(", ")}
    for change in _CHANGE.finditer(text):
        if change[1] in used and (change[2] or change[1] in re.findall(r"\w+", change[3])):
            line = 1 + sum(text.count(end, 0, change.start(1)) for end in ("\n", _CONTINUED))
            raise source.error(f"the code changes {change[1]}, and code is not run", line)
    if len(sheets) < len(matrices):
        source.say(
            f"of {len(matrices)} matrices, only {', '.join(list(sheets)[:5])} can hold sensors"
        )
    return Found(table_of_sheets(sheets, source.name, source.layout, source.notify))


def _uncommented(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else _COMMENT.sub("", line))
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)


def _matrices(text: str, source: Source) -> Iterator[tuple[str, list[Row]]]:
    line, position = 1, 0
    for match in _MATRIX.finditer(text):
        line += sum(text.count(end, position, match.start(2)) for end in ("\n", _CONTINUED))
        position = match.start(2)
        rows = list(_rows(match[2], line))
        if not rows or not all(map(looks_numeric, rows[0].cells)):
            continue
        if re.match(r"[ \t]*(\.?[*/^]|[-+])", text[match.start(4) : match.start(4) + 80]):
            raise source.error("this matrix is part of a sum or product, and code is not run", line)
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                cause = f"{len(row.cells)} values, but the first row has {len(rows[0].cells)}"
                raise source.error(cause, row.line)
        # A row of x over a row of y has many more columns than any table of sensors.
        across = len(rows) == 2 and len(rows[0].cells) > 4
        if match[3] or across:
            columns = zip(*(row.cells for row in rows), strict=True)
            rows = [Row(line, list(cells)) for cells in columns]
        if across and not match[3]:
            source.say("read the two rows of the matrix as x and y")
        if len(rows) == 1 or len(rows[0].cells) <= MAX_COLUMNS:
            yield match[1] or "matrix", rows


def _rows(body: str, first_line: int) -> Iterator[Row]:
    for line in body.split("\n"):
        for part in line.replace(_CONTINUED, " ").split(";"):
            if cells := part.replace(",", " ").split():
                yield Row(first_line, cells)
        first_line += 1 + line.count(_CONTINUED)


def _of_vectors(matrices: dict[str, list[Row]], source: Source) -> dict[str, list[Row]]:
    """`x = [...]; y = [...];` as one table."""
    vectors = {
        name: [cell for row in rows for cell in row.cells]
        for name, rows in matrices.items()
        if min(len(rows), len(rows[0].cells)) == 1 and recognise(name, source.layout.columns)
    }
    if not source.layout.is_header(list(vectors)):
        return {}
    line = matrices[next(iter(vectors))][0].line
    if len({len(cells) for cells in vectors.values()}) > 1:
        raise source.error(f"the vectors {', '.join(list(vectors)[:5])} differ in length", line)
    # The header stands on the line before, since only later lines count as its body.
    rows = [Row(line, list(cells)) for cells in zip(*vectors.values(), strict=True)]
    return {", ".join(vectors): [Row(line - 1, list(vectors)), *rows]}
