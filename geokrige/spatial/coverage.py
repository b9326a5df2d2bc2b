"""How much ground a set of sites can speak for."""

import math
from typing import Any

import numpy as np
import shapely

from geokrige.runtime.arrays import Floats


def sampled_reach(places: Floats) -> float:
    """Twice the samples' mean spacing. Among random sites, hardly any ground is farther from them."""
    diameter = float(np.linalg.norm(np.ptp(places, axis=0)))
    along = diameter / len(places)
    spacing = (
        3 * along if places.shape[1] == 1 else max(math.sqrt(convex_hull(places).area / len(places)), along)
    )
    return float(f"{max(2 * spacing, 0.025 * diameter):.2g}")


def convex_hull(places: Floats) -> Any:
    return shapely.convex_hull(shapely.multipoints(places[:, :2]))
