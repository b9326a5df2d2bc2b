"""The sampled numbers as unbounded coordinates, and the posterior density over them.

Tables have a row for each point and a column for each `Coordinate`. "Values" are the parameters themselves
and "positions" are their coordinates. Priors are evaluated a table at a time, since a call to SciPy is slow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geokrige.inference.likelihood import Evaluation, Likelihood
from geokrige.inference.mcmc.ellipsoid import Ellipsoid
from geokrige.inference.mcmc.priors import Prior
from geokrige.model.space import ParameterSpace
from geokrige.runtime.arrays import Floats

_FARTHEST = 200.0  # a coordinate whose square would overflow not far beyond


class Order(NamedTuple):
    """The columns of the lengths of two interchangeable structures. Keeping them in order names each."""

    shorter: list[int]
    longer: list[int]


@dataclass(frozen=True, eq=False)
class PriorSpace:
    """The priors of a parameter space, and the unbounded coordinates that they lay over it."""

    parameters: ParameterSpace
    priors: tuple[Prior, ...]
    ellipsoids: tuple[Ellipsoid, ...]
    orders: tuple[Order, ...]

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def _plain(self) -> list[tuple[int, Prior]]:
        """The columns that belong to no ellipsoid."""
        taken = {column for ellipsoid in self.ellipsoids for column in ellipsoid.columns}
        return [(column, prior) for column, prior in enumerate(self.priors) if column not in taken]

    def values(self, positions: Floats) -> Floats:
        values = np.empty_like(positions)
        for column, prior in self._plain:
            values[:, column] = prior.value(positions[:, column])
        for ellipsoid in self.ellipsoids:
            values[:, ellipsoid.columns] = ellipsoid.values(positions[:, ellipsoid.columns])
        return values

    def positions(self, values: Floats) -> Floats:
        positions = np.empty_like(values)
        for column, prior in self._plain:
            positions[:, column] = prior.position(values[:, column])
        for ellipsoid in self.ellipsoids:
            positions[:, ellipsoid.columns] = ellipsoid.positions(values[:, ellipsoid.columns])
        return positions

    def weigh(self, positions: Floats, *, smooth: bool = False) -> tuple[Floats, Floats]:
        """The values, and the prior's log density over the coordinates.

        `smooth` leaves out the ellipsoids' Jacobian, whose pole at a sphere would trap a search for modes.
        """
        with np.errstate(all="ignore"):
            values, total = self.values(positions), np.zeros(len(positions))
            for column, prior in self._plain:
                total += prior.log_density(values[:, column]) + prior.log_jacobian(positions[:, column])
            for ellipsoid in self.ellipsoids:
                for column in ellipsoid.lengths:
                    total += self.priors[column].log_density(values[:, column]) + np.log(values[:, column])
                total += 0.0 if smooth else ellipsoid.log_jacobian(values[:, ellipsoid.columns])
            for shorter, longer in self.orders:
                total[values[:, shorter].prod(axis=1) > values[:, longer].prod(axis=1)] = -np.inf
        usable = np.isfinite(total) & (np.abs(positions).max(axis=1) < _FARTHEST)
        return values, np.where(usable, total, -np.inf)

    def at_levels(self, levels: Floats) -> Floats:
        """The positions at these quantiles of the priors."""
        quantiles = [prior.quantile(column) for prior, column in zip(self.priors, levels.T, strict=True)]
        with np.errstate(all="ignore"):
            return self.positions(np.column_stack(quantiles))

    def start(self) -> Floats:
        """The template's position. A value that its prior excludes, such as a noise of 0, is moved inside."""
        values = self.parameters.vector().tolist()
        inside = [
            value if prior.holds(value) else float(prior.quantile(0.01 if value <= prior.low else 0.99))
            for value, prior in zip(values, self.priors, strict=True)
        ]
        with np.errstate(all="ignore"):
            return self.positions(np.array([inside]))[0]


class Density(NamedTuple):
    log_density: float  # the log posterior density, up to a constant
    evaluation: Evaluation | None  # None where the density is 0


NOWHERE = Density(-math.inf, None)
_NO_DATA = Evaluation(0.0, 1.0, np.zeros(0), np.zeros((0, 0)), np.zeros(0), 0.0)


@dataclass(frozen=True, eq=False)
class LogPosterior:
    """The prior times the restricted likelihood, which has the trend's coefficients integrated out."""

    space: PriorSpace
    likelihood: Likelihood | None  # None without samples

    def at(self, row: Floats, log_prior: float) -> Density:
        """`NOWHERE` where the prior is 0, or the covariance matrix cannot be factorised."""
        if log_prior == -math.inf:
            return NOWHERE
        if self.likelihood is None:
            return Density(log_prior, _NO_DATA)
        model = self.space.parameters.model(row)
        try:
            with np.errstate(all="ignore"):
                found = self.likelihood.evaluate(model, restricted=True)
        except np.linalg.LinAlgError:
            return NOWHERE
        return (
            Density(log_prior + found.log_likelihood, found)
            if math.isfinite(found.log_likelihood)
            else NOWHERE
        )

    def log_densities(self, positions: Floats, *, smooth: bool = False) -> Floats:
        values, log_priors = self.space.weigh(positions, smooth=smooth)
        return np.array(
            [self.at(*pair).log_density for pair in zip(values, log_priors.tolist(), strict=True)]
        )
