"""Opens a job's control channel."""

from collections.abc import Callable

from wrsn_ros.bringup.job import Job
from wrsn_ros.console.control import Control


def open_control(job: Job, notify: Callable[[str], None]) -> Control:
    """`wrsn ctl` works where the run folder is, which is not on a robot that has a station."""
    return Control(None if job.half == "robot" else job.folder, notify)
