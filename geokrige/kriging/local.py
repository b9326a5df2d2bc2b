"""Kriging from neighbourhoods: with the mean estimated in each, or about one trend for the whole site."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from geokrige.kriging.prediction import (
    EMPTY,
    FLATTENED,
    Covariates,
    Events,
    Prediction,
    Update,
    jitter_events,
    part_of,
)
from geokrige.kriging.search import Search, sizes_at_all_scales
from geokrige.kriging.support import Support
from geokrige.kriging.tree import Indices
from geokrige.kriging.weights import LocalSolver, tile_size, weighted_sums
from geokrige.model.assembly import CompiledKernel
from geokrige.model.observations import Observations
from geokrige.model.trend import covariate_names
from geokrige.runtime.arrays import Bools, Floats, Ints
from geokrige.runtime.parallel import tiles

_LEAST_EIGENVALUE = 1e-10  # of the trend's information in a neighbourhood, scaled to a unit diagonal
_LEAST_SPREAD = 1e-24  # squared, of a basis function in a neighbourhood over its range on the site


@dataclass(frozen=True, eq=False)
class NeighbourhoodPredictor(ABC):
    """`groups`, where given, keep each target from the samples of its own group."""

    observations: Observations
    sites: LocalSolver
    search: Search
    support: Support

    @property
    def program(self) -> CompiledKernel:
        return self.sites.program

    @property
    @abstractmethod
    def tile_size(self) -> int: ...

    @abstractmethod
    def _find(self, points: Floats, groups: Ints | None) -> Indices: ...

    @abstractmethod
    def _condition(
        self, points: Floats, covariates: Covariates, indices: Indices, cross: Floats
    ) -> Update: ...

    def predict(self, points: Floats, covariates: Covariates, groups: Ints | None = None) -> Prediction:
        return self.update(points, covariates, groups).applied_to(self.support.variance(self.program, points))

    def update(self, points: Floats, covariates: Covariates, groups: Ints | None = None) -> Update:
        found, seen = self._find(points, groups), self.sites._replace(program=self.support.seen(self.program))

        def work(tile: slice) -> Update:
            cross = self.support.over(lambda at: seen.cross(at, found[tile]), points[tile])
            return self._condition(points[tile], part_of(covariates, tile), found[tile], cross)

        means, changes, events = zip(*map(work, tiles(len(points), tile_size(found.shape[1]))), strict=True)
        mean, change, empty = np.concatenate(means), np.concatenate(changes), found[:, 0] < 0
        mean[empty], change[empty] = np.nan, np.nan
        total: Events = Counter({EMPTY: int(empty.sum())})
        return Update(mean, change, sum(events, total))


@dataclass(frozen=True, eq=False)
class LocalMeanPredictor(NeighbourhoodPredictor):
    """Each target is kriged as if its neighbours were all the samples, as gstat does."""

    count: int
    radius: float

    @property
    def tile_size(self) -> int:
        return tile_size(self.count) if self.radius == np.inf else 256

    def _find(self, points: Floats, groups: Ints | None) -> Indices:
        return self.search.nearest(points, self.count, self.radius, groups)

    def _condition(self, points: Floats, covariates: Covariates, indices: Indices, cross: Floats) -> Update:
        around, here = self._designs(points, covariates, indices)
        solved, jitters = self.sites.solve(indices, np.concatenate([cross, around], axis=1))
        weights, pulls = np.split(solved, [cross.shape[1]], axis=1)
        values = self.observations.values[indices][:, :, None]
        level = values[:, :1].copy() if around.shape[1] else np.zeros((1, 1, 1))  # spares digits
        values -= level
        mean, change = level + weights @ values, -weights @ cross.transpose(0, 2, 1)
        events = jitter_events(jitters)
        if around.shape[1]:
            shortfall = here - weights @ around.transpose(0, 2, 1)
            spread, unsupported = _inverse_information(pulls @ around.transpose(0, 2, 1))
            events[FLATTENED] = int((unsupported & (indices[:, 0] >= 0)).sum())
            mean += shortfall @ spread @ (pulls @ values)
            change += shortfall @ spread @ shortfall.transpose(0, 2, 1)
        return Update(self.observations.trend.known + mean[:, :, 0], change, events)

    def _designs(self, points: Floats, covariates: Covariates, indices: Indices) -> tuple[Floats, Floats]:
        """The trend's basis at the neighbours, (m, p, k), and at the targets, (m, q, p).

        Inputs are measured from the nearest neighbour's, or a small neighbourhood would lose its digits.
        """
        observations, present = self.observations, (indices >= 0)[:, None]
        width = observations.design.shape[1]
        if width <= 1:
            here = self.support.over(lambda at: np.ones((len(at), width)), points)
            return present * np.ones((width, 1)), here
        assert observations.samples is not None
        trend = replace(observations.trend, centre=np.zeros_like(observations.trend.centre))
        sites = observations.coords[indices]
        known = {name: observations.samples.covariates[name][indices] for name in covariate_names(trend.mean)}
        around = trend.design(
            (sites - sites[:, :1]).reshape(indices.size, -1),
            {name: (column - column[:, :1]).ravel() for name, column in known.items()},
        )
        shifted = {name: covariates[name] - column[:, 0] for name, column in known.items()}
        here = self.support.over(lambda at: trend.design(at - sites[:, 0], shifted), points)
        return present * around.reshape(*indices.shape, width).transpose(0, 2, 1), here


def _inverse_information(information: Floats) -> tuple[Floats, Bools]:
    """(FᵀK⁻¹F)⁻¹ for each neighbourhood, or where that is singular, the one for a constant mean."""
    diagonal = np.einsum("ijj->ij", information)
    constant = np.zeros_like(information)
    constant[:, 0, 0] = 1 / np.where(diagonal[:, 0] > 0, diagonal[:, 0], 1.0)
    if information.shape[1] == 1:
        return constant, np.zeros(len(information), dtype=bool)
    flat = diagonal <= _LEAST_SPREAD * diagonal[:, :1]
    scale = 1 / np.sqrt(np.where(flat, 1.0, diagonal))
    scales = scale[:, :, None] * scale[:, None, :]
    strengths, axes = np.linalg.eigh(information * scales)
    unsupported = flat.any(axis=1) | (strengths[:, 0] < _LEAST_EIGENVALUE)
    strengths[unsupported] = 1.0
    inverse = (axes / strengths[:, None, :]) @ axes.transpose(0, 2, 1) * scales
    return np.where(unsupported[:, None, None], constant, inverse), unsupported


@dataclass(frozen=True, eq=False)
class GlobalTrendPredictor(NeighbourhoodPredictor):
    """One trend from all the samples, plus simple kriging of its residuals from neighbours at all scales.

    With weights w, the variance gains uᵀΣu for u = f − Fᵀw, where Σ is the covariance of the coefficients.
    """

    coefficients: Floats
    coefficient_covariance: Floats
    columns: Floats  # (n, p + 1): the design, then the values

    @property
    def tile_size(self) -> int:
        return tile_size(sum(sizes_at_all_scales(len(self.search))[0]))

    def _find(self, points: Floats, groups: Ints | None) -> Indices:
        return self.search.at_all_scales(points, groups)

    def _condition(self, points: Floats, covariates: Covariates, indices: Indices, cross: Floats) -> Update:
        trend = self.observations.trend
        weights, jitters = self.sites.solve(indices, cross)
        sums = np.stack(
            [
                weighted_sums(np.ascontiguousarray(w), indices, self.columns)
                for w in weights.transpose(1, 0, 2)
            ],
            axis=1,
        )
        shortfall = self.support.over(lambda at: trend.design(at, covariates), points) - sums[:, :, :-1]
        change = shortfall @ self.coefficient_covariance @ shortfall.transpose(0, 2, 1)
        change -= weights @ cross.transpose(0, 2, 1)
        return Update(
            trend.known + sums[:, :, -1] + shortfall @ self.coefficients, change, jitter_events(jitters)
        )
