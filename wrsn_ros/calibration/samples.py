"""Measurements of harvested power, as the fit takes them."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats

Rows = NDArray[np.intp]
# From a median absolute deviation to the standard deviation of normal noise.
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Samples:
    """One row per sample.

    `sensor` indexes `ids`. `cosine` is of the angle off the beam, and NaN where there is no beam.
    Samples with the same `place` were taken from one spot, and so share its errors. `count` is the
    readings averaged, and `label` says where to find the sample in `source`. `caveats` go
    wherever the fit does. `share` is what the sensor's facing and the walls let through. The
    power is harvested DC, unless it is `rf_input`.
    """

    source: str
    ids: tuple[str, ...]
    sensor: Rows
    distance_m: Floats
    cosine: Floats
    power_w: Floats
    place: Rows
    count: Floats
    label: NDArray[np.object_]
    share: Floats
    caveats: tuple[str, ...] = ()
    rf_input: bool = False

    def __len__(self) -> int:
        return len(self.power_w)

    def take(self, chosen: NDArray[np.bool_]) -> "Samples":
        """These samples, and only the sensors that they speak of."""
        columns = {f.name: getattr(self, f.name)[chosen] for f in fields(self)[2:-2]}
        kept, columns["sensor"] = np.unique(columns["sensor"], return_inverse=True)
        return replace(self, ids=tuple(self.ids[row] for row in kept), **columns)


def group_medians(group: Rows, values: Floats) -> Floats:
    """For groups numbered from 0, none of them empty."""
    ordered, counts = values[np.lexsort((values, group))], np.bincount(group)
    first = counts.cumsum() - counts
    return np.asarray((ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2)
