"""One offline page about a run, or about several side by side. It runs no script."""

from collections.abc import Sequence
from pathlib import Path

import jinja2
import numpy as np

from wrsn_ros.model import wording
from wrsn_ros.records.files import replace_file
from wrsn_ros.records.reader import Run
from wrsn_ros.reports import comparison, figures
from wrsn_ros.reports.facts import Facts

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    duration=wording.duration,
    joules=lambda value: wording.quantity(value, "J"),
    metres=lambda value: f"{value:,.1f} m" if value < 1e4 else f"{value / 1e3:,.1f} km",
    percent=wording.percent,
    count=wording.count_of,
    grouped="{:,}".format,
)


def save_report(runs: Sequence[Run], path: Path) -> None:
    facts = [Facts(run, name) for run, name in zip(runs, _names(runs), strict=True)]
    with np.errstate(all="ignore"):  # A run may hold absurd values; charts leave them out.
        if len(facts) == 1:
            page = _TEMPLATES.get_template("run.html").render(run=facts[0], figures=figures)
        else:
            page = _TEMPLATES.get_template("comparison.html").render(
                runs=facts, figures=figures, comparison=comparison
            )
    replace_file(path, page)


def _names(runs: Sequence[Run]) -> list[str]:
    """As little of each folder's path as tells them apart."""
    paths = [run.folder.resolve().parts for run in runs]
    depth = 1
    while len({parts[-depth:] for parts in paths}) < len(set(paths)):
        depth += 1
    return [str(Path(*parts[-depth:])) for parts in paths]
