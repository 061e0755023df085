"""The cmd_vel driver on other people's bases, and among obstacles that the map does not show."""

import math

import numpy as np
import pytest
from drivers.bases.robot_bench import RobotBench
from drivers.bases.robots import DiffDriveController, Laser, MemoryBus, TurtleBot3
from helpers import scenario_at
from mission_bench import plan_of
from ros_messages import import_messages

import wrsn_ros
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.hazards import leg_faults
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.scenario import Charger, Robot

CHARGER = Charger(alpha=0.01, beta=0.5, range_m=0.8)
ONE = scenario_at([(3.5, 0)], {"demand_j": 0.01}, charger=CHARGER)
ONE_STOP = plan_of((3, 0, 1))
RADIUS_M = ONE.robot.radius_m


def seeing(discs, scenario=ONE, plan=ONE_STOP, base=(), **laser_keys):
    robot = DiffDriveController(MemoryBus())
    laser = Laser(robot, scenario.map, **laser_keys)
    laser.discs = discs
    return RobotBench(scenario, plan, robot, {"driver": "cmd_vel", **dict(base)}, laser), laser


def gap_m(bench, disc):
    return bench.nearest_m(*disc[:2]) - disc[2] - RADIUS_M


@pytest.mark.parametrize(
    ("kind", "faults"),
    [
        (TurtleBot3, {}),
        (DiffDriveController, {"dead_band": (0.05, 0.1)}),
        (DiffDriveController, {"dead_band": (0.1, 0.35), "latency_s": 0.1}),
        (DiffDriveController, {"latency_s": 0.3}),
    ],
    ids=["TurtleBot 3", "dead band", "wide dead band", "latency"],
)
def test_a_base_arrives_and_keeps_clear_of_a_sensor_in_its_way(kind, faults):
    robot = Robot(clearance_m=0.3)
    scenario = scenario_at([(0.8, 0.5), (2, 1)], {"demand_j": 0.01}, charger=CHARGER, robot=robot)
    via = Roads(scenario).way((0, 0), (1.6, 0.9))[:-1]
    plan = Plan(stops=(Stop(x=1.6, y=0.9, via=via, dwells=(Dwell(seconds=1),)),))
    bench = RobotBench(scenario, plan, kind(MemoryBus(), **faults), "cmd_vel")
    bench.run_until(lambda: bench.executor.pilot.charger.on)
    assert math.dist(bench.robot.pose[:2], (1.6, 0.9)) < 0.04
    assert bench.nearest_m(0.8, 0.5) > 0.28
    assert not bench.events("retry")


def test_the_message_type_is_found_and_a_wrong_one_is_named():
    found = RobotBench(ONE, ONE_STOP, TurtleBot3(MemoryBus()), "cmd_vel").run_for(2)
    assert found.robot.pose.x > 0.1
    wrong = {"driver": "cmd_vel", "message": "Twist"}
    told = RobotBench(ONE, ONE_STOP, TurtleBot3(MemoryBus()), wrong).run_for(2)
    assert "set `message: TwistStamped`" in told.executor.awaited()


def test_nothing_starts_before_the_base_listens():
    base = {"driver": "cmd_vel", "cmd_vel_topic": "wheels"}
    bench = RobotBench(ONE, ONE_STOP, TurtleBot3(MemoryBus()), base).run_for(1)
    assert bench.executor.phase is Phase.WAITING and "nothing listens" in bench.executor.awaited()


def test_it_slows_stops_short_and_goes_on_when_the_way_clears():
    bench, laser = seeing([person := (1.5, 0.05, 0.2)])
    bench.run_until(lambda: bench.events("blocked")).run_for(3)
    assert bench.executor.status().state == "blocked" and bench.robot.velocity == (0, 0)
    assert 0.1 < gap_m(bench, person) < 0.25
    track = np.array(bench.robot.track)
    assert track[track[:, 1] > track[-1, 1] - 0.1, 4].max() < 0.5 * track[:, 4].max()
    laser.discs = []
    assert bench.run().ending[0] == "completed" and not bench.events("detour")


@pytest.mark.parametrize(
    "discs",
    [[(1.5, 0, 0.3)], [(1.5, 0.15, 0.02)], [(1.5, y, 0.1) for y in np.arange(-0.9, 1, 0.15)]],
    ids=["drum", "chair leg", "fence"],
)
def test_it_goes_round_what_stays(discs):
    bench, _ = seeing(discs)
    assert bench.run().ending[0] == "completed" and bench.shares.min() > 0.98
    assert bench.events("detour")[0].time_s - bench.events("blocked")[0].time_s >= 5
    assert min(gap_m(bench, disc) for disc in discs) > 0


def test_what_has_come_too_near_for_the_laser_is_remembered():
    bench, _ = seeing([drum := (1.5, 0, 0.3)], range_min_m=0.5, view_deg=60)
    bench.run_until(lambda: bench.events("blocked")).run_for(4)
    assert gap_m(bench, drum) > 0.1


