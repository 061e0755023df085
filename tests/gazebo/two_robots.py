"""For Gazebo's own Python: drives one of two robots into a ragged wall, and prints how they end."""

import json
import os

import numpy as np

from wrsn_ros.gazebo.server import Server
from wrsn_ros.gazebo.world import world_sdf
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors

if __name__ == "__main__":
    cells = np.zeros((120, 80), dtype=np.int8)
    cells[:, 60:62] = OCCUPIED  # from x = 2
    cells[::2, 62] = OCCUPIED
    grid = OccupancyMap(cells, 0.05, Pose(-1, -3))
    scenario = Scenario(sensors=Sensors.at([[1, 1]]), map=grid, robot={"radius_m": 0.2})
    world = world_sdf(scenario, Pose(0, 0), Pose(0, 1), speed=None)
    assert "<polyline>" in world
    server = Server(world, robots=2)
    server.robots[0].drive(0.3, 0.0)
    server.head_for(8.0)
    while not server.wait(1.0):
        pass
    ends = [
        {
            "x": robot.reports["ground_truth"].pose.position.x,
            "touched": sorted({model for _, model in robot.take_touches()}),
        }
        for robot in server.robots
    ]
    print(json.dumps(ends), flush=True)
    os._exit(0)
