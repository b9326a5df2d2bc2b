"""The probability of passing one limit under a model average, with its two kinds of doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geokrige.decisions import Exceedance
from geokrige.decisions.estimate import Estimation
from geokrige.decisions.moments import Estimate
from geokrige.decisions.sampler import ExceedanceProblem
from geokrige.inference.averaging import Family
from geokrige.runtime.diagnostics import recording

_Z = 1.96
_NOTICEABLE = 0.01  # a spread of probabilities near 1 that is narrower than this changes no decision


@dataclass(frozen=True, eq=False)
class AveragedExceedance:
    whole: Exceedance  # of the ensemble, with the interval of the fields alone
    by_family: list[Estimate]
    interval: tuple[float, float]  # 95%, for the sampling of fields and of parameters

    @property
    def probability(self) -> float:
        return self.whole.probability

    @property
    def spread(self) -> tuple[float, float] | None:
        return self.whole.model_spread if self.whole.by_model[1:] else None

    @property
    def is_outweighed(self) -> bool:
        """Whether the models differ by more than the simulation error, of which each has its own."""
        (low, high), by_model = self.extremes, self.whole.by_model
        by_chance = np.mean([len(each.by_model) * each.standard_error**2 for each in self.by_family])
        is_real = len(by_model) > 1 and np.var(by_model, ddof=1) > 2 * by_chance
        return bool(is_real and high - low > max(np.ptp(self.interval), _NOTICEABLE * high) and high > 1e-9)

    @property
    def extremes(self) -> tuple[float, float]:
        """The spread, widened to take in every family."""
        ends = [*(self.spread or ()), *(each.probability for each in self.by_family)]
        return min(ends), max(ends)

    @property
    def is_undecided(self) -> bool:
        """Plausible models give opposite answers."""
        low, high = self.extremes
        return self.is_outweighed and high - low > 0.5

    @classmethod
    @recording()
    def of(cls, families: Sequence[Family], question: ExceedanceProblem) -> AveragedExceedance:
        """The question's ensemble holds the families' members, in order."""
        run, ends = Estimation.run(question), np.cumsum([0, *(len(family.members) for family in families)])
        whole, found = run.result(), [run.estimate(members=slice(*pair)) for pair in pairwise(ends)]
        drawing = _Z * math.hypot(
            *(f.weight * _error_of_drawing(f, each) for f, each in zip(families, found, strict=True))
        )
        centre, (low, high) = whole.probability, whole.interval
        # Differences between members already hold the error of their fields, so the two do not add.
        return cls(whole, found, (min(low, _moved(centre, -drawing)), max(high, _moved(centre, drawing))))


def _error_of_drawing(family: Family, found: Estimate) -> float:
    """The standard error of a mean of ordered draws, from successive differences (von Neumann 1941).

    The chains that they were picked from have an error of their own.
    """
    if family.chains is None:
        return 0.0
    chances, weights = np.array(found.by_model), family.members.weights
    of_picking = np.sum(weights[1:] * weights[:-1] * np.diff(chances) ** 2) / 2
    return math.sqrt(of_picking + weights @ (chances - weights @ chances) ** 2 / max(family.chains[1], 1.0))


def _moved(probability: float, shift: float) -> float:
    """The probability shifted on the scale of log odds, which keeps it between 0 and 1."""
    if not 0 < probability < 1:
        return probability
    change = np.clip(shift / (probability * (1 - probability)), -30, 30)
    odds = probability / (1 - probability) * np.exp(change)
    return float(odds / (1 + odds))
