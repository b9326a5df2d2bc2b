"""Exact kriging from all the samples, a tile of targets at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geokrige._arrays import Floats
from geokrige._parallel import tiles
from geokrige.kriging.prediction import Prediction
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem
from geokrige.model.assembly import covariance

_TILE_ENTRIES = 1 << 19
_PANEL = 128


def inverse_factor(system: DenseSystem) -> Floats:
    """L⁻¹, with zeros above the diagonal."""
    if len(system.factor) == 0:
        return system.factor
    return np.tril(linalg.lapack.dtrtri(system.factor.T, lower=False)[0].T)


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
    def tile_size(self) -> int:
        return max(_TILE_ENTRIES // max(len(self.inverse), 64), 256)

    def predict(self, points: Floats, covariates: Mapping[str, Floats]) -> Prediction:
        cross, design = self._cross_and_design(points, covariates)
        prior = self.support.variance(self.system.program, points)
        from_trend = design @ self.inverse_triangle - cross @ self.pulls
        variance = prior - self._explained(cross) + np.einsum("ij,ij->i", from_trend, from_trend)
        return Prediction.of(self.system.mean(cross, design), variance, prior)

    def joint(self, points: Floats, covariates: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The mean, and the whole conditional covariance, on the Gaussian scale."""
        cross, design = self._cross_and_design(points, covariates)
        explained, from_trend = self.system.parts(cross, design)
        program = self.system.program
        if self.support.is_block:
            offsets = self.support.offsets
            prior = sum(self.support.cross(program, points, points + o) for o in offsets) / len(offsets)
        else:
            prior = covariance(program, points)
        return self.system.mean(cross, design), prior - explained.T @ explained + from_trend.T @ from_trend

    def _cross_and_design(self, points: Floats, covariates: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        observations = self.system.observations
        return (
            self.support.cross(self.system.program, points, observations.coords),
            self.support.design(observations.trend, points, covariates),
        )

    def _explained(self, cross: Floats) -> Floats:
        """|L⁻¹k|² for each row k, in panels that skip the zeros of the triangle."""
        total = np.zeros(len(cross))
        for panel in tiles(len(self.inverse), _PANEL):
            white = cross[:, : panel.stop] @ self.inverse[panel, : panel.stop].T
            total += np.einsum("ij,ij->i", white, white)
        return total
