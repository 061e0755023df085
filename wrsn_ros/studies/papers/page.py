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
from wrsn_ros.studies.papers.claims import NEAR, Claim, Findings, Paper
from wrsn_ros.studies.runner import Runner
from wrsn_ros.studies.study import Case, Study
from wrsn_ros.studies.summary import Estimate, Group, grouped
from wrsn_ros.studies.tasks import TASKS, Result

_OWN_LIMIT = re.compile(r":time_limit_s=[^:]*")
_HEAD = """\
# Reproducing the papers

```
{command}
```

That command wrote this page and its plots, from {runs:,} runs and {cpu_min:.1f} minutes of \
processor time on a machine with {cores} cores. Searches stop by the wall clock, and these had \
{share:.0%} of a core on average, so `optimal` can differ a little from run to run.

Name papers after `reproduce` to run only those ({names}). `--seeds N` and `--time-limit S` make \
a larger study. It resumes and uses cores or a cluster as any sweep of `wrsn compare` does.

Our figures are means over fields, ± their 95% confidence interval; the bands in the plots are \
the same. Field s is `numpy.random.default_rng(s).uniform(0, side, (n, 2))`, and every method \
meets the same fields. The papers' figures are those that their texts state. A figure reproduces \
if our mean is within {near:.0%} of it, and a bound if our whole interval keeps it. Otherwise it \
is unclear if it lies inside our interval, and does not reproduce if it lies outside.
"""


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
        cpu_s, wall_s = (sum(r.metrics.get(k) or 0 for r in used) for k in ("cpu_s", "solve_s"))
        head = _HEAD.format(
            command=command,
            runs=len(used),
            cpu_min=cpu_s / 60,
            cores=joblib.cpu_count(),
            share=cpu_s / (wall_s or 1),
            names=", ".join(f"`{name}`" for name in PAPERS),
            near=NEAR,
        )
        if runner.dask_address:
            head = re.sub(r"a machine with \d+ cores", "a Dask cluster", head)
        overview = ["| Paper | Reproduce | Unclear | Do not | In short |", "|---|--:|--:|--:|---|"]
        sections: list[str] = []
        for name, paper in papers.items():
            found = Findings({key: _groups(study, results) for key, study in cases[name].items()})
            claims = paper.claims(found)
            _draw(paper, found, folder / "reproduction" / f"{name}.png")
            link = f"[{paper.title}](#{paper.title.lower().replace(' ', '-')})"
            counts = Counter[str](claim.verdict for claim in claims)
            tally = " | ".join(str(counts[verdict]) for verdict in ("yes", "unclear", "no"))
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
        if time_limit_s is None or study.task == "schedule":
            return study
        methods = [_OWN_LIMIT.sub("", label) for label in study.methods]
        settings = {**study.settings, "time_limit_s": time_limit_s}
        return replace(study, methods=methods, settings=settings)

    return replace(paper, studies={key: resized(study) for key, study in paper.studies.items()})


def _groups(cases: Sequence[Case], results: Mapping[str, Result]) -> list[Group]:
    return [replace(each, label=_OWN_LIMIT.sub("", each.label)) for each in grouped(cases, results)]


def _section(name: str, paper: Paper, found: Findings, claims: Sequence[Claim]) -> Iterator[str]:
    seeds = max(study.seeds or 1 for study in paper.studies.values())
    yield f"\n## {paper.title}\n\n{paper.setting} Fields 0 to {seeds - 1}.{_limits(paper)}\n"
    yield f"![{paper.title}](reproduction/{name}.png)\n"
    yield "| | The paper | Ours, same method | Ours, `optimal` | Reproduces |"
    yield "|---|--:|--:|--:|---|"
    for claim in claims:
        stated = f"{claim.kind} {claim.paper:g}".removeprefix("about ")
        optimal = "" if claim.optimal is None else Estimate.of(claim.optimal)
        verdict = claim.verdict.replace("no", "**no**")
        if claim.verdict == "no" and abs(claim.ours.mean() - claim.paper) < 2 * NEAR * claim.paper:
            verdict += f", but within {2 * NEAR:.0%}"
        yield f"| {claim.what} | {stated} | {Estimate.of(claim.ours)} | {optimal} | {verdict} |"
    yield ""
    yield from (f"- {note}" for note in paper.notes)
    for groups in found.groups.values():
        yield from (
            f"- No result from `{g.label}` at {g.point}: {g.note}" for g in groups if g.note
        )


def _limits(paper: Paper) -> str:
    studies = [study for study in paper.studies.values() if study.task != "schedule"]
    if given := {study.settings.get("time_limit_s") for study in studies} - {None}:
        return f" Each search had up to {given.pop():g} s."
    own = {found for s in studies for m in s.methods for found in _OWN_LIMIT.findall(m)}
    seconds = " or ".join(sorted(found.partition("=")[2] for found in own))
    return f" `optimal` had up to {seconds} s, and the others their default limit." if own else ""


def _draw(paper: Paper, found: Findings, path: Path) -> None:
    figure, panels = plots.panel_figure(len(paper.panels))
    for axes, panel in zip(panels, paper.panels, strict=True):
        study, groups = paper.studies[panel.study], found.groups[panel.study]
        if panel.metric == "survival":
            first = [group for group in groups if group.point == groups[0].point]
            plots.draw_curves(axes, plots.survival_curves(first), panel.x_label, "alive (%)")
        else:
            curves = plots.curves_of(study, groups, panel.metric)
            plots.draw_curves(axes, curves, panel.x_label, TASKS[study.task].metrics[panel.metric])
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=8, frameon=False)
    save_figure(figure, drawn := io.BytesIO(), dpi=90)
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path)
