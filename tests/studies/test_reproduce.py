"""`wrsn reproduce`: every paper's studies and claims fit together, and the page tells the truth."""

import numpy as np
import pytest
from helpers import wrsn
from PIL import Image

from wrsn_ros.studies.papers import PAPERS, page
from wrsn_ros.studies.papers.claims import Claim, Findings
from wrsn_ros.studies.tasks import TASKS, Result


@pytest.mark.parametrize("name", PAPERS)
def test_every_claim_and_plot_of_a_paper_rests_on_runs_of_its_studies(name):
    paper = page._resized(page._paper(name), seeds=1, time_limit_s=None)
    groups = {}
    for key, study in paper.studies.items():
        cases = study.cases()
        result = Result(dict.fromkeys([*TASKS[study.task].metrics, *page._MORE_HEADINGS], 1.0))
        groups[key] = page._groups(paper, cases, {case.key: result for case in cases})
    claims = paper.claims(Findings(groups))
    assert claims and all(np.isfinite(claim.ours).all() for claim in claims)
    for panel in paper.panels:
        study = paper.studies[panel.study]
        assert study.sweeps or panel.over_time
        assert panel.metric in (*page._MORE_HEADINGS, *TASKS[study.task].metrics)


def test_no_search_has_a_deadline_unless_one_is_asked_for():
    for limit_s, expected in ((None, {"unhurried": True}), (3, {"time_limit_s": 3})):
        study = page._resized(page._paper("placement"), 1, limit_s).studies["example"]
        assert study.settings == expected


@pytest.mark.parametrize(
    ("paper", "ours", "kind", "verdict"),
    [
        (100, [104, 104.1], "about", "yes"),
        (100, [110, 110.1], "about", "no"),
        (100, [100, 110, 120], "about", "unclear"),
        (100, [np.nan], "about", "unclear"),
        (100, [101], "at most", "no"),
        (100, [101], "at least", "yes"),
        (0, [-1, 2, 2], "more than", "unclear"),
        (0, [2, 2.1, 2], "more than", "yes"),
        (16, [10, 12, 14, 11, 15, 13, 12, 14], "about", "no"),
        (16, [10, 12, 14, 11, 15, 13, 12, 14], "example", "yes"),
        (20, [10, 12, 14, 11, 15, 13, 12, 14], "example", "no"),
    ],
)
def test_a_verdict_follows_the_stated_rule(paper, ours, kind, verdict):
    assert Claim("", paper, np.array(ours, dtype=float), kind=kind).verdict == verdict


def test_a_row_that_a_parameter_was_fitted_to_does_not_count_as_reproduced():
    assert Claim("", 100, np.array([100.0]), unjudged="fitted").verdict == "fitted"


@pytest.mark.slow
def test_the_command_writes_the_page_and_its_plot(tmp_path):
    words = (
        "reproduce directional --out page --seeds 2 --time-limit 2 --jobs 1 --journal runs.jsonl"
    )
    done = wrsn(*words.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = (tmp_path / "page" / "reproduction.md").read_text(encoding="utf-8").splitlines()
    (row,) = [line for line in lines if line.startswith("| Test bed: least time")]
    paper, ours, _, _, verdict = (cell.strip() for cell in row.split("|")[2:7])
    assert (paper, verdict) == ("314.14", "**no**")
    assert float(ours) == pytest.approx(488.69, rel=0.01)
    assert Image.open(tmp_path / "page" / "reproduction" / "directional.png").width > 600
