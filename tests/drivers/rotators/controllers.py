"""Rotator controllers on a pty, for Hamlib's own back ends to drive."""

import re
import time

from drivers.switches.devices import Device


class Controller(Device):
    """It has an end stop at 0°, so it never turns through north."""

    def __init__(self, folder, speed_degps=400.0):
        self.speed_degps = speed_degps
        self._from_deg = self._to_deg = self._since_s = 0.0
        super().__init__(folder)

    @property
    def azimuth_deg(self):
        most_deg = self.speed_degps * (time.monotonic() - self._since_s)
        return self._from_deg + min(max(self._to_deg - self._from_deg, -most_deg), most_deg)

    def turn(self, to_deg):
        if 0 <= to_deg <= 360:
            self._from_deg, self._to_deg, self._since_s = self.azimuth_deg, to_deg, time.monotonic()


class Gs232b(Controller):
    model, frame, position = 603, rb"[^\r]*\r", "AZ={:03.0f}  EL=000\r\n"

    def obey(self, line):
        if match := re.fullmatch(rb"W(\d{3}) \d{3}\r", line):
            self.turn(int(match[1]))
        elif line == b"S\r":
            self.turn(self.azimuth_deg)
        return self.position.format(self.azimuth_deg).encode() if line == b"C2\r" else None


class Gs232a(Gs232b):
    model, position = 601, "+0{:03.0f}+0000\r\n"


class Easycomm2(Controller):
    model, frame = 202, rb"[^\n]*\n"

    def obey(self, line):
        told = []
        for word in line.decode().split():
            if word in ("AZ", "EL"):
                told.append(f"{word}{self.azimuth_deg if word == 'AZ' else 0:.1f}")
            elif word.startswith("AZ") or word == "SA":
                self.turn(self.azimuth_deg if word == "SA" else float(word[2:]))
        return f"{' '.join(told)}\n".encode() if told else None


class Easycomm1(Easycomm2):
    model = 201
