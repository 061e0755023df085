"""Starts the stack's processes, and sees that they all end together."""

import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes import stack
from wrsn_ros.bringup.processes.distribution import check_distribution
from wrsn_ros.bringup.processes.signals import ENDING_SIGNALS, EndRequest
from wrsn_ros.bringup.recording import close_run, open_run, summarise
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.observations import Outcome
from wrsn_ros.records import layout
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter

_PATIENCE_S = 15.0
_REPORT_PATIENCE_S = 90.0
_PLAIN_MESSAGES = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}"}
_Children = dict[str, subprocess.Popen[bytes]]


def supervise(job: Job, notify: Callable[[str], None]) -> int:
    check_distribution()
    request, added = EndRequest(), stack.environment(job)
    stack.claim(job, added)
    if hint := stack.joining_hint(added):
        notify(hint)
    children: _Children = {}
    failure = ""
    try:
        for process in stack.processes(job):
            children[process.name] = subprocess.Popen(
                process.command,
                env=_PLAIN_MESSAGES | os.environ | added,
                stdin=subprocess.DEVNULL,
                # Until a node has its handlers, a signal waits rather than kills it.
                preexec_fn=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS),
            )
        while request.reason is None and all(child.poll() is None for child in children.values()):
            time.sleep(0.05)
        if request.reason is None:
            failure = max(stack.failure(name, child.returncode) for name, child in children.items())
    finally:
        if failure:
            notify(f"wrsn: {failure}")
        _end(children, signal.SIGUSR1 if failure else request.signal or signal.SIGTERM)
    statuses = {name: child.returncode for name, child in children.items()}
    return conclude(job, statuses, request.reason, failure)


def conclude(
    job: Job, statuses: dict[str, int], reason: tuple[Outcome, str] | None, failure: str
) -> int:
    """Once every process has ended: leave the run folder whole, and give the exit status."""
    if ExitStatus.BAD_INPUT in statuses.values():
        _discard_unplanned(job)
        return ExitStatus.BAD_INPUT
    if job.half == "robot":
        status = statuses["executor"]
        return status if status >= 0 else ExitStatus.FAULT
    if job.stay and statuses["recorder"] >= 0:
        return statuses["recorder"]
    return _settle_record(job, reason or (Outcome.FAULT, failure or "the recorder failed"))


def _end(children: _Children, how: signal.Signals) -> None:
    for child in children.values():
        child.send_signal(how)
        child.send_signal(signal.SIGCONT)
    began_s = time.monotonic()
    for name, child in sorted(children.items(), key=lambda item: item[0] == "recorder"):
        patience_s = _REPORT_PATIENCE_S if name == "recorder" else _PATIENCE_S
        try:
            child.wait(max(began_s + patience_s - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


def _discard_unplanned(job: Job) -> None:
    """A refused mission leaves no folder behind to block the next try."""
    ours = job.half != "robot" and not job.resume and (job.folder / layout.SUMMARY).exists()
    if ours and (run := load_run(job.folder)).plan is None and run.outcome is not Outcome.RUNNING:
        shutil.rmtree(job.folder)


def _settle_record(job: Job, ending: tuple[Outcome, str]) -> int:
    """Close the folder if the recorder could not."""
    started = (job.folder / layout.SUMMARY).exists()
    if not started or load_run(job.folder).outcome is Outcome.RUNNING:
        close_run(RunWriter.resume(job.folder) if started else open_run(job), *ending)
        print(summarise(job.folder)[0])
    return load_run(job.folder).outcome.exit_status
