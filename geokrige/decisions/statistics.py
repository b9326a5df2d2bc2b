"""Numbers that sum up a field, and their values over many fields that are never held together."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.memory import require_memory
from geokrige.simulation.realizations import Realizations


class Statistic(Protocol):
    def __call__(self, fields: Floats, /) -> np.ndarray:
        """One number for each row of the (b, m) fields, which are in the data's units."""


class Extreme(NamedTuple):
    below: bool

    def __call__(self, fields: Floats) -> Floats:
        return fields.min(axis=1) if self.below else fields.max(axis=1)


class NodesBeyond(NamedTuple):
    limit: float
    below: bool

    def __call__(self, fields: Floats) -> np.ndarray:
        return np.count_nonzero(fields < self.limit if self.below else fields > self.limit, axis=1)


def measure(realizations: Realizations, statistics: Sequence[Statistic]) -> Floats:
    """Each statistic of each realization, with shape (statistics, size), from one pass over the fields."""
    size = realizations.size
    require_memory(8 * size * len(statistics), f"The statistics of {size:,} fields", "Use a smaller size.")
    found = np.empty((len(statistics), size))

    def store(numbers: Ints, fields: Floats) -> None:
        found[:, numbers] = [statistic(fields) for statistic in statistics]

    realizations.each(store)
    return found
