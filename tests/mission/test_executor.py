import math

import numpy as np
import pytest
from helpers import scenario_at
from mission_bench import Bench, plan_of

from wrsn_ros import load_scenario, plan
from wrsn_ros.mission.executor import Phase, Refused
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.scenario import Charger, Directional, Robot
from wrsn_ros.model.truth import SimTruth

# 10 mW at half a metre, and nothing beyond a metre.
SHORT = Charger(alpha=0.01, beta=0.5, range_m=1.0)
BEAM = SHORT.model_copy(update={"directional": Directional(c=0.0, half_angle_deg=30)})
TWO_STOPS = plan_of((2, 0, 20), (2, 3, 20))


def two_sensors(**blocks):
    return scenario_at([(2.5, 0), (2.5, 3)], {"demand_j": 0.2}, charger=SHORT, **blocks)


def at_home(bench):
    return math.dist(bench.pilot.pose[:2], bench.scenario.robot.home) < 0.01


@pytest.mark.parametrize("closed_loop", [True, False])
def test_a_mission_serves_everyone_and_ends_at_home(closed_loop):
    bench = Bench(two_sensors(), TWO_STOPS, closed_loop=closed_loop).run()
    assert bench.outcome == "completed"
    assert bench.shares == pytest.approx(1, abs=2e-3)
    assert at_home(bench)
    driving_s = (2 + 3 + math.hypot(2, 3)) / 0.3
    assert 40 + driving_s < bench.executor.book.time_s < 40 + driving_s + 12


def test_the_start_can_be_announced_before_the_base_gets_a_command():
    bench = Bench(two_sensors(), TWO_STOPS)
    bench.run_until(lambda: bench.executor.status().under_way)
    wheels = bench.pilot.devices.base.wheels
    wheels.advance(bench.now_s + 0.2)
    assert wheels.forward_mps == wheels.turn_radps == 0


@pytest.mark.parametrize("closed_loop", [True, False])
def test_a_pause_in_mid_dwell_owes_exactly_the_remainder(closed_loop):
    unbroken_s = Bench(two_sensors(), TWO_STOPS, closed_loop=closed_loop).run().on_s
    bench = Bench(two_sensors(), TWO_STOPS, closed_loop=closed_loop)
    bench.run_until(lambda: bench.on_s > 7)
    bench.executor.pause()
    before_s = bench.run_for(0.2).on_s
    assert bench.run_for(100).on_s == before_s < 10
    assert bench.executor.status().state == "paused"
    bench.executor.resume()
    assert bench.run().on_s == pytest.approx(unbroken_s, abs=1e-6)
    assert len(bench.run_log.dwells) == 3


def test_a_long_pause_on_the_way_is_not_taken_for_being_stuck():
    bench = Bench(two_sensors(), TWO_STOPS).run_for(3)
    bench.executor.hold("person nearby", True)
    where = bench.run_for(1).pilot.pose
    assert bench.run_for(100).pilot.pose == where
    bench.executor.hold("person nearby", False)
    assert bench.run().outcome == "completed"
    assert not bench.events("retry")


def test_a_new_mission_works_after_an_abort():
    bench = Bench(two_sensors(), TWO_STOPS)
    bench.run_until(lambda: bench.on_s > 25)
    bench.executor.pause()
    bench.executor.abort()
    assert bench.run().outcome == "aborted"
    assert bench.pilot.dark
    bench.executor.start()
    assert bench.run().outcome == "completed"
    assert bench.shares[0] == pytest.approx(2, abs=0.01)
    assert at_home(bench)


def test_a_stop_that_cannot_be_reached_is_retried_then_skipped_and_reported():
    bench = Bench(two_sensors(sim=SimTruth(obstacles=((2, 3, 0.4),))), TWO_STOPS).run()
    assert bench.outcome == "incomplete"
    assert len(bench.events("retry")) == 2
    assert bench.events("stop-skipped") == ["stop 2 at (2.00, 3.00) could not be reached"]
    first, second = bench.run_log.sensors.values()
    assert first.served and not second.served and "could not be reached" in second.note
    assert at_home(bench)


def test_the_operator_skips_a_stop():
    bench = Bench(two_sensors(), TWO_STOPS)
    bench.run_until(lambda: bench.on_s > 2)
    bench.executor.skip()
    assert bench.run().outcome == "incomplete"
    assert bench.shares[0] < 0.3 and bench.shares[1] > 0.999
    assert "skipped by the operator" in bench.run_log.sensors["1"].note


def test_an_empty_plan_ends_cleanly():
    content = scenario_at([(1, 1)], {"demand_j": 0.0})
    assert Bench(content, Plan(stops=())).run().outcome == "completed"
    bench = Bench(two_sensors(), Plan(stops=()), closed_loop=False).run()
    assert (bench.outcome, bench.on_s) == ("incomplete", 0)


def test_an_emergency_stop_latches():
    bench = Bench(two_sensors(), TWO_STOPS)
    bench.run_until(lambda: bench.on_s > 2)
    bench.executor.emergency_stop()
    assert not bench.pilot.devices.charger.poll(bench.pilot.now_s).on
    assert bench.run().outcome == "emergency-stop"
    with pytest.raises(Refused, match="latched"):
        bench.executor.start()


def test_a_clock_that_goes_back_is_a_fault_and_stops_the_wheels():
    bench = Bench(two_sensors(), TWO_STOPS).run_for(3)
    bench.now_s = bench.pilot.now_s - 2
    assert bench.run().outcome == "fault"
    assert "clock has gone back" in bench.run_log.endings[0][1] and bench.pilot.still


