"""What a prediction is of: the value at a point, or the average over a block around it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from geokrige._arrays import Floats
from geokrige.errors import GeokrigeError, positive
from geokrige.model.assembly import Program, covariance, point_variance
from geokrige.model.correlation import BROWNIAN, NUGGET
from geokrige.model.trend import Trend

_POINTS_PER_AXIS = 4


@dataclass(frozen=True, eq=False)
class Support:
    offsets: Floats  # (q, d): from a target to the points that stand for it

    @classmethod
    def of(cls, block: Any, dimension: int) -> Support:
        if block is None:
            return cls(np.zeros((1, dimension)))
        given = [block] * dimension if np.ndim(block) == 0 else list(block)
        sizes = [positive("block", size, or_zero=True) for size in given]
        if len(sizes) != dimension or not any(sizes):
            raise GeokrigeError(
                f"block is the block's size: one positive number, or one for each of the {dimension} axes, "
                f"not {block!r}."
            )
        centres = (np.arange(_POINTS_PER_AXIS) + 0.5) / _POINTS_PER_AXIS - 0.5
        return cls(np.array(list(product(*(size * centres if size else [0.0] for size in sizes)))))

    @property
    def is_block(self) -> bool:
        return len(self.offsets) > 1

    def reach(self, points: Floats) -> Floats:
        """Two corners of the box that holds every point at which the kernel will be used."""
        return np.array(
            [points.min(axis=0) + self.offsets.min(axis=0), points.max(axis=0) + self.offsets.max(axis=0)]
        )

    def seen(self, program: Program) -> Program:
        """The kernel as the support sees it: a nugget averages out over a block."""
        if not self.is_block:
            return program
        return program._replace(variances=np.where(program.families == NUGGET, 0.0, program.variances))

    def variance(self, program: Program, points: Floats) -> Floats:
        """The prior variance at each target."""
        if not self.is_block:
            return point_variance(program, points)
        smooth = self.seen(program)
        if BROWNIAN in program.families:
            return np.array([covariance(smooth, point + self.offsets).mean() for point in points])
        return np.full(len(points), covariance(smooth, self.offsets).mean())

    def cross(self, program: Program, points: Floats, sites: Floats) -> Floats:
        """The (m, n) covariance of the targets with the sites."""
        if not self.is_block:
            return covariance(program, points, sites)
        smooth, total = self.seen(program), np.zeros((len(points), len(sites)))
        for offset in self.offsets:
            total += covariance(smooth, points + offset, sites)
        return total / len(self.offsets)

    def design(self, trend: Trend, points: Floats, covariates: Mapping[str, Floats]) -> Floats:
        """The trend's basis at the targets. A covariate is taken to be the block's average already."""
        if trend.mean != "quadratic":
            return trend.design(points, covariates)
        return np.mean([trend.design(points + offset, covariates) for offset in self.offsets], axis=0)
