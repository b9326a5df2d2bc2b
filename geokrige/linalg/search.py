"""Neighbourhoods that follow a kernel's anisotropy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.model.families import Nugget, RadialKernel
from geokrige.model.kernel import Kernel, terms
from geokrige.runtime.arrays import Floats, Indices, Ints
from geokrige.spatial.tree import Tree, build_tree, grouped, nearest, ranked_max_min

MOST_NEIGHBOURS = 2000
_NEAR, _FAR = 48, 72  # neighbours from all the sites, and from the sparser subsets together
_THINNING, _MOST_SUBSETS, _LEAST_SUBSET = 4, 5, 32


def search_metric(kernel: Kernel, dimension: int) -> Floats:
    """The (d, d) map under which the kernel is isotropic. It keeps lengths along the longest axis.

    Nested structures share in the shape by their steepness, variance over practical range, since a short
    one decides which near samples matter even where a long one has more variance.
    """
    if not any(isinstance(getattr(leaf, "length", None), tuple) for leaf in kernel.structures.values()):
        return np.eye(dimension)
    total, weights = np.zeros((dimension, dimension)), 0.0
    for term in terms(kernel):
        parts = [
            f._metric()[:dimension, :dimension] / f._reach() for f in term if isinstance(f, RadialKernel)
        ]
        if parts and not any(isinstance(factor, Nugget) for factor in term):
            _, stretches, axes = np.linalg.svd(np.vstack(parts))
            logs = np.log(stretches)
            weight = math.prod(factor.variance for factor in term) * math.exp(logs.mean())
            total, weights = total + weight * axes.T @ (logs[:, None] * axes), weights + weight
    logs, axes = np.linalg.eigh(total / (weights or 1.0))
    return np.exp(logs - logs.min())[:, None] * axes.T


def sizes_at_all_scales(sites: int) -> tuple[list[int], list[int]]:
    """How many neighbours each scale gives, and from how many sites."""
    thinned = [sites // _THINNING**scale for scale in range(1, _MOST_SUBSETS + 1)]
    subsets = [size for size in thinned if size >= _LEAST_SUBSET]
    return [_NEAR, *(_FAR // len(subsets) for _ in subsets)], [sites, *subsets]


@dataclass(frozen=True, eq=False)
class Search:
    """Finds sites near points. Results are positions among the sites, with −1 where there are too few."""

    tree: Tree
    metric: Floats
    origin: Floats

    @classmethod
    def of(cls, kernel: Kernel, sites: Floats) -> Search:
        metric, origin = search_metric(kernel, sites.shape[1]), sites[0].copy()
        return cls(build_tree(_mapped(sites - origin, metric)), metric, origin)

    def ordered(self) -> Search:
        """With the sites ranked in max-min order."""
        return replace(self, tree=ranked_max_min(self.tree))

    def grouped(self, groups: Ints) -> Search:
        """With the sites in groups, so that a search can pass over a point's own."""
        return replace(self, tree=grouped(self.tree, groups))

    def __len__(self) -> int:
        return len(self.tree.points)

    def nearest(
        self, points: Floats, count: int, radius: float = math.inf, groups: Ints | None = None
    ) -> Indices:
        """The `count` nearest, of those within the radius. Only as many columns as some point fills."""
        count = min(count, len(self))
        size = count if radius == math.inf else min(count, 32)
        while True:
            found = self._staged(points, [size], [len(self)], radius * (1 + 1e-12), groups)
            if size == count or (found[:, -1] < 0).all():
                return np.ascontiguousarray(found[:, : max(int((found >= 0).any(axis=0).sum()), 1)])
            if size > MOST_NEIGHBOURS:
                raise GeokrigeError(
                    f"A radius of {radius:g} takes in more than {MOST_NEIGHBOURS:,} samples, the most that a "
                    "neighbourhood may hold. Use a smaller radius, or add neighbors=50."
                )
            size = min(2 * size, count, MOST_NEIGHBOURS + 1)

    def at_all_scales(self, points: Floats, groups: Ints | None = None) -> Indices:
        """The nearest of all sites, then of sparser subsets, which reach across gaps. Needs `ordered`."""
        return self._staged(points, *sizes_at_all_scales(len(self)), math.inf, groups)

    def _staged(
        self, points: Floats, counts: list[int], limits: list[int], radius: float, groups: Ints | None
    ) -> Indices:
        mapped = _mapped(points - self.origin, self.metric)
        found = nearest(self.tree, mapped, np.array(counts), np.array(limits), radius, groups)
        return np.where(found < 0, found, self.tree.source[found].astype(np.int32))


def _mapped(points: Floats, metric: Floats) -> Floats:
    """Not by BLAS, whose rounding can depend on how many points come together."""
    return np.sum([points[:, axis, None] * metric[:, axis] for axis in range(len(metric))], axis=0)
