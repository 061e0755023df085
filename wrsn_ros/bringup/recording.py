"""Opens and closes a job's run folder."""

from contextlib import suppress
from pathlib import Path

from wrsn_ros.bringup.job import Job
from wrsn_ros.model.errors import ExitStatus, HardwareFault
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.wording import count_of, duration
from wrsn_ros.records import layout
from wrsn_ros.records.files import disk_fault
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter

FLUSH_PERIOD_S = 0.2
_NAMES_SHOWN = 10


def open_run(job: Job) -> RunWriter:
    if not job.resume:
        return RunWriter.create(
            job.folder, job.loaded_scenario, job.loaded_rig.to_yaml(), job.info()
        )
    writer = RunWriter.resume(job.folder)
    for note in job.notes:
        writer.note(load_run(job.folder).last_time_s, note)
    return writer


def close_run(writer: RunWriter, outcome: Outcome, message: str, time_s: float = 0.0) -> None:
    """Writes the outcome and the report. An ending with no time takes the last one on record."""
    with suppress(HardwareFault):  # `finish` tries again with the reserve freed, and reports.
        writer.flush()
    writer.finish(outcome, time_s or load_run(writer.folder).last_time_s, message)
    from wrsn_ros.reports.page import save_report  # slow to import, and needed only now

    try:
        save_report([load_run(writer.folder)], writer.folder / layout.REPORT)
    except OSError as error:
        raise disk_fault(writer.folder, error) from None


def summarise(folder: Path) -> tuple[str, ExitStatus]:
    """How a run ended, for the terminal and as an exit status."""
    run = load_run(folder)
    missed = [account for account in run.accounts if not account.served]
    measured = sum(account.source == "measured" for account in run.accounts)
    on_s = sum(dwell.end_s - dwell.start_s for dwell in run.dwells)
    message = run.summary.get("message")
    served, unserved = ("alive", "lost") if run.info.get("policy") else ("served", "unserved")
    lines = {
        "outcome": run.outcome.value + (f": {message}" if message else ""),
        served: f"{len(run.accounts) - len(missed):,} of {count_of(len(run.accounts), 'sensor')}"
        f" ({measured:,} measured, {len(run.accounts) - measured:,} estimated)",
        "mission time": duration(run.summary["mission_time_s"]),
        "charging": f"{duration(on_s)} in {count_of(len(run.dwells), 'dwell')}",
        "record": str(folder / "report.html"),
    }
    if run.outcome not in (Outcome.COMPLETED, Outcome.INCOMPLETE):
        lines["to go on"] = f"wrsn mission --resume --out {folder}"
    text = [f"{label:<13}{value}" for label, value in lines.items()]
    if run.outcome is Outcome.INCOMPLETE:
        text += [f"{unserved:<13}{a.id}: {a.note}" for a in missed[:_NAMES_SHOWN]]
        text += [f"{'':<13}and {len(missed) - _NAMES_SHOWN} more"] * (len(missed) > _NAMES_SHOWN)
    return "\n".join(text), run.outcome.exit_status
