"""Runs the papers' studies, and writes the page that sets their figures beside ours."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import joblib
from PIL import Image

from wrsn_ros.records.files import replace_file
from wrsn_ros.reports.field_plot import save_figure
from wrsn_ros.studies import plots
from wrsn_ros.studies.papers import PAPERS
from wrsn_ros.studies.papers.claims import NEAR, Claim, Findings, Panel, Paper
from wrsn_ros.studies.runner import Runner
from wrsn_ros.studies.study import Case, Study
from wrsn_ros.studies.summary import Estimate, Group, grouped
from wrsn_ros.studies.tasks import TASKS, Result

_MORE_HEADINGS = {"most_received_j": "most that a sensor gets (J)", "survival": "alive (%)"}
_HEAD = """\
# Reproducing the papers

```sh
{command}
```

That command wrote this page and its plots, from {runs:,} runs and {cpu_min:.1f} minutes of \
processor time on a machine with {cores} cores. {limits}

Each paper is run as it reads: its own setting, and its methods with the options that make them \
its own. [The defaults](paper-methods.md) are often stronger.

Name papers after `reproduce` to run only those ({names}). `--seeds N` makes a larger \
study, and `--time-limit S` gives each search that long. It resumes and uses cores or a \
cluster as any sweep of `wrsn compare` does.

Our figures are means over fields, ± their 95% confidence interval; the bands in the plots are \
the same. Field s is `numpy.random.default_rng(s).uniform(0, side, (n, 2))`, and every method \
meets the same fields. The papers' figures are those that their texts state; none is read off a \
plot.

| The paper gives | It reproduces if |
|---|---|
| A mean | Our mean is within {near:.0%} of it |
| A bound | Our whole interval keeps it |
| One example | It is inside the 95% prediction interval for one further field of ours |

