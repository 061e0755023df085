"""The `sim:` block: how the simulated field differs from the model."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from wrsn_ros.model.geometry import Point
from wrsn_ros.model.rectifier import Rectifier
from wrsn_ros.model.settings import Settings


class SimTruth(Settings):
    seed: NonNegativeInt = 0
    true_gain: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    true_xy: dict[str, Point] = Field(default_factory=dict)
    true_facing_deg: dict[str, float] = Field(default_factory=dict)
    gain_sigma_db: float = Field(default=0.0, ge=0, le=30)
    position_sigma_m: NonNegativeFloat = 0.0
    heading_sigma_deg: NonNegativeFloat = 0.0
    reading_noise: float = Field(default=0.0, ge=0, le=1)
    packet_loss: float = Field(default=0.0, ge=0, le=1)
    dead: tuple[str, ...] = ()
    # When, in seconds, each of these robots of a fleet breaks down.
    fault_at_s: dict[NonNegativeInt, NonNegativeFloat] = Field(default_factory=dict)
    # Discs (x, y, radius) that the map does not show, and that stall the simulated base.
    obstacles: tuple[tuple[float, float, float], ...] = ()
    # In Gazebo, where the wheels slip on a floor of less than about 0.15.
    floor_friction: float = Field(default=1.0, gt=0, le=2)
    # In place of the charger's.
    rectifier: Rectifier | None = None
    # Parameters of the power law that differ from the scenario's `charger:` block.
    true_alpha: float | None = Field(default=None, gt=0)
    true_beta: float | None = Field(default=None, ge=0)
    true_c: float | None = Field(default=None, ge=0)
