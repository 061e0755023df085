import numpy as np
import pytest
from helpers import field, scenario_at
from PIL import Image

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.scenario import Charger, Directional
from wrsn_ros.model.wording import duration, quantity
from wrsn_ros.reports.field_plot import field_figure, save_figure
from wrsn_ros.reports.plan_plot import save_plan_plot

EMPTY_RED, ORANGE, WALL = (0xB2, 0x18, 0x2B), (0xE6, 0x9F, 0x00), (0x8D, 0x96, 0xA1)


def pixels(path, colour):
    return (np.asarray(Image.open(path).convert("RGB")) == colour).all(axis=-1)


def plan_at(points, heading_rad=None):
    dwells = (Dwell(heading_rad=heading_rad, seconds=500),)
    return Plan(stops=tuple(Stop(x=x, y=y, dwells=dwells) for x, y in points))


@pytest.mark.parametrize(
    ("xy", "charger"),
    [
        ([(0, 0)], Charger()),
        ([(4e5, 5e6), (4e5 + 9, 5e6)], Charger(directional=Directional())),
        (field(0, 10_000), Charger(range_m=8)),
    ],
)
def test_fields_of_any_size_show_their_stops(tmp_path, xy, charger):
    save_plan_plot(scenario_at(xy, charger=charger), plan_at(xy[:40], 0.0), tmp_path / "plan.png")
    assert pixels(tmp_path / "plan.png", ORANGE).any()


def test_unserved_sensors_stand_out_whatever_their_names(tmp_path):
    scenario = scenario_at([(0, 0), (5, 5)], {"ids": ["$\\broken$", "传感器"]})
    red = []
    for plan in (plan_at([(1, 1)]), plan_at([])):
        save_plan_plot(scenario, plan, tmp_path / "plan.png")
        found = pixels(tmp_path / "plan.png", EMPTY_RED)
        red.append(found[:, : found.shape[1] // 2].sum())
    assert red[0] == 0 < red[1]


def test_a_turned_map_is_drawn_where_it_lies(tmp_path):
    cells = np.zeros((10, 10), dtype=np.int8)
    cells[:3, :3] = OCCUPIED  # At the origin, which a quarter turn puts at the bottom right.
    grid = OccupancyMap(cells, 1.0, Pose(10, 0, np.pi / 2))
    save_figure(field_figure(scenario_at([(5, 5)], map=grid))[0], tmp_path / "map.png")
    wall = pixels(tmp_path / "map.png", WALL)
    row, column = np.median(np.argwhere(wall), axis=0) / wall.shape
    assert row > 0.6 and column > 0.6


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png"):
        save_plan_plot(scenario_at([(0, 0)]), plan_at([]), tmp_path / "plan.doc")


def test_quantities_read_well():
    assert [duration(s) for s in (12.34, 179.7, 7260)] == ["12.3 s", "3 min 0 s", "2 h 1 min"]
    assert [quantity(j, "J") for j in (0, 0.9999, 0.0025)] == ["0 J", "1 J", "2.5 mJ"]
