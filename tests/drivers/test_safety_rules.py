"""The rules that need no process to fail: the real executor on each real charger."""

import time
from contextlib import closing
from itertools import pairwise

import pytest
from drivers.desk import rig_of, until
from drivers.transmitters import KINDS, transmitter
from helpers import scenario_at
from mission_bench import MemoryRunLog, plan_of

from wrsn_ros.bringup.in_process import assemble
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.mission.briefing import Briefing

SCENARIO = scenario_at([(1, 0)])


@pytest.fixture(params=KINDS)
def device(request, tmp_path):
    with transmitter(request.param, tmp_path) as opened:
        yield opened


def executor_on(device, folder, announce=print, **safety):
    rig = rig_of(folder, charger=device.block, safety={"recover_s": 60, **safety})
    executor, _ = assemble(SCENARIO, rig, MemoryRunLog(), closed_loop=False, announce=announce)
    return closing(executor)


def test_the_base_waits_for_rf_to_end_even_when_the_last_command_is_lost(device, tmp_path):
    """Skipping a stop asks to drive on at once, while the device still holds a whole lease."""
    notices, moving_s = [], []

    def announce(text):
        notices.append((text, device.spans()))

    with executor_on(device, tmp_path, announce) as executor:
        wheels = executor.pilot.devices.base.wheels
        executor.brief(Briefing(plan=plan_of((0.05, 0, 500), (0.1, 0, 500))))

        def run_until(condition):
            def step(now_s):
                executor.step(now_s)
                if max(abs(wheels.forward_mps), abs(wheels.turn_radps)) > 0.004:
                    moving_s.append(now_s)
                assert executor.outcome is None, executor.message
                return condition()

            until(step, lambda: time.sleep(0.02))

        run_until(lambda: executor.pilot.charger.on)
        device.silence(True)
        executor.skip()
        skipped_s = time.monotonic()
        run_until(device.dark_since_s)
        device.silence(False)
        run_until(lambda: executor.pilot.charger.on and executor.pilot.pose.x > 0.09)
    assert moving_s[0] < skipped_s < moving_s[-1]
    assert not [t for t in moving_s for start_s, end_s in device.spans() if start_s < t < end_s]
    distance = "0.53 m" if device.block["driver"] == "impinj" else "0.46 m"
    assert [spans for text, spans in notices if f"Keep people {distance}" in text] == [[]]


def test_no_caller_can_outlast_the_longest_dwell_or_cut_the_rest_short(device, tmp_path):
    with executor_on(device, tmp_path, max_dwell_s=0.7, rest_s=0.5) as executor:
        charger = executor.pilot.devices.charger

        def demand_rf_for_ever(now_s):
            charger.hold(now_s, now_s + 100 * LEASE_S)
            return len(dwells(device.spans())) == 3

        until(demand_rf_for_ever, lambda: time.sleep(0.02))
    found = dwells(device.spans())
    assert max(end_s - start_s for start_s, end_s in found) < 0.7 + 0.15
    assert min(after[0] - before[1] for before, after in pairwise(found)) > 0.5 - 0.15


def dwells(spans):
    """With the gaps of renewals closed."""
    joined = []
    for start_s, end_s in spans:
        if joined and start_s - joined[-1][1] < 0.1:
            start_s = joined.pop()[0]
        joined.append((start_s, end_s))
    return joined


def test_a_long_dwell_is_served_in_parts(device, tmp_path):
    with executor_on(device, tmp_path, max_dwell_s=0.6, rest_s=0.3) as executor:
        executor.brief(Briefing(plan=plan_of((0, 0, 1.5))))
        until(lambda now_s: executor.step(now_s) or executor.outcome, lambda: time.sleep(0.02))
    assert executor.outcome.value != "fault", executor.message
    assert len(dwells(device.spans())) >= 3
    assert device.seconds_on() == pytest.approx(1.5, abs=0.35)
