"""Opens a job's control channel, and its console."""

from collections.abc import Callable

from wrsn_ros.bringup.job import Job
from wrsn_ros.console.control import Control


def open_control(job: Job, notify: Callable[[str], None]) -> Control:
    """`wrsn ctl` works where the run folder is, which is not on a robot that has a station."""
    folder = None if job.half == "robot" else job.folder
    if job.console is None:
        return Control(folder, None, notify)
    from wrsn_ros.console.scene import history_of, scene_of
    from wrsn_ros.records.reader import load_run

    scene = scene_of(job.loaded_scenario) | {
        "title": folder.resolve().name if folder else "robot",
        "simulated": not job.loaded_rig.real,
        "on_demand": job.policy is not None,
        "earlier": history_of(load_run(job.folder)) if job.resume else None,
    }
    return Control(folder, (job.console, scene), notify)
