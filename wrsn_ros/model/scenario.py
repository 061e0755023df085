"""What is asked: sensors, charger, robot and surroundings."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from wrsn_ros.model.geometry import Point
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.on_demand import OnDemandSettings
from wrsn_ros.model.placement import PlacementSettings
from wrsn_ros.model.rectifier import Rectifier
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.settings import Settings
from wrsn_ros.model.truth import SimTruth

Objective = Literal["mission-time", "energy", "charge-time"]
OBJECTIVES: tuple[Objective, ...] = ("mission-time", "energy", "charge-time")


class Directional(Settings):
    c: NonNegativeFloat = 0.1161
    half_angle_deg: float = Field(default=90.0, gt=0, le=180)


class Charger(Settings):
    alpha: PositiveFloat = 36.0
    beta: NonNegativeFloat = 30.0
    directional: Directional | None = None
    range_m: PositiveFloat | None = None
    min_power_w: NonNegativeFloat = 0.0
    height_m: float = 0.0
    draw_w: NonNegativeFloat = 1.0
    # With one, the law gives the RF input, and the curve the share of it that is kept.
    rectifier: Rectifier | None = None
    wall_loss_db: float = Field(default=0.0, ge=0, le=100)


class Receiver(Settings):
    """What is known of the sensors' own antennas and places."""

    back_db: float | None = Field(default=None, ge=0, le=100)
    position_sigma_m: float = Field(default=0.0, ge=0, le=100)


class Robot(Settings):
    home: Point = (0.0, 0.0)
    speed_mps: PositiveFloat = 0.3
    move_j_per_m: NonNegativeFloat = 5.59
    battery_j: PositiveFloat | None = None
    clearance_m: NonNegativeFloat = 0.0
    radius_m: NonNegativeFloat = 0.2
    stop_s: float | None = Field(default=None, ge=0, le=1e6)
    turn_radps: float | None = Field(default=None, ge=1e-3)
    count: int = Field(default=1, ge=1, le=100)
    recharge_s: float | None = Field(default=None, ge=0, le=1e9)

    @property
    def is_fleet(self) -> bool:
        """Whether its plans have several robots, or may have several trips."""
        return self.count > 1 or self.recharge_s is not None


class Margin(Settings):
    position_m: NonNegativeFloat = 0.0
    heading_deg: float = Field(default=0.0, ge=0, lt=180)


class GeoOrigin(Settings):
    """Where x = y = 0 lies on Earth; +x is east and +y north."""

    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)


class MissionRules(Settings):
    """How hard the executor tries before it gives a stop or a sensor up."""

    drive_retries: NonNegativeInt = 2
    max_effort: float = Field(default=50.0, ge=1)
    silent_effort: float = Field(default=2.0, ge=1)
    battery_reserve: float = Field(default=0.05, ge=0, lt=1)
    replan_time_limit_s: PositiveFloat = 2.0
    # What ends the wait between two trips. By default the battery, if the base reports it.
    recharge_until: Literal["time", "battery", "operator"] | None = None
    docks: tuple[Point, ...] | None = None  # where each robot of several is put down


class Scenario(Settings):
    sensors: Sensors
    demand_j: NonNegativeFloat = 2.0
    charger: Charger = Charger()
    receiver: Receiver = Receiver()
    robot: Robot = Robot()
    stops: tuple[Point, ...] | None = None
    map: OccupancyMap | None = None
    margin: Margin = Margin()
    origin: GeoOrigin | None = None
    mission: MissionRules = MissionRules()
    sim: SimTruth = SimTruth()
    placement: PlacementSettings = PlacementSettings()
    on_demand: OnDemandSettings = OnDemandSettings()

    def changed(self, **blocks: Any) -> "Scenario":
        return self.model_copy(update=blocks)

    def blind(self) -> "Scenario":
        """Without the simulated truth: all that a planner or an executor may know."""
        return self.changed(sim=SimTruth())

    def weights(self, objective: Objective) -> tuple[float, float]:
        """The objective's cost of a metre driven, and of a second of charging."""
        if objective == "mission-time":
            return 1.0 / self.robot.speed_mps, 1.0
        if objective == "energy":
            return self.robot.move_j_per_m, self.charger.draw_w
        return 0.0, 1.0
