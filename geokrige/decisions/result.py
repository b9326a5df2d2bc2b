"""The answer to the question of exceedance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geokrige.model.ensemble import weighted_quantiles
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, cautions_among


@dataclass(frozen=True, repr=False)
class Exceedance:
    """The probability of an event on the targets, given the model or ensemble.

    Attributes:
        probability: the estimate.
        interval: its 95% interval, for Monte Carlo error alone.
        standard_error: with the allowance for fields not yet seen, and the error of the control's mean.
        fields: independent draws, those of the pilot included. An antithetic pair is one.
        method: "plain", "control" or "importance".
        variance_reduction: the variance of plain sampling with as many fields, over `standard_error`².
        converged: whether the interval is as narrow as was asked.
        seed: repeats the run.
        threshold, below, area, support: the event.
        by_model: the probability under each model of an ensemble, each with a Monte Carlo error of its own.
        settled_by: the row of a datum that answers the question by itself.
        covariance_error: of the simulated fields, as a share of the sill.
        notes: whatever was settled, approximated or left unfinished.

    Example:
        >>> white = gk.Model(gk.Nugget(), mean=0)  # at two places, P(max > 0) is 3/4
        >>> low, high = gk.estimate_exceedance(white, None, [0, 1], 0, seed=1).interval
        >>> low < 0.75 < high
        True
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
    notes: tuple[Diagnostic, ...]
    _history: tuple[tuple[int, float, float, float], ...]
    _weights: tuple[float, ...] = (1.0,)
    support: tuple[float, ...] | None = None

    @property
    def cautions(self) -> tuple[Diagnostic, ...]:
        """The notes that were also issued as warnings."""
        return cautions_among(self.notes)

    @property
    def model_spread(self) -> tuple[float, float]:
        """The middle 90% of `by_model`, by weight: the doubt that more fields cannot remove."""
        low, high = weighted_quantiles(self.by_model, [0.05, 0.95], self._weights)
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
        if self.support is not None:
            event += f", for means over {' × '.join(f'{size:g}' for size in self.support)}"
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
