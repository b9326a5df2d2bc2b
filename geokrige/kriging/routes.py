"""Choosing between the exact system and neighbourhoods, and saying which it was."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, counted, positive, whole
from geokrige.kriging.dense import DensePredictor
from geokrige.kriging.local import GlobalTrendPredictor, LocalMeanPredictor, NeighbourhoodPredictor
from geokrige.kriging.search import MOST_NEIGHBOURS, Search, search_metric, sizes_at_all_scales
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem, require_dense_room
from geokrige.kriging.weights import sites_of
from geokrige.kriging.whitening import DENSE_LIMIT, approximate_trend
from geokrige.model import Model
from geokrige.model.curves import nugget_variance
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import minor, warn
from geokrige.spatial import Samples

DENSE, LOCAL, AUTOMATIC = "dense", "local", "automatic"


@dataclass(frozen=True, eq=False)
class Route:
    kind: str
    count: int  # of neighbours, or of all the samples
    radius: float
    description: str
    _last_search: dict[Any, Search] = field(default_factory=dict)

    @classmethod
    def of(cls, samples: int, neighbors: Any, radius: Any) -> Route:
        """The route for so many samples. It warns where it leaves the exact one unasked."""
        count = samples if neighbors is None else min(whole("neighbors", neighbors), samples)
        reach = math.inf if radius is None else positive("radius", radius)
        if neighbors is None and radius is None and samples > DENSE_LIMIT:
            text = (
                f"one trend from all {samples:,} samples, and {sum(sizes_at_all_scales(samples)[0])} near "
                "and far neighbours for each target"
            )
            warn(
                minor(
                    "large_data",
                    f"With more than {DENSE_LIMIT:,} samples, kriging switched to neighbourhoods: {text}. "
                    f"Pass neighbors= to choose for yourself; neighbors={samples} is the exact system.",
                )
            )
            return cls(AUTOMATIC, count, reach, f"local, chosen by size: {text}")
        if samples == 0:
            return cls(DENSE, count, reach, "prior: no samples")
        if count == samples and radius is None:
            require_dense_room(samples, matrices=3)
            return cls(DENSE, count, reach, f"dense: exact, from {counted(samples, 'sample')}")
        if MOST_NEIGHBOURS < count < samples:
            raise GeokrigeError(
                f"neighbors may be at most {MOST_NEIGHBOURS:,}, or else all {samples:,} samples, "
                f"not {count:,}. From 20 to 100 is usual."
            )
        text = "the samples" if count == samples else f"the nearest {counted(count, 'sample')}"
        return cls(LOCAL, count, reach, f"local: {text}{'' if radius is None else f' within {reach:g}'}")

    def predictor(
        self, model: Model, observations: Observations, support: Support, reach: Floats
    ) -> DensePredictor | NeighbourhoodPredictor:
        """`reach` holds the corners of the targets, for which the kernel is checked."""
        if self.kind == DENSE:
            return DensePredictor.of(DenseSystem.of(model, observations, reach), support)
        return self.neighbourhoods(model, observations, support, reach)

    def neighbourhoods(
        self,
        model: Model,
        observations: Observations,
        support: Support,
        reach: Floats,
        groups: Ints | None = None,
    ) -> NeighbourhoodPredictor:
        sites, search = sites_of(model, observations, reach), self._search(model, observations, groups)
        if self.kind == LOCAL:
            return LocalMeanPredictor(observations, sites, search, support, self.count, self.radius)
        trend = approximate_trend(model, observations, search)
        columns = np.column_stack([observations.design, observations.values])
        return GlobalTrendPredictor(observations, sites, search, support, *trend, columns)

    def _search(self, model: Model, observations: Observations, groups: Ints | None) -> Search:
        """Members of a mixture share one search, as long as their anisotropy is the same."""
        key = observations, search_metric(model.kernel, observations.coords.shape[1]).tobytes()
        if key not in self._last_search:
            self._last_search.clear()
            search = Search.of(model.kernel, observations.coords, groups)
            self._last_search[key] = search.ordered() if self.kind == AUTOMATIC else search
        return self._last_search[key]


def describe_intercept(models: list[Model], samples: Samples | None) -> str:
    """Whether the variogram's jump at the origin was taken as the instrument's or the ground's."""
    noise = np.mean([model.noise for model in models])
    nugget = np.mean([nugget_variance(model.kernel) for model in models])
    variance = "variance" if len(models) == 1 else "mean variance"
    parts = []
    if noise:
        parts.append(f"noise of {variance} {noise:.4g}: measurement error, filtered out")
    if samples is not None and samples.error_sd is not None and samples.error_sd.any():
        parts.append("each sample's error_sd: measurement error, filtered out")
    if nugget:
        parts.append(f"Nugget of {variance} {nugget:.4g}: part of the ground")
    return "; ".join(parts) or "none: the samples are exact"
