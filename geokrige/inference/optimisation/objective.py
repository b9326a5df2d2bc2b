"""The log likelihood near one model, as an optimiser wants it: a function on a box, with its gradient."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geokrige.inference.coordinates import (
    ANGLES,
    Chart,
    Coordinate,
    by_prefix,
    free_coordinates,
    model_parameters,
    with_model_parameters,
)
from geokrige.inference.data import FitData
from geokrige.inference.likelihood import Evaluation
from geokrige.inference.variances import mean_variance, scaling_variances, sill_gradients
from geokrige.model import Model, Nugget, Periodic
from geokrige.model.curves import semivariance
from geokrige.model.families import RadialKernel
from geokrige.runtime.arrays import Floats

NOISE_FLOOR = 1e-10  # of the sill: below it a smooth kernel's matrix cannot be factorised
_VARIANCE_LIMITS = (1e-12, 1e6)  # of the total at the start
_SHAPE_LIMITS = {"nu": (0.05, 50.0), "alpha": (0.001, 1000.0), "power": (0.1, 2.0)}
_PERIODIC_LENGTH_LIMITS = (0.01, 100.0)


@dataclass(frozen=True)
class Freedom:
    """Which of a model's parameters are estimated."""

    held: frozenset[str]
    layered: bool = False  # the two horizontal lengths are one parameter

    def coordinates(self, model: Model) -> list[Coordinate]:
        return free_coordinates(model, self.held, layered=self.layered)

    def scaling(self, model: Model, data: FitData) -> list[str]:
        """The parameters that scale the whole covariance, or none if a part of it is fixed."""
        if data.observations.error_variance.any() or ("noise" in self.held and model.noise > 0):
            return []
        variances = scaling_variances(model.kernel, self.held)
        return [*variances, "noise"] if variances else []


def scaled(model: Model, names: list[str], factor: float) -> Model:
    values = model_parameters(model)
    return with_model_parameters(model, {name: factor * np.array(values[name]).item() for name in names})


class Iterate(NamedTuple):
    vector: Floats
    log_likelihood: float
    gradient: Floats
    evaluation: Evaluation


class Objective:
    """Coordinates and bounds that suit the neighbourhood of `start`.

    Where it can be, the overall variance is profiled out: the largest variance is then no coordinate.
    The noise stays at or above `floor` throughout, even if it is held lower.
    """

    def __init__(self, data: FitData, freedom: Freedom, start: Model, *, profile: bool = True) -> None:
        self.data = data
        self.scaling = freedom.scaling(start, data) if profile else []
        # Stated errors can explain all the scatter, which leaves no sill to measure against.
        sill = mean_variance(start.kernel, data.coords) or data.variance
        self.floor, self._total = NOISE_FLOOR * sill, sill + start.noise
        self._start = with_model_parameters(start, {"noise": max(start.noise, self.floor)})
        self._sill_gradients = sill_gradients(start.kernel, data.coords) | {"noise": 1.0}
        values = model_parameters(self._start)
        free = freedom.coordinates(start)
        if self.scaling:
            variances = [c for c in free if c.name in self.scaling and c.name != "noise"]
            free.remove(max(variances, key=lambda c: c.read(values) * self._sill_gradients[c.name]))
        self.chart = Chart(self._start, tuple(self._tuned(c, c.read(values)) for c in free))
        self.origin = self.chart.vector(self._start)
        bounds = [self._bounds(coordinate) for coordinate in self.chart.coordinates]
        low, high = np.array(bounds).reshape(-1, 2).T
        self.low, self.high = np.minimum(low, self.origin), np.maximum(high, self.origin)

    def _tuned(self, coordinate: Coordinate, value: float) -> Coordinate:
        """With a scale on which the likelihood curves about as much as on the others."""
        structure = by_prefix(self._start.kernel).get(coordinate.prefix)
        if coordinate.kind == "noise" or isinstance(structure, Nugget):
            if value * self._sill_gradient(coordinate) > 2 * self.floor:
                return replace(coordinate, knee=value / 2)
            # An intercept begins to count at a share of the semivariance between neighbours.
            nearest = float(np.median(semivariance(self._start, self.data.steps)))
            return replace(coordinate, knee=max(0.1 * nearest, self.floor) / self._sill_gradient(coordinate))
        if coordinate.kind in ANGLES and isinstance(structure, RadialKernel):
            lengths = np.array(structure.length)
            turned = lengths[{"azimuth": [0, 1], "dip": [0, -1], "rake": [1, -1]}[coordinate.kind]]
            return replace(coordinate, stretch=float(turned.max() / turned.min()))
        if coordinate.kind == "period":
            return replace(coordinate, stretch=2 ** max(0, round(math.log2(self.data.diameter / value))))
        return coordinate

    def _sill_gradient(self, coordinate: Coordinate) -> float:
        return self._sill_gradients[coordinate.name] or 1.0

    def _bounds(self, coordinate: Coordinate) -> tuple[float, float]:
        if coordinate.kind in ANGLES:
            return -math.inf, math.inf
        if coordinate.name in self._sill_gradients:
            low, high = (share * self._total / self._sill_gradient(coordinate) for share in _VARIANCE_LIMITS)
            if coordinate.knee:
                low = self.floor if coordinate.kind == "noise" else 0.0
        elif coordinate.kind == "length" and isinstance(
            by_prefix(self._start.kernel)[coordinate.prefix], Periodic
        ):
            low, high = _PERIODIC_LENGTH_LIMITS
        else:
            low, high = _SHAPE_LIMITS.get(coordinate.kind, self.data.length_limits)
        return coordinate.forward(low), coordinate.forward(high)

    def at(self, vector: Floats, data: FitData | None = None) -> Iterate:
        """Raises LinAlgError where the covariance is not positive definite."""
        model = self.chart.model(vector)
        evaluation = (data or self.data).evaluate(
            model, profile=bool(self.scaling), gradient=True, free_shapes=self.chart.free_shapes
        )
        gradient = self.chart.gradient(model, evaluation)
        if not (math.isfinite(evaluation.log_likelihood) and np.isfinite(gradient).all()):
            raise np.linalg.LinAlgError("The likelihood is not finite.")
        return Iterate(vector.copy(), evaluation.log_likelihood, gradient, evaluation)

    def model(self, point: Iterate) -> Model:
        return scaled(self.chart.model(point.vector), self.scaling, point.evaluation.scale)

    def sides(self, vector: Floats) -> Floats:
        """−1 for each coordinate at its lower bound, +1 at its upper, and 0 between."""
        return (vector >= self.high - 1e-9).astype(float) - (vector <= self.low + 1e-9)

    def curvature(self, point: Iterate, data: FitData | None = None) -> Floats:
        """Minus the Hessian, from differences of the analytic gradient."""
        steps = np.where(point.vector + 1e-3 > self.high, -1e-3, 1e-3)
        rows = [
            (point.gradient - self.at(point.vector + move, data).gradient) / step
            for step, move in zip(steps, np.diag(steps), strict=True)
        ]
        matrix = np.array(rows).reshape(len(steps), len(steps))
        return (matrix + matrix.T) / 2
