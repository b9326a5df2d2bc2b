"""The answer to the question of exceedance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geokrige.runtime.arrays import Floats


@dataclass(frozen=True, repr=False)
class Exceedance:
    """The probability of an event on the targets, given the model or mixture.

    Attributes:
        probability: the estimate.
        interval: its 95% interval, for Monte Carlo error alone.
        standard_error: with the allowance for fields not yet seen, and the error of the control's mean.
        fields: independent draws, those of the pilot included. An antithetic pair is one.
        method: "plain", "control" or "importance".
        variance_reduction: the variance of plain sampling with as many fields, over `standard_error`².
        converged: whether the interval is as narrow as was asked.
        seed: repeats the run.
        threshold, below, area: the event.
        by_model: the probability under each model of a mixture, each with a Monte Carlo error of its own.
        settled_by: the row of a datum that answers the question by itself.
        covariance_error: of the simulated fields, as a share of the sill.
        notes: whatever was settled, approximated or left unfinished.
    """

    probability: float
    interval: tuple[float, float]
    standard_error: float
    fields: int
    method: str
    variance_reduction: float
    converged: bool
    seed: int
    threshold: float
    below: bool
    area: float | None
    by_model: tuple[float, ...]
    settled_by: int | None
    covariance_error: float
    notes: tuple[str, ...]
    _history: tuple[tuple[int, float, float, float], ...]

    @property
    def model_spread(self) -> tuple[float, float]:
        """The range that holds the middle 90% of `by_model`: the doubt that more fields cannot remove."""
        low, high = np.quantile(self.by_model, [0.05, 0.95], method="inverted_cdf")
        return float(low), float(high)

    @property
    def history(self) -> Floats:
        """Rows of (fields, probability, low, high), as the run went on."""
        return np.array(self._history).reshape(-1, 4)

    def __repr__(self) -> str:
        side = "<" if self.below else ">"
        event = f"{'min' if self.below else 'max'} {side} {self.threshold:g}"
        if self.area is not None:
            event = f"more than {self.area:g} of the region {side} {self.threshold:g}"
        low, high = self.interval
        ratio = self.probability / (high - low) if high > low and self.probability else 1.0
        digits = int(np.clip(math.ceil(math.log10(ratio)) + 1, 2, 10))
        lines = [
            f"P({event}) = {self.probability:.{digits}g}, 95% interval {low:.{digits}g} to {high:.{digits}g}",
            f"  {self.fields:,} fields by the {self.method} method, gain "
            f"{self.variance_reduction:.3g}, seed {self.seed}",
        ]
        if len(self.by_model) > 1:
            lines.append(
                "  between {} models: {:.2g} to {:.2g}".format(len(self.by_model), *self.model_spread)
            )
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])
