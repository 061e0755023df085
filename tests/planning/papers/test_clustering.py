"""The papers' k-means runs on scikit-learn, and nothing else pays for loading it."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import field, scenario_at

from wrsn_ros import plan
from wrsn_ros.model.budget import Budget
from wrsn_ros.planning.papers.clustering import clustered
from wrsn_ros.planning.planner import pose_problem
from wrsn_ros.routing.geometry import k_means

SCENARIO = scenario_at(field(0, 12))


def test_several_starts_make_tighter_clusters_than_one():
    problem, xy = pose_problem(SCENARIO, "charge-time", Budget.of(600)), field(1, 150) + 5e6
    ours, single = (
        sum(((xy - centres[labels]) ** 2).sum() for centres, labels in found)
        for found in (
            [clustered(problem, xy, 12) for _ in range(5)],
            [k_means(xy, 12, problem.rng) for _ in range(5)],
        )
    )
    assert ours < single


def test_there_are_no_more_clusters_than_distinct_points():
    problem = pose_problem(SCENARIO, "charge-time", Budget.of(600))
    xy = np.repeat([[0.0, 0.0], [3.0, 4.0]], 3, axis=0)
    centres, labels = clustered(problem, xy, 4)
    assert len(centres) == 2 and np.allclose(centres[labels], xy)


@pytest.mark.slow
def test_only_a_merging_method_that_was_asked_for_loads_scikit_learn():
    program = """
import sys
from wrsn_ros import load_scenario, plan
scenario = load_scenario("directional", ["sensors.random.count=6"])
for method in ("mad", "optimal", "mad-merge"):
    options = {"merge": "all"} if method == "mad-merge" else {}
    plan(scenario, method, objective="charge-time", time_limit_s=30, options=options)
    print("sklearn" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "False", "True"], done.stderr


def test_set_cover_can_move_on_as_soon_as_one_sensor_is_full():
    stays, moves = (
        plan(SCENARIO, "set-cover", options={"radius_m": 40, "until": until})
        for until in ("all", "one")
    )
    assert len(moves.stops) > len(stays.stops) and not moves.unserved
