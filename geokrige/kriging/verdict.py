"""The verdict of a cross-validation: whether its z-scores are as promised, and any other faults."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from geokrige.errors import name_rows
from geokrige.runtime.arrays import Floats, Ints

Z95 = float(special.ndtri(0.975))
_CHANCE = 0.01  # that each of the three checks fails a true model
# Enough samples make any flaw significant, so a flaw must also be at least this large.
_HARMLESS_SQUARES, _HARMLESS_MEAN, _HARMLESS_COVERAGE = (0.8, 1.25), 0.1, 0.92
PASSED, FAILED, TOO_FEW = "passed", "failed", "too few to tell"
_WEAK_ABOVE, _FEWEST = 2.5, 20  # a test that accepts a larger mean squared z-score, or has fewer, is no test


class Dependence(NamedTuple):
    """How many independent z-scores would be as informative as these, which are correlated."""

    for_mean: float
    for_squares: float

    @classmethod
    def of(cls, root: Floats) -> Dependence:
        """With correlations R, the z-scores' mean has variance ΣR/n², and their mean square 2ΣR²/n²."""
        unit: Floats = root / np.linalg.norm(root, axis=0)
        correlation, pairs = unit.T @ unit, len(unit) ** 2
        return cls(
            pairs / max(float(correlation.sum()), 1.0), pairs / float(np.vdot(correlation, correlation))
        )

    @classmethod
    def assumed(cls, folds: Ints) -> Dependence:
        """Where the correlations are not at hand: a fold counts as one score, and a single sample as half."""
        count = min(len(folds) ** 2 / float((np.bincount(folds) ** 2).sum()), len(folds) / 2)
        return cls(count, count)


def judge(
    z: Floats, rows: Ints, explained: float, dependence: Dependence, others: list[str]
) -> tuple[str, str]:
    """The outcome and its words. `explained` is the share of the variance that is predicted."""
    squares, coverage = float(np.mean(z**2)), float(np.mean(np.abs(z) <= Z95))
    count = dependence.for_squares
    high, low = special.chdtri(count, [_CHANCE / 2, 1 - _CHANCE / 2]) / count
    low, high = min(low, _HARMLESS_SQUARES[0]), max(high, _HARMLESS_SQUARES[1])

    faults = []
    if squares > high:
        faults.append(
            f"the model is overconfident, with errors {squares**0.5:.3g} times the size that it states"
        )
    elif squares < low:
        faults.append(
            f"the model overstates its uncertainty, with errors {squares**0.5:.2g} of the size that it states"
        )
    elif coverage < _HARMLESS_COVERAGE and _chance_of_so_few(coverage, count) < _CHANCE:
        faults.append("large errors are more common than the model allows")
    chance_shift = -special.ndtri(_CHANCE / 2) * np.sqrt(max(squares, 1) / dependence.for_mean)
    if abs(z.mean()) > max(chance_shift, _HARMLESS_MEAN):
        faults.append(
            f"predictions run too {'low' if z.mean() > 0 else 'high'}, "
            f"by {abs(z.mean()):.2g} standard deviations"
        )

    faults += others
    outcome = FAILED if faults else TOO_FEW if high > _WEAK_ABOVE or len(z) < _FEWEST else PASSED
    reasons = {
        FAILED: "; ".join(faults),
        TOO_FEW: "with so few independent samples only a gross fault would show, and none did",
        PASSED: "the errors are of the size that the model states",
    }
    sentences = [
        f"{outcome.capitalize()}: {reasons[outcome]}.",
        f"Its 95% intervals held {round(coverage * len(z)):,} of {len(z):,} left-out samples "
        f"({coverage:.1%}), and the mean squared z-score is {squares:.3g}, "
        f"where {low:.2g} to {high:.3g} is acceptable.",
    ]
    if explained < 0.05:
        sentences.append("The predictions are hardly better than the samples' average, if at all.")
    outliers = np.flatnonzero(np.abs(z) > -special.ndtri(_CHANCE / 2 / len(z)))
    if 0 < len(outliers) <= max(0.05 * len(z), 1):
        worst = outliers[np.argsort(-np.abs(z[outliers]))]
        sentences.append(f"Check {name_rows(rows[worst], most=5)}: far from what the other samples predict.")
    return outcome, " ".join(sentences)


def _chance_of_so_few(coverage: float, count: float) -> float:
    """The binomial tail, for a count that need not be whole."""
    return float(special.betainc(count * (1 - coverage), count * coverage + 1, 0.05))
