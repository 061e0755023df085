"""The rotctld driver against Hamlib's own daemon, with its dummy and its real back ends."""

import math
import signal
import time
from contextlib import closing, suppress

import pytest
from drivers.desk import Rotctld, built, closed_port, pieces, until
from drivers.rotators.controllers import Easycomm1, Easycomm2, Gs232a, Gs232b
from drivers.switches.devices import Device
from hypothesis import given
from hypothesis import strategies as st
from ros_bench import mission, small_mission, table

from wrsn_ros.drivers.rotators.rotctld import ReplyParser
from wrsn_ros.mission.aiming import joint_angle_rad
from wrsn_ros.model.errors import HardwareFault


@pytest.fixture
def hamlib():
    with closing(Rotctld()) as daemon:
        yield daemon


def at_rest(rotator):
    return until(lambda now_s: (state := rotator.poll(now_s)).ready and not state.moving and state)


@pytest.mark.parametrize(
    ("keys", "beam_deg", "azimuth_deg"),
    [
        ({}, 6, -6),
        ({"offset_deg": 90, "direction": "anticlockwise"}, 95, 5),
        ({"offset_deg": 90, "max_deg": 4}, 0, 4),
    ],
)
def test_waits_for_real_arrival(tmp_path, hamlib, keys, beam_deg, azimuth_deg):
    with built(tmp_path, rotator=hamlib.block(**keys)) as (rotator,):
        at_rest(rotator)
        rotator.aim(time.monotonic(), math.radians(beam_deg))
        assert rotator.poll(time.monotonic()).moving
        state = at_rest(rotator)
        assert hamlib.azimuth_deg() == azimuth_deg
        reached_deg = 86 if "max_deg" in keys else beam_deg
        assert math.degrees(state.angle_rad) == pytest.approx(reached_deg)


def test_limits_are_the_tighter_of_its_own_and_the_rigs(tmp_path, hamlib):
    with built(tmp_path, rotator=hamlib.block(min_deg=-400, max_deg=90)) as (rotator,):
        state = at_rest(rotator)
        assert [state.min_rad, state.max_rad] == pytest.approx([-math.pi / 2, math.pi])
        with pytest.raises(ValueError, match="cannot aim"):
            rotator.aim(0.0, math.nan)
    with (
        pytest.raises(HardwareFault, match="outside its own, -180° to 450°"),
        built(tmp_path, rotator=hamlib.block(min_deg=500)),
    ):
        pass


@pytest.mark.parametrize("how", ["stop", "close", "connect"])
def test_nothing_leaves_it_turning(tmp_path, hamlib, how):
    if how == "connect":
        hamlib.ask("P 400 0")
    with built(tmp_path, rotator=hamlib.block()) as (rotator,):
        at_rest(rotator)
        if how != "connect":
            rotator.aim(time.monotonic(), -7.0)
            until(lambda now_s: rotator.poll(now_s).angle_rad < -0.02)
        if how == "stop":
            rotator.stop(time.monotonic())
            at_rest(rotator)
        if how == "close":
            rotator.close()
        before_deg = hamlib.azimuth_deg()
        time.sleep(0.2)
        assert hamlib.azimuth_deg() == before_deg < 400


def test_a_refused_move_is_a_fault(tmp_path, hamlib):
    with built(tmp_path, rotator=hamlib.block(elevation_deg=120)) as (rotator,):
        at_rest(rotator)
        rotator.aim(time.monotonic(), 0.1)
        with pytest.raises(HardwareFault, match=r"refused `P -5\.73 120"):
            at_rest(rotator)


def test_notices_a_frozen_daemon_and_finds_a_new_one(tmp_path, hamlib):
    with built(tmp_path, rotator=hamlib.block()) as (rotator,):
        at_rest(rotator)
        hamlib.process.send_signal(signal.SIGSTOP)
        until(lambda now_s: "does not answer" in rotator.poll(now_s).note)
        hamlib.close()
        until(lambda now_s: "does not answer" not in rotator.poll(now_s).note)
        hamlib.start()
        at_rest(rotator)
        rotator.aim(time.monotonic(), math.radians(-3))
        at_rest(rotator)
        assert hamlib.azimuth_deg() == 3


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (Gs232b, {}),
        pytest.param(Gs232b, {"min_deg": -90, "max_deg": 90}, marks=pytest.mark.slow),
        pytest.param(Gs232a, {}, marks=pytest.mark.slow),
        (Easycomm2, {}),
    ],
)
def test_real_back_ends_turn_left_and_right(tmp_path, kind, keys):
    with (
        kind(tmp_path, 900) as controller,
        closing(Rotctld(controller)) as daemon,
        built(tmp_path, rotator=daemon.block(settle_s=0.1, **keys)) as (rotator,),
    ):
        for beam_deg in (40, 10, -20, 0.3):
            angle_rad = joint_angle_rad(math.radians(beam_deg), at_rest(rotator))
            rotator.aim(time.monotonic(), angle_rad)
            state = at_rest(rotator)
            assert abs(state.angle_rad - angle_rad) <= state.tolerance_rad
            assert abs(math.remainder(controller.azimuth_deg + beam_deg, 360)) <= 0.5
        assert controller.azimuth_deg == (359.7 if kind is Easycomm2 else 0)


