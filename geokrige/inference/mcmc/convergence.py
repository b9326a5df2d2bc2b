"""Whether chains can be trusted: rank-normalised R-hat and effective sizes (Vehtari and others 2021)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, major

MOST_R_HAT = 1.01
LEAST_EFFECTIVE = 400


class Diagnosis(NamedTuple):
    ess_bulk: Floats
    ess_tail: Floats
    r_hat: Floats


def diagnose(draws: Floats) -> Diagnosis:
    """For draws of shape (parameter, chain, draw). A lone chain's R-hat compares its two halves."""
    from arviz_stats.base import array_stats

    half = draws.shape[2] // 2
    several = draws if draws.shape[1] > 1 else draws[:, 0, : 2 * half].reshape(-1, 2, half)
    with np.errstate(all="ignore"):
        return Diagnosis(
            array_stats.ess(draws, method="bulk"),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
            array_stats.rhat(several),
        )


def highest_density(draws: Floats, probability: float) -> tuple[float, float]:
    """The shortest interval that holds this share of the draws."""
    from arviz_stats.base import array_stats

    low, high = array_stats.hdi(draws.ravel(), probability)
    return float(low), float(high)


def doubts(columns: Mapping[str, Floats]) -> Iterator[Diagnostic]:
    """A caution, if any of these (chain, draw) arrays fails a check."""
    found, names = diagnose(np.array(list(columns.values()))), list(columns)
    r_hat = np.nan_to_num(found.r_hat, nan=np.inf, posinf=np.inf)
    effective = np.nan_to_num(np.minimum(found.ess_bulk, found.ess_tail))
    faults = []
    if r_hat.max() >= MOST_R_HAT:
        faults.append(
            f"R-hat is {r_hat.max():.3f} for {names[r_hat.argmax()]} (it should be under {MOST_R_HAT})"
        )
    if effective.min() < LEAST_EFFECTIVE:
        faults.append(
            f"{names[effective.argmin()]} has {effective.min():.0f} effective draws "
            f"(it should have {LEAST_EFFECTIVE})"
        )
    if faults:
        yield major(
            "chains_not_converged",
            f"The chains cannot be trusted: {' and '.join(faults)}. Ask for more draws, fix a parameter "
            "that the samples cannot resolve, or give it a narrower prior.",
        )
