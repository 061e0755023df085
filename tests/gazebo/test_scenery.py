import math

import numpy as np
from helpers import scenario_at

from wrsn_ros.gazebo.lettering import lettering
from wrsn_ros.gazebo.scenery import Scenery
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.model.geometry import Pose


def drawn(scenery):
    return {item.key: item.draw() for item in scenery.items()}


def test_charge_goes_from_red_to_green_and_only_what_changed_is_new():
    scenery = Scenery(load_scenario("demo"))
    before = {item.key: item.state for item in scenery.items()}
    scenery.shares[1:3] = 0.5, 1.0
    assert [i.key for i in scenery.items() if i.state != before[i.key]] == [
        ("charge", 1),
        ("charge", 2),
    ]
    empty, half, full = (drawn(scenery)["charge", row].colour for row in range(3))
    assert empty[1] == 0 < half[1] < half[0] and full[0] < 0.01 < full[1]


def test_the_beam_shows_only_while_on_and_points_where_the_antenna_does():
    scenery = Scenery(load_scenario("demo"))
    assert ("beam", 0) not in drawn(scenery)
    scenery.tracks[0].beam = Pose(2.0, 1.0, 2.5)
    x, y, _ = drawn(scenery)["beam", 0].corners_m.mean(axis=0)
    assert abs(math.atan2(y - 1.0, x - 2.0) - 2.5) < 0.05


def test_every_triangle_faces_the_camera_above():
    scenery = Scenery(scenario_at([[0, 0], [90, 40]]))
    scenery.tracks[0].planned, scenery.tracks[0].beam = ((0, 0), (5, 1), (0, 0)), Pose(0, 0, 1)
    for step in range(120):
        scenery.note_position(0, (step, step % 3))
    shapes = drawn(scenery)
    assert {("driven_0", 2), ("robot", 0), ("planned", 0), ("name", 1)} <= shapes.keys()
    for key, shape in shapes.items():
        a, b, c = shape.corners_m.reshape(-1, 3, 3).transpose(1, 0, 2)
        assert (np.cross(b - a, c - a) @ (0, -0.5, 0.85) > 0).all(), key


def test_any_name_can_be_lettered():
    assert lettering("WWW")[1] > 2 * lettering("ill")[1]
    assert len(lettering("温度\n<&>")[0]) and lettering(" ")[0].shape == (0, 4)
