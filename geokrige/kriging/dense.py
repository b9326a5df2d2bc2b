"""Exact kriging from all the samples, a tile of targets at a time."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geokrige.kriging.prediction import Covariates, Prediction, Update
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem
from geokrige.kriging.triangular import products, squared_lengths
from geokrige.model.assembly import CompiledKernel, covariance
from geokrige.runtime.arrays import Floats

_TILE_ENTRIES = 1 << 18


def inverse_factor(system: DenseSystem) -> Floats:
    """L⁻¹, with zeros above the diagonal."""
    if len(system.factor) == 0:
        return system.factor
    return linalg.lapack.dtrtri(system.factor.T, lower=False)[0].T


@dataclass(frozen=True, eq=False)
class DensePredictor:
    """In the notation of `DenseSystem`. Products with L⁻¹ run faster than solves, and free of the GIL."""

    system: DenseSystem
    support: Support
    inverse: Floats  # L⁻¹
    inverse_triangle: Floats  # R⁻¹
    pulls: Floats  # L⁻ᵀQ

    @classmethod
    def of(cls, system: DenseSystem, support: Support) -> DensePredictor:
        inverse = inverse_factor(system)
        inverse_triangle = np.asarray(np.linalg.inv(system.triangle), dtype=np.float64)
        return cls(system, support, inverse, inverse_triangle, inverse.T @ system.basis)

    @property
    def program(self) -> CompiledKernel:
        return self.system.program

    @property
    def tile_size(self) -> int:
        return 32 * max(_TILE_ENTRIES // (32 * max(len(self.inverse), 64)), 2)

    def predict(self, points: Floats, covariates: Covariates) -> Prediction:
        return self.update(points, covariates).applied_to(self.support.variance(self.program, points))

    def update(self, points: Floats, covariates: Covariates) -> Update:
        cross, design = self._cross_and_design(points, covariates)
        shape = (len(points), len(cross) // len(points))
        from_trend = (design @ self.inverse_triangle - cross @ self.pulls).reshape(*shape, design.shape[1])
        change = from_trend @ from_trend.transpose(0, 2, 1)
        if shape[1] == 1:
            change[:, 0, 0] -= squared_lengths(self.inverse, cross)
        else:
            change -= products(self.inverse, cross, shape[1])
        return Update(self.system.mean(cross, design).reshape(shape), change, Counter())

    def joint(self, points: Floats, covariates: Covariates) -> tuple[Floats, Floats]:
        """The mean, and the whole conditional covariance, on the Gaussian scale."""
        cross, design = self._cross_and_design(points, covariates)
        explained, from_trend = self.system.parts(cross, design)
        support, program = self.support, self.support.seen(self.program)
        matrix = support.over(
            lambda a: support.over(lambda b: covariance(program, a, b), points)[:, 0], points
        )[:, 0]
        matrix -= explained.T @ explained
        matrix += from_trend.T @ from_trend
        return self.system.mean(cross, design), matrix

    def _cross_and_design(self, points: Floats, covariates: Covariates) -> tuple[Floats, Floats]:
        """With a row for each quantity of each target."""
        observations, program = self.system.observations, self.support.seen(self.program)
        cross = self.support.over(lambda at: covariance(program, at, observations.coords), points)
        design = self.support.over(lambda at: observations.trend.design(at, covariates), points)
        rows = cross.shape[0] * cross.shape[1]
        return cross.reshape(rows, cross.shape[2]), design.reshape(rows, design.shape[2])