@pytest.mark.slow
def test_a_mission_waits_while_a_yaesu_goes_the_long_way_round(tmp_path):
    """For over 10 s it gets no nearer to its target."""
    field = {"sensors": [{"id": "a", "x": 0.5, "y": 0.2}], "stops": [[0, 0]], "demand_j": 0.005}
    charger = {"alpha": 0.01, "beta": 0.5, "directional": {"half_angle_deg": 8}}
    with Gs232b(tmp_path, 25) as controller, closing(Rotctld(controller)) as daemon:
        rig = {"rotator": daemon.block()}
        scenario, _, _, *words = small_mission(tmp_path, rig, charger=charger, **field)
        with mission(tmp_path, [scenario, *words, "--time-limit", "1", "--no-ros"]) as run:
            assert run.wait() == 0, run.output
        heading_deg = math.degrees(float(table(tmp_path / "run" / "dwells.csv")[0]["heading_rad"]))
        assert heading_deg == pytest.approx(360 - controller.azimuth_deg) and heading_deg > 10


def test_a_model_that_tells_no_position_is_refused(tmp_path):
    with (
        Easycomm1(tmp_path) as controller,
        closing(Rotctld(controller)) as daemon,
        built(tmp_path, rotator=daemon.block()) as (rotator,),
        pytest.raises(HardwareFault, match="cannot tell its position"),
    ):
        at_rest(rotator)


def test_newer_hamlibs_code_for_out_of_range_is_a_refusal(tmp_path):
    class Hamlib46(Device):
        frame = rb"[^\n]*\n"

        def obey(self, line):
            replies = {b"\\": b"1\n1\ndone\n", b"p": b"0.00\n0.00\n", b"P": b"RPRT -21\n"}
            return replies.get(line[:1], b"RPRT 0\n")

    with Hamlib46() as daemon:
        block = {"driver": "rotctld", "host": "127.0.0.1", "port": daemon.address.split("::")[2]}
        with built(tmp_path, rotator=block) as (rotator,):
            at_rest(rotator)
            rotator.aim(time.monotonic(), -0.1)
            with pytest.raises(HardwareFault, match="refused `P"):
                at_rest(rotator)


def test_no_daemon_is_explained(tmp_path):
    with closed_port() as port, pytest.raises(HardwareFault, match="start it with `rotctld"):
        built(
            tmp_path, rotator={"driver": "rotctld", "host": "127.0.0.1", "port": port}
        ).__enter__()


@given(st.lists(st.integers(0, 100), max_size=20))
def test_replies_may_arrive_in_pieces(cuts):
    parser, text = ReplyParser(), b"RPRT 0\n-12.50\n0.00\nRPRT -5\n359.000000\r\n7.0\r\n"
    replies = [reply for piece in pieces(text, cuts) for reply in parser.feed(piece)]
    assert replies == [0, (-12.5, 0.0), -5, (359.0, 7.0)]


@given(st.lists(st.binary(max_size=9) | st.sampled_from([b"nan", b"inf", b"1e99", b"RPRT ", b"1"])))
def test_garbage_is_never_a_wild_position(lines):
    with suppress(ValueError):
        for reply in ReplyParser().feed(b"\n".join(lines)):
            assert isinstance(reply, int) or all(abs(degrees) < 1e4 for degrees in reply)


def test_a_mission_charges_only_once_it_has_arrived(tmp_path, hamlib):
    field = {"sensors": [{"id": "a", "x": 0.5, "y": 0.1}], "stops": [[0, 0]], "demand_j": 0.005}
    charger = {"alpha": 0.01, "beta": 0.5, "directional": {"half_angle_deg": 8}}
    scenario, _, _, *words = small_mission(
        tmp_path, {"rotator": hamlib.block()}, charger=charger, **field
    )
    with mission(tmp_path, [scenario, *words, "--time-limit", "1", "--no-ros"]) as run:
        assert run.wait() == 0, run.output
    dwell = table(tmp_path / "run" / "dwells.csv")[0]
    assert math.degrees(float(dwell["heading_rad"])) == pytest.approx(-hamlib.azimuth_deg())
    assert float(dwell["start_s"]) > -hamlib.azimuth_deg() / 6 > 0.5
