"""Covariances in the data's units, which have a closed form only under the logarithm or no transform.

Block averages and covariance matrices both need them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.kriging.dense import DensePredictor
from geokrige.kriging.local import NeighbourhoodPredictor
from geokrige.kriging.mixture import require_no_overflow
from geokrige.kriging.prediction import Covariates, Prediction
from geokrige.model.assembly import point_variance
from geokrige.runtime.arrays import Floats


def lognormal_covariance(mean: Floats, variance: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """The mean (..., q) and covariance (..., q, q) of the exponentials of normal variables."""
    with np.errstate(over="ignore"):
        expected = require_no_overflow(np.exp(mean + variance / 2))
        return expected, require_no_overflow(expected[..., None] * expected[..., None, :] * np.expm1(matrix))


@dataclass(frozen=True, eq=False)
class LognormalBlocks:
    """The mean and variance of a block's average in the data's units, which is not exp of the average log.

    A nugget raises the mean at every point, while its variance averages out.
    """

    pointwise: DensePredictor | NeighbourhoodPredictor  # with a support that is not averaged

    @property
    def tile_size(self) -> int:
        return max(self.pointwise.tile_size // len(self.pointwise.support.offsets), 8)

    def predict(self, points: Floats, covariates: Covariates) -> Prediction:
        support, program = self.pointwise.support, self.pointwise.program
        mean, change, events = self.pointwise.update(points, covariates)
        prior = support.over(lambda at: point_variance(program, at), points)
        expected, matrix = lognormal_covariance(
            mean, prior + np.einsum("ijj->ij", change), support.within(program, points) + change
        )
        return Prediction(expected.mean(axis=1), np.maximum(matrix.mean(axis=(1, 2)), 0.0), events)
