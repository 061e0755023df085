"""One session with a reader. Every call waits for the reader's answer."""

import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress

from wrsn_ros.drivers.connections import network
from wrsn_ros.drivers.impinj.link import LINK_MONITOR, Fields, Link, Refusal, Silence
from wrsn_ros.drivers.impinj.settings import ReaderSettings
from wrsn_ros.drivers.impinj.tuning import ROSPEC_ID, tune
from wrsn_ros.model.errors import HardwareFault

_ALL = 0
_MISSED_KEEPALIVES = 4
_EVENT_S = 0.2
_EVENTS_KEPT = 16
_SLOW_LOAD_S = 0.5


class Reader:
    """Connects dark, with a ROSpec of `lease_ms` ready, so that a rejected one is told at once."""

    def __init__(
        self, settings: ReaderSettings, lease_ms: int, hear_tag: Callable[[Fields], None]
    ) -> None:
        self._settings, self._hear_tag = settings, hear_tag
        self._welcome: str | None = None
        self._unplugged = False
        self._loaded_ms: int | None = None
        self._starts_untold = 0
        self._tells_starts = True
        # By the reader's own clock: the latest lease's start and end, and the gap before it.
        self._start_us: int | None = None
        self._end_us: int | None = None
        self._lags_s: deque[float] = deque(maxlen=_EVENTS_KEPT)
        self.gap_s: float | None = None
        # Whether the reader has said that the latest lease is over.
        self.lease_over = False
        connection = network.connect(
            settings.host, settings.port, settings.name, "is LLRP enabled on the reader?"
        )
        self._link = link = Link(connection, settings.name, self._hear)
        with ExitStack() as on_failure:
            on_failure.callback(link.close)
            self._await_welcome()
            self._clear()
            self.tuning = tune(
                settings, link.request("GET_READER_CAPABILITIES", RequestedData=_ALL)
            )
            self.extensions = settings.extensions and self.tuning.is_impinj and self._extend()
            self._configure()
            loading_s = time.monotonic()
            self._load_first(lease_ms)
            self.loads_slowly = time.monotonic() - loading_s > _SLOW_LOAD_S
            link.end_set_up()
            on_failure.pop_all()

    def _await_welcome(self) -> None:
        self._link.wait_for(
            lambda: self._welcome is not None, "does not greet as an LLRP reader; check the port"
        )
        if self._welcome != "Success":
            raise HardwareFault(
                f"{self._settings.name} is busy: another client is connected, and a reader takes "
                f"only one; close ItemTest or the other mission ({self._welcome})"
            )

    def _clear(self) -> None:
        """A reader goes on with whatever its last client left, transmitting or not."""
        try:
            self._link.request("DELETE_ROSPEC", ROSpecID=_ALL)
        except Refusal as refusal:  # Some refuse when there is nothing to delete.
            if set(self._link.request("GET_ROSPECS")) - {"LLRPStatus", "Ver", "Type", "ID"}:
                raise Refusal(f"{refusal}, and may be transmitting; cut its power") from None
        with suppress(Refusal):
            self._link.request("DELETE_ACCESSSPEC", AccessSpecID=_ALL)

    def _extend(self) -> bool:
        try:
            self._link.request("IMPINJ_ENABLE_EXTENSIONS")
        except (Refusal, Silence):
            return False
        return True

    def _configure(self) -> None:
        self._link.request(
            "SET_READER_CONFIG",
            ReaderEventNotificationSpec={
                "EventNotificationState": {"ROSpecEvent": True, "AntennaEvent": True}
            },
            KeepaliveSpec={
                "KeepaliveTriggerType": 1,
                "TimeInterval": round(1000 * self._settings.keepalive_s),
            },
        )
        if self.extensions:  # Otherwise a client that vanished keeps the one connection taken.
            monitor: Fields = {
                LINK_MONITOR: {"LinkMonitorMode": 1, "LinkDownThreshold": _MISSED_KEEPALIVES}
            }
            with suppress(Refusal):
                self._link.request("SET_READER_CONFIG", **monitor)
        self._link.send("ENABLE_EVENTS_AND_REPORTS")
        with suppress(Refusal):  # Not every reader can tell what is plugged in.
            config = self._link.request("GET_READER_CONFIG", RequestedData=_ALL)
            for port in config.get("AntennaProperties", []):
                if port["AntennaID"] == self._settings.antenna:
                    self._unplugged = not port["AntennaConnected"]
        self._require_antenna()

    def _require_antenna(self) -> None:
        if self._unplugged:
            settings = self._settings
            raise Refusal(f"{settings.name} finds no antenna on port {settings.antenna}")

    def _load_first(self, lease_ms: int) -> None:
        try:
            self.load(lease_ms)
        except Refusal:
            if not self.extensions:
                raise
            self.extensions = False  # A reader may enable them, and yet lack the ones we use.
            self._unload()
            self.load(lease_ms)

    def load(self, lease_ms: int) -> None:
        """Make the next `start` last this long. RF must be off."""
        if lease_ms == self._loaded_ms:
            return
        self._unload()
        try:
            self._link.request("ADD_ROSPEC", ROSpec=self.tuning.rospec(lease_ms, self.extensions))
            self._loaded_ms = lease_ms
            self._link.request("ENABLE_ROSPEC", ROSpecID=ROSPEC_ID)
        except Refusal as refusal:
            raise Refusal(
                f"the ROSpec was rejected: {refusal}; check the rig's antenna, mode and channel, "
                "and that the reader's region is set"
            ) from None

    def _unload(self) -> None:
        if self._loaded_ms is not None:
            self._link.request("DELETE_ROSPEC", ROSpecID=ROSPEC_ID)
            self._loaded_ms = None

    def start(self) -> None:
        """Returns once the reader has said that RF is on, if it is one that says so."""
        untold = self._starts_untold
        self._starts_untold += 1
        self.lease_over, self.gap_s, self._start_us = False, None, None
        self._link.request("START_ROSPEC", ROSpecID=ROSPEC_ID)
        give_up_s = time.monotonic() + _EVENT_S
        while self._tells_starts and self._starts_untold > untold:
            self._link.listen(left_s := give_up_s - time.monotonic())
            self._tells_starts = left_s > 0

    def stop(self) -> None:
        """Returns only once the reader has confirmed that RF is off."""
        try:
            self._link.request("STOP_ROSPEC", ROSpecID=ROSPEC_ID)
        except Refusal:  # Most likely the lease has just run out, but only deleting proves it.
            self._unload()

    def started_s(self, asked_s: float) -> float | None:
        """When the latest lease began, on the monotonic clock, if the reader has said."""
        return self._told_s(self._start_us, asked_s)

    def ended_s(self, asked_s: float) -> float:
        """When RF ended after a `stop` at `asked_s`, which stands if the reader does not say."""
        give_up_s = time.monotonic() + _EVENT_S / 2
        while self._start_us and not self._end_us and time.monotonic() < give_up_s:
            self._link.listen(give_up_s - time.monotonic())
        return self._told_s(self._end_us, asked_s - _EVENT_S) or asked_s

    def _told_s(self, stamp_us: int | None, earliest_s: float) -> float | None:
        """The event that reached us soonest shows best how the two clocks stand."""
        if stamp_us is None:
            return None
        time_s = stamp_us / 1e6 + min(self._lags_s)
        return time_s if earliest_s <= time_s <= time.monotonic() else None

    def listen(self, wait_s: float, alarm: socket.socket) -> None:
        self._link.listen(wait_s, alarm)
        self._require_antenna()
        patience_s = _MISSED_KEEPALIVES * self._settings.keepalive_s
        if time.monotonic() - self._link.heard_s > patience_s:
            raise Silence(f"{self._settings.name} has sent no keepalive for {patience_s:g} s")

    def _hear(self, name: str, fields: Fields) -> None:
        for tag in fields.get("TagReportData", []) if name == "RO_ACCESS_REPORT" else []:
            self._hear_tag(tag)
        events = fields.get("ReaderEventNotificationData", {})
        if "ConnectionAttemptEvent" in events and self._welcome is None:
            self._welcome = events["ConnectionAttemptEvent"]["Status"]
        if events.get("AntennaEvent", {}).get("AntennaID") == self._settings.antenna:
            self._unplugged = events["AntennaEvent"]["EventType"] == "Disconnected"
        stamp_us = (events.get("UTCTimestamp") or events.get("Uptime", {})).get("Microseconds")
        if stamp_us is not None:
            self._lags_s.append(time.monotonic() - stamp_us / 1e6)
        if events.get("ROSpecEvent", {}).get("ROSpecID") == ROSPEC_ID:
            # Events may trail replies: an end is the latest lease's only after its start.
            if events["ROSpecEvent"]["EventType"] == "Start_of_ROSpec":
                self._starts_untold, self._tells_starts = max(self._starts_untold - 1, 0), True
                if stamp_us is not None and self._end_us is not None and not self._starts_untold:
                    self.gap_s = (stamp_us - self._end_us) / 1e6
                self._start_us, self._end_us = None if self._starts_untold else stamp_us, None
            else:
                self._end_us = stamp_us
                self.lease_over = self.lease_over or not self._starts_untold

    def leave(self) -> bool:
        """End the session in good order. Whether the reader confirmed that it is dark."""
        with suppress(HardwareFault):
            self._unload()
            self._link.request("CLOSE_CONNECTION")
        self._link.close()
        return self._loaded_ms is None

    def abandon(self) -> None:
        """Leave without waiting for an answer, with a last word in case the reader still hears."""
        with suppress(HardwareFault):
            self._link.send("DELETE_ROSPEC", ROSpecID=ROSPEC_ID)
        self._link.close()
