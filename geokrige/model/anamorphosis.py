"""The transform that `fit_ensemble` gives each of its models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.errors import GeokrigeError, finite
from geokrige.model.transforms import Transform, in_tiles, piecewise_linear_moments
from geokrige.runtime.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Anamorphosis(Transform):
    """A Gaussian anamorphosis: straight between the knots of a table, and on beyond its ends.

    Values stop at `low` and `high`, where those are given. So a share of the ground can be exactly 0.
    """

    values: tuple[float, ...]
    scores: tuple[float, ...]
    low: float | None = None
    high: float | None = None

    name = "anamorphosis"

    def __post_init__(self) -> None:
        for name in ("values", "scores"):
            object.__setattr__(self, name, tuple(finite(name, entry) for entry in getattr(self, name)))
        low, high = self.bounds
        is_table = 2 <= len(self.values) == len(self.scores) and np.all(
            np.diff([self.values, self.scores]) > 0
        )
        if not (is_table and low <= self.values[0] and self.values[-1] <= high):
            raise GeokrigeError(
                "An anamorphosis needs two or more values within its bounds and as many scores, both rising."
            )

    def __hash__(self) -> int:
        return hash(self.scores[:: len(self.scores) // 4 + 1])

    @property
    def bounds(self) -> tuple[float, float]:
        return -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high

    @property
    def needs_positive(self) -> bool:
        return False

    @property
    def _stays_positive(self) -> bool:
        """Its table reaches far into the lower tail before it comes to zero."""
        return self.low is not None and self.low >= 0 and self.values[0] > 0

    def forward(self, values: Floats) -> Floats:
        return _along(values, self.values, self.scores)

    def backward(self, scores: Floats) -> Floats:
        return np.clip(_along(scores, self.scores, self.values), *self.bounds)

    def _derivative(self, values: Floats) -> Floats:
        return (np.diff(self.scores) / np.diff(self.values))[np.searchsorted(self.values[1:-1], values)]

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        ends = [bound for bound in self.bounds if np.isfinite(bound)]
        knots = np.unique([*self.scores, *self.forward(np.array(ends))])
        knots = np.r_[knots[0] - np.ptp(knots), knots, knots[-1] + np.ptp(knots)]
        heights = self.backward(knots)
        slopes = np.diff(heights) / np.diff(knots)
        pieces = knots, heights[:-1] - slopes * knots[:-1], slopes
        expected, spread = in_tiles(
            lambda centre, sd: piecewise_linear_moments(*pieces, self.backward(centre), centre, sd),
            mean,
            variance,
        )
        return np.clip(expected, *self.bounds), spread

    def __repr__(self) -> str:
        low, high = self.bounds
        held = f", from {low:,.10g}" * bool(np.isfinite(low)) + f", up to {high:,.10g}" * bool(
            np.isfinite(high)
        )
        return f"<Anamorphosis: {len(self.values)} knots{held}>"


def _along(x: Floats, knots: tuple[float, ...], heights: tuple[float, ...]) -> Floats:
    xs, ys = np.array(knots), np.array(heights)
    found = np.asarray(np.interp(x, xs, ys))
    for end, beside, beyond in ((0, 1, x < xs[0]), (-1, -2, x > xs[-1])):
        if np.any(beyond):
            slope = (ys[end] - ys[beside]) / (xs[end] - xs[beside])
            found = np.where(beyond, ys[end] + slope * (x - xs[end]), found)
    return found
