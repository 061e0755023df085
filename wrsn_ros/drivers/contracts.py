"""What the executor relies on, as checks that any driver's tests can call.

Each runs a built driver in real time, holds it against the device's own truth where that is
given, and raises AssertionError at the first breach.
"""

import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from wrsn_ros.drivers.protocols import (
    LEASE_S,
    Base,
    Charger,
    ChargerState,
    Goal,
    HarvestSource,
    Progress,
    Rotator,
)
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.geometry import Point, Pose
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.scenario import Scenario

# How late a device may act on a command, on a busy machine.
LATE_S = 0.35
_PATIENCE_S = 60.0

Pause = Callable[[], None]


def _nap() -> None:
    time.sleep(0.01)


@contextmanager
def driver_from(rig_file: str | Path, kind: str, scenario: Scenario) -> Iterator[Any]:
    """The rig's base, rotator, charger or first harvest source: built, and closed afterwards."""
    rig = load_rig(rig_file, scenario)
    settings = rig.harvest[0] if kind == "harvest" else getattr(rig, kind)
    with closing(settings.build(Context(rig, scenario))) as driver:
        yield driver


def check_charger(charger: Charger, radiates: Callable[[], bool] | None = None) -> None:
    """`radiates` asks the device itself. The charger is closed at the end."""
    _settled(charger, "get ready", lambda state: state.ready)
    _check_dark_until_held(charger, radiates)
    _check_times_on(charger, radiates)
    _check_lease_ends(charger, radiates)

    def lasted(state: ChargerState) -> bool:
        return state.on and (state.end_s or 0.0) - (state.start_s or 0.0) > LEASE_S + 0.1

    _settled(charger, "join renewed leases into one time on", lasted, _holding(charger))
    charger.close()
    closed_s = time.monotonic()
    _require(not charger.poll(closed_s).on, "it says that it is on after `close`")
    _require_dark_by(radiates, closed_s, "RF outlasts `close`")


def _check_dark_until_held(charger: Charger, radiates: Callable[[], bool] | None) -> None:
    now_s = time.monotonic()
    charger.off(now_s)
    for until_s in (now_s, now_s - 1, math.nan):
        charger.hold(now_s, until_s)
    for state in _polled(charger, 0.1):
        _require(_is_dark(state) and state.start_s is None, "a spent lease switches it on")
        _require(not state.emergency_stop, "it reports an emergency stop that nobody pressed")
    _require(radiates is None or not radiates(), "it radiates without a lease")


def _check_times_on(charger: Charger, radiates: Callable[[], bool] | None) -> None:
    for _ in range(2):
        asked_s = time.monotonic()
        first = _settled(charger, "switch on", lambda state: state.on, _holding(charger))
        if radiates is not None:
            _settled(charger, "radiate when it says so", lambda _: radiates(), _holding(charger))
        later = _polled(charger, 0.1)[-1]
        last = _settled(charger, "switch off", _is_dark, charger.off)
        _require(radiates is None or not radiates(), "it confirms off while it still radiates")
        one_start = asked_s - 0.01 <= first.start_s == later.start_s == last.start_s
        _require(one_start, "`start_s` is not the start of this time on")
        rising = first.end_s <= later.end_s <= last.end_s <= time.monotonic()
        _require(rising, "`end_s` goes back, or lies in the future")
        _require(_polled(charger, 0.1)[-1].end_s == last.end_s, "`end_s` goes on after off")


def _check_lease_ends(charger: Charger, radiates: Callable[[], bool] | None) -> None:
    _settled(charger, "switch on", lambda state: state.on, _holding(charger))
    until_s = time.monotonic() + 0.2
    charger.hold(until_s - 0.2, until_s)
    _require_dark_by(radiates, until_s, "RF outlasts the lease when no further call comes")
    ended = _settled(charger, "end its lease", _is_dark)
    _require(ended.end_s < until_s + LATE_S, "it books time beyond the lease")


def check_rotator(
    rotator: Rotator, true_rad: Callable[[], float] | None = None, pause: Pause = _nap
) -> None:
    """`true_rad` asks the device itself. `pause` is called between steps."""
    state = _settled(rotator, "get ready", lambda s: s.ready and not s.moving, pause=pause)
    _require(state.tolerance_rad > 0, "`tolerance_rad` is not above 0")
    low_rad, high_rad = max(state.min_rad, -math.pi), min(state.max_rad, math.pi)
    near_rad, span_rad = max(state.tolerance_rad, math.radians(1)), high_rad - low_rad

    def resting_rad(command: Callable[[float], None]) -> float:
        angle_rad = _settled(
            rotator, "come to rest", lambda s: not s.moving, command, pause
        ).angle_rad
        true = true_rad is None or abs(true_rad() - angle_rad) <= near_rad
        _require(true, "it reports an angle at which the device is not")
        return float(angle_rad)

    def aiming(angle_rad: float) -> Callable[[float], None]:
        return lambda now_s: rotator.aim(now_s, angle_rad)

    first_rad = low_rad + 0.1 * span_rad
    missed_rad = abs(resting_rad(aiming(first_rad)) - first_rad)
    _require(missed_rad <= near_rad, "it reports rest before it has arrived")
    left_rad = first_rad + 0.05 * span_rad
    under_way = _settled(rotator, "turn", lambda s: s.angle_rad > left_rad, aiming(high_rad), pause)
    _require(under_way.moving, "it does not say that it is moving")
    stopped_rad = resting_rad(rotator.stop)
    _require(left_rad - near_rad < stopped_rad < high_rad - 0.07 * span_rad, "`stop` does not")
    drift_rad = abs(_polled(rotator, 0.2, pause)[-1].angle_rad - stopped_rad)
    _require(drift_rad <= near_rad, "it goes on after it reported rest")


