"""Exact kriging from all the samples, a tile of targets at a time."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geokrige._arrays import Floats
from geokrige._parallel import tiles
from geokrige.kriging.prediction import Covariates, Prediction, Update
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem
from geokrige.model.assembly import Program, covariance

_TILE_ENTRIES = 1 << 19
_PANEL = 128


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
        return cls(system, support, inverse, np.linalg.inv(system.triangle), inverse.T @ system.basis)

    @property
    def program(self) -> Program:
        return self.system.program

    @property
    def tile_size(self) -> int:
        return max(_TILE_ENTRIES // max(len(self.inverse), 64), 256)

    def predict(self, points: Floats, covariates: Covariates) -> Prediction:
        return self.update(points, covariates).applied_to(self.support.variance(self.program, points))

    def update(self, points: Floats, covariates: Covariates) -> Update:
        cross, design = self._cross_and_design(points, covariates)
        shape = (len(points), len(cross) // len(points))
        change = _products(design @ self.inverse_triangle - cross @ self.pulls, shape)
        for panel in tiles(len(self.inverse), _PANEL):  # so as to skip the zeros of the triangle
            change -= _products(cross[:, : panel.stop] @ self.inverse[panel, : panel.stop].T, shape)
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


def _products(rows: Floats, shape: tuple[int, int]) -> Floats:
    """The inner products among each target's rows."""
    grouped = rows.reshape(*shape, rows.shape[1])
    return grouped @ grouped.transpose(0, 2, 1)
