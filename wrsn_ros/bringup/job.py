"""One mission, as the command line, the launch file and every node describe it."""

import math
from datetime import datetime
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any, Literal

from pydantic import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    field_validator,
)

from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Objective, Scenario
from wrsn_ros.model.settings import Settings
from wrsn_ros.scheduling.live import for_mission
from wrsn_ros.sim.draining import DrainingField
from wrsn_ros.sim.field import Field

# What a run folder remembers, so that a resumed mission goes on as it began.
_REMEMBERED = ("method", "objective", "slack", "time_limit_s", "seed", "options", "open_loop")
_REMEMBERED_ON_DEMAND = ("policy", "duration_s")


class Job(Settings):
    """Each field is also a ROS parameter of every node."""

    scenario: str | None = None
    overrides: tuple[str, ...] = ()
    rig: str | None = None
    method: str = "optimal"
    objective: Objective = "mission-time"
    slack: NonNegativeFloat | None = None
    time_limit_s: PositiveFloat | None = None
    seed: NonNegativeInt = 0
    options: tuple[str, ...] = ()
    plan: str | None = None
    policy: str | None = None
    duration_s: PositiveFloat | None = None
    out: str | None = None
    speed: PositiveFloat | None = None
    open_loop: bool = False
    resume: bool = False
    notes: tuple[str, ...] = ()
    autostart: bool = True
    stay: bool = False
    half: Literal["both", "robot", "station"] = "both"
    robot: NonNegativeInt | None = None
    namespace: str = ""
    gui: bool = True
    rviz: bool = False
    console: str | None = None

    @field_validator("console", mode="before")
    @classmethod
    def _console_address(cls, given: Any) -> str | None:
        """A ROS parameter reads a bare port as a number."""
        return None if given is None else str(given)

    @classmethod
    def of(cls, **given: Any) -> "Job":
        try:
            return cls(**given)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{first['loc'][0]}: {first['msg']}, not {first['input']!r}") from None

    def changed(self, **fields: Any) -> "Job":
        return Job.of(**{**self.model_dump(), **fields})

    @cached_property
    def loaded_scenario(self) -> Scenario:
        return self.adapted(load_scenario(self.scenario, self.overrides))

    def adapted(self, scenario: Scenario) -> Scenario:
        return scenario if self.policy is None else for_mission(scenario)

    @cached_property
    def loaded_rig(self) -> Rig:
        return load_rig(self.rig or "sim", self.loaded_scenario)

    @property
    def several_robots(self) -> bool:
        return self.loaded_scenario.robot.count > 1

    @property
    def executor_is_remote(self) -> bool:
        """One robot runs its own executor. The station of several runs theirs."""
        return self.half == "station" and not self.several_robots

    @property
    def folder(self) -> Path:
        if self.out is None:
            raise InputError("no run folder was named: set `out`")
        return Path(self.out)

    @property
    def field_type(self) -> type[Field]:
        return Field if self.policy is None else DrainingField

    def executor_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"closed_loop": not self.open_loop, "autostart": self.autostart}
        if self.policy is not None:
            from wrsn_ros.mission.levels import LevelLedger
            from wrsn_ros.mission.on_demand import OnDemand

            script = partial(OnDemand, self.policy, self.duration_s or math.inf, self.loaded_rig)
            options |= {"script": script, "ledger_type": LevelLedger}
        return options

    def info(self) -> dict[str, Any]:
        whole = self.model_dump(mode="json")
        remembered = _REMEMBERED if self.policy is None else _REMEMBERED_ON_DEMAND
        return {key: whole[key] for key in (*remembered, "notes")}

    def continued(self, info: dict[str, Any]) -> "Job":
        """With the settings that a run folder remembers."""
        job = self.changed(
            policy=info.get("policy"), duration_s=self.duration_s or info.get("duration_s")
        )
        return job.changed(**{key: info[key] for key in _REMEMBERED if key in info})


def unused_folder(stem: str | Path | None = None) -> Path:
    stem = stem or f"run-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(name for name in names if not name.exists())
