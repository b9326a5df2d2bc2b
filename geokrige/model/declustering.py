"""Weights that undo preferential sampling."""

import numpy as np

from geokrige.runtime.arrays import Floats
from geokrige.spatial import Samples

_ORIGINS = 8


def cell_weights(samples: Samples, cell: float | None = None) -> Floats:
    """Weights that sum to 1, shared equally between occupied cells and then within each (Deutsch 1989).

    They are averaged over 8 origins of the cells. By default a cell is as large as two samples' share
    of the bounding box, so that an even design keeps nearly equal weights. In 3-D the default cells have
    the proportions of that box.
    """
    offsets = samples.coords - samples.coords.min(axis=0)
    extent = offsets.max(axis=0)
    offsets, extent = offsets[:, extent > 0], extent[extent > 0]
    if not extent.size:
        return np.full(len(samples), 1 / len(samples))
    size = extent * (2 / len(samples)) ** (1 / len(extent))
    if cell is not None or len(extent) < 3:
        size = np.full(len(extent), cell or size.prod() ** (1 / len(extent)))
    weights = np.zeros(len(samples))
    for shift in (np.arange(_ORIGINS) + 0.5) / _ORIGINS:
        key = np.zeros(len(samples), dtype=np.int64)
        for column in np.floor(offsets / size + shift).T:
            key = key * len(samples) + np.unique(column, return_inverse=True)[1]
        _, home, counts = np.unique(key, return_inverse=True, return_counts=True)
        weights += 1 / (counts[home] * len(counts))
    return weights / _ORIGINS
