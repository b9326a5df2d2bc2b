"""Climbing from a starting model to a maximum of the likelihood."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from geokrige._arrays import Floats
from geokrige.inference.coordinates import with_model_parameters
from geokrige.inference.evidence import Evidence
from geokrige.inference.likelihood import Evaluation
from geokrige.inference.orientation import conventional
from geokrige.inference.surface import Freedom, Point, Surface
from geokrige.model import Model

_ROUNDS = 5
_SETTLED = 0.01  # a fresh start that gains less log likelihood than this confirms the maximum
_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class Optimum:
    model: Model
    freedom: Freedom
    evaluation: Evaluation
    at_bounds: dict[str, int]  # by label: −1 for a lower bound and +1 for an upper
    converged: bool
    jitter: float  # how far the noise had to stay above the value that it was held at or heading for

    @property
    def log_likelihood(self) -> float:
        return self.evaluation.log_likelihood


def maximise(evidence: Evidence, freedom: Freedom, start: Model, tolerance: float) -> Optimum:
    """L-BFGS-B, started afresh with coordinates that suit the place until that gains nothing.

    `tolerance` is the log likelihood that may be left ungained. Raises LinAlgError if `start` has none.
    """
    model = start
    evidence.adapt(model.kernel)
    for attempt in range(_ROUNDS):
        surface = Surface(evidence, freedom, conventional(model, freedom.held))
        first = surface.at(surface.origin)
        best = _climb(surface, first, tolerance)
        model = _with_held_noise(surface.model(best), freedom, start)
        converged = best.height - first.height < _SETTLED
        if not (attempt < 2 and evidence.adapt(model.kernel)) and converged:
            break
    return _conclude(surface, freedom, best, start, converged)


def _climb(surface: Surface, first: Point, tolerance: float) -> Point:
    if not first.vector.size:
        return first
    best = first
    # L-BFGS-B's first step is the gradient itself, so the function is scaled to make that step modest.
    pushing_out = surface.sides(first.vector) * first.gradient > 0
    unit = max(2 * float(np.linalg.norm(first.gradient[~pushing_out])), 1.0)

    def descent(vector: Floats) -> tuple[float, Floats]:
        nonlocal best
        try:
            point = first if np.array_equal(vector, first.vector) else surface.at(vector)
        except np.linalg.LinAlgError:
            # Lower than the start, so the line search steps back; `best` never takes such a point.
            return 1.0, np.zeros_like(vector)
        best = point if point.height > best.height else best
        return (first.height - point.height) / unit, -point.gradient / unit

    options = {"gtol": tolerance**0.5 / unit, "ftol": 0.03 * tolerance / unit, "maxcor": 30, "maxfun": 400}
    bounds = optimize.Bounds(surface.low, surface.high)
    optimize.minimize(descent, first.vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    # A vanishing intercept has hardly any slope left in its logarithm, so zero itself is tried.
    for index, coordinate in enumerate(surface.chart.coordinates):
        if coordinate.knee and best.gradient[index] < 1e-6 and best.vector[index] > surface.low[index]:
            with suppress(np.linalg.LinAlgError):
                without = surface.at(np.where(np.arange(len(best.vector)) == index, surface.low, best.vector))
                best = without if without.height > best.height - 1e-6 else best
    return best


def refine(evidence: Evidence, stand_in: Evidence, rough: Optimum, tolerance: float) -> Optimum:
    """The maximum of a costly likelihood, in few evaluations: the stand-in's curvature guides the steps."""
    start = rough.model
    evidence.adapt(start.kernel)
    surface = Surface(evidence, rough.freedom, start)
    with suppress(np.linalg.LinAlgError):
        curvature = surface.curvature(surface.at(surface.origin, stand_in), stand_in)
        curvature = _positive_definite(curvature) * len(evidence) / len(stand_in)
        best, converged = _quasi_newton(surface, curvature, tolerance)
        if converged:
            return _conclude(surface, rough.freedom, best, start, converged)
        start = _with_held_noise(surface.model(best), rough.freedom, start)
    return maximise(evidence, rough.freedom, start, tolerance)


def _positive_definite(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(np.abs(values), 0.1) @ vectors.T


def _quasi_newton(surface: Surface, curvature: Floats, tolerance: float) -> tuple[Point, bool]:
    """Projected BFGS from a given curvature, which L-BFGS-B cannot be told."""
    point = surface.at(surface.origin)
    for _ in range(_NEWTON_STEPS):
        step = _newton_step(surface, point, curvature)
        if point.gradient @ step / 2 < tolerance:
            return point, True
        step /= max(1.0, np.abs(step).max())
        for share in (1.0, 0.3, 0.05):
            trial = surface.at(np.clip(point.vector + share * step, surface.low, surface.high))
            moved, change = trial.vector - point.vector, point.gradient - trial.gradient
            if moved @ change > 0:
                pushed = curvature @ moved
                curvature = curvature + np.outer(change, change) / (moved @ change)
                curvature -= np.outer(pushed, pushed) / (moved @ pushed)
            if trial.height > point.height:
                break
        else:
            break
        point = trial
    return point, False


def _newton_step(surface: Surface, point: Point, curvature: Floats) -> Floats:
    """Coordinates stay put where the gradient, or else the step, would push them through a bound."""
    sides = surface.sides(point.vector)
    moving = sides * point.gradient <= 0
    while True:
        step = np.zeros_like(sides)
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], point.gradient[moving])
        if not (sides * step > 0).any():
            return step
        moving &= sides * step <= 0


def _with_held_noise(model: Model, freedom: Freedom, start: Model) -> Model:
    return with_model_parameters(model, {"noise": start.noise}) if "noise" in freedom.held else model


def _conclude(surface: Surface, freedom: Freedom, best: Point, start: Model, converged: bool) -> Optimum:
    """Take the floor from under the noise, if the likelihood can be had without it."""
    sides = surface.sides(best.vector)
    at_bounds = {
        label: int(side)
        for coordinate, side in zip(surface.chart.coordinates, sides, strict=True)
        for label in coordinate.labels
        if side
    }
    floored = surface.model(best)
    model = _with_held_noise(floored, freedom, start)
    if at_bounds.get("noise") == -1:
        model = with_model_parameters(floored, {"noise": 0.0})
    evaluation, jitter = best.evaluation, floored.noise - model.noise
    if jitter:
        with suppress(np.linalg.LinAlgError):
            exact = surface.evidence.evaluate(model)
            if abs(exact.log_likelihood - best.height) < _SETTLED:
                evaluation, jitter = exact, 0.0
    if jitter and "noise" not in freedom.held:
        model = floored
    return Optimum(model, freedom, evaluation, at_bounds, converged, jitter)
