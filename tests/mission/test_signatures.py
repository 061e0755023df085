"""Whose messages a node takes, and which of two nodes for one job goes."""

import pytest

from wrsn_ros.mission.precedence import Presence, Stage
from wrsn_ros.mission.signatures import Partner, Signer


class Charger:
    def __init__(self):
        self.now_s = 0.0
        self._partner = Partner(lambda: self.now_s)

    def obeys(self, signature):
        return self._partner.accepts(signature, "me")


def test_a_recording_of_this_very_run_is_never_obeyed():
    charger, executor = Charger(), Signer("executor")
    recording = [executor.sign("me") for _ in range(3)]
    assert all(map(charger.obeys, recording))
    charger.now_s = 1000.0
    assert not any(map(charger.obeys, recording))
    assert charger.obeys(executor.sign("me"))


@pytest.mark.parametrize(
    "text", ["", "executor", "wrsn:a:b:x:me", Signer("executor").sign("old")], ids=range(4)
)
def test_nor_is_another_run_or_a_stranger(text):
    assert not Charger().obeys(text)


def test_a_second_executor_is_heard_only_once_the_first_has_gone():
    charger, first, second = Charger(), Signer("executor"), Signer("executor")
    for charger.now_s in range(10):
        assert charger.obeys(first.sign("me"))
        assert not charger.obeys(refused := second.sign("me"))
    charger.now_s += 4
    assert not charger.obeys(refused)
    assert charger.obeys(second.sign("me")) and not charger.obeys(first.sign("me"))


def test_a_newcomer_yields_even_if_its_clock_is_behind():
    first = Presence(Stage.WORKING, 2e9, "a", "robot")
    newcomer = Presence(Stage.LISTENING, 0.0, "b", "laptop")
    assert newcomer.yields_to(first) and not first.yields_to(newcomer)
    assert not newcomer.yields_to(first._replace(stage=Stage.LEAVING))


@pytest.mark.parametrize(
    ("stage", "going"), [(Stage.LISTENING, 1), (Stage.WORKING, 1), (Stage.UNDER_WAY, 0)]
)
def test_of_two_equals_one_goes_unless_its_mission_is_under_way(stage, going):
    one, other = Presence(stage, 5.0, "a", "robot"), Presence(stage, 5.0, "b", "laptop")
    assert one.yields_to(other) + other.yields_to(one) == going