def test_commands_that_make_no_sense_are_refused():
    bench = Bench(two_sensors(), TWO_STOPS, autostart=False).run_for(5)
    assert bench.executor.status().state == "ready"
    for command in ("pause", "resume", "skip"):
        with pytest.raises(Refused, match="no mission"):
            getattr(bench.executor, command)()
    bench.executor.start()
    assert bench.run_for(1).executor.phase is Phase.RUNNING
    with pytest.raises(Refused, match="already"):
        bench.executor.start()


@pytest.mark.parametrize("error", [HardwareFault("cable pulled"), ZeroDivisionError("a bug")])
@pytest.mark.parametrize("moment", ["driving", "charging"])
def test_any_exception_leaves_the_robot_dark_and_still(error, moment):
    def fail(now_s):
        raise error

    bench = Bench(two_sensors(), TWO_STOPS)
    bench.run_until(lambda: bench.on_s > 2 if moment == "charging" else bench.now_s > 3)
    bench.pilot.devices.harvest[0].poll = fail
    assert bench.run().outcome == "fault"
    assert error.args[0] in bench.run_log.endings[0][1]
    assert bench.pilot.dark and bench.pilot.still


@pytest.mark.parametrize("harvest", ["[sim]", "[]"])
def test_arriving_off_does_not_leave_a_sensor_short(harvest):
    rig = f"{{base: {{driver: sim, tolerance_m: 0.1}}, harvest: {harvest}}}"
    bench = Bench(two_sensors(), TWO_STOPS, rig).run()
    assert bench.outcome == "completed"
    delivered_j = np.zeros(2)
    for dwell in bench.run_log.dwells.values():
        distance_m = np.hypot(*(bench.scenario.sensors.xy - (dwell.x, dwell.y)).T)
        watts = np.where(distance_m <= 1, 0.01 / (distance_m + 0.5) ** 2, 0)
        delivered_j += watts * (dwell.end_s - dwell.start_s)
    assert bench.on_s > 41
    assert (delivered_j >= 0.2).all()
    sources = {account.source for account in bench.run_log.sensors.values()}
    assert sources == {"measured" if harvest == "[sim]" else "estimated"}


@pytest.mark.parametrize("closed_loop", [True, False])
def test_a_stop_on_the_very_edge_of_range_is_parked_inside_it(closed_loop):
    scenario = scenario_at([(3, 0), (3, 3)], {"demand_j": 0.02}, charger=SHORT)
    bench = Bench(scenario, plan_of((2, 0, 4.5), (3, 2, 4.5)), closed_loop=closed_loop).run()
    assert bench.outcome == "completed"
    assert bench.shares == pytest.approx(1, abs=0.01)
    assert len(bench.run_log.dwells) == 2


@pytest.mark.parametrize(
    "rotator",
    [
        "sim",
        "{driver: sim, min_deg: -30, max_deg: 45}",
        "none",
        "{driver: none, offset_deg: 90}",
    ],
)
def test_the_beam_points_in_the_map_however_the_base_faces(rotator):
    headings_rad = [0.0, 3.0, -1.5, 1.5]
    xy = [(1 + 0.5 * math.cos(h), 2 + 0.5 * math.sin(h)) for h in headings_rad]
    dwells = tuple(Dwell(heading_rad=heading, seconds=5) for heading in headings_rad)
    bench = Bench(
        scenario_at(xy, {"demand_j": 0.05}, charger=BEAM),
        Plan(stops=(Stop(x=1, y=2, dwells=dwells),)),
        f"rotator: {rotator}",
        closed_loop=False,
    ).run()
    aimed_rad = [dwell.heading_rad for dwell in bench.run_log.dwells.values()]
    assert sorted(aimed_rad) == pytest.approx(sorted(headings_rad), abs=1e-3)
    assert bench.shares == pytest.approx(1, abs=2e-3)


def test_the_base_keeps_to_the_corners_of_the_way():
    stop = Stop(x=2, y=0, via=((0, 2), (2, 2)), dwells=(Dwell(seconds=1),))
    bench = Bench(
        two_sensors(), Plan(stops=(stop,), home_via=((2, -1), (0, -1))), closed_loop=False
    )
    x, y, _ = np.array(bench.run().run_log.poses).T
    assert np.minimum.reduce([abs(x), abs(x - 2), abs(y - 2), abs(y + 1)]).max() < 0.02
    assert (y.max(), y.min()) == pytest.approx((2, -1), abs=0.01)


def test_no_dwell_outlasts_the_longest_allowed():
    bench = Bench(two_sensors(), TWO_STOPS, "safety: {max_dwell_s: 6, rest_s: 3}").run()
    dwells = list(bench.run_log.dwells.values())
    assert max(dwell.end_s - dwell.start_s for dwell in dwells) <= 6 + 1e-9
    assert dwells[1].start_s - dwells[0].end_s >= 3
    assert bench.outcome == "completed"


def test_it_goes_home_while_the_battery_allows():
    weak = two_sensors(robot=Robot(battery_j=100), sim=SimTruth(true_gain={"2": 0.1}))
    bench = Bench(weak, TWO_STOPS).run()
    assert bench.outcome == "low-battery"
    assert at_home(bench)
    assert 0 < bench.executor.book.battery_j < 10
    assert bench.run_log.sensors["1"].served


def test_the_demo_is_served_without_touching_a_wall_or_a_sensor():
    scenario = load_scenario(None)
    bench = Bench(scenario, plan(scenario, time_limit_s=1)).run()
    assert bench.outcome == "completed"
    assert bench.shares.min() >= 1
    driven = np.array(bench.run_log.poses)[:, :2]
    nearest_m = np.linalg.norm(driven[:, None] - scenario.sensors.xy, axis=2).min()
    assert nearest_m > scenario.robot.clearance_m - 0.005 > 0
