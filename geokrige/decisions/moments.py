"""From the scores of fields to a probability and its 95% interval.

Moment sums are those of Yᵃ Zᵇ for the event's score Y and the control's Z, by scheme and for even and odd
draws apart. They add, so memory does not grow with the number of fields.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geokrige.decisions.scoring import PAIR, WEIGHTED
from geokrige.runtime.arrays import Floats
from geokrige.simulation.accuracy import Accuracy

NEGLIGIBLE = 1e-90  # smaller probabilities would underflow when their scores are cubed
_Z = 1.959963984540054
_UNSEEN = -math.log(0.025) / _Z  # so that with no spread at all, the interval is the exact one for no hits
# The first Cornish-Fisher term of a studentised mean moves a limit by (2z² + 1) / 6 = 1.45 times the third
# cumulant over the variance. The allowance above already covers a part of that.
_SKEW = 1.2
_FEW_HITS, _FEWEST_FOR_A_SLOPE = 20, 32


@dataclass(frozen=True)
class Bounds:
    """What is known of one model's probability without drawing a field."""

    lower: float
    upper: float
    settled_by: int | None = None
    left_out: float = 0.0  # the most that the nodes not simulated can add
    control: tuple[float, float] | None = None  # its mean, and the error of that mean
    is_euler: bool = False
    heaviest: float = 0.5  # the largest weight that importance sampling can give a hit
    guess: float | None = None  # of its size, where the bounds say nothing
    accuracy: Accuracy = field(default_factory=Accuracy)


class Estimate(NamedTuple):
    probability: float
    low: float
    high: float
    standard_error: float
    by_model: tuple[float, ...]

    def shortfall(self, rtol: float) -> float:
        """The interval's half-width over what was asked for."""
        return (self.high - self.low) / (2 * rtol * self.probability) if self.probability > 0 else math.inf


