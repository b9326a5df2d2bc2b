"""How far outliers overstate the evidence between two covariance models."""

import math

import numpy as np
from scipy import spatial

from geokrige.inference.data import FitData
from geokrige.model import Model
from geokrige.model.assembly import covariance_at
from geokrige.model.kernel import compile_kernel

_NEIGHBOURS = 16


def kurtosis_inflation(model: Model, data: FitData) -> float:
    """The factor, 1 or more, by which a likelihood ratio is inflated. The model must be stationary.

    A Gaussian likelihood ratio for a variance is (kurtosis − 1) / 2 times too large (Box 1953). The kurtosis
    is that of the leave-one-out errors, less two standard errors so that normal data give 1.
    """
    coords, size = data.coords, min(len(data), _NEIGHBOURS + 1)
    near = spatial.KDTree(coords).query(coords, k=size)[1]
    offsets = coords[near][:, :, None] - coords[near][:, None]
    blocks = covariance_at(compile_kernel(model.kernel, coords), offsets.reshape(-1, data.dimension))
    blocks = blocks.reshape(-1, size, size)
    errors = data.observations.error_variance[near] + max(model.noise, 1e-10 * model.kernel.sill)
    blocks[:, np.arange(size), np.arange(size)] += errors
    # Among repeated sites a sample need not come first in its own neighbourhood.
    own = np.eye(size)[(near == np.arange(len(near))[:, None]).argmax(axis=1)]
    weights = np.linalg.solve(blocks, own[:, :, None])[:, :, 0]
    squares = (weights * data.residuals[near]).sum(axis=1) ** 2 / (weights * own).sum(axis=1)
    kurtosis = float(np.mean((squares / squares.mean()) ** 2))
    return max(1.0, (kurtosis - 2 * math.sqrt(24 / len(data)) - 1) / 2)
