"""The conditional law of the field at the targets, on the Gaussian scale."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geokrige.kriging.dense import inverse_factor
from geokrige.kriging.prediction import cautions, jitter_events
from geokrige.kriging.search import Search, sizes_at_all_scales
from geokrige.kriging.system import DenseSystem
from geokrige.kriging.tree import Indices
from geokrige.kriging.weights import sites_of, tile_size, weighted_sums
from geokrige.kriging.whitening import DENSE_LIMIT, approximate_trend
from geokrige.model import Model
from geokrige.model.assembly import CompiledKernel, covariance, covariance_at, point_variance
from geokrige.model.observations import Observations
from geokrige.model.pins import ExactHits
from geokrige.runtime.arrays import Bools, Floats, Ints
from geokrige.runtime.diagnostics import warn
from geokrige.runtime.memory import require_memory
from geokrige.runtime.parallel import map_threads, tiles
from geokrige.spatial import Targets

_PER_TARGET = ("points", "mean", "is_pinned")
_TILE_ENTRIES = 1 << 19
_MOST_STORED = 4e7  # covariances between targets and samples: beyond this they are made again for each batch
_ROUNDING = 1e-13  # of the prior variance


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """A conditional field is `mean` + an unconditional one − `kriged` of that one's measurements."""

    program: CompiledKernel
    points: Floats
    mean: Floats
    sites: Floats
    errors: Floats  # the variance of each measurement's error
    is_pinned: Bools  # on an exact datum

    @staticmethod
    def of(model: Model, observations: Observations, targets: Targets) -> Law:
        design = observations.trend.design(targets.points, targets.covariates)
        kind = DenseLaw if len(observations) <= DENSE_LIMIT else LocalLaw
        law = kind.build(model, observations, targets.points, design)
        pins = ExactHits.of(model, observations, targets.points)
        law.mean[pins.targets], law.is_pinned[pins.targets] = pins.scores, True
        return law

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def sd(self) -> Floats:
        """Zero where a datum fixes the value."""
        prior, variance = point_variance(self.program, self.points), self._variance()
        return np.sqrt(np.where(self.is_pinned | (variance <= _ROUNDING * prior), 0.0, variance))

    @property
    def extra_width(self) -> int:
        """The normal numbers that `kriged` needs for each field."""
        return 0

    @abstractmethod
    def _variance(self) -> Floats: ...

    @abstractmethod
    def keeping(self, chosen: Bools) -> Law:
        """The law at some of the targets."""

    @abstractmethod
    def kriged(self, measured: Floats, extra: Floats) -> Floats:
        """The (b, m) estimates from (b, n) measurements of fields with mean zero."""

    @abstractmethod
    def columns(self, nodes: Ints) -> Floats:
        """The (len(nodes), m) conditional covariance."""

    def matrix(self) -> Floats:
        """The whole conditional covariance."""
        return np.vstack(
            map_threads(lambda tile: self.columns(np.arange(len(self))[tile]), tiles(len(self), 128))
        )