def check_base(base: Base, true_xy: Callable[[], Point] | None = None, pause: Pause = _nap) -> None:
    """Drives 0.5 m ahead, with a stop on the way. `true_xy` asks the device itself."""
    base.anchor(Pose(0.0, 0.0))
    x, y, yaw_rad = _settled(base, "get ready", lambda s: s.ready and s.pose, pause=pause).pose
    goal = Goal(((x + 0.5 * math.cos(yaw_rad), y + 0.5 * math.sin(yaw_rad)),))
    progress: list[Progress] = []

    def follow(now_s: float) -> None:
        progress.append(base.follow(now_s, goal))
        _require(progress[-1] is not Progress.FAILED, "it fails on an open floor")

    moving = _settled(base, "drive", lambda s: math.dist(s.pose[:2], (x, y)) > 0.05, follow, pause)
    _require(not moving.still, "it says that it is still while it drives")
    rest = _settled(base, "stop", lambda state: state.still, base.stop, pause).pose
    _require(math.dist(rest[:2], (x, y)) < 0.4, "`stop` does not")
    later = _polled(base, 0.3, pause)[-1].pose
    _require(math.dist(rest[:2], later[:2]) < 0.02, "it goes on after it reported rest")
    end = _settled(base, "arrive", lambda _: progress[-1] is Progress.ARRIVED, follow, pause).pose
    _require(math.dist(end[:2], goal.points[0]) < 0.3, "it reports arrival far from the goal")
    true = true_xy is None or math.dist(true_xy(), end[:2]) < 0.1
    _require(true, "it reports a pose at which the robot is not")


def check_harvest_source(
    source: HarvestSource,
    sensor_ids: Collection[str],
    power_up: Callable[[], None],
    pause: Pause = _nap,
) -> list[Reading]:
    """No sensor is powered until `power_up` makes one report. Returns all that was heard."""
    heard: list[Reading] = []

    def powered(readings: list[Reading]) -> list[Reading]:
        heard.extend(readings)
        return [reading for reading in heard if reading.power_w != 0]

    for readings in _polled(source, 0.1, pause):
        _require(not powered(readings), "it reports power before there is any")
    lit_s = time.monotonic()
    power_up()
    _settled(source, "report", powered, pause=pause)
    _require(powered([])[0].time_s >= lit_s - LATE_S, "a reading is dated before it was made")
    for readings in _polled(source, 0.25, pause):
        heard.extend(readings)
    _require(len(set(heard)) == len(heard), "it tells a reading twice")
    for reading in heard:
        _require(reading.sensor in sensor_ids, f"{reading.sensor!r} is not an id of the scenario")
        _require(reading.time_s <= time.monotonic(), "a reading is dated in the future")
        _require(reading.source in ("measured", "estimated"), "a reading has an unknown `source`")
        values = (reading.power_w, reading.energy_j, reading.stored_j, reading.voltage_v)
        sound = all(value is None or 0 <= value < math.inf for value in values)
        _require(sound, "a reading is negative or not finite")
    return heard


def _holding(charger: Charger) -> Callable[[float], None]:
    return lambda now_s: charger.hold(now_s, now_s + LEASE_S)


def _is_dark(state: ChargerState) -> bool:
    return not (state.on or state.switching)


def _require_dark_by(radiates: Callable[[], bool] | None, time_s: float, breach: str) -> None:
    if radiates is not None:
        time.sleep(max(time_s + LATE_S - time.monotonic(), 0.0))
        _require(not radiates(), breach)


def _settled(
    driver: Any,
    task: str,
    wanted: Callable[[Any], Any],
    command: Callable[[float], None] = lambda now_s: None,
    pause: Pause = _nap,
) -> Any:
    """Step as the executor does, until the driver's state is as wanted."""
    give_up_s = time.monotonic() + _PATIENCE_S
    while (now_s := time.monotonic()) < give_up_s:
        command(now_s)
        if wanted(state := driver.poll(now_s)):
            return state
        pause()
    raise AssertionError(f"the driver did not {task} in {_PATIENCE_S:g} s")


def _polled(driver: Any, seconds: float, pause: Pause = _nap) -> list[Any]:
    states, end_s = [], time.monotonic() + seconds
    while True:
        states.append(driver.poll(now_s := time.monotonic()))
        if now_s > end_s:
            return states
        pause()


def _require(holds: bool, breach: str) -> None:
    if not holds:
        raise AssertionError(f"the driver breaks its contract: {breach}")
