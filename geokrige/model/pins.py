"""Targets that lie on an exact measurement."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.model.kernel import rounding_error
from geokrige.model.model import Model, scale_of
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats, Ints


class ExactHits(NamedTuple):
    """The algebra returns a datum only to rounding, which must not decide whether it passes a limit."""

    targets: Ints
    values: Floats  # in the data's units
    scores: Floats  # on the Gaussian scale

    @classmethod
    def of(cls, model: Model, observations: Observations, points: Floats) -> "ExactHits":
        exact = np.flatnonzero(observations.error_variance + model.noise == 0)
        if observations.samples is None or len(exact) == 0 or len(points) == 0:
            return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))
        tree = KDTree(observations.coords[exact], balanced_tree=False)
        distances, nearest = tree.query(
            points, distance_upper_bound=rounding_error(observations.coords, points)
        )
        targets = np.flatnonzero(np.isfinite(distances))
        values = observations.samples.values[exact[nearest[targets]]]
        return cls(targets, values, scale_of(model).forward(values))
