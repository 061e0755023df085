import numpy as np
import pytest
from helpers import scenario_at

from wrsn_ros import plan
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.routing.blocked import blockers_of, why_blocked


def rooms(sensors, door=True):
    """Three rooms in a row, each 3 m square, with doors 0.8 m wide at y = 1.5."""
    cells = np.zeros((30, 90), dtype=np.int8)
    cells[:, [30, 60]] = OCCUPIED
    cells[11:19, [30, 60] if door else [30]] = 0
    return scenario_at(
        list(sensors.values()),
        {"ids": list(sensors)},
        map=OccupancyMap(cells, 0.1, Pose(0, 0, 0)),
        robot={"home": (0.5, 0.5), "clearance_m": 0.4},
        charger={"range_m": 0.8},
    )


@pytest.mark.parametrize(
    ("at_door", "blockers"),
    [
        ({"door": (3.05, 1.5)}, "door"),
        ({"left": (3.05, 1.05), "right": (3.05, 1.8)}, "left, right"),
    ],
)
def test_the_sensors_that_shut_a_door_are_named(at_door, blockers):
    scenario = rooms({"wall": (1.5, 2.9), **at_door, "pump": (5, 2.5), "far": (8, 1)})
    unserved = plan(scenario, "single").unserved
    assert set(unserved) == {"pump", "far"}
    (reason,) = why_blocked(scenario, unserved)
    assert reason.startswith(f"the clearance of {blockers} (") and reason.endswith("to pump, far")


def test_no_sensor_is_blamed_for_a_wall():
    assert not blockers_of(rooms({"door": (3.05, 1.5), "far": (8, 1)}, door=False), ["far"])


def test_a_ring_on_an_open_floor():
    ring = 2 * np.exp(2j * np.pi * np.arange(20) / 20)
    xy = [[0, 0], [9, 9], *np.column_stack([ring.real, ring.imag])]
    scenario = scenario_at(xy, robot={"home": (5, 0), "clearance_m": 0.4})
    assert blockers_of(scenario, ["1", "2"]) == {"1": tuple(map(str, range(3, 23)))}