@dataclass(frozen=True, eq=False)
class DenseLaw(Law):
    """Exact, in the notation of `DenseSystem`."""

    design: Floats
    inverse: Floats  # L⁻¹
    basis: Floats  # Q
    inverse_triangle: Floats  # R⁻¹

    @classmethod
    def build(cls, model: Model, observations: Observations, points: Floats, design: Floats) -> DenseLaw:
        system = DenseSystem.of(model, observations, points)
        parts = tiles(len(points), _TILE_ENTRIES // max(len(observations), 16))
        mean = np.concatenate(
            map_threads(lambda tile: system.mean(system.cross(points[tile]), design[tile]), parts)
        )
        return cls(
            system.program, points, mean, observations.coords, system.error_variance,
            np.zeros(len(points), dtype=bool),
            design, inverse_factor(system), system.basis, np.linalg.inv(system.triangle).astype(float),
        )  # fmt: skip

    def keeping(self, chosen: Bools) -> DenseLaw:
        return replace(self, **{name: getattr(self, name)[chosen] for name in (*_PER_TARGET, "design")})

    @property
    def _tiles(self) -> list[slice]:
        return tiles(len(self), _TILE_ENTRIES // max(len(self.sites), 16))

    def _parts(self, nodes: Ints | slice) -> tuple[Floats, Floats]:
        """Aᵀ and Bᵀ."""
        explained = covariance(self.program, self.points[nodes], self.sites) @ self.inverse.T
        return explained, self.design[nodes] @ self.inverse_triangle - explained @ self.basis

    def _variance(self) -> Floats:
        def change(tile: slice) -> Floats:
            explained, from_trend = self._parts(tile)
            return _row_products(from_trend, from_trend) - _row_products(explained, explained)

        return point_variance(self.program, self.points) + np.concatenate(map_threads(change, self._tiles))

    @cached_property
    def _stored(self) -> Floats | None:
        """The covariances of the sites with the targets, above the targets' design."""
        return self._regressors(slice(None)) if len(self) * len(self.sites) <= _MOST_STORED else None

    def _regressors(self, tile: slice) -> Floats:
        cross = covariance(self.program, self.sites, self.points[tile])
        return np.vstack([cross, self.design[tile].T]) if self.design.size else cross

    def _combine(self, white: Floats, along_trend: Floats) -> Floats:
        """white · A + along_trend · B, without A and B at every target."""
        dual = (white - along_trend @ self.basis.T) @ self.inverse
        weights = np.hstack([dual, along_trend @ self.inverse_triangle.T])
        if self._stored is not None:
            return weights @ self._stored
        return np.hstack([weights @ self._regressors(tile) for tile in self._tiles])

    def kriged(self, measured: Floats, extra: Floats) -> Floats:
        white = measured @ self.inverse.T
        return self._combine(white, white @ self.basis)

    def columns(self, nodes: Ints) -> Floats:
        explained, from_trend = self._parts(nodes)
        columns = covariance(self.program, self.points[nodes], self.points)
        columns -= self._combine(explained, -from_trend)
        return columns

    def matrix(self) -> Floats:
        parts = map_threads(self._parts, self._tiles)
        explained, from_trend = (np.vstack(part) for part in zip(*parts, strict=True))
        matrix = covariance(self.program, self.points)

        def condition(tile: slice) -> None:
            """The rows as far as the diagonal, and their mirror image."""
            rows = matrix[tile, : tile.stop]
            rows += from_trend[tile] @ from_trend[: tile.stop].T - explained[tile] @ explained[: tile.stop].T
            matrix[: tile.start, tile] = rows[:, : tile.start].T

        map_threads(condition, tiles(len(self), 256))
        return matrix

    def covariances(self, pairs: Ints) -> Floats:
        """The conditional covariance of each pair of targets, for `pairs` of shape (m, k, 2)."""

        def work(tile: slice) -> Floats:
            nodes, place = np.unique(pairs[tile], return_inverse=True)
            explained, from_trend = self._parts(nodes)
            first, second = place.reshape(-1, 2).T
            a, b = self.points[nodes[first]], self.points[nodes[second]]
            prior = _pair_covariance(self.program, a, b) + _row_products(
                from_trend[first], from_trend[second]
            )
            return prior - _row_products(explained[first], explained[second])

        size = max(self._tiles[0].stop // 2, 64)
        return np.concatenate(map_threads(work, tiles(len(pairs), size))).reshape(pairs.shape[:2])


@dataclass(frozen=True, eq=False)
class LocalLaw(Law):
    """Each target is kriged from its own neighbourhood about a global trend, as in `krige` on large data."""

    indices: Indices
    weights: Floats
    from_trend: Floats  # (m, p): a root of the covariance that the trend's uncertainty adds
    variance: Floats

    @classmethod
    def build(cls, model: Model, observations: Observations, points: Floats, design: Floats) -> LocalLaw:
        search = Search.of(model.kernel, observations.coords).ordered()
        size = sum(sizes_at_all_scales(len(search))[0])
        require_memory(
            12 * size * len(points), f"Conditioning {len(points):,} targets", "Use a wider spacing."
        )
        coefficients, uncertainty = approximate_trend(model, observations, search)
        solver, root = sites_of(model, observations, points), np.linalg.cholesky(uncertainty)
        indices, weights = np.empty((len(points), size), dtype=np.int32), np.empty((len(points), size))

        def solve(tile: slice) -> tuple[Floats, Floats]:
            found = search.at_all_scales(points[tile])
            cross = solver.cross(points[tile], found)
            solved, jitters = solver.solve(found, cross[:, None])
            indices[tile], weights[tile] = np.maximum(found, 0), np.where(found < 0, 0.0, solved[:, 0])
            return _row_products(weights[tile], cross), jitters

        parts = map_threads(solve, tiles(len(points), tile_size(size)))
        explained, jitters = (np.concatenate(part) for part in zip(*parts, strict=True))
        for caution in cautions(jitter_events(jitters)):
            warn(caution)
        local = weighted_sums(weights, indices, np.column_stack([observations.values, observations.design]))
        unexplained = design - local[:, 1:]
        mean = observations.trend.known + local[:, 0] + unexplained @ coefficients
        from_trend = unexplained @ root
        variance = point_variance(solver.program, points) - explained + _row_products(from_trend, from_trend)
        law = cls(
            solver.program, points, mean, solver.coords, solver.errors, np.zeros(len(points), dtype=bool),
            indices, weights, from_trend, variance,
        )  # fmt: skip
        return law.keeping(np.ones(len(points), dtype=bool))

    def keeping(self, chosen: Bools) -> LocalLaw:
        """Samples that are no target's neighbour need not be simulated."""
        used = np.zeros(len(self.sites), dtype=bool)
        used[self.indices[chosen]] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        kept = {
            name: getattr(self, name)[chosen] for name in (*_PER_TARGET, "weights", "from_trend", "variance")
        }
        indices = renumbered[self.indices[chosen]]
        return replace(self, sites=self.sites[used], errors=self.errors[used], indices=indices, **kept)

    def _variance(self) -> Floats:
        return self.variance

    @property
    def extra_width(self) -> int:
        return self.from_trend.shape[1]

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        starts = np.arange(len(self) + 1) * self.indices.shape[1]
        return sparse.csr_array(
            (self.weights.ravel(), self.indices.ravel(), starts), (len(self), len(self.sites))
        )

    def kriged(self, measured: Floats, extra: Floats) -> Floats:
        return (self._matrix @ measured.T).T + extra @ self.from_trend.T

    def columns(self, nodes: Ints) -> Floats:
        """The covariance of the kriging errors, which is what the fields really have."""
        everywhere = np.vstack([self.points, self.sites])
        with_error = np.empty((len(nodes), len(everywhere)))
        for row, node in zip(with_error, nodes, strict=True):
            near, weights = self.indices[node], self.weights[node]
            own = np.vstack([self.points[node], self.sites[near]])
            for tile in tiles(len(everywhere), _TILE_ENTRIES // (2 * len(own))):
                row[tile] = np.r_[1.0, -weights] @ covariance(self.program, own, everywhere[tile])
            np.subtract.at(row, len(self) + near, weights * self.errors[near])
        return with_error[:, : len(self)] - self.kriged(with_error[:, len(self) :], -self.from_trend[nodes])


def _row_products(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def _pair_covariance(program: CompiledKernel, a: Floats, b: Floats) -> Floats:
    if program.dimension > 1:
        return covariance_at(program, b - a)
    # A Brownian kernel needs both ends of each pair, not just the offset.
    return np.concatenate([covariance(program, a[tile], b[tile]).diagonal() for tile in tiles(len(a), 64)])
