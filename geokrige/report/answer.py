"""Everything that is worked out about one limit."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._arrays import Bools, Floats
from geokrige.errors import GeokrigeError, warn
from geokrige.exceedance import excursion_zones, refine_exceedance, suggest_boreholes
from geokrige.kriging import krige
from geokrige.plot._maps import beyond_limit
from geokrige.report.chance import Chance
from geokrige.report.setting import Setting
from geokrige.spatial import Grid

if TYPE_CHECKING:
    import xarray as xr

CONFIDENCE = 0.95  # of the zones
_SITES = 5
_SIDE_RTOL, _SIDE_FIELDS = 0.1, 1500
_ALL_BUT_CERTAIN = 0.995
_MOST_REFINED = 20_000  # nodes


@dataclass(frozen=True, eq=False)
class Answer:
    limit: float
    chance: Chance
    measured: Bools  # for each sample, whether it was measured beyond the limit
    local: xr.DataArray  # each node's own probability of being beyond it
    peak: xr.DataArray  # the same at the likeliest node
    new_sample: float  # the chance that a new measurement there is beyond it
    extents: Floats  # the length, area or volume beyond it, in each simulated field
    zones: xr.DataArray
    sites: xr.Dataset
    refinement: xr.Dataset | None

    @property
    def extent_range(self) -> Floats:
        """The 5%, 50% and 95% points of the extents."""
        return np.quantile(self.extents, [0.05, 0.5, 0.95], method="inverted_cdf")

    @property
    def depends_on_grid(self) -> bool:
        """The last refinement changes the probability by more than sampling does, and by enough to matter."""
        if self.refinement is None:
            return False
        own, finer = self.refinement.isel(factor=-2), self.refinement.isel(factor=-1)
        is_apart = finer["low"] > own["high"] or finer["high"] < own["low"]
        change = abs(float(finer["probability"] - own["probability"]))
        return bool(is_apart and change > max(min(0.25 * float(own["probability"]), 0.05), 1e-6))

    @classmethod
    def of(cls, setting: Setting, limit: float, maps: xr.Dataset, extents: Floats) -> Answer:
        request, where, seed = setting.request, (setting.samples, setting.region.grid), setting.seed
        event: dict[str, Any] = {"below": request.below, "area": request.area, "seed": seed}
        chance = Chance.of(setting.mixture, *where, limit, method=request.method, rtol=request.rtol, **event)
        zones = excursion_zones(
            setting.models, *where, limit, confidence=CONFIDENCE, size=setting.effort.fields, seed=seed
        )
        sites = suggest_boreholes(setting.side_models, *where, limit, count=_SITES)
        is_open = chance.interval[0] < _ALL_BUT_CERTAIN
        refinement = _refinement(setting, limit, event) if is_open and len(_factors(setting)) > 1 else None
        measured = beyond_limit(setting.samples, limit, request.below)
        local = maps["probability"].sel(threshold=limit)
        peak = _peak(local, maps["quantiles"].sel(level=0.5).values * (-1 if request.below else 1))
        return cls(
            limit,
            chance,
            measured,
            local,
            peak,
            _new_sample(setting, peak, limit),
            extents,
            zones,
            sites,
            refinement,
        )


def _peak(local: xr.DataArray, heights: Floats) -> xr.DataArray:
    """Where many nodes are all but certain, the one with the most extreme estimate."""
    contenders = local.values >= min(np.nanmax(local.values), _ALL_BUT_CERTAIN)
    return local[np.unravel_index(np.where(contenders, heights, -np.inf).argmax(), local.shape)]


def _new_sample(setting: Setting, peak: xr.DataArray, limit: float) -> float:
    grid = setting.region.grid
    at_peak = np.zeros(grid.shape, dtype=bool)
    at_peak[tuple(np.flatnonzero(getattr(grid, dim) == float(peak[dim]))[0] for dim in grid.dims)] = True
    node = Grid(*grid.axes, mask=at_peak, covariates=grid.covariates, crs=grid.crs)
    above = float(
        krige(setting.models, setting.samples, node, thresholds=limit, measurement=True)["probability"].max()
    )
    return 1 - above if setting.request.below else above


def _refinement(setting: Setting, limit: float, event: dict[str, Any]) -> xr.Dataset | None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The estimate did not converge")  # its figure shows as much
            return refine_exceedance(
                setting.side_models, setting.samples, setting.region.grid, limit, factors=_factors(setting),
                rtol=_SIDE_RTOL, max_fields=_SIDE_FIELDS, **event,
            )  # fmt: skip
    except GeokrigeError as error:  # such as a thin region that a coarser grid misses
        warn(f"The answer could not be checked on other grids. {error}")
        return None


def _factors(setting: Setting) -> list[float]:
    """A finer grid if it is affordable, and coarser ones unless they might lose the region or area."""
    region = setting.region
    can_refine = setting.samples.dimension < 3 and region.nodes <= _MOST_REFINED
    can_coarsen = region.nodes > 200 and (setting.request.area or 0) < region.size / 2
    return [0.5] * can_coarsen + [0.7] * (can_coarsen and not can_refine) + [1.0] + [1.5] * can_refine
