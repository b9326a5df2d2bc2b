"""The probability of passing one limit under a weighted mixture, with its two kinds of doubt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geokrige.assessment.mixture import Family, Mixture
from geokrige.decisions import Exceedance, estimate_exceedance
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import recording
from geokrige.runtime.seeds import stream
from geokrige.spatial import Grid, Samples

_FIRST_FIELDS = 3000  # for each family, before it is known which of them matter
_STREAM, _Z = 8, 1.96
_NOTICEABLE = 0.01  # a spread of probabilities near 1 that is narrower than this changes no decision


@dataclass(frozen=True, eq=False)
class AveragedExceedance:
    whole: Exceedance  # of the mixture, with the interval of the fields alone
    by_family: list[Exceedance]
    interval: tuple[float, float]  # 95%, for the sampling of fields and of parameters
    spread: tuple[float, float] | None  # holds the middle 90% of the models, by weight
    is_outweighed: bool  # the sampling error, by the differences between models

    @property
    def probability(self) -> float:
        return self.whole.probability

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
    def of(
        cls, mixture: Mixture, samples: Samples, grid: Grid, limit: float, **options: Any
    ) -> AveragedExceedance:
        weights = np.array([family.weight for family in mixture.families])
        ask = partial(estimate_exceedance, samples=samples, where=grid, threshold=limit)
        found = _estimates(mixture.families, weights, ask, **options)
        whole = found[0] if len(found) == 1 else _combined(found, weights, options["rtol"], options["seed"])
        drawing = _Z * np.linalg.norm(weights * list(map(_error_of_drawing, mixture.families, found)))
        centre, (low, high) = whole.probability, whole.interval
        # Differences between members already hold the error of their fields, so the two do not add.
        interval = (float(min(low, _moved(centre, -drawing))), float(max(high, _moved(centre, drawing))))
        if mixture.count == 1:
            return cls(whole, found, interval, None, False)
        shares = np.concatenate(
            [[w / len(f.by_model)] * len(f.by_model) for w, f in zip(weights, found, strict=True)]
        )
        ends = np.quantile(whole.by_model, [0.05, 0.95], method="inverted_cdf", weights=shares)
        chance = cls(whole, found, interval, (float(ends[0]), float(ends[1])), False)
        return replace(chance, is_outweighed=_is_outweighed(chance))


def _estimates(
    families: Sequence[Family], weights: Floats, ask: Callable[..., Exceedance], **options: Any
) -> list[Exceedance]:
    """Only the families that limit the accuracy of the whole are run to the end."""
    if len(families) == 1:
        return [ask(families[0].members, **options)]
    seeds = stream(options.pop("seed"), _STREAM).integers(2**31, size=len(families)).tolist()

    def run(place: int, **more: Any) -> Exceedance:
        with recording(hold=["not_converged"]):  # judged for the whole, later
            return ask(families[place].members, seed=seeds[place], **options, **more)

    found = [
        run(place, max_fields=max(_FIRST_FIELDS, 32 * len(f.members))) for place, f in enumerate(families)
    ]
    widths = weights * [np.ptp(each.interval) for each in found]
    for place in np.argsort(-widths, kind="stable").tolist():
        if not (found[place].converged or _combined(found, weights, options["rtol"], 0).converged):
            found[place] = run(place)
    return found


def _weighted(rows: Floats, weights: Floats) -> tuple[float, float, float]:
    """Σ w p and its interval, from independent rows of (p, low, high)."""
    centre = float(np.clip(weights @ rows[:, 0], rows[:, 0].min(), rows[:, 0].max()))
    down, up = np.linalg.norm(weights[:, None] * (rows[:, 1:] - rows[:, :1]), axis=0)
    return centre, max(centre - float(down), 0.0), min(centre + float(up), 1.0)


def _combined(found: list[Exceedance], weights: Floats, rtol: float, seed: int) -> Exceedance:
    centre, low, high = _weighted(np.array([(f.probability, *f.interval) for f in found]), weights)
    error = float(np.linalg.norm(weights * [each.standard_error for each in found]))
    fields = sum(each.fields for each in found)
    settlers = {each.settled_by for each in found}
    return replace(
        found[int(np.argmax(weights * [each.standard_error for each in found]))],
        probability=centre,
        interval=(low, high),
        standard_error=error,
        fields=fields,
        variance_reduction=centre * (1 - centre) / (fields * error**2)
        if fields * error**2 and centre < 1
        else 1.0,
        converged=all(each.converged for each in found) or high - low <= 2 * rtol * centre,
        seed=seed,
        by_model=tuple(p for each in found for p in each.by_model),
        settled_by=settlers.pop() if len(settlers) == 1 else None,
        covariance_error=max(each.covariance_error for each in found),
        notes=(),
        _history=_history(found, weights),
    )


def _history(found: list[Exceedance], weights: Floats) -> tuple[tuple[int, float, float, float], ...]:
    """As if the families had run side by side."""
    pasts = [
        each.history if each.fields else np.array([(0, each.probability, *each.interval)]) for each in found
    ]
    steps = {}
    for share in np.geomspace(1e-3, 1, 80):
        rows = np.array([past[np.searchsorted(past[:, 0], share * past[-1, 0])] for past in pasts])
        steps[int(rows[:, 0].sum())] = _weighted(rows[:, 1:], weights)
    return tuple((fields, *estimate) for fields, estimate in steps.items())


def _error_of_drawing(family: Family, found: Exceedance) -> float:
    """The standard error of a mean of ordered draws, from successive differences (von Neumann 1941)."""
    if family.chains is None:
        return 0.0
    return float(np.sqrt(np.mean(np.diff(found.by_model) ** 2) / (2 * len(found.by_model))))


def _moved(probability: float, shift: float) -> float:
    """The probability shifted on the scale of log odds, which keeps it between 0 and 1."""
    if not 0 < probability < 1:
        return probability
    odds = (
        probability / (1 - probability) * np.exp(np.clip(shift / (probability * (1 - probability)), -30, 30))
    )
    return float(odds / (1 + odds))


def _is_outweighed(chance: AveragedExceedance) -> bool:
    """Each model's probability has a sampling error of its own, which must not pass for disagreement."""
    low, high = chance.extremes
    by_chance = np.mean([len(each.by_model) * each.standard_error**2 for each in chance.by_family])
    is_real = np.var(chance.whole.by_model, ddof=1) > 2 * by_chance
    return bool(is_real and high - low > max(np.ptp(chance.interval), _NOTICEABLE * high) and high > 1e-9)
