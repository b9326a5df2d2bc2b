"""The anamorphoses that the samples leave open, and their prior.

Over the samples' range the logarithm of the transform's slope is linear in some coefficients: a Box-Cox
power, a skew, and the steps of a random walk. Beyond that range the samples are silent, so the tails are
drawn from the prior alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from geokrige.model.anamorphosis import Anamorphosis
from geokrige.model.transforms import Transform
from geokrige.runtime.arrays import Floats
from geokrige.spatial import Samples
from geokrige.units import is_blow_count

_KNOTS, _STEPS = 17, 5  # of the table, by value and again by rank; of the walk
_POWER, _POWER_SD, _SKEW_SD, _STEP_SD = 0.3, 0.7, 0.25, 0.35
# The skew and the steps share a scale, so that Gaussian ground stays so and many samples can show any shape.
SCALES, SCALE_SHARES = np.array([0.25, 1.0, 2.5]), np.array([0.3, 0.5, 0.2])
_TAIL_POWER, _TAIL_POWER_SD = 0.9, 0.35
_STRETCH_SD, _SKEWED_STRETCH_SD = 0.3, 1.5  # of the logarithm: where the table is straight, and much curved
_TAIL_SCORES = np.array([0.1, 0.25, 0.45, 0.7, 1, 1.35, 1.75, 2.2, 2.8, 3.6, 5])  # standard deviations

_TOP_SCORES = 0.75  # standard deviations: a tail starts with the mean slope of so much of the table


class Tails(NamedTuple):
    """Standard normal numbers. Larger ones make both tails longer."""

    stretch: float = 0.0
    power: float = 0.0


@dataclass(frozen=True, eq=False)
class MarginalPrior:
    knots: Floats  # in the data's units
    bounds: tuple[float, float]
    offsets: Floats  # for each piece, the log of its rise in score where the coefficients are 0
    features: Floats  # (pieces, coefficients), scaled so that the prior of each has unit variance
    is_scaled: Floats  # for each coefficient, 1 if `SCALES` apply to it
    shares: Floats  # the mean of `basis` over the samples
    scatter: Floats  # and its covariance, over the variance that their scores must have
    centre: float  # the mean that their scores must have
    has_hot_spots: bool  # a few values may lie far beyond the rest's curve, as no depth or blow count does

    @classmethod
    def of(cls, samples: Samples, bounds: tuple[float, float], reference: Transform) -> MarginalPrior:
        """Each transform gives the samples the mean and variance that they have under `reference`."""
        (low, high), values = bounds, _informative(samples)
        first, last = values.min(), values.max()
        middle, spread = (
            np.median(values),
            min(np.ptp(np.quantile(values, [0.16, 0.84])) / 2, values.std()) or values.std(),
        )
        floor = low - (np.quantile(values[values > low], 0.1) - low if first <= low else 0.0)
        ceiling = high + (high - np.quantile(values[values < high], 0.9) if last >= high else 0.0)

        def height(points: Any) -> Floats:
            return np.log(points - floor) if np.isfinite(low) else np.arcsinh((points - middle) / spread)

        # Knots are even in that height, and again in the samples' normal scores.
        edge = -special.ndtri(0.5 / len(values))
        by_rank = np.quantile(values, special.ndtr(np.linspace(-edge, edge, _KNOTS)))
        evenly = np.linspace(float(height(first)), float(height(last)), _KNOTS)
        by_height = floor + np.exp(evenly) if np.isfinite(low) else middle + spread * np.sinh(evenly)
        knots = np.unique(np.clip([*by_rank, *by_height], first, last))
        knots = knots[np.r_[True, np.diff(height(knots)) > 0.1 * (evenly[1] - evenly[0])]]
        knots[0], knots[-1] = first, last
        mids = (knots[1:] + knots[:-1]) / 2

        place = (height(mids) - evenly[0]) / np.ptp(evenly) + np.interp(
            mids, by_rank, np.linspace(0, 1, _KNOTS)
        )
        walk = np.clip(_STEPS * place[:, None] / 2 - np.arange(_STEPS), 0, 1)
        columns, offsets = (
            [_SKEW_SD * np.arcsinh((mids - middle) / spread), *(_STEP_SD * walk.T)],
            np.log(np.diff(knots)),
        )
        scaled = len(columns)
        if np.isfinite(low):
            columns, offsets = [*columns, _POWER_SD * height(mids)], offsets + (_POWER - 1) * height(mids)
        if np.isfinite(high):
            columns.append(_POWER_SD * np.log(ceiling - mids))
        features = np.column_stack(columns)
        basis, scores = (
            _basis(knots, np.clip(samples.values, first, last)),
            reference.forward(np.clip(samples.values, first, last)),
        )
        return cls(
            knots, bounds, offsets - offsets.mean(), features - features.mean(axis=0),
            (np.arange(len(columns)) < scaled).astype(np.float64), basis.mean(axis=0),
            np.atleast_2d(np.cov(basis.T, bias=True)) / scores.var(), float(scores.mean()),
            not (samples._surface or is_blow_count(samples.name)),
        )  # fmt: skip

    @property
    def size(self) -> int:
        return self.features.shape[1]

    def basis(self, values: Floats) -> Floats:
        """A value's score is `centre` plus its row of this times the `rises`."""
        return _basis(self.knots, values) - self.shares

    def rises(self, coefficients: Floats) -> Floats:
        """Of the score, over each piece."""
        rises = np.exp(self.offsets + self.features @ coefficients)
        return rises / math.sqrt(rises @ self.scatter @ rises)

    def transform(self, coefficients: Floats, tails: Tails = Tails(), sd: float = 0.0) -> Anamorphosis:  # noqa: B008
        """`sd` is that of the field, which sets how far the tails reach. With 0 there are none."""
        rises, (low, high), values = self.rises(coefficients), self.bounds, self.knots
        rises = np.maximum(
            rises, 1e-13 * (rises.sum() + abs(self.centre))
        )  # or rounding would merge two knots
        scores = self.centre - self.shares @ rises + np.r_[0, np.cumsum(rises)]
        if sd:
            centre = self.centre if self.has_hot_spots else None
            origin = low if np.isfinite(low) else values[0] - np.ptp(values) / 2
            top_values, top_scores = _tail(values, scores, origin, high, tails, sd, centre)
            ceiling = (
                high
                if np.isfinite(high) and high - values[-1] < np.ptp(values)
                else values[-1] + np.ptp(values) / 2
            )
            foot_values, foot_scores = _tail(
                -values[::-1], -scores[::-1], -ceiling, -low, tails, sd, None if centre is None else -centre
            )
            values, scores = (
                np.r_[-foot_values[::-1], values, top_values],
                np.r_[-foot_scores[::-1], scores, top_scores],
            )
        ends = (float(end) if np.isfinite(end) else None for end in self.bounds)
        return Anamorphosis(tuple(values.tolist()), tuple(scores.tolist()), *ends)


