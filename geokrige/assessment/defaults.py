"""What the report chooses when it is not told: the limit, the dimension, and how much work to spend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrige.field.routes import DENSE_LIMIT
from geokrige.linalg.factoriser import MOST_REPEATED_EXACTLY
from geokrige.spatial import Samples


def default_limit(samples: Samples, below: bool) -> float:
    """The value that a tenth of the samples pass, rounded to a place that their spread can bear."""
    limit, spread = np.quantile(samples.values, 0.1 if below else 0.9), float(np.std(samples.values))
    size = min(abs(limit), 3 * spread) or spread or 1.0
    return float(round(limit, 1 - int(np.floor(np.log10(size)))))


def without_flat_axes(samples: Samples) -> tuple[Samples, str, str | None]:
    """One vertical hole is a line, and samples at one level are a map.

    Returns the samples, the name of their first axis, and a note if they changed.
    """
    varies = np.ptp(samples.coords, axis=0) > 0
    if samples.dimension == 1 or not varies.any() or varies.all():
        return samples, "x", None
    parts: dict[str, Any] = {k: v for k, v in vars(samples).items() if k != "ground" and k[0] != "_"}
    if varies.sum() == 1:
        axis = ("x", "y", "elevation")[int(varies.argmax())]
        parts.update(coords=samples.coords[:, varies], crs=None)
        note = f"The samples differ only in {axis}, so they were treated as a line along it."
        return Samples(**parts), axis, note
    if varies[:2].all():
        parts.update(coords=samples.coords[:, :2])
        return Samples(**parts), "x", "The samples are all at one elevation, so they were treated as a map."
    return samples, "x", None


@dataclass(frozen=True)
class Effort:
    """It follows the size of the problem, never the clock, so that a seed gives the same figures."""

    side_models: int  # for the checks: boreholes and refinement
    fields: int  # for the curve and the zones

    @classmethod
    def of(cls, samples: int, nodes: int) -> Effort:
        return cls(
            5 if samples <= MOST_REPEATED_EXACTLY else 1,
            600 if samples <= DENSE_LIMIT and nodes <= 100_000 else 400,
        )
