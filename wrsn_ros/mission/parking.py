"""Brings the antenna to a stop, and aims it from where the robot really stands."""

import math
from collections.abc import Sequence

import numpy as np

from wrsn_ros.mission.agenda import Task, Visit
from wrsn_ros.mission.aiming import joint_angle_rad
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.mission.travel import Roads, travel
from wrsn_ros.model.geometry import Floats, Point, Pose, wrap_angle
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Margin, Scenario

_NUDGES = (1.5, 3.0, 6.0)  # in tolerances
_FARTHEST_M = 0.1
_DIRECTIONS = 24
_WORTH_SHARE = 0.02
_OFF_M = 0.05  # a parking error that is worth a new heading, and a line in the record
_SERVES_SHARE = 0.6  # of the planned power
_OVERSHOOTS = 2
_TURNS_RAD = np.radians(sorted(range(-180, 180), key=abs))


class _Needs:
    """The sensors that a dwell is for, and how well another pose would serve them."""

    def __init__(self, scenario: Scenario, task: Task) -> None:
        demand_j = scenario.sensors.demand_j[task.rows]
        joules = np.minimum(task.watts * task.left_s, demand_j)
        if task.left_s <= 0:  # A dwell past its planned time goes on for whoever it reaches.
            joules = demand_j
        matters = joules > _WORTH_SHARE * demand_j
        self.shares = joules[matters] / demand_j[matters]
        self._sensors, self._law = scenario.sensors.take(task.rows[matters]), Law.of(scenario)
        self._planned_w = task.watts[matters, None]

    def power_shares(
        self, xy: Floats | Point, heading_rad: Floats | float, **margin: float
    ) -> Floats:
        """Of the planned power, for each sensor (rows) and pose (columns)."""
        within = Margin(**{"position_m": 0.0, "heading_deg": 0.0} | margin)
        return self._law.power_w(self._sensors, xy, heading_rad, within) / self._planned_w

    def served_from(self, xy: Point, heading_rad: float) -> bool:
        return bool((self.power_shares(xy, heading_rad) >= _SERVES_SHARE).all())

    def best_heading_rad(self, xy: Point, planned_rad: float, error_rad: float) -> float:
        """Leaves out the fewest, then is best for the worst served, then is nearest the plan's."""
        headings_rad, spots = planned_rad + _TURNS_RAD, np.tile(xy, (len(_TURNS_RAD), 1))
        merit = np.zeros(len(headings_rad))
        for error_deg in (0.0, math.degrees(error_rad)):
            shares = self.power_shares(spots, headings_rad, heading_deg=error_deg)
            worst = np.where(shares > 0, shares, np.inf).min(axis=0, initial=np.inf)
            merit += self.shares @ (shares > 0) + _WORTH_SHARE * np.tanh(worst) * shares.any(axis=0)
        return wrap_angle(float(headings_rad[merit.round(9).argmax()]))


def park(
    pilot: Pilot, book: Bookkeeper, roads: Roads, visit: Visit, via: Sequence[Point] | None = None
) -> Steps[bool]:
    """Bring the antenna to a stop. Whether the robot got there."""
    spot = parking_spot(book.scenario, roads, visit, pilot.tolerance_m)
    aimed = book.scenario.charger.directional is not None
    headings_rad = [task.heading_rad or 0.0 for task in visit.tasks] if aimed else []
    if not (yield from place_antenna(pilot, book, roads, spot, via, headings_rad)):
        return False
    yield from _close_in(pilot, book, roads, spot, visit.tasks)
    if (miss_m := math.dist(pilot.beam[:2], spot)) > _OFF_M:
        detail = f"{miss_m:.2f} m from stop {visit.number}; it aims and dwells from there"
        book.event("parked-off", detail)
    return True


def place_antenna(
    pilot: Pilot,
    book: Bookkeeper,
    roads: Roads,
    spot: Point,
    via: Sequence[Point] | None = None,
    headings_rad: Sequence[float] = (),
) -> Steps[bool]:
    """As `travel`, for an antenna that may be off the base's centre."""
    antenna = pilot.antenna
    if not (antenna.x_m or antenna.y_m):
        return (yield from travel(pilot, book, roads, spot, via, headings_rad))
    if not via and math.dist(pilot.beam[:2], spot) <= pilot.near_m:
        return True
    here = pilot.pose[:2]
    x, y = (here, *(roads.way(here, spot)[:-1] if via is None else via))[-1]
    # Facing this way, the base gets there straight from the last corner.
    aside = antenna.y_m / max(math.dist((x, y), spot), abs(antenna.y_m), 1e-9)
    yaw_rad = math.atan2(spot[1] - y, spot[0] - x) - math.asin(aside)
    if (stand := _stand(pilot, roads, spot, yaw_rad + _TURNS_RAD[::5])) is None:
        return (yield from travel(pilot, book, roads, spot, via, headings_rad))
    via = (*via, *roads.way(via[-1], stand[:2])[:-1]) if via else None
    if not (yield from travel(pilot, book, roads, stand[:2], via, headings_rad)):
        return False
    if math.dist(pilot.beam[:2], spot) > pilot.near_m:
        yield from pilot.drive((), stand.yaw_rad)
    return True


def _stand(pilot: Pilot, roads: Roads, spot: Point, yaws_rad: Floats) -> Pose | None:
    """The first of these ways to face for which there is room, with the antenna over the spot."""
    centres = complex(*spot) - complex(pilot.antenna.x_m, pilot.antenna.y_m) * np.exp(1j * yaws_rad)
    for index in np.flatnonzero(roads.allowed(np.c_[centres.real, centres.imag])):
        centre = complex(centres[index])
        return Pose(centre.real, centre.imag, wrap_angle(float(yaws_rad[index])))
    return None


