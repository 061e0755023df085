"""The compiled firmware, spoken to byte by byte and judged on its pins."""

import random
import subprocess
import time

import pytest
import serial
from drivers.bridge.bridge_board import Board, built
from helpers import ROOT

from wrsn_ros.drivers.bridge import wire
from wrsn_ros.drivers.bridge.wire import Code, Flag

_PATIENCE_S = 20


class Terminal:
    """The protocol with none of the driver's care."""

    def __init__(self, board):
        self.board = board
        self.port = serial.Serial(board.port, wire.BAUD, timeout=0.005)
        self._reader, self._number = wire.ReportReader(), 0
        self.report = wire.Report(wire.VERSION)

    def frame(self, code, *arguments, seen_ms=None):
        self._number += 1
        seen_ms = self.report.clock_ms if seen_ms is None else seen_ms
        return wire.request(code, self._number, seen_ms, *arguments)

    def reports(self):
        return self._reader.feed(self.port.read(self.port.in_waiting or 1))

    def ask(self, code, *arguments, **stamp):
        self.port.write(self.frame(code, *arguments, **stamp))
        give_up_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < give_up_s:
            for report in self.reports():
                if report.number == self._number:
                    self.report = report
                    return report
        raise AssertionError("no answer")

    def insist(self, flag, code, *arguments):
        """On a busy machine a request can go stale on its way."""
        assert any(self.ask(code, *arguments).has(flag) for _ in range(500))

    def wait_ms(self, ms):
        """On the chip's clock, without a word to it."""
        until_s = self.board.do("sync") + ms / 1000
        while (left_s := until_s - self.board.do("sync")) > 0:
            time.sleep(left_s)


@pytest.fixture
def booted(tmp_path):
    with Board(tmp_path) as board:
        terminal = Terminal(board)
        with terminal.port:
            terminal.wait_ms(10)
            yield terminal
        assert board.events("d13") == []


@pytest.fixture
def line(booted):
    booted.ask(Code.HELLO)
    return booted


def test_it_boots_dark_and_starts_nothing_until_greeted(booted):
    booted.ask(Code.STATE)
    assert booted.ask(Code.ON, 500).flags == 0
    assert booted.ask(Code.SERVO, 1500, 1000, 0).flags == 0
    booted.wait_ms(50)
    assert [booted.board.events(pin) for pin in ("rf", "pulse_us", "shaft_steps")] == [[], [], []]


def test_the_board_itself_ends_a_lease_and_reports_its_times(line):
    line.insist(Flag.RF_ON, Code.ON, 300)
    line.wait_ms(350)
    ((on_s, off_s),) = line.board.highs("rf")
    assert off_s - on_s == pytest.approx(0.3, abs=0.0011)
    report = line.ask(Code.STATE)
    assert (report.rf_end_ms - report.rf_start_ms, report.has(Flag.RF_ON)) == (300, False)


@pytest.mark.parametrize("code", [Code.OFF, Code.HELLO])
def test_even_a_stale_request_switches_off(line, code):
    line.insist(Flag.RF_ON, Code.ON, 1500)
    assert not line.ask(code, seen_ms=2**31).has(Flag.RF_ON)
    assert line.board.last("rf") == 0


def test_overlong_and_stale_leases_are_refused(line):
    for lease_ms in (1501, 2**31 - 1, 0, -1):
        line.ask(Code.ON, lease_ms)
    line.ask(Code.ON, 100, seen_ms=line.report.clock_ms + 60_000)
    line.wait_ms(410)
    line.ask(Code.ON, 100)
    assert line.board.events("rf") == []


