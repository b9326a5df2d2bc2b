"""Everything that is worked out about one limit."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geokrige._arrays import Bools, Floats
from geokrige.exceedance import excursion_zones, refine_exceedance, suggest_boreholes
from geokrige.plot._maps import beyond_limit
from geokrige.report.chance import Chance
from geokrige.report.setting import Setting

if TYPE_CHECKING:
    import xarray as xr

CONFIDENCE = 0.95  # of the zones
_SITES = 5
_SIDE_RTOL, _SIDE_FIELDS = 0.1, 1500
_ALL_BUT_CERTAIN = 0.995
_MOST_REFINED = 300_000  # nodes of the finer grid


@dataclass(frozen=True, eq=False)
class Answer:
    limit: float
    chance: Chance
    measured: Bools  # for each sample, whether it was measured beyond the limit
    local: xr.DataArray  # each node's own probability of being beyond it
    peak: xr.DataArray  # the same at the likeliest node
    extents: Floats  # the length, area or volume beyond it, in each simulated field
    zones: xr.DataArray
    sites: xr.Dataset
    refinement: xr.Dataset | None

    @property
    def depends_on_grid(self) -> bool:
        """A finer grid changes the probability by more than sampling does, and by enough to matter."""
        if self.refinement is None:
            return False
        own, finer = self.refinement.sel(factor=1), self.refinement.isel(factor=-1)
        is_apart = finer["low"] > own["high"] or finer["high"] < own["low"]
        change = abs(float(finer["probability"] - own["probability"]))
        return bool(is_apart and change > max(min(0.25 * float(own["probability"]), 0.05), 1e-6))

    @classmethod
    def of(cls, setting: Setting, limit: float, maps: xr.Dataset, extents: Floats) -> Answer:
        request, where, seed = setting.request, (setting.samples, setting.region.grid), setting.seed
        event = {"below": request.below, "area": request.area, "seed": seed}
        chance = Chance.of(setting.mixture, *where, limit, method=request.method, rtol=request.rtol, **event)
        zones = excursion_zones(
            setting.models, *where, limit, confidence=CONFIDENCE, size=setting.effort.fields, seed=seed
        )
        sites = suggest_boreholes(setting.side_models, *where, limit, count=_SITES)
        refinement, finer = None, 1.5 if setting.samples.dimension == 3 else 2
        is_affordable = setting.region.nodes * finer**setting.samples.dimension <= _MOST_REFINED
        if is_affordable and chance.whole.fields and chance.interval[0] < _ALL_BUT_CERTAIN:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The estimate did not converge")  # its figure shows as much
                refinement = refine_exceedance(
                    setting.side_models, *where, limit, factors=_factors(setting, finer), rtol=_SIDE_RTOL,
                    max_fields=_SIDE_FIELDS, **event,
                )  # fmt: skip
        measured = beyond_limit(setting.samples, limit, request.below)
        local = maps["probability"].sel(threshold=limit)
        peak = _peak(local, maps["quantiles"].sel(level=0.5).values * (-1 if request.below else 1))
        return cls(limit, chance, measured, local, peak, extents, zones, sites, refinement)


def _peak(local: xr.DataArray, heights: Floats) -> xr.DataArray:
    """Where many nodes are all but certain, the one with the most extreme estimate."""
    contenders = local.values >= min(np.nanmax(local.values), _ALL_BUT_CERTAIN)
    return local[np.unravel_index(np.where(contenders, heights, -np.inf).argmax(), local.shape)]


def _factors(setting: Setting, finer: float) -> tuple[float, ...]:
    """A coarser grid too, unless it might lose the region or the area asked about."""
    region = setting.region
    is_roomy = region.nodes > 200 and (setting.request.area or 0) < region.size / 2
    return (1 / finer, 1, finer) if is_roomy else (1, finer)
