"""What the planner hands to the executor."""

import hashlib
import json

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.settings import Settings

RESUMED = "run-resumed"  # the event that opens each later sitting
OTHER_SCENARIO = "the planner and the robot were given different scenarios"


class Carried(Settings):
    """Where an earlier sitting of the same run left off."""

    elapsed_s: float
    pose: Pose | None
    battery_j: float | None
    ledger: dict[str, list[float]]


class Briefing(Settings):
    plan: Plan
    # So that two machines notice when they were given different scenarios.
    fingerprint: str = ""
    carried: Carried | None = None

    def to_json(self) -> str:
        """A plan file with one more key, so that any reader of plans can read it."""
        whole = self.model_dump(mode="json")
        return json.dumps({**whole.pop("plan"), "briefing": whole})

    @classmethod
    def from_json(cls, text: str) -> "Briefing":
        plan = Plan.model_validate_json(text)
        return cls.model_validate({**json.loads(text).get("briefing", {}), "plan": plan})


def fingerprint(scenario: Scenario) -> str:
    sensors = scenario.sensors
    columns = (sensors.xy, sensors.z, sensors.demand_j, sensors.gain, sensors.facing_rad)
    blocks = (scenario.charger, scenario.receiver, scenario.robot)
    facts = (sensors.ids, [c.round(6).tolist() for c in columns], *blocks)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
