"""Which robot a row is of, and whether its pose stood."""

from dataclasses import replace

import pytest
from helpers import scenario_at

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord
from wrsn_ros.model.scenario import Robot
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter


@pytest.mark.parametrize("count", [1, 3])
def test_rows_keep_their_robot_and_their_discount_across_a_resume(tmp_path, count):
    folder, last = tmp_path / "run", count - 1
    writer = RunWriter.create(folder, scenario_at([(1, 0)], robot=Robot(count=count)), "{}", {})
    dwells = [DwellRecord(robot, 1.0, 2.0, robot, 0.0, None, robot=robot) for robot in range(count)]
    for dwell in dwells:
        writer.dwell(dwell)
    for step in range(100):
        for robot in range(count):
            writer.pose(step / 10, Pose(robot, step / 1000), None, robot)
    writer.dwell(wrong := replace(dwells[-1], discounted=True))
    writer.close()
    writer = RunWriter.resume(folder)
    writer.pose(20.0, Pose(7, 7), 5.0, last)
    writer.dwell(later := DwellRecord(count, 21.0, 22.0, 7.0, 7.0, None, robot=last))
    writer.close()
    run = load_run(folder)
    assert run.dwells == [*dwells[:-1], wrong, later]
    assert [len(xy) for xy in run.paths_xy] == [3] * last + [4]
    assert run.last_points[last] == (20.0, Pose(7, 7), 5.0, last)
    for name in ("dwells.csv", "path.csv"):
        assert ("robot" in (folder / name).read_text()) == (count > 1)
