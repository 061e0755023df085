"""What a page says about one run."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wrsn_ros.belief.survey import Finding, Survey, in_doubt
from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.model.geometry import Floats, path_length_m
from wrsn_ros.model.observations import Event, Outcome, SensorAccount
from wrsn_ros.model.wording import count_of
from wrsn_ros.records import layout
from wrsn_ros.records.reader import Run

MOST_ROWS = 300
# Outcome: headline, tone, and what it means.
_OUTCOMES = {
    Outcome.COMPLETED: ("Completed", "good", ""),
    Outcome.INCOMPLETE: ("Incomplete", "warn", ""),
    Outcome.RUNNING: (
        "Unfinished",
        "warn",
        "The run was killed, or is still going. This is what it had recorded.",
    ),
    Outcome.LOW_BATTERY: ("Stopped on low battery", "warn", ""),
    Outcome.ABORTED: ("Aborted", "warn", ""),
    Outcome.INTERRUPTED: ("Interrupted", "warn", ""),
    Outcome.EMERGENCY_STOP: ("Emergency stop", "bad", ""),
    Outcome.FAULT: ("Fault", "bad", ""),
}
_FIGURE = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
_ROUTINE_EVENTS = ("arrived", "stop-unneeded", "replanned", "request", "charged")


@dataclass(frozen=True)
class Line:
    """One sensor's account, as the page words it."""

    account: SensorAccount
    true_j: float | None
    why: str

    @property
    def basis(self) -> str:
        """The ledger fills a silence from the model, so such a total is no measurement."""
        if self.account.source == "estimated":
            return "estimated"
        return "partly estimated" if self.unconfirmed else "measured"

    @property
    def unconfirmed(self) -> bool:
        return self.account.note.startswith("unconfirmed")

    @property
    def measured(self) -> bool:
        return self.basis == "measured"

    @property
    def share(self) -> float | None:
        account = self.account
        return account.received_j / account.demand_j if account.demand_j > 0 else None