def _informative(samples: Samples) -> Floats:
    """Measurements, and bounds in place of censored values. A limit above all else says little of shape."""
    values = np.where(
        np.isinf(samples.lower),
        samples.upper,
        np.where(np.isinf(samples.upper), samples.lower, samples.values),
    )
    top = values[np.isfinite(samples.lower)].max(initial=-np.inf)
    kept = values[values <= top]
    return kept if len(kept) and np.ptp(kept) else np.r_[values, samples.values]


def _basis(knots: Floats, values: Floats) -> Floats:
    """How much of each piece lies below each value. The end pieces go on without end."""
    inner = np.ones(len(knots) - 2)
    return np.clip(
        (values[:, None] - knots[:-1]) / np.diff(knots), np.r_[-np.inf, 0 * inner], np.r_[inner, np.inf]
    )


def _tail(
    values: Floats, scores: Floats, origin: float, bound: float, tails: Tails, sd: float, centre: float | None
) -> tuple[Floats, Floats]:
    """Knots above the table: a Box-Cox curve about `origin`, which then bends to stay under `bound`.

    Its power is the table's own near the top, but no less than a floor. A logarithmic tail fits many surveys
    as well, and gives means that are many times too large.
    """
    step = min(_TOP_SCORES * sd, np.ptp(scores) / 2.5)
    far, near, top = np.interp(scores[-1] - step * np.array([2, 1, 0]), scores, values) - origin
    # Box-Cox values with power p are evenly spaced in their pth power.
    powers = np.linspace(0.01, 2, 100)
    own = powers[
        np.abs(
            np.log((1 - (near / top) ** powers) / ((near / top) ** powers - (far / top) ** powers))
        ).argmin()
    ]
    power = max(min(own, 1.0), _TAIL_POWER * math.exp(-_TAIL_POWER_SD * tails.power))
    slope = (1 - (near / top) ** own) / (own * step)
    gains, room = top * ((1 + power * slope * sd * _TAIL_SCORES) ** (1 / power) - 1), bound - values[-1]
    # Skewed ground often has a few values far beyond its own curve, and symmetric ground seldom does.
    skew = 0.0
    if centre is not None:
        middle = float(np.diff(np.interp(centre + sd * np.array([-0.5, 0.5]), scores, values))[0]) / sd
        skew = math.tanh(max(math.log(top * slope / middle), 0.0))
    stretch = (_STRETCH_SD + (_SKEWED_STRETCH_SD - _STRETCH_SD) * skew) * tails.stretch
    # It sets in over one standard deviation. Just past the samples it would add much mass, and little height.
    gains = np.maximum.accumulate(gains * np.exp(stretch * np.minimum(_TAIL_SCORES, 1)))
    if room < np.inf:
        gains = -room * np.expm1(-gains / room) if room > 0 else 0 * gains
    heights = values[-1] + gains
    is_new = (np.diff(heights, prepend=values[-1]) > 1e-9 * np.abs(heights)) & (heights < bound)
    return heights[is_new], scores[-1] + sd * _TAIL_SCORES[is_new]
