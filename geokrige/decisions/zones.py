"""Zones that are jointly above and jointly below a limit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from geokrige.decisions.event import Event
from geokrige.errors import GeokrigeError, finite, whole
from geokrige.model.model import Models
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.parallel import serial_blas
from geokrige.runtime.seeds import settle_seed
from geokrige.simulation.problem import Problem
from geokrige.simulation.realizations import Realizations
from geokrige.spatial import Samples, Where

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_MISSES, _FEWEST_MISSES = 100, 10  # fields expected to break the zones, which fix their edge


@serial_blas()
def excursion_zones(
    model: Models,
    samples: Samples | None,
    where: Where,
    threshold: float,
    *,
    confidence: float = 0.95,
    size: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Where the ground is above the limit (1), below it (−1), or undecided (0).

    With probability `confidence`, every node marked above is above and every node marked below is below, all
    at once: the contour-avoiding set of Bolin and Lindgren (2015). Nodes join in order of their own
    certainty, for as long as that share of simulated fields agrees with all of them. A map of single nodes'
    probabilities cut at the same level makes no such promise, and its zones are larger.

    Args:
        threshold: in the data's units.
        size: the number of fields; by default 100 / (1 − confidence).
    """
    if not 0.5 <= finite("confidence", confidence) < 1:
        raise GeokrigeError(
            f"confidence must be from 0.5 to below 1, not {confidence:g}. For 95%, give 0.95."
        )
    fewest, usual = (round(misses / (1 - confidence)) for misses in (_FEWEST_MISSES, _DEFAULT_MISSES))
    size = usual if size is None else whole("At this confidence, size", size, least=fewest)
    problem = Problem.of(model, samples, where)
    event = Event.of(problem, threshold)

    above, below = np.zeros((2, len(problem.targets)))
    for member, each in enumerate(problem.models):
        scores = event.gaps(each, problem.law(member))[1]
        above += special.ndtr(-scores) / len(problem.models)
        below += special.ndtr(scores) / len(problem.models)
    doubt, is_above = np.minimum(above, below), above > below
    ranks = np.argsort(np.argsort(doubt, kind="stable"))
    ranks_if_wrong = np.where(doubt > 0, ranks, len(ranks))  # a certain node can only be wrong by rounding
    first_wrong = np.empty(size, dtype=np.int64)

    def judge(numbers: Ints, fields: Floats) -> None:
        wrong = (fields > event.threshold) != is_above
        first_wrong[numbers] = np.where(wrong, ranks_if_wrong, len(ranks)).min(axis=1)

    realizations = Realizations(problem, size, settle_seed(seed))
    realizations.each(judge)
    # A new field falls below the k-th smallest of these with probability k / (size + 1).
    edge = np.sort(first_wrong)[math.floor((1 - confidence) * (size + 1) + 1e-9) - 1]
    zones = np.where((ranks < edge) & (doubt <= 1 - confidence), np.where(is_above, 1.0, -1.0), 0.0)

    attrs = realizations.attrs()
    attrs |= {
        "threshold": event.threshold,
        "threshold_units": attrs.pop("units", ""),
        "confidence": confidence,
    }
    attrs |= {
        "fields": size,
        "flag_values": np.array([-1.0, 0.0, 1.0]),
        "flag_meanings": "below undecided above",
    }
    return problem.targets.label(zones, attrs).rename("zone")
