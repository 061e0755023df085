"""Sends the scenery to Gazebo's window as markers, whenever there is a window."""

import threading
import time
from collections.abc import Hashable
from typing import Any

from wrsn_ros.gazebo.scenery import Scenery, Shape
from wrsn_ros.gazebo.server import message_type

_SERVICE = "/marker_array"
_PERIOD_S, _LOOKING_PERIOD_S = 0.1, 0.5
_TIMEOUT_MS = 5000
_GAMMA = 2.2  # The renderer takes linear light.


class Painter:
    """It has its own thread, so a slow window never holds up the mission."""

    def __init__(self, node: Any, scenery: Scenery) -> None:
        self.has_painted = False
        self._node, self._scenery = node, scenery
        self._marker, self._markers = message_type("Marker"), message_type("Marker_V")
        self._shown: dict[tuple[str, int], Hashable] = {}
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        while True:
            if _SERVICE in self._node.service_list():
                self._paint()
                time.sleep(_PERIOD_S)
            else:
                self._shown = {}  # The next window starts empty.
                time.sleep(_LOOKING_PERIOD_S)

    def _paint(self) -> None:
        shown, request = self._shown, self._markers()
        states = {}
        for key, state, draw in self._scenery.items():
            states[key] = state
            if key not in shown or shown[key] != state:
                self._fill(self._add(request, key), draw())
        for key in shown.keys() - states.keys():
            self._add(request, key).action = self._marker.DELETE_MARKER
        if request.marker:
            arguments = (self._markers, message_type("Boolean"), _TIMEOUT_MS)
            if self._node.request(_SERVICE, request, *arguments)[0]:
                self._shown, self.has_painted = states, True

    def _add(self, request: Any, key: tuple[str, int]) -> Any:
        return request.marker.add(ns=key[0], id=key[1] + 1)  # Gazebo takes 0 for "any id".

    def _fill(self, marker: Any, shape: Shape) -> None:
        marker.type = self._marker.TRIANGLE_LIST
        # It glows and reflects nothing, so that it has the same colour from every side.
        *screen_rgb, alpha = shape.colour
        glow = marker.material.emissive
        glow.r, glow.g, glow.b = (alpha * part**_GAMMA for part in screen_rgb)
        glow.a = marker.material.diffuse.a = alpha
        for x, y, z in shape.corners_m.tolist():
            marker.point.add(x=x, y=y, z=z)