Otherwise it is unclear if it lies inside our confidence interval, and does not reproduce if it \
lies outside. A row is not judged if a parameter was fitted to it, or if the two figures measure \
different things.
"""
_UNHURRIED = (
    "Every search ran to its own end, with no deadline. Tours are ordered by a search of a set "
    "processor time, and `optimal` tries the other methods for a moment, so last digits can vary."
)


def reproduce(
    names: Sequence[str],
    folder: Path,
    runner: Runner,
    command: str,
    seeds: int | None = None,
    time_limit_s: float | None = None,
) -> list[Result]:
    """Writes `reproduction.md` and its plots into the folder. Gives the result of every run."""
    papers = {name: _resized(_paper(name), seeds, time_limit_s) for name in names}
    cases = {
        name: {key: study.cases() for key, study in paper.studies.items()}
        for name, paper in papers.items()
    }
    every = [case for studies in cases.values() for study in studies.values() for case in study]
    (folder / "reproduction").mkdir(parents=True, exist_ok=True)
    with runner.results(every) as results:
        used = [results[key] for key in dict.fromkeys(case.key for case in every)]
        cpu_s = sum(result.metrics.get("cpu_s") or 0 for result in used)
        head = _HEAD.format(
            command=command,
            runs=len(used),
            cpu_min=cpu_s / 60,
            cores=joblib.cpu_count(),
            limits=f"Each search had up to {time_limit_s:g} s." if time_limit_s else _UNHURRIED,
            names=", ".join(f"`{name}`" for name in PAPERS),
            near=NEAR,
        )
        if runner.dask_address:
            head = re.sub(r"a machine with \d+ cores", "a Dask cluster", head)
        overview = ["| Paper | Reproduce | Unclear | Do not | Not judged | In short |"]
        overview.append("|---|--:|--:|--:|--:|---|")
        sections: list[str] = []
        for name, paper in papers.items():
            found = Findings(
                {key: _groups(paper, study, results) for key, study in cases[name].items()}
            )
            claims = paper.claims(found)
            _draw(paper, found, folder / "reproduction" / f"{name}.png")
            link = f"[{paper.title}](#{paper.title.lower().replace(' ', '-')})"
            counts = Counter[str]("" if claim.unjudged else claim.verdict for claim in claims)
            tally = " | ".join(str(counts[verdict]) for verdict in ("yes", "unclear", "no", ""))
            overview.append(f"| {link} | {tally} | {paper.in_short} |")
            sections += _section(name, paper, found, claims)
        replace_file(folder / "reproduction.md", "\n".join([head, *overview, *sections, ""]))
    return used


def _paper(name: str) -> Paper:
    paper: Paper = import_module(f"wrsn_ros.studies.papers.{PAPERS[name]}").PAPER
    return paper


def _resized(paper: Paper, seeds: int | None, time_limit_s: float | None) -> Paper:
    def resized(study: Study) -> Study:
        study = replace(study, seeds=study.seeds and (seeds or study.seeds))
        if study.task == "schedule":
            return study
        limit = {"time_limit_s": time_limit_s} if time_limit_s else {"unhurried": True}
        return replace(study, settings={**study.settings, **limit})

    return replace(paper, studies={key: resized(study) for key, study in paper.studies.items()})


def _groups(paper: Paper, cases: Sequence[Case], results: Mapping[str, Result]) -> list[Group]:
    groups = grouped(cases, results)
    return [replace(each, label=paper.names.get(each.label, each.label)) for each in groups]


def _section(name: str, paper: Paper, found: Findings, claims: Sequence[Claim]) -> Iterator[str]:
    yield f"\n## {paper.title}\n\n{paper.setting}\n"
    yield f"![{paper.title}](reproduction/{name}.png)\n"
    yield "| | The paper | Ours | Ours, `optimal` | Fields | Reproduces |"
    yield "|---|--:|--:|--:|--:|---|"
    yield from map(_row, claims)
    yield ""
    yield from (f"- {note}" for note in paper.notes)
    for groups in found.groups.values():
        yield from (
            f"- No result from `{g.label}` at {g.point}: {g.note}" for g in groups if g.note
        )
    yield "\nWhere we depart from the paper, or it is silent:\n"
    yield from (f"- {departure}" for departure in paper.departures)
    yield "\n| Its other figures and tables | Here |\n|---|---|"
    yield from (f"| {figure} | {here} |" for figure, here in paper.counterparts.items())


def _row(claim: Claim) -> str:
    stated, ours = f"{claim.kind} {claim.paper:g}".removeprefix("about "), Estimate.of(claim.ours)
    spread = ""
    if claim.kind == "example":
        stated = f"{claim.paper:g}, in one example"
        spread = f" ({claim.ours.min():.3g} to {claim.ours.max():.3g})"
    optimal = "" if claim.optimal is None else Estimate.of(claim.optimal)
    verdict: str = claim.verdict
    if verdict == "no":
        near = abs(ours.mean - claim.paper) < 2 * NEAR * claim.paper
        verdict = "**no**" + f", but within {2 * NEAR:.0%}" * near
    return (
        f"| {claim.what} | {stated} | {ours}{spread} | {optimal} | {len(claim.ours)} | {verdict} |"
    )


def _curves(study: Study, groups: Sequence[Group], panel: Panel) -> plots.Curves:
    if not panel.over_time:
        curves = dict(plots.curves_of(study, groups, panel.metric))
        if panel.estimate:
            estimates = [replace(group, label="estimate") for group in groups]
            curves |= plots.curves_of(study, estimates, panel.estimate)
        return curves
    first = [group for group in groups if group.point == groups[0].point]
    if panel.metric == "survival":
        return plots.survival_curves(first)
    return {
        group.label: [
            (month[0][0], Estimate.of(value for _, value in month))
            for month in zip(*(run.by_month[panel.metric] for run in group.finished), strict=True)
        ]
        for group in first
    }


def _draw(paper: Paper, found: Findings, path: Path) -> None:
    figure, panels = plots.panel_figure(len(paper.panels))
    for axes, panel in zip(panels, paper.panels, strict=True):
        study = paper.studies[panel.study]
        heading = {**_MORE_HEADINGS, **TASKS[study.task].metrics}[panel.metric]
        curves = _curves(study, found.groups[panel.study], panel)
        plots.draw_curves(axes, curves, panel.x_label, heading)
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            fontsize=8,
            frameon=False,
            title=panel.title,
            title_fontproperties={"weight": "bold", "size": 9},
            alignment="left",
        )
    save_figure(figure, drawn := io.BytesIO(), dpi=90)
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path)
