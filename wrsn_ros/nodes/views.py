"""What the executor publishes for people: paths, markers, energy, battery and diagnostics."""

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.console.feed import robots_of
from wrsn_ros.gazebo.urdf import MAP_FRAME, joint_positions
from wrsn_ros.mission.executor import Executor
from wrsn_ros.model.geometry import Pose
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import StackNode
from wrsn_ros.nodes.robot_bus import robot_buses

_SENSORS_SHOWN_PER_S = 200
_TRAIL_STEP_M = 0.05
_TRAIL_POINTS = 300
_BEAM_RAYS = 24


class Views:
    """The field's topics, and each robot's: in a namespace of its own, if there are several."""

    def __init__(self, node: StackNode, executor: Executor) -> None:
        self._executor, sensors = executor, executor.scenario.sensors
        self._publish_markers = node.latched_publisher(MarkerArray, "mission/markers")
        self._publish_energy = node.latched_publisher(DiagnosticArray, "mission/energy")
        self._sensors_due = Every(max(1.0, len(sensors) / _SENSORS_SHOWN_PER_S))
        self._size_m = max(0.1, float(np.ptp(sensors.xy, axis=0).max()) / 100)
        self._robots = [
            _RobotViews(bus, robot, self._size_m)
            for bus, robot in zip(robot_buses(node), robots_of(executor), strict=True)
        ]
        if (grid := executor.scenario.map) is not None:
            message = OccupancyGrid(header=_header(0.0))
            message.info.resolution = float(grid.resolution_m)
            message.info.height, message.info.width = grid.cells.shape
            message.info.origin = _stamped(0.0, grid.origin).pose
            message.data.frombytes(grid.cells.tobytes())
            node.latched_publisher(OccupancyGrid, "mission/map")(message)

    def update(self, now_s: float, *, final: bool) -> None:
        executor = self._executor
        for robot in self._robots:
            robot.update(now_s, final=final)
        if self._sensors_due() or (final and executor.outcome and executor.pilot.dark):
            self._show_sensors(now_s)

    def _show_sensors(self, now_s: float) -> None:
        sensors, book = self._executor.scenario.sensors, self._executor.book
        shares = [0.0] * len(sensors)
        if book is not None:
            accounts = book.ledger.accounts(range(len(sensors)), book.why_short)
            self._publish_energy(wire.array(now_s, (wire.to_status(a.id, a) for a in accounts)))
            shares = [1.0 if a.served else min(a.received_j / a.demand_j, 0.9) for a in accounts]
        marker = _marker(now_s, "sensors", Marker.SPHERE_LIST, self._size_m)
        places = np.column_stack([sensors.xy, sensors.z]).tolist()
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in places]
        marker.colors = [ColorRGBA(r=1.0 - s, g=0.2 + 0.6 * s, b=0.2, a=1.0) for s in shares]
        self._publish_markers(MarkerArray(markers=[marker]))


