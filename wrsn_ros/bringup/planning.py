"""The briefing that a job starts from: a new plan, a given one, or the rest of a run."""

import math
from collections.abc import Callable
from functools import partial

from wrsn_ros.bringup import fleet_planning
from wrsn_ros.bringup.job import Job
from wrsn_ros.inputs.plans import load_plan_or_fleet
from wrsn_ros.mission.briefing import RESUMED, Briefing, Carried, fingerprint
from wrsn_ros.mission.forecast import with_planned_time, with_rig_timing
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.mission.levels import LevelLedger
from wrsn_ros.mission.replanning import Request, what_is_left, with_rig_margin
from wrsn_ros.mission.seeking.ledger import ledger_for
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import AT_HOME_M, Fleet
from wrsn_ros.model.geometry import Point, Pose, wrap_angle
from wrsn_ros.model.plan import Plan, Stop
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.score import score
from wrsn_ros.planning.methods import method_names
from wrsn_ros.records.reader import Run, load_run

_NAMES_SHOWN = 20
_SAME_DWELL = 0.2  # metres plus radians


def brief(job: Job, notify: Callable[[str], None]) -> Briefing:
    scenario, carried = job.loaded_scenario.blind(), None
    run = load_run(job.folder) if job.resume else None
    fleet, listening = scenario.robot.is_fleet and job.policy is None, bool(job.loaded_rig.harvest)
    if run is not None and run.plan is not None and scenario.robot.count > 1:
        carried, owed_j = fleet_planning.carried_by_fleet(run, job.loaded_rig)
        plan = fleet_planning.for_the_rest(scenario, owed_j, partial(_planned, job))
    elif run is not None and run.plan is not None:
        ledger = replay(run, listening=listening)
        carried = _carried(run, ledger)
        plan = run.plan if job.policy is not None else _rest_of(job, run, ledger)
    elif job.policy is not None:
        plan = Plan(method=job.policy, stops=())
    elif job.plan is not None:
        plan = given_plan(job)
    elif fleet:
        plan = fleet_planning.with_reserve(scenario, partial(_planned, job))
    else:
        plan = _planned(job, scenario)
    if carried is None and fleet:
        plan = fleet_planning.with_fleet_time(plan, job)
    elif carried is None and job.policy is None:
        plan = with_planned_time(plan, scenario, job.loaded_rig, closed_loop=not job.open_loop)
    if plan.unserved:
        more = len(plan.unserved) - _NAMES_SHOWN
        names = ", ".join(plan.unserved[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        notify(f"The plan does not serve: {names}")
    return Briefing(plan=plan, fingerprint=fingerprint(scenario), carried=carried)


def given_plan(job: Job) -> Plan:
    assert job.plan is not None
    given, scenario = load_plan_or_fleet(job.plan), job.loaded_scenario
    if isinstance(given, Plan) and (scenario.robot.is_fleet or given.trips):
        given = Fleet.of(given, scenario.robot.home)
    result = score(scenario, given)
    plan = given.joined(scenario.robot.home) if isinstance(given, Fleet) else given
    if result.violations:
        raise InputError(f"{job.plan}: {result.violations[0]}")
    battery_j = scenario.robot.battery_j
    if plan is given and battery_j is not None and result.energy_j > battery_j:
        raise InputError(
            f"{job.plan}: the tour needs {result.energy_j - battery_j:.6g} J more than "
            "robot.battery_j"
        )
    short = result.received_j < 0.99 * scenario.sensors.demand_j
    return plan.model_copy(update={"unserved": scenario.sensors.take(short).ids})


def _planned(
    job: Job, scenario: Scenario, start: Point | None = None, initial: Plan | None = None
) -> Plan:
    search = {
        "slack": job.slack,
        "time_limit_s": job.time_limit_s,
        "seed": job.seed,
        "options": dict(option.partition("=")[::2] for option in job.options),
    }

    def solve(asked: Scenario) -> Plan:
        timed = with_rig_timing(asked, job.loaded_rig)
        plan = Request(timed, job.method, job.objective, start, initial, search).solve()
        # A bound that counts the rig's stops and turns is none for the scenario as asked.
        bounded = job.objective != "mission-time" or timed.robot == asked.robot
        return plan if bounded else plan.model_copy(update={"lower_bound": None})

    cautious = with_rig_margin(scenario, job.loaded_rig)
    if cautious.margin == scenario.margin:
        return solve(scenario)
    # A bound for the wider margin is none for the scenario as it was asked.
    plan = solve(cautious).model_copy(update={"lower_bound": None})
    if plan.unserved and len((exact := solve(scenario)).unserved) < len(plan.unserved):
        return exact
    return plan


def replay(run: Run, *, listening: bool = True) -> Ledger:
    """The ledger as it stood when the run's last row was written."""
    ledger_type = LevelLedger if run.info.get("policy") else ledger_for(run.scenario)
    ledger, dwells = ledger_type(run.scenario, listening=listening), run.dwells[::-1]
    resumes_s = [event.time_s for event in run.events if event.kind == RESUMED][::-1]
    for reading in run.readings():
        while resumes_s and resumes_s[-1] < reading.time_s:
            resumes_s.pop()
            ledger.forget_counters()
        while dwells and dwells[-1].start_s < reading.time_s:
            ledger.expose(dwells.pop(), on=False)
        ledger.hear(reading)
    while dwells:
        ledger.expose(dwells.pop(), on=False)
    return ledger


def _carried(run: Run, ledger: Ledger) -> Carried:
    pose = run.last_pose or Pose(*run.scenario.robot.home)
    # A robot that waited at home is taken to have a fresh battery.
    at_home = math.dist(pose[:2], run.scenario.robot.home) < AT_HOME_M
    if isinstance(ledger, LevelLedger):
        ledger.advance(run.last_time_s)
    return Carried(
        elapsed_s=run.last_time_s,
        pose=pose,
        battery_j=None if at_home else run.last_battery_j,
        ledger=ledger.snapshot(),
    )


def _rest_of(job: Job, run: Run, ledger: Ledger) -> Plan:
    assert run.plan is not None and run.latest_plan is not None
    scenario = job.loaded_scenario.blind()
    start = (run.last_pose or scenario.robot.home)[:2]
    if scenario.robot.is_fleet:
        owed_j = what_is_left(scenario, ledger, ledger.owed_j()).sensors.demand_j
        return fleet_planning.for_the_rest(scenario, owed_j, partial(_planned, job))
    if job.open_loop:
        return _undone(run.plan, run, start)
    method = run.plan.method if run.plan.method in method_names() else "optimal"
    job = job.changed(method=method, objective=run.plan.objective)
    return _planned(job, what_is_left(scenario, ledger, ledger.owed_j()), start, run.latest_plan)


def _undone(plan: Plan, run: Run, start: Point) -> Plan:
    """The plan as written, less the seconds already spent at each of its dwells."""
    left_s = {
        (number, index): dwell.seconds
        for number, stop in enumerate(plan.stops)
        for index, dwell in enumerate(stop.dwells)
    }
    for done in (dwell for dwell in run.dwells if not dwell.discounted):
        seconds, gaps = done.end_s - done.start_s, {}
        for number, index in left_s:
            stop = plan.stops[number]
            turn_rad = (done.heading_rad or 0.0) - (stop.dwells[index].heading_rad or 0.0)
            gap = math.dist((stop.x, stop.y), (done.x, done.y))
            gaps[number, index] = gap + (done.heading_rad is not None) * abs(wrap_angle(turn_rad))
        key = min((key for key in gaps if left_s[key] > 1e-6), key=gaps.__getitem__, default=None)
        if key is not None and gaps[key] < _SAME_DWELL:
            left_s[key] -= seconds
    roads, stops = Roads(run.scenario), []
    for number, stop in enumerate(plan.stops):
        dwells = tuple(
            dwell.model_copy(update={"seconds": left_s[number, index]})
            for index, dwell in enumerate(stop.dwells)
            if left_s[number, index] > 1e-6
        )
        if dwells:
            as_written = number > 0 and start == (
                plan.stops[number - 1].x,
                plan.stops[number - 1].y,
            )
            via = stop.via if as_written else roads.way(start, (stop.x, stop.y))[:-1]
            stops.append(Stop(x=stop.x, y=stop.y, via=via, dwells=dwells))
            start = (stop.x, stop.y)
    home_via = roads.way(start, run.scenario.robot.home)[:-1]
    return plan.model_copy(update={"stops": tuple(stops), "home_via": home_via})
