"""What a prediction is of: the value at a point, or the average over a block around it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, positive
from geokrige.model.assembly import CompiledKernel, covariance, point_variance
from geokrige.model.correlation import BROWNIAN, NUGGET
from geokrige.runtime.arrays import Floats

_POINTS_PER_AXIS = 4


def block_sizes(block: Any, dimension: int) -> list[float]:
    """A block's size along each axis. It may be 0 along some."""
    given = list(block) if np.iterable(block) and not isinstance(block, str) else [block] * dimension
    sizes = [positive("block", size, or_zero=True) for size in given]
    if len(sizes) != dimension or not any(sizes):
        raise GeokrigeError(
            f"block is the block's size: one positive number, or one for each axis ({dimension} here), "
            f"not {block!r}."
        )
    return sizes


@dataclass(frozen=True, eq=False)
class Support:
    offsets: Floats  # (q, d): from a target to the points that stand for it
    averaged: bool = True  # or else each of those points is a quantity of its own

    @classmethod
    def of(cls, block: Any, dimension: int) -> Support:
        if block is None:
            return cls(np.zeros((1, dimension)))
        centres = (np.arange(_POINTS_PER_AXIS) + 0.5) / _POINTS_PER_AXIS - 0.5
        along = [size * centres if size else [0.0] for size in block_sizes(block, dimension)]
        return cls(np.array(list(product(*along))))

    @property
    def is_block(self) -> bool:
        return len(self.offsets) > 1

    def reach(self, points: Floats) -> Floats:
        """Two corners of the box that holds every point at which the kernel will be used."""
        return np.array(
            [points.min(axis=0) + self.offsets.min(axis=0), points.max(axis=0) + self.offsets.max(axis=0)]
        )

    def seen(self, program: CompiledKernel) -> CompiledKernel:
        """The kernel as the support sees it: a nugget averages out over a block."""
        if not self.is_block:
            return program
        return program._replace(variances=np.where(program.families == NUGGET, 0.0, program.variances))

    def over(self, linear: Callable[[Floats], Floats], points: Floats) -> Floats:
        """For a function of points that gives (m, c), its value for each quantity: (m, q or 1, c)."""
        if not self.averaged:
            return np.stack([linear(points + offset) for offset in self.offsets], axis=1)
        total = linear(points + self.offsets[0])
        for offset in self.offsets[1:]:
            total += linear(points + offset)
        return (total / len(self.offsets) if self.is_block else total)[:, None]

    def within(self, program: CompiledKernel, points: Floats) -> Floats:
        """The prior covariance among a block's points: (m, q, q), or (1, q, q) for a stationary kernel."""
        centres = points if BROWNIAN in program.families else np.zeros_like(points[:1])
        return np.array([covariance(self.seen(program), centre + self.offsets) for centre in centres])

    def variance(self, program: CompiledKernel, points: Floats) -> Floats:
        """The prior variance at each target."""
        if not self.is_block:
            return point_variance(program, points)
        return np.zeros(len(points)) + self.within(program, points).mean(axis=(1, 2))
