import pytest

from wrsn_ros.mission.clock_offset import ClockOffset


def test_a_slow_message_is_not_taken_for_another_clock():
    offset = ClockOffset()
    assert [offset.hear(sent_s, now_s) for sent_s, now_s in ((1, 1.1), (2, 7), (3, 7))] == [0, 0, 0]


@pytest.mark.parametrize("step_s", [-3600, -5, 5, 3600])
def test_a_step_of_the_senders_clock_is_followed_at_once(step_s):
    offset = ClockOffset()
    assert offset.hear(100, 10) == -90
    assert offset.hear(101 + step_s, 11) == -90 - step_s


def test_a_step_back_that_hides_between_two_messages_is_followed_within_a_minute():
    offset = ClockOffset()
    offset.hear(0, 0)
    assert [offset.hear(now_s - 5, now_s) for now_s in (30, 61)] == [0, 5]
