"""Where the antenna ends up, on a base that parks coarsely or carries it off its centre."""

import math

import numpy as np
import pytest
from drivers.tracking.faulty_robot import Faults, run
from helpers import scenario_at
from mission_bench import Bench, plan_of, rig_of

from wrsn_ros.drivers.protocols import Progress
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Charger, Directional, Robot

OMNI = Charger(alpha=0.01, beta=0.5, range_m=0.6)
NARROW = OMNI.model_copy(update={"directional": Directional(c=0.0, half_angle_deg=10)})
# It stops as soon as it is within these, as Nav2 does with its stock goal checker.
COARSE = "base: {driver: sim, tolerance_m: 0.25, tolerance_deg: 14.3}"
SENSORS = [(2.5, 0), (2, 2.5), (0, 1.5)]
PLAN = plan_of((2, 0, 4, 0.0), (1.5, 2.5, 4, 0.0), (0, 2, 4, -math.pi / 2))


def flown(charger, rig):
    scenario = scenario_at(SENSORS, {"demand_j": 0.04}, charger=charger)
    return Bench(scenario, PLAN, f"{{{rig}}}").run()


@pytest.mark.parametrize("charger", [OMNI, NARROW], ids=["omni", "narrow"])
@pytest.mark.parametrize("rotator", ["sim", "none"])
def test_a_coarse_base_serves_each_sensor_at_its_first_visit(charger, rotator):
    bench = flown(charger, f"{COARSE}, rotator: {rotator}")
    assert bench.outcome == "completed" and bench.shares.min() > 0.995
    assert not bench.events("replanned")
    assert bench.events("parked-off")


@pytest.mark.parametrize("rotator", ["sim", "none"])
@pytest.mark.parametrize("offset", [(0.2, 0), (-0.15, 0.25)])
def test_the_antenna_and_not_the_base_is_brought_to_the_stop(rotator, offset):
    bench = flown(NARROW, f"antenna: {{x_m: {offset[0]}, y_m: {offset[1]}}}, rotator: {rotator}")
    dwells = [(dwell.x, dwell.y, dwell.heading_rad) for dwell in bench.run_log.dwells.values()]
    planned = [(stop.x, stop.y, stop.dwells[0].heading_rad) for stop in PLAN.stops]
    assert np.array(dwells) == pytest.approx(np.array(planned), abs=0.01)
    assert bench.outcome == "completed"


def test_an_antenna_off_centre_truly_delivers_what_the_record_says():
    truth = run(Faults(), antenna=(-0.3, 0.2, 0.0))
    assert truth.outcome == "completed"
    assert truth.shares == pytest.approx(1, abs=0.03)


def test_the_base_keeps_its_clearance_for_an_antenna_behind_it():
    scenario = scenario_at(
        [(2.5, 0)], {"demand_j": 0.04}, charger=OMNI, robot=Robot(clearance_m=0.4)
    )
    bench = Bench(scenario, plan_of((2, 0, 4)), "antenna: {x_m: -0.3}").run()
    assert bench.outcome == "completed"
    assert min(math.dist(pose[:2], (2.5, 0)) for pose in bench.run_log.poses) > 0.39


def test_a_base_that_says_it_has_arrived_is_not_believed():
    bench = Bench(scenario_at(SENSORS[:1], {"demand_j": 0.04}, charger=OMNI), plan_of((2, 0, 4)))
    bench.pilot.devices.base.follow = lambda *_: Progress.ARRIVED
    assert (bench.run().outcome, bench.on_s) == ("incomplete", 0)
    assert "could not be reached" in bench.events("stop-skipped")[0]


def test_the_rig_names_safety_topics_besides_ours():
    scenario = scenario_at(SENSORS)
    safety = rig_of("safety: {emergency_stop_topic: platform/emergency_stop}", scenario).safety
    assert set(safety.emergency_stop_topics) == {"emergency_stop", "platform/emergency_stop"}
    with pytest.raises(InputError, match=r"person_topic.*is no topic name"):
        rig_of("safety: {person_topic: person nearby}", scenario)
