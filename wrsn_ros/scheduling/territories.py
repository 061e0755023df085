"""Gives each robot its own sensors: a sector round home, with an equal share of the work."""

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.scheduling.network import Network

_BEARINGS_TRIED = 48


def territories(network: Network, robots: int) -> list[Rows]:
    """The rows of each robot that has any. Of all first bearings, the most even, then compact."""
    count = len(network.ids)
    if robots == 1 or count < 2:
        return [np.arange(count)]
    offsets = network.distances.xy[:-1] - network.distances.xy[-1]
    around = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]), kind="stable")
    loads = _loads(network)

    def sectors(first: int) -> list[Rows]:
        rows = np.roll(around, -first)
        middles = np.cumsum(loads[rows]) - loads[rows] / 2
        owner = (middles / loads.sum() * robots).astype(int)
        return [np.sort(rows[owner == robot]) for robot in np.unique(owner)]

    def burden(parts: list[Rows]) -> tuple[float, float]:
        spread_m2 = sum(offsets[rows].var(axis=0).sum() * len(rows) for rows in parts)
        return round(max(loads[rows].sum() for rows in parts) / loads.sum(), 2), spread_m2

    return min(map(sectors, range(0, count, 1 + count // _BEARINGS_TRIED)), key=burden)


def _loads(network: Network) -> Floats:
    """The share of a robot's time that each sensor takes, with half a return trip for a visit."""
    asked_j = network.capacity_j - network.request_j
    charging = network.drain_w / np.where(network.charge_w > 0, network.charge_w, np.inf)
    driving = network.drain_w / asked_j * network.distances.home_m / network.speed_mps
    loads = np.where(charging < 1, charging + driving, 0.0)  # one that cannot be kept takes none
    return loads + 1e-6 * loads.max() + 1e-30