def _close_in(
    pilot: Pilot, book: Bookkeeper, roads: Roads, spot: Point, tasks: Sequence[Task]
) -> Steps[None]:
    """A coarse base stops as soon as it is within its tolerance, so send it that much farther."""
    if pilot.tolerance_m <= _OFF_M:
        return
    for _ in range(_OVERSHOOTS):
        miss = np.subtract(spot, pilot.beam[:2])
        miss_m = float(np.hypot(*miss))
        if miss_m <= _OFF_M or all(_can_serve(pilot, book.scenario, task) for task in tasks):
            return
        beyond_m = miss_m * np.array([[1.0], [0.5]]) + pilot.tolerance_m
        goals = pilot.pose[:2] + miss / miss_m * beyond_m
        goals = goals[roads.allowed(goals)].tolist()
        if not goals or not (yield from pilot.drive(roads.way(pilot.pose[:2], tuple(goals[0])))):
            return


def _can_serve(pilot: Pilot, scenario: Scenario, task: Task) -> bool:
    needs, xy, heading_rad = _Needs(scenario, task), pilot.beam[:2], task.heading_rad or 0.0
    if scenario.charger.directional is not None:
        heading_rad = needs.best_heading_rad(xy, heading_rad, 0.0)
    return needs.served_from(xy, heading_rad)


def take_aim(pilot: Pilot, book: Bookkeeper, roads: Roads, visit: Visit, task: Task) -> Steps[bool]:
    """Point the beam for one dwell. False if there is no room to turn."""
    if book.scenario.charger.directional is None:
        return True
    heading_rad = planned_rad = task.heading_rad or 0.0
    by_base = _by_base(pilot, planned_rad)
    if _swings(pilot, planned_rad):
        spot = parking_spot(book.scenario, roads, visit, pilot.tolerance_m)
        if not (yield from _swing_antenna(pilot, book, roads, spot, planned_rad)):
            return False
    needs = _Needs(book.scenario, task)
    error_rad = pilot.tolerance_rad if by_base else pilot.rotator.tolerance_rad
    if math.dist(pilot.beam[:2], visit.xy) > _OFF_M:
        heading_rad = needs.best_heading_rad(pilot.beam[:2], planned_rad, error_rad)
    if not (yield from pilot.aim(heading_rad)):
        return False
    for _ in range(_OVERSHOOTS):  # A coarse base stops short of a heading too.
        beam = pilot.beam
        miss_rad = wrap_angle(heading_rad - beam.yaw_rad)
        if not by_base or abs(miss_rad) < error_rad / 4 or needs.served_from(beam[:2], beam[2]):
            break
        yield from pilot.aim(
            heading_rad + math.copysign(min(error_rad, abs(miss_rad) * 2), miss_rad)
        )
    return True


def face(pilot: Pilot, book: Bookkeeper, roads: Roads, sensor: Floats) -> Steps[bool]:
    """Point the beam at one sensor. False if there is no room to turn."""

    def bearing_rad() -> float:
        return math.atan2(sensor[1] - pilot.beam.y, sensor[0] - pilot.beam.x)

    if _swings(pilot, bearing_rad()):
        yield from _swing_antenna(pilot, book, roads, pilot.beam[:2], bearing_rad())
    return (yield from pilot.aim(bearing_rad()))


def _by_base(pilot: Pilot, heading_rad: float) -> bool:
    return joint_angle_rad(heading_rad - pilot.pose.yaw_rad, pilot.rotator) is None


def _swings(pilot: Pilot, heading_rad: float) -> bool:
    return _by_base(pilot, heading_rad) and bool(pilot.antenna.x_m or pilot.antenna.y_m)


def _swing_antenna(
    pilot: Pilot, book: Bookkeeper, roads: Roads, spot: Point, heading_rad: float
) -> Steps[bool]:
    """A base that turns swings an antenna off its centre, so it moves round the spot as well."""
    yaw_rad = heading_rad - pilot.rotator.angle_rad
    if (stand := _stand(pilot, roads, spot, np.array([yaw_rad]))) is not None:
        yield from travel(pilot, book, roads, stand[:2])
    return (yield from pilot.drive((), yaw_rad))


def parking_spot(scenario: Scenario, roads: Roads, visit: Visit, tolerance_m: float) -> Point:
    """The stop itself, unless it has a sensor on the very edge of range, threshold or beam."""
    radii_m = [tolerance_m * nudge for nudge in _NUDGES if tolerance_m * nudge <= _FARTHEST_M]
    around = np.exp(1j * np.linspace(0, math.tau, _DIRECTIONS, endpoint=False))
    offsets = np.append(0, np.outer(radii_m, around))
    spots = np.c_[offsets.real, offsets.imag] + visit.xy
    if scenario.stops is not None or not _lost(scenario, visit, spots[:1], tolerance_m).any():
        return visit.xy
    spots = spots[np.append(True, roads.allowed(spots[1:]))]
    x, y = spots[_lost(scenario, visit, spots, tolerance_m).argmin()].tolist()
    return x, y


def _lost(scenario: Scenario, visit: Visit, spots: Floats, tolerance_m: float) -> Floats:
    """For each spot, the shares of demand that the worst parking there would cut off."""
    lost = np.zeros(len(spots))
    for task in visit.tasks:
        needs = _Needs(scenario, task)
        shares = needs.power_shares(spots, task.heading_rad or 0.0, position_m=tolerance_m)
        lost += needs.shares @ (shares == 0)
    return lost
