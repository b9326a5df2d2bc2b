"""What every route of kriging gives back, and the running of one over many targets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from geokrige._arrays import Floats
from geokrige._parallel import stream_threads, tiles

_ROUNDING = 1e-14  # of the prior variance


class Prediction(NamedTuple):
    """Normal laws on the Gaussian scale. NaN marks a target with no neighbours."""

    mean: Floats
    variance: Floats
    events: Counter[str]  # how many targets met each kind of trouble

    @classmethod
    def of(cls, mean: Floats, variance: Floats, prior: Floats, **events: int) -> Prediction:
        """At an exact datum the variance is a difference of equals, so what is left is rounding."""
        return cls(mean, np.where(variance <= _ROUNDING * prior, 0.0, variance), +Counter(events))


class Predictor(Protocol):
    @property
    def tile_size(self) -> int:
        """How many targets to ask for at a time."""

    def predict(self, points: Floats, covariates: Mapping[str, Floats]) -> Prediction: ...


def predict_all(
    predictor: Predictor, points: Floats, covariates: Mapping[str, Floats], report: Callable[[float], None]
) -> Prediction:
    """The predictor over all the points, on all threads and in bounded memory."""

    def work(tile: slice) -> Prediction:
        return predictor.predict(points[tile], {name: array[tile] for name, array in covariates.items()})

    whole = Prediction(np.empty(len(points)), np.empty(len(points)), Counter())
    parts = tiles(len(points), predictor.tile_size)
    for tile, part in zip(parts, stream_threads(work, parts), strict=True):
        whole.mean[tile], whole.variance[tile] = part.mean, part.variance
        whole.events.update(part.events)
        report(tile.stop / len(points))
    return whole
