"""Several robots on demand."""

import json

import pytest
from scheduling.rules import network_of, paper_field, replay

from wrsn_ros import schedule
from wrsn_ros.scheduling.policies import POLICIES


def with_robots(scenario, count):
    return scenario.changed(robot=scenario.robot.model_copy(update={"count": count}))


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_the_rules_and_no_sensor_has_two_robots(policy):
    scenario = with_robots(paper_field(0, 130), 2)
    result = schedule(scenario, policy, days=6)
    dead, length_m = replay(scenario, json.loads(result.to_json()))
    assert (dead, length_m) == (set(result.deaths), pytest.approx(result.length_m))
    served = [{v.sensor for v in result.visits if v.robot == robot} - {None} for robot in (0, 1)]
    assert all(served) and not served[0] & served[1]


def test_two_robots_keep_the_papers_field_whole_where_one_cannot():
    alive = [schedule(with_robots(paper_field(1), count), days=15).survivors for count in (1, 2)]
    assert alive[0] < alive[1] == 80


def test_more_robots_than_sensors_each_with_a_policy_of_its_own():
    class Remembering:
        ids = None

        def __call__(self, state):
            self.ids = self.ids or state.network.ids
            assert self.ids == state.network.ids
            return next(iter(state.waiting), "home")

    result = schedule(network_of([(0, 0), (900, 900)], 0.1, count=5), Remembering(), days=5)
    assert result.survivors == 2 and {visit.robot for visit in result.visits} == {0, 1}
