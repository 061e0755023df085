"""Plan files to plans, and fleet files to fleets."""

import math
from pathlib import Path

from wrsn_ros.inputs.documents import Document, read_document
from wrsn_ros.inputs.sensor_tables import MAX_COORDINATE_M
from wrsn_ros.inputs.syntax import At
from wrsn_ros.inputs.text import shown
from wrsn_ros.model.fleet import Fleet, FleetRobot
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.plan import Plan

_FORMAT = Plan.model_fields["format"].default
_FLEET_FORMAT = Fleet.model_fields["format"].default
_LONGEST_STOP_S = 1e18


def load_plan(path: str | Path) -> Plan:
    """Read a plan that `wrsn plan` wrote, or that was written by hand in the same format."""
    return _plan_in(read_document(path))


def load_fleet(path: str | Path) -> Fleet:
    """Read a fleet. A plan file gives a fleet of one robot with one trip."""
    found = load_plan_or_fleet(path)
    if isinstance(found, Fleet):
        return found
    kept = found.model_dump(
        include={"method", "objective", "charge_time_s", "length_m", "unserved"}
    )
    return Fleet(robots=(FleetRobot(trips=(found,)),), **kept)


def load_plan_or_fleet(path: str | Path) -> Plan | Fleet:
    document = read_document(path)
    data = document.data if isinstance(document.data, dict) else {}
    if data.get("format", _FLEET_FORMAT if "robots" in data else None) != _FLEET_FORMAT:
        return _plan_in(document)
    fleet = document.validate(Fleet)
    for number, robot in enumerate(fleet.robots):
        for index, trip in enumerate(robot.trips):
            _check_sizes(document, trip, ("robots", number, "trips", index))
    return fleet


def _plan_in(document: Document) -> Plan:
    if not isinstance(document.data, dict):
        raise document.error((), "not a plan; make one with `wrsn plan INPUT -o plan.json`")
    found = document.data.get("format", _FORMAT)
    if found == _FLEET_FORMAT:
        raise document.error(("format",), "this is a fleet, not one plan; read it with load_fleet")
    if found != _FORMAT:
        known = f"{_FORMAT!r} and {_FLEET_FORMAT!r}"
        raise document.error(("format",), f"this version reads {known}, not {shown(found)}")
    plan = document.validate(Plan)
    _check_sizes(document, plan, ())
    return plan


def _check_sizes(document: Document, plan: Plan, root: At) -> None:
    ways: list[tuple[At, tuple[Point, ...]]] = [((*root, "home_via"), plan.home_via)]
    for index, stop in enumerate(plan.stops):
        at = (*root, "stops", index)
        ways.append((at, (*stop.via, (stop.x, stop.y))))
        if sum(dwell.seconds for dwell in stop.dwells) > _LONGEST_STOP_S:
            raise document.error(at, f"lasts more than {_LONGEST_STOP_S:g} s")
    for at, corners in ways:
        if any(math.hypot(*corner) > 2 * MAX_COORDINATE_M for corner in corners):
            raise document.error(at, f"must be within {MAX_COORDINATE_M:g} m")
