"""What every route of kriging gives back, and the running of one over many targets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from geokrige.errors import counted
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, major, minor
from geokrige.runtime.parallel import stream_threads, tiles

Covariates: TypeAlias = Mapping[str, Floats]
# How many targets had no neighbours, too few for the trend, or (under a number) that share of jitter.
Events: TypeAlias = Counter[str | float]
EMPTY, FLATTENED = "empty", "flattened"
_ROUNDING = 1e-14  # of the prior variance


class Prediction(NamedTuple):
    """A mean and variance for each target. NaN marks one with no neighbours."""

    mean: Floats
    variance: Floats
    events: Events


class Update(NamedTuple):
    """What the samples say of q quantities at each of m targets, on the Gaussian scale."""

    mean: Floats  # (m, q)
    change: Floats  # (m, q, q): the conditional covariance less the prior's
    events: Events

    def applied_to(self, prior: Floats) -> Prediction:
        """For q = 1. At an exact datum the variance is a difference of equals, so only rounding is left."""
        variance = prior + self.change[:, 0, 0]
        return Prediction(
            self.mean[:, 0], np.where(variance <= _ROUNDING * prior, 0.0, variance), self.events
        )


class Predictor(Protocol):
    @property
    def tile_size(self) -> int:
        """How many targets to ask for at a time."""

    def predict(self, points: Floats, covariates: Covariates) -> Prediction: ...


def part_of(covariates: Covariates, index: slice | np.ndarray) -> Covariates:
    return {name: array[index] for name, array in covariates.items()}


def gather(
    work: Callable[[slice], Prediction], count: int, size: int, report: Callable[[float], None]
) -> Prediction:
    """`work` over `count` targets in tiles of `size`, on all threads and in bounded memory."""
    whole, parts = Prediction(np.empty(count), np.empty(count), Counter()), tiles(count, size)
    for tile, part in zip(parts, stream_threads(work, parts), strict=True):
        whole.mean[tile], whole.variance[tile] = part.mean, part.variance
        whole.events.update(part.events)
        report(tile.stop / count)
    return whole


def cautions(events: Events) -> list[Diagnostic]:
    """The events in words."""
    said = []
    if events[EMPTY]:
        said.append(
            major(
                "no_neighbours",
                f"The result is NaN at {counted(events[EMPTY], 'target')} with no sample within the radius. "
                "Use a larger radius to reach them.",
            )
        )
    if events[FLATTENED]:
        said.append(
            major(
                "trend_flattened",
                f"At {counted(events[FLATTENED], 'target')} the neighbours could not support the trend (too "
                "few, collinear, or with a constant covariate), so a constant mean was used there. Use more "
                "neighbours.",
            )
        )
    if jitters := [key for key in events if isinstance(key, float)]:
        said.append(
            minor(
                "jitter",
                f"The covariance matrix is numerically singular in "
                f"{counted(sum(events[key] for key in jitters), 'neighbourhood')}, so a jitter of up to "
                f"{max(jitters):.0e} of the sill was added to its diagonal there. Give the model some noise, "
                "or use a rougher kernel.",
            )
        )
    return said


def jitter_events(jitters: Floats) -> Events:
    return Counter(jitters[jitters > 0].tolist())