def test_a_laser_that_is_turned_and_off_centre():
    keys = {"scan_x_m": -0.04, "scan_yaw_deg": 90}
    bench, laser = seeing([drum := (1.5, 0, 0.2)], base=keys, mount=(-0.04, 0, math.pi / 2))
    laser.no_return = 0.0
    bench.run_until(lambda: bench.events("blocked")).run_for(1)
    assert 0.1 < gap_m(bench, drum) < 0.25


@pytest.mark.parametrize("sense", [1, -1], ids=["upright", "upside down"])
def test_the_laser_is_placed_by_static_tf(sense):
    import_messages("tf2_msgs")
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    bench, laser = seeing([drum := (1.5, 0.1, 0.2)], mount=(0.1, 0, math.pi / 2))
    laser.sense, half = sense, math.sqrt(0.5)
    tower, head = TransformStamped(child_frame_id="tower"), TransformStamped()
    tower.header.frame_id, tower.transform.translation.x = "base_footprint", 0.1
    tower.transform.rotation.z = tower.transform.rotation.w = half
    head.header.frame_id, head.child_frame_id = "tower", "base_scan"
    head.transform.rotation.x, head.transform.rotation.w = float(sense < 0), float(sense > 0)
    bench.robot.bus.publisher(TFMessage, "tf_static")(TFMessage(transforms=[head, tower]))
    bench.run_until(lambda: bench.events("blocked")).run_for(1)
    assert 0.1 < gap_m(bench, drum) < 0.25


def test_a_detour_keeps_the_clearance_of_sensors():
    robot = Robot(clearance_m=0.3)
    xy = [(3.5, 0), (1.5, -0.7)]
    scenario = scenario_at(xy, {"demand_j": np.array([0.01, 0])}, charger=CHARGER, robot=robot)
    bench, _ = seeing([drum := (1.5, 0.1, 0.3)], scenario)
    assert bench.run().ending[0] == "completed"
    assert bench.nearest_m(*xy[1]) > 0.29 and gap_m(bench, drum) > 0


def test_the_sensor_that_a_stop_faces_is_no_obstacle():
    scenario = scenario_at(
        [(2, 0)], {"demand_j": 0.01}, charger=CHARGER, robot=Robot(clearance_m=0.3)
    )
    bench, _ = seeing([(2, 0, 0.09)], scenario, plan_of((1.7, 0, 1)))
    assert bench.run().ending[0] == "completed" and not bench.events("blocked")


def test_a_stop_that_is_taken_is_skipped():
    bench, _ = seeing([box := (3, 0, 0.15)])
    assert bench.run().ending[0] == "incomplete"
    assert bench.events("no-detour")
    assert bench.events("stop-skipped")[0].time_s - bench.events("blocked")[0].time_s >= 15
    assert gap_m(bench, box) > 0.1 and math.hypot(*bench.robot.pose[:2]) < 0.04


@pytest.mark.slow
def test_the_walls_that_a_plan_grazes_are_no_obstacles():
    scenario = wrsn_ros.load_scenario(None, ["demand_j=0.001"])
    bench, _ = seeing([], scenario, wrsn_ros.plan(scenario, "single"))
    assert bench.run().ending[0] == "completed" and not bench.events("blocked")
    slim = scenario.changed(robot=Robot(radius_m=RADIUS_M - 0.01, clearance_m=0.29))
    assert not leg_faults(slim, np.array(bench.robot.track)[::5, 1:3])


@pytest.mark.parametrize("back_after_s", [4, math.inf])
def test_a_stale_scan_pauses_the_mission(back_after_s):
    bench, laser = seeing([])
    bench.run_for(2)
    laser.on = False
    stood_x = bench.run_for(2).robot.pose.x
    status = bench.run_for(2).executor.status()
    assert status.state == "paused" and "scan on scan is stale" in status.detail
    assert bench.robot.pose.x == stood_x
    laser.on = back_after_s <= 4
    assert bench.run().ending[0] == ("completed" if laser.on else "fault")


def test_a_scan_that_the_rig_names_is_waited_for():
    bench, _ = seeing([], base={"scan_topic": "front/scan"})
    assert bench.run_for(1).executor.awaited() == "no laser scan on front/scan"


@pytest.mark.parametrize(("view_deg", "reverses"), [(360, True), (180, False)])
def test_it_reverses_only_where_the_laser_sees(view_deg, reverses):
    scenario = scenario_at([(-1.5, 0)], {"demand_j": 0.01}, charger=CHARGER)
    bench, _ = seeing([], scenario, plan_of((-1, 0, 1)), {"reverse": True}, view_deg=view_deg)
    assert bench.run().ending[0] == "completed"
    assert (np.array(bench.robot.track)[:, 4].min() < -0.1) == reverses