class Facts:
    def __init__(self, run: Run, name: str) -> None:
        self.record, self.name = run, name
        self.headline, self.tone, meaning = _OUTCOMES[run.outcome]
        self.message = str(run.summary.get("message") or meaning)
        self.policy = run.info.get("policy")
        # On demand, a sensor counts as served while it lives.
        self.words = ("alive", "lost") if self.policy else ("served", "missed")
        self.resumable = run.outcome not in (Outcome.COMPLETED, Outcome.INCOMPLETE)
        unsaid = "the run ended before it was served" if self.resumable else "no reason recorded"
        self.lines = [
            Line(
                account, run.truth.get(account.id), "" if account.served else account.note or unsaid
            )
            for account in run.accounts
        ]
        self.missed = [line for line in self.lines if not line.account.served]
        self.measured_count = sum(line.measured for line in self.lines)
        self.served_count = len(self.lines) - len(self.missed)
        self.served_by_estimate = sum(
            line.account.served and not line.measured for line in self.lines
        )
        self.time_s = run.last_time_s
        self.charge_time_s = math.fsum(dwell.end_s - dwell.start_s for dwell in run.dwells)
        self.event_counts = Counter(event.kind for event in run.events)

    @cached_property
    def shown(self) -> list[Line]:
        """Every sensor; or in a large field, the first missed ones and an even sample of others."""
        missed = self.missed[: max(MOST_ROWS // 2, MOST_ROWS - self.served_count)]
        served = [line for line in self.lines if line.account.served]
        return missed + served[:: max(1, math.ceil(len(served) / max(1, MOST_ROWS - len(missed))))]

    @cached_property
    def reasons(self) -> list[tuple[str, list[Line]]]:
        """The commonest first. Reasons that differ only in their figures count as one."""
        groups = defaultdict(list)
        for line in self.missed:
            groups[_FIGURE.sub("…", line.why)].append(line)
        return [
            (lines[0].why if len({line.why for line in lines}) == 1 else pattern, lines)
            for pattern, lines in sorted(groups.items(), key=lambda group: -len(group[1]))
        ]

    @cached_property
    def found(self) -> dict[str, Finding]:
        """Of the sensors shown, those that answered; none unless the scenario was in doubt."""
        run, scenario = self.record, self.record.scenario
        if self.policy or not in_doubt(scenario):
            return {}
        row_of = scenario.sensors.row_of
        names = [line.account.id for line in self.shown if line.account.id in row_of]
        survey = Survey.of_records(scenario, run.dwells, run.readings(only=set(names)))
        findings = survey.findings([row_of[name] for name in names])
        return {name: found for name, found in zip(names, findings, strict=True) if found.heard}

    @cached_property
    def driven_m(self) -> float:
        return sum(map(path_length_m, self.record.paths_xy))

    @property
    def robot_energy_j(self) -> float:
        per_m, per_s = self.record.scenario.weights("energy")
        return per_m * self.driven_m + per_s * self.charge_time_s

    @cached_property
    def planned(self) -> dict[str, float] | None:
        """The first plan's figures. A run on demand has none to compare with."""
        plan, robot = self.record.plan, self.record.scenario.robot
        if plan is None or self.policy:
            return None
        length_m, on_s = path_length_m(plan.path(robot.home)), plan.dwell_columns()[2].sum()
        # Runs of the first release have no forecast, and their plans count no stops or turns.
        forecast_s = self.record.summary.get("planned_time_s") or 0.0
        time_s = forecast_s or length_m / robot.speed_mps + on_s
        return {"length_m": length_m, "on_s": on_s, "time_s": time_s, "forecast_s": forecast_s}

    @property
    def robot_colours(self) -> list[str]:
        """Empty unless there were several robots."""
        count = len(self.record.paths_xy)
        return [robot_colour(number) for number in range(count)] if count > 1 else []

    @property
    def how(self) -> str:
        info, plan = self.record.info, self.record.plan
        if self.policy:
            return f"on demand, policy {self.policy}"
        method = plan.method if plan else info.get("method", "not planned")
        return f"{method}, {'open' if info.get('open_loop') else 'closed'} loop"

    @property
    def rig(self) -> str:
        drivers = self.record.drivers
        return ", ".join(f"{part} {' + '.join(names) or 'none'}" for part, names in drivers.items())

    @property
    def simulated(self) -> str:
        """Which parts were not real, as a sentence; empty if all were."""
        drivers = self.record.drivers
        words = {"base": "base", "rotator": "rotator", "charger": "charger", "harvest": "readings"}
        fake = [words[part] for part in words if "sim" in drivers[part]]
        names = {name for found in drivers.values() for name in found}
        if names <= {"sim", "none"} or "simulator" in drivers:
            return "Simulated run: “measured” means reported by a simulated sensor."
        return f"Simulated parts: {', '.join(fake)}." if fake else ""

    @property
    def truly_served_count(self) -> int | None:
        """By the simulator's own books, which the robot never sees."""
        if not self.record.truth or self.policy:
            return None
        return sum((line.true_j or 0.0) >= 0.99 * line.account.demand_j for line in self.lines)

    @property
    def notes(self) -> list[tuple[float, str]]:
        first = [(0.0, str(note)) for note in self.record.info.get("notes") or ()]
        return first + [(e.time_s, e.detail) for e in self.record.events if e.kind == layout.NOTE]

    @cached_property
    def events(self) -> list[Event]:
        """A long list loses its routine events first, then its middle."""
        events = self.record.events
        if len(events) > MOST_ROWS:
            usual = [
                k for k, n in self.event_counts.items() if n > MOST_ROWS or k in _ROUTINE_EVENTS
            ]
            events = [event for event in events if event.kind not in usual]
        half = MOST_ROWS // 2
        return events if len(events) <= MOST_ROWS else events[:half] + events[-half:]

    @cached_property
    def histories(self) -> dict[str, Floats]:
        """For each sensor shown, rows of a time and the joules received by then."""
        rows = {line.account.id: [(0.0, 0.0)] for line in self.shown}
        for point in self.record.energy(only=rows):
            rows[point.sensor].append((point.time_s, point.received_j))
        for line in self.shown:
            rows[line.account.id].append((self.time_s, line.account.received_j))
        spans_s = np.array([(0.0, 0.0), *((d.start_s, d.end_s) for d in self.record.dwells)])
        return {name: _ramps(np.array(points), spans_s) for name, points in rows.items()}

    @cached_property
    def levels(self) -> dict[tuple[str, str], Floats]:
        """By sensor and source, rows of a time and the joules that it said it held."""
        rows = defaultdict(list)
        for time_s, name, stored_j, source in self.record.stored(
            {n.account.id for n in self.shown}
        ):
            if stored_j is not None:
                rows[name, source].append((time_s, stored_j))
        return {key: np.array(sorted(points)) for key, points in rows.items()}

    @property
    def model_error(self) -> str:
        ratios = [
            line.account.received_j / line.account.predicted_j
            for line in self.lines
            if line.measured and line.account.predicted_j > 0
        ]
        if not ratios:
            return ""
        return (
            f"Over {count_of(len(ratios), 'measured sensor')}, the energy received was "
            f"{min(ratios):.2f} to {max(ratios):.2f} times the power law's prediction for the same "
            f"dwells (median {np.median(ratios):.2f})."
        )

    @property
    def details(self) -> dict[str, str]:
        summary, scenario = self.record.summary, self.record.scenario
        found = {
            "Started (UTC)": summary.get("started_utc"),
            "Ended (UTC)": summary.get("ended_utc"),
            "On demand": self.policy and scenario.on_demand.model_dump(),
            "Rig": self.rig,
            "Charger": scenario.charger.model_dump(),
            "Receiver": scenario.receiver.model_dump(exclude_defaults=True),
            "Robot": scenario.robot.model_dump(),
            "Simulated errors": sorted(
                scenario.sim.model_dump(exclude_defaults=True).keys() - {"seed"}
            ),
            "Settings": {k: v for k, v in self.record.info.items() if k != "notes"},
            "Seeds": summary.get("seeds"),
            "Versions": summary.get("versions"),
        }
        return {label: _worded(value) for label, value in found.items() if value}


def _ramps(records: Floats, spans_s: Floats) -> Floats:
    """A total rises only in the dwell before its record, never while the charger is off."""
    times_s, joules = np.maximum.accumulate(records[:, 0]), records[:, 1]
    start_s, end_s = spans_s[(np.searchsorted(spans_s[:, 0], times_s[1:]) - 1).clip(0)].T
    from_s = np.maximum(times_s[:-1], start_s)
    to_s = np.where(end_s > from_s, np.minimum(times_s[1:], end_s), times_s[1:])
    corners = np.column_stack([from_s, joules[:-1], to_s, joules[1:]]).reshape(-1, 2)
    return np.vstack([records[0], corners, records[-1]])


def _worded(value: Any) -> str:
    if isinstance(value, dict):
        given = {key: part for key, part in value.items() if part not in (None, [], ())}
        return ", ".join(
            f"{key} ({_worded(part)})"
            if isinstance(part, dict | list | tuple)
            else f"{key} {_worded(part)}"
            for key, part in given.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(_worded, value))
    return f"{value:.8g}" if isinstance(value, float) else str(value)
