"""The weight of a passer-by's detour is an option."""

import json

import pytest
from helpers import wrsn

from wrsn_ros import InputError, load_scenario, schedule


def test_omega_changes_which_passers_by_are_served(tmp_path):
    scenario = load_scenario("on-demand")
    usual, three, none = (
        schedule(scenario, "p2s", days=10, options=options)
        for options in ({}, {"omega": 3}, {"omega": 0})
    )
    assert usual == three and none.visits != usual.visits
    words = "schedule on-demand --policy p2s --days 10 --option omega=0 -o out.json"
    wrsn(*words.split(), cwd=tmp_path)
    assert json.loads((tmp_path / "out.json").read_text())["length_m"] == none.length_m


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("p2s", {"omega": -1}, "option omega"),
        ("p2s", {"omga": 1}, "options are: omega"),
        ("edf", {"omega": 1}, "takes no options"),
    ],
)
def test_a_wrong_option_is_refused(policy, options, cause):
    with pytest.raises(InputError, match=cause):
        schedule(load_scenario("on-demand"), policy, options=options)