def test_no_damaged_frame_or_noise_switches_rf_on(line):
    seeded = random.Random(0)
    length = len(line.frame(Code.ON, 1000))
    for index in range(1, length - 1):
        for bit in range(8):
            frame = bytearray(line.frame(Code.ON, 1000))
            frame[index] ^= 1 << bit
            line.port.write(frame)
        whole = line.frame(Code.ON, 1000)
        line.port.write(whole[:index] + whole[index + 1 :] + seeded.randbytes(150))
        line.ask(Code.STATE)  # keeps the stamps fresh, so that only the checksum is in the way
    assert line.board.events("rf") == []
    for _ in range(50):
        for byte in line.frame(Code.ON, 1000):
            line.port.write(bytes([byte]))
            line.board.do("sync")
        if line.ask(Code.STATE).has(Flag.RF_ON):
            break
    assert line.board.last("rf") == 1
    assert len(line.board.events("reset")) == 1


def test_another_version_is_answered_and_not_obeyed(line):
    stamp = line.report.clock_ms.to_bytes(4, "little")
    line.port.write(wire.framed(bytes([2, Code.ON, 9, 0]) + stamp + bytes([200]) + bytes(7)))
    while not (reports := line.reports()):
        pass
    assert (reports[0].version, line.board.events("rf")) == (1, [])


def test_the_emergency_stop_acts_within_a_millisecond_and_latches(line):
    line.insist(Flag.MOVING, Code.STEPPER, 5000, 1000, 0)
    line.insist(Flag.RF_ON, Code.ON, 1500)
    pressed_s = line.board.do("stop", True)
    line.board.do("stop", False)
    line.ask(Code.HELLO)
    line.ask(Code.STEPPER, 5000, 1000, 0)
    assert line.ask(Code.ON, 1000).has(Flag.EMERGENCY_STOP)
    line.wait_ms(20)
    assert line.board.highs("rf")[-1][1] < pressed_s + 0.0011
    assert line.board.events("shaft_steps")[-1][0] < pressed_s + 0.0011


def test_the_watchdog_ends_a_hang_and_the_board_comes_back_dark(line):
    line.insist(Flag.RF_ON, Code.ON, 1500)
    hung_s = line.board.do("hang")
    line.wait_ms(200)
    assert len(line.board.events("reset", hung_s)) == 1
    line.ask(Code.STATE)
    assert line.ask(Code.ON, 1000).flags == 0
    assert line.board.highs("rf")[-1][1] < hung_s + 0.13


def test_a_stepper_stops_half_a_second_after_the_last_request(line):
    line.insist(Flag.MOVING, Code.STEPPER, -5000, 400, 0)
    line.wait_ms(600)
    assert line.board.last("shaft_steps") == line.ask(Code.STATE).position == -199


def test_a_servo_gets_no_pulse_that_could_strip_it(line):
    for pulse_us in (399, 2601, -1500, 2**16 + 1500):
        line.ask(Code.SERVO, pulse_us, 1000, 0)
    line.wait_ms(45)
    assert line.board.events("pulse_us") == []
    line.insist(Flag.HOMED, Code.SERVO, 1234, 1000, 0)
    line.wait_ms(85)
    (before_s, _), (after_s, width_us) = line.board.events("pulse_us")[-2:]
    assert (width_us, after_s - before_s) == (1234, pytest.approx(0.02, abs=1e-5))
    line.insist(Flag.MOVING, Code.SERVO, 1634, 2000, 0)
    line.wait_ms(260)
    widths_us = [width_us for _, width_us in line.board.events("pulse_us", after_s)]
    assert widths_us[-1] == 1634 and len(set(widths_us)) >= 10, widths_us


def test_flashing_needs_a_port_and_hands_avrdude_the_image():
    make = ["make", "-n", "-C", ROOT / "firmware_bridge", f"BUILD={built()}", "flash", "PORT="]
    refused = subprocess.run(make, capture_output=True, text=True)
    assert refused.returncode != 0 and "make flash PORT=" in refused.stderr
    shown = subprocess.run([*make, "PORT=board"], capture_output=True, text=True).stdout
    assert f"-P board -b 115200 -D -U flash:w:{built()}/bridge.hex:i" in shown
    assert (built() / "bridge.hex").read_text().rstrip().endswith(":00000001FF")