def batches(start: int, stop: int, most: int) -> list[range]:
    """Of draws. Early ones are small, so that the history of the estimate has detail."""
    pieces = []
    while start < stop:
        pieces.append(range(start, min(start + min(most, max(32, start // 4)), stop)))
        start = pieces[-1].stop
    return pieces


def no_moment_sums() -> Floats:
    return np.zeros((2, 2, 4, 4))


def moment_sums_of(scores: Floats, first: int) -> Floats:
    powers = scores[..., None] ** np.arange(4)
    halves = [powers[(half - first) % 2 :: 2] for half in (0, 1)]
    return np.stack([np.einsum("nsa,nsb->sab", half[:, :, 0], half[:, :, 1]) for half in halves], axis=1)


def draws_in(sums: Floats) -> int:
    return round(sums[0, :, 0, 0].sum())


def binomial_interval(hits: ArrayLike, count: int) -> tuple[Floats, Floats]:
    """The exact 95% interval of Clopper and Pearson (1934)."""
    hits = np.asarray(hits, dtype=np.float64)
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), count - hits + 1, 0.025), 0.0)
    return low, np.where(hits < count, special.betaincinv(hits + 1, np.maximum(count - hits, 1), 0.975), 1.0)


def estimate(
    method: str, bounds: Sequence[Bounds], moment_sums: Sequence[Floats], weights: Floats
) -> Estimate:
    """The weighted mean over models, of which each was sampled on its own. `weights` sum to 1."""
    if method == "plain" and len(bounds) == 1 and draws_in(moment_sums[0]):
        return _binomial(bounds[0], moment_sums[0])
    members, mean = list(zip(bounds, moment_sums, strict=True)), partial(np.average, weights=weights)
    means, variances, skews, unseen, systematic = np.array([_member(method, *each) for each in members]).T
    variance = weights**2 @ variances + (_UNSEEN * (weights * unseen).max()) ** 2
    shift = _SKEW * weights**3 @ skews / variance if variance else 0.0
    # Student's t, with Satterthwaite's degrees of freedom. The allowance for unseen fields is no estimate.
    shares = weights**2 * variances / (variance or 1.0)
    degrees = 1 / max(np.sum(shares**2 / np.maximum([draws_in(sums) - 2 for sums in moment_sums], 1)), 1e-9)
    margin = special.stdtrit(degrees, 0.975) * math.sqrt(variance) + mean(systematic)
    # Plain sampling stays a check that owes nothing to the bounds.
    limits = np.array(
        [(0, 1) if method == "plain" and draws_in(s) else (b.lower, b.upper) for b, s in members]
    ).T
    lower, upper = map(mean, limits)
    probability = float(np.clip(mean(means), lower, upper))
    low = max(probability - margin + min(shift, 0.0), lower)
    high = min(probability + margin + max(shift, 0.0) + mean([known.left_out for known in bounds]), upper)
    error = min(math.hypot(math.sqrt(variance), mean(systematic)), (upper - lower) / 2)
    return Estimate(
        probability, float(low), float(high), float(error), tuple(np.clip(means, *limits).tolist())
    )


def _binomial(bounds: Bounds, sums: Floats) -> Estimate:
    count, hits = draws_in(sums), round(sums[PAIR, :, 1, 0].sum())
    share, (low, high) = hits / count, binomial_interval(hits, count)
    error = math.sqrt(share * (1 - share) / count) or float(high - low) / _Z
    return Estimate(share, float(low), min(float(high) + bounds.left_out, 1.0), error, (share,))


def _member(method: str, bounds: Bounds, sums: Floats) -> tuple[float, float, float, float, float]:
    """The estimate, its variance and third cumulant, what one unseen field could move it by, and its bias."""
    count = draws_in(sums)
    if count == 0:
        return bounds.lower, 0.0, 0.0, 0.0, bounds.upper - bounds.lower
    halves = sums[WEIGHTED if method == "importance" else PAIR]
    control, control_error = bounds.control or (0.0, 0.0)
    # Each half takes its coefficient from the other, which keeps the estimate exactly unbiased.
    slopes = [_slope(half, bounds) if bounds.control else 0.0 for half in halves[::-1]]
    total = second = third = 0.0
    for half, slope in zip(halves, slopes, strict=True):
        n, s1, s2, s3 = (
            sum(math.comb(k, b) * (-slope) ** b * half[k - b, b] for b in range(k + 1)) for k in range(4)
        )
        total += s1 + n * slope * control
        second += max(s2 - s1**2 / n, 0.0) * n / (n - 1)
        third += s3 - 3 * s1 * s2 / n + 2 * s1**3 / n**2
    unseen = _unseen_score(method, bounds, halves.sum(axis=0)) / count
    if method != "plain":  # or a model that its bounds all but settle would keep an ensemble's interval wide
        unseen = min(unseen, (bounds.upper - bounds.lower) / (_Z * _UNSEEN))
    return total / count, second / count**2, third / count**3, unseen, max(slopes) * control_error


def _slope(totals: Floats, bounds: Bounds) -> float:
    count = totals[0, 0]
    spread = totals[0, 2] - totals[0, 1] ** 2 / count
    if count < _FEWEST_FOR_A_SLOPE or spread <= 1e-12 * totals[0, 2]:
        # Too little to learn from. For a rare event the Euler characteristic is close to its indicator.
        is_rare = (
            bounds.control is not None
            and bounds.lower < min(bounds.control[0], 0.1)
            and bounds.control[0] < 0.3
        )
        return float(bounds.is_euler and is_rare)
    return float(np.clip((totals[1, 1] - totals[1, 0] * totals[0, 1] / count) / spread, 0.0, 1.5))


def _unseen_score(method: str, bounds: Bounds, totals: Floats) -> float:
    """By how much a field of a kind not yet drawn would differ from the rest.

    The sample variance knows nothing of such fields, and can be exactly zero.
    """
    if method != "importance":
        return 1.0 if method == "plain" else 0.5
    if totals[1, 0] ** 2 <= _FEW_HITS * totals[2, 0]:
        return bounds.heaviest if totals[1, 0] == 0 else max(bounds.heaviest, totals[2, 0] / totals[1, 0])
    return min(totals[2, 0] / totals[1, 0] / 2, 0.5)  # the score of a typical hit, from one of the two signs
