"""Everything that can be checked before a process starts or a device is touched."""

import os
import re
import time
from collections.abc import Callable

from wrsn_ros.bringup.job import Job, unused_folder
from wrsn_ros.bringup.planning import given_plan
from wrsn_ros.bringup.processes import external
from wrsn_ros.drivers.link_budget import unchosen_law
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.mission.fleet.docks import docks_of
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import robot_namespace
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.planning.methods import find_method
from wrsn_ros.records import layout
from wrsn_ros.records.folder import check_free, lock, unlock
from wrsn_ros.records.reader import load_run
from wrsn_ros.scheduling.network import check_settings
from wrsn_ros.scheduling.policies import find_policy, policy_names

_LOCK_PATIENCE_S = 10.0
_NAMESPACE = re.compile(r"/?([A-Za-z]\w*(/[A-Za-z]\w*)*)?", re.ASCII)


def check_namespace(namespace: str) -> None:
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(f"namespace {namespace!r}: use letters, digits and underscores")


def checked(job: Job, notify: Callable[[str], None]) -> Job:
    """The job with its run folder settled. Raises InputError for anything wrong with it."""
    check_namespace(job.namespace)
    if job.robot is not None:
        if job.half == "station":
            raise InputError("--robot is for a robot's own machine; leave it out on the station")
        job = job.changed(half="robot")
    if job.resume:
        job = _resumed(job)
    elif job.half != "robot":
        job = job.changed(out=job.out or str(unused_folder()))
        check_free(job.folder)
    scenario = load_scenario(job.scenario, job.overrides, notify=notify)
    if job.policy is not None:
        job = _on_demand(job, scenario, notify)
    elif job.duration_s is not None:
        raise InputError("a duration is for a mission with a policy; a tour ends by itself")
    if job.robot is not None and job.robot >= (count := scenario.robot.count):
        raise InputError(
            f"--robot counts from 0, so with robot.count {count} it ends at {count - 1}"
        )
    if job.robot is not None and scenario.robot.count > 1:
        job = job.changed(namespace=job.namespace or robot_namespace(job.robot))
    job.__dict__["loaded_scenario"] = job.adapted(scenario)  # spares a second reading
    if fault := unchosen_law(job.loaded_scenario, job.loaded_rig):
        raise InputError(f"{job.scenario}: {fault}")
    if job.several_robots:
        _check_fleet(job)
    if job.loaded_rig.real and job.speed not in (None, 1):
        notify("The rig has real drivers, so the mission runs in real time.")
    if job.plan is not None:
        given_plan(job)
    elif not job.resume and job.policy is None:
        find_method(job.method, scenario).options(dict(o.partition("=")[::2] for o in job.options))
    external.check(job, notify)
    return job


def _check_fleet(job: Job) -> None:
    rig, several = job.loaded_rig, f"robot.count is {job.loaded_scenario.robot.count}"
    for flag, given in (("--policy", job.policy), ("--stay", job.stay), ("--rviz", job.rviz)):
        if given:
            raise InputError(f"{several}, and {flag} is for one robot; add --set robot.count=1")
    if rig.simulator and (rig.real or job.half != "both"):
        raise InputError(f"{several}, and Gazebo runs a fleet whole, with no real driver")
    if (job.half == "robot" and job.robot is None) or (job.half == "both" and rig.real):
        raise InputError(
            f"{several}: run one mission with --half station, and one on each robot with "
            "--robot 0, --robot 1 and so on"
        )
    if job.half == "robot" and job.console is not None:
        raise InputError(f"{several}, and a fleet's console is on its station")
    docks_of(job.loaded_scenario, rig)


def _on_demand(job: Job, scenario: Scenario, notify: Callable[[str], None]) -> Job:
    assert job.policy is not None
    for name in ("plan", "method", "objective", "slack", "options", "time_limit_s", "open_loop"):
        if getattr(job, name) != Job.model_fields[name].default:
            raise InputError(f"{name} is for a planned tour, and does not go with a policy")
    find_policy(job.policy)
    check_settings(scenario, notify)
    if job.duration_s is None:
        notify("No duration is set, so this mission runs until it is stopped.")
    return job if job.policy in policy_names() else job.changed(policy=os.path.abspath(job.policy))


def _resumed(job: Job) -> Job:
    if job.half == "robot":
        raise InputError(
            "resume on the station, which has the run folder; start the robot as usual"
        )
    if job.out is None:
        raise InputError("to resume, name the run folder with --out")
    run = load_run(job.folder)
    job = job.continued(run.info)
    # The first command may be repeated with --resume, but cannot change what was asked.
    if (job.scenario is not None or job.overrides) and job.loaded_scenario != run.scenario:
        raise InputError(f"{job.out}: that run has another scenario; resume it with --out alone")
    _await_lock(job)
    return job.changed(
        scenario=str(job.folder / layout.SCENARIO),
        overrides=(),
        plan=job.plan if run.plan is None else None,
        rig=job.rig or str(run.rig_path),
    )


def _await_lock(job: Job) -> None:
    """The nodes of a killed mission take a moment to close its folder."""
    give_up_s = time.monotonic() + _LOCK_PATIENCE_S
    while True:
        try:
            return unlock(lock(job.folder))
        except InputError:
            if time.monotonic() > give_up_s:
                raise
            time.sleep(0.2)
