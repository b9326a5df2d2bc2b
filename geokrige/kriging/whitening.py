"""Vecchia's (1988) approximation: each measurement given only its nearest forerunners in max-min order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.kriging.search import MOST_NEIGHBOURS, Search
from geokrige.kriging.tree import Indices, nearest
from geokrige.kriging.weights import JITTERS, LocalSolver, tile_size, weighted_sums
from geokrige.model import Model
from geokrige.model.assembly import point_variance
from geokrige.model.kernel import Kernel, compile_kernel
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats
from geokrige.runtime.memory import require_memory
from geokrige.runtime.parallel import map_threads, tiles

DENSE_LIMIT = 4000  # samples: beyond this, the verbs turn to neighbourhoods by themselves
_TREND_NEIGHBOURS = 30


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The observations, rearranged so that neighbours are near in memory too, with each one's forerunners."""

    coords: Floats
    error_variance: Floats
    columns: Floats  # (n, p + 1): the design, then the values
    forerunners: Indices  # (n, k), with −1 where there are too few

    @classmethod
    def of(cls, observations: Observations, neighbors: int, search: Search) -> Conditioning:
        """`search` must be `ordered`."""
        count, tree = len(observations), search.tree
        size = max(min(neighbors, count - 1), 1)
        if size > MOST_NEIGHBOURS:
            raise GeokrigeError(
                f"neighbors may be at most {MOST_NEIGHBOURS:,}, not {neighbors:,}. From 20 to 50 is usual."
            )
        require_memory(4 * count * size, f"{size:,} neighbours for {count:,} samples", "Use fewer neighbors.")
        forerunners = np.empty((count, size), dtype=np.int32)

        def find(tile: slice) -> None:
            forerunners[tile] = nearest(tree, tree.points[tile], np.array([size]), tree.ranks[tile, None])

        map_threads(find, tiles(count, tile_size(size)))
        columns = np.column_stack([observations.design, observations.values])[tree.source]
        return cls(
            observations.coords[tree.source], observations.error_variance[tree.source], columns, forerunners
        )

    @property
    def tiles(self) -> list[slice]:
        return tiles(len(self.coords), tile_size(self.forerunners.shape[1]))

    def sites(self, kernel: Kernel, noise: float, free_shapes: bool = False) -> LocalSolver:
        program = compile_kernel(kernel, self.coords, free_shapes=free_shapes)
        return LocalSolver(program, self.coords, self.error_variance + noise)

    def whiten(self, sites: LocalSolver, jitter: float = 0.0) -> tuple[Floats, float]:
        """R from the QR factors of the whitened columns, and the log determinant of the covariance.

        Raises:
            numpy.linalg.LinAlgError: a block is not positive definite.
        """

        def work(tile: slice) -> tuple[Floats, float]:
            points, indices = self.coords[tile], self.forerunners[tile]
            cross = sites.cross(points, indices)
            solved, singular = sites.attempt(indices, cross[:, None], jitter)
            weights, prior = solved[:, 0], point_variance(sites.program, points) + sites.errors[tile]
            variance = prior * (1 + jitter) - np.einsum("ij,ij->i", weights, cross)
            if singular.any() or not (variance > 1e-13 * prior).all():
                raise np.linalg.LinAlgError("The covariance of a neighbourhood is not positive definite.")
            white = (self.columns[tile] - weighted_sums(weights, indices, self.columns)) / np.sqrt(variance)[
                :, None
            ]
            return _triangle(white), float(np.log(variance).sum())

        triangles, log_dets = zip(*map_threads(work, self.tiles), strict=True)
        width = self.columns.shape[1]
        return _triangle(np.vstack([*triangles, np.zeros((width, width))])), sum(log_dets)


def _triangle(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def approximate_trend(
    model: Model, observations: Observations, search: Search, neighbors: int = _TREND_NEIGHBOURS
) -> tuple[Floats, Floats]:
    """The generalised least-squares coefficients of the design, and their covariance.

    Any weights leave them unbiased, so neither Vecchia's approximation nor jitter does harm.
    """
    if observations.design.shape[1] == 0:
        return np.zeros(0), np.zeros((0, 0))
    conditioning = Conditioning.of(observations, neighbors, search)
    sites = conditioning.sites(model.kernel, model.noise)
    for jitter in (0.0, *JITTERS):
        try:
            triangle, _ = conditioning.whiten(sites, jitter)
        except np.linalg.LinAlgError:
            continue
        inverse = np.linalg.inv(triangle[:-1, :-1])
        return inverse @ triangle[:-1, -1], inverse @ inverse.T
    raise GeokrigeError(
        "The samples' covariance matrix is singular, even with a jitter of 1e-6 of the sill. "
        "Check that the kernel's variance is above zero, and give the model some noise."
    )
