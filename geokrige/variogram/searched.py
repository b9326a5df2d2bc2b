"""The parameters of a variogram fit: which are free, and on what scale they are searched.

A sum's partial sills enter linearly and are solved for. The rest are searched, as logarithms or radians.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geokrige.model.anisotropy import principal_axes
from geokrige.model.families import Periodic, RadialKernel
from geokrige.model.kernel import Kernel, Product, Structure, Sum
from geokrige.model.parameters import parameters, with_parameters
from geokrige.runtime.arrays import Floats
from geokrige.variogram.lags import Lags

ANGLES = ("azimuth", "dip", "rake")
# The practical range is bounded by these multiples of the shortest and the longest lag.
_SHORTEST, _LONGEST = 0.1, 100.0
# For each shape: its bounds, and the part of them in which starts are tried.
_SHAPES = {
    "nu": ((0.1, 20.0), (0.3, 4.0)),
    "power": ((0.1, 2.0), (0.6, 1.95)),
    "alpha": ((0.02, 100.0), (0.2, 10.0)),
    "smoothness": ((0.05, 50.0), (0.4, 3.0)),
}


@dataclass(frozen=True)
class Searched:
    """One searched number. For a length with several axes it scales those in `axes` together."""

    name: str
    given: float
    bounds: tuple[float, float]
    likely: tuple[float, float]
    axes: tuple[int, ...] = ()

    @property
    def is_angle(self) -> bool:
        return self.name.endswith(ANGLES)


@dataclass(frozen=True, eq=False)
class SearchSpace:
    kernel: Kernel  # with 1 for each solved variance
    solved: tuple[str | None, ...]  # for each part of the sum, the variance that scales it, if that is free
    searched: tuple[Searched, ...]
    unresolved: tuple[str, ...]  # parameters that the variogram's directions cannot determine

    @classmethod
    def of(cls, kernel: Kernel, lags: Lags, held: Collection[str]) -> SearchSpace:
        single = isinstance(kernel, Structure)
        prefixes = iter([""] if single else [f"{name}." for name in kernel.structures])
        solved: list[str | None] = []
        searched: list[Searched] = []
        unresolved: list[str] = []
        for part in Sum.parts_of(kernel):
            scales = []
            for factor in Product.parts_of(part):
                for structure in factor._leaves():
                    prefix = next(prefixes)
                    free = [name for name in structure._parameters() if prefix + name not in held]
                    if "variance" in free and factor is structure:
                        scales.append(prefix + "variance")
                    elif "variance" in free:
                        searched.append(_inner_variance(prefix, structure, lags))
                    found, hidden = _unknowns_of(structure, free, lags)
                    searched += [replace(entry, name=prefix + entry.name) for entry in found]
                    unresolved += [prefix + name for name in hidden]
            solved.append(scales[0] if scales else None)  # only the product of a part's variances counts
        unit = with_parameters(kernel, {name: 1.0 for name in solved if name})
        return cls(unit, tuple(solved), tuple(searched), tuple(unresolved))

    def kernel_at(self, point: Floats) -> Kernel:
        values: dict[str, Any] = parameters(self.kernel)
        for entry, number in zip(self.searched, point.tolist(), strict=True):
            if entry.axes:
                factor, lengths = math.exp(number - entry.given), values[entry.name]
                values[entry.name] = tuple(
                    length * factor if axis in entry.axes else length for axis, length in enumerate(lengths)
                )
            else:
                values[entry.name] = math.degrees(number) if entry.is_angle else math.exp(number)
        return with_parameters(self.kernel, values)


def _logarithmic(name: str, given: float, bounds: Any, likely: Any, axes: tuple[int, ...] = ()) -> Searched:
    (low, high), (first, last) = np.log([bounds, likely]).tolist()
    return Searched(name, math.log(given), (low, high), (first, last), axes)


def _inner_variance(prefix: str, structure: Structure, lags: Lags) -> Searched:
    """A variance in a sum within a product: a share, or a semivariance if nothing else scales the product."""
    given, sill = structure.variance or 1.0, float(lags.gamma.max())
    bounds = 1e-8 * min(given, sill), 1e4 * max(given, sill)
    return _logarithmic(prefix + "variance", given, bounds, (given / 10, given * 10))


def _unknowns_of(structure: Structure, free: list[str], lags: Lags) -> tuple[list[Searched], list[str]]:
    near, far = float(lags.distance.min()), float(lags.distance.max())
    found = [_logarithmic(n, getattr(structure, n), *_SHAPES[n]) for n in free if n in _SHAPES]
    hidden: list[str] = []
    if isinstance(structure, Periodic):
        if "length" in free:
            found.append(_logarithmic("length", structure.length, *_SHAPES["smoothness"]))
        if "period" in free:
            bounds = min(2 * near, structure.period), max(4 * far, 2 * structure.period)
            found.append(_logarithmic("period", structure.period, bounds, (2 * near, max(far, 3 * near))))
    elif isinstance(structure, RadialKernel):
        reach = min(structure._reach(), 10.0)
        scales = (_SHORTEST * near / reach, _LONGEST * far / reach), (near / reach, 3 * far / reach)
        if isinstance(structure.length, tuple):
            angles = _seen_angles(structure, lags)
            found += [_angle(name, getattr(structure, name)) for name in angles if name in free]
            hidden += [name for name in free if name in ANGLES and name not in angles]
            groups = _axis_groups(structure, lags) if "length" in free else []
            found += [_logarithmic("length", structure.length[g[0]], *scales, axes=g) for g in groups]
            hidden += ["length along every axis"] if 0 < len(groups) < len(structure.length) else []
        elif "length" in free:
            found.append(_logarithmic("length", structure.length, *scales))
    return found, hidden


def _angle(name: str, degrees: float) -> Searched:
    given, half = math.radians(degrees), math.pi / (2 if name == "azimuth" else 4)
    return Searched(name, given, (-math.inf, math.inf), (given - half, given + half))


def seen_axes(lags: Lags) -> Floats:
    """The directions that hold pairs, as 3-D unit vectors."""
    if lags.axes is None:
        return np.zeros((0, 3))
    return np.pad(lags.axes[np.unique(lags.series)], ((0, 0), (0, 3 - lags.axes.shape[1])))


def _rank(columns: Floats) -> int:
    return int(np.linalg.matrix_rank(columns, tol=1e-3)) if columns.size else 0


def independent_directions(lags: Lags) -> int:
    """How many entries of an ellipsoid's matrix the directions determine: of 3 in 2-D, and 6 in 3-D."""
    axes = seen_axes(lags)
    return _rank((axes[:, :, None] * axes[:, None, :]).reshape(-1, 9))


def _seen_angles(structure: RadialKernel, lags: Lags) -> tuple[str, ...]:
    count = independent_directions(lags)
    if count == 6:
        return ANGLES
    east, north, up = seen_axes(lags).T
    in_plan = _rank(np.column_stack([east**2, north**2, east * north])) == 3
    return ("azimuth",) if in_plan and count >= 3 + bool(up.any()) else ()


def _axis_groups(structure: RadialKernel, lags: Lags) -> list[tuple[int, ...]]:
    """Axes whose lengths are fitted. One that no direction reveals keeps its ratio to a neighbour."""
    count = len(np.atleast_1d(structure.length))
    if independent_directions(lags) == count * (count + 1) // 2:
        return [(axis,) for axis in range(count)]
    shares = (seen_axes(lags) @ principal_axes(structure.azimuth, structure.dip, structure.rake).T) ** 2
    for groups in _groupings(count):
        if _rank(np.column_stack([shares[:, group].sum(axis=1) for group in groups])) == len(groups):
            return groups
    return [tuple(range(count))]


def _groupings(count: int) -> Iterator[list[tuple[int, ...]]]:
    yield [(axis,) for axis in range(count)]
    if count == 3:
        yield [(0, 1), (2,)]
        yield [(0,), (1, 2)]