class _RobotViews:
    def __init__(self, node: StackNode, executor: Executor, size_m: float) -> None:
        self._executor, self._size_m = executor, size_m
        self._publish_pose = node.publisher(PoseStamped, "mission/pose")
        self._publish_joints = node.publisher(JointState, "mission/joint_states")
        self._publish_battery = node.publisher(BatteryState, "mission/battery")
        self._publish_diagnostics = node.publisher(DiagnosticArray, "diagnostics")
        self._publish_beam = node.latched_publisher(Marker, "mission/beam")
        self._publish_plan = node.latched_publisher(Path, "mission/path")
        self._publish_trail = node.latched_publisher(Path, "mission/driven_path")
        self._pose_due, self._slow_due = Every(0.1 if node.rig.lockstep else 0.03), Every(1.0)
        self._plan: Any = None
        self._beam: tuple[bool, Pose] | None = None
        self._trail: list[Pose] = []
        self._trail_step_m = _TRAIL_STEP_M

    def update(self, now_s: float, *, final: bool) -> None:
        executor, pilot = self._executor, self._executor.pilot
        if pilot.base.pose is not None:
            self._extend_trail(pilot.pose)
            if self._pose_due():
                self._publish_pose(_stamped(now_s, pilot.pose))
                joints = joint_positions(pilot.pose, pilot.rotator.angle_rad)
                self._publish_joints(
                    JointState(header=_header(now_s), name=[*joints], position=[*joints.values()])
                )
            if self._beam is None or pilot.charger.on != self._beam[0]:
                self._beam = (pilot.charger.on, pilot.beam)
                self._publish_beam(self._beam_marker(now_s, *self._beam))
        source = executor.script or (
            None if executor.scenario.robot.count > 1 else executor.briefing
        )
        if source is not None and source.plan is not self._plan:
            self._plan, home = source.plan, executor.scenario.robot.home
            corners = self._plan.path(home, pilot.base.pose and pilot.pose[:2])
            self._publish_plan(_path(now_s, [Pose(x, y) for x, y in corners.tolist()]))
        if self._slow_due() or final:
            self._publish_trail(_path(now_s, self._trail))
            self._show_health(now_s)

    def _extend_trail(self, pose: Pose) -> None:
        if not self._trail or math.dist(self._trail[-1][:2], pose[:2]) >= self._trail_step_m:
            self._trail.append(pose)
        if len(self._trail) > _TRAIL_POINTS:
            self._trail, self._trail_step_m = self._trail[::2], 2 * self._trail_step_m

    def _show_health(self, now_s: float) -> None:
        executor, pilot, statuses = self._executor, self._executor.pilot, []
        for name, state in pilot.states.items():
            status = wire.to_status(f"wrsn: {name}", state, state.note or "ready")
            status.level = DiagnosticStatus.OK if state.ready else DiagnosticStatus.WARN
            statuses.append(status)
        mission = executor.status()
        statuses.append(wire.to_status("wrsn: mission", mission, mission.state))
        if mission.outcome in ("fault", "emergency-stop"):
            statuses[-1].level = DiagnosticStatus.ERROR
        self._publish_diagnostics(wire.array(now_s, statuses))
        capacity_j = executor.scenario.robot.battery_j
        if mission.battery_j is not None and capacity_j is not None:
            battery = BatteryState(header=_header(now_s), present=True, voltage=math.nan)
            battery.percentage = max(mission.battery_j / capacity_j, 0.0)
            self._publish_battery(battery)

    def _beam_marker(self, now_s: float, on: bool, beam: Pose) -> Marker:
        marker = _marker(now_s, "beam", Marker.TRIANGLE_LIST, 1.0)
        if not on:
            marker.action = Marker.DELETE
            return marker
        charger = self._executor.scenario.charger
        half_deg = charger.directional.half_angle_deg if charger.directional else 180.0
        reach_m = charger.range_m or 10 * self._size_m
        angles_rad = beam.yaw_rad + np.radians(np.linspace(-half_deg, half_deg, _BEAM_RAYS))
        apex = Point(x=beam.x, y=beam.y, z=charger.height_m + 0.01)
        rim = [
            Point(x=beam.x + reach_m * math.cos(a), y=beam.y + reach_m * math.sin(a), z=apex.z)
            for a in angles_rad
        ]
        marker.points = [point for i in range(1, len(rim)) for point in (apex, rim[i - 1], rim[i])]
        marker.color = ColorRGBA(r=1.0, g=0.7, b=0.1, a=0.4)
        return marker


def _header(now_s: float) -> Header:
    return Header(stamp=wire.to_stamp(now_s), frame_id=MAP_FRAME)


def _stamped(now_s: float, pose: Pose) -> PoseStamped:
    message = PoseStamped(header=_header(now_s))
    wire.fill_pose(message.pose, pose)
    return message


def _path(now_s: float, poses: list[Pose]) -> Path:
    return Path(header=_header(now_s), poses=[_stamped(now_s, pose) for pose in poses])


def _marker(now_s: float, name: str, kind: int, size_m: float) -> Marker:
    marker = Marker(header=_header(now_s), ns=name, type=kind, color=ColorRGBA(a=1.0))
    marker.scale.x = marker.scale.y = marker.scale.z = size_m
    return marker
