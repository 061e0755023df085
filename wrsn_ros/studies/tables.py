"""A study's results as a table for the terminal, and as CSV."""

import math
from collections.abc import Iterable, Sequence

from wrsn_ros.records.files import number_cell, text_cell
from wrsn_ros.studies.study import Study
from wrsn_ros.studies.summary import Group, robot_metrics
from wrsn_ros.studies.tasks import TASKS


def terminal_table(study: Study, groups: Sequence[Group]) -> str:
    """A row for each method and point. Columns with nothing to say are left out."""
    task = TASKS[study.task]
    metrics = [
        name
        for number, name in enumerate(task.metrics)
        if number < task.plotted or any(group.estimate(name).mean > 0 for group in groups)
    ]
    rows = [[*study.sweeps, "method", *(task.metrics[name] for name in metrics)]]
    rows += [
        [*group.point, group.label, *(str(group.estimate(name)) for name in metrics)]
        for group in groups
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column <= len(study.sweeps) else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    if (study.seeds or 1) > 1:
        lines.append(f"Means of {study.seeds} seeds, ± their 95% confidence intervals.")
    for group in groups:
        if group.note:
            where = "".join(f", {k}={v}" for k, v in zip(study.sweeps, group.point, strict=True))
            lines.append(f"{group.label}{where}: {group.note}")
    return "\n".join(lines)


def runs_csv(study: Study, groups: Sequence[Group]) -> str:
    """A row for each run."""
    metrics = [*TASKS[study.task].metrics, "cpu_s", *robot_metrics(groups)]
    rows = (
        [*group.point, group.label, seed, *map(result.metrics.get, metrics), result.note]
        for group in groups
        for seed, result in group.results.items()
    )
    return _csv([[*study.sweeps, "method", "seed", *metrics, "note"], *rows])


def means_csv(study: Study, groups: Sequence[Group]) -> str:
    """A row for each method and point, with each mean and half the width of its interval."""
    metrics = TASKS[study.task].metrics
    columns = [name + ending for name in metrics for ending in ("", "_ci95")]
    rows: list[list[str | float | None]] = [[*study.sweeps, "method", "runs", *columns, "note"]]
    for group in groups:
        estimates = map(group.estimate, metrics)
        figures = [figure for each in estimates for figure in (each.mean, each.half_width)]
        cells = [None if math.isnan(figure) else figure for figure in figures]
        rows.append([*group.point, group.label, len(group.finished), *cells, group.note])
    return _csv(rows)


def _csv(rows: Iterable[Sequence[str | float | None]]) -> str:
    return "".join(
        ",".join(text_cell(cell) if isinstance(cell, str) else number_cell(cell) for cell in row)
        + "\n"
        for row in rows
    )
