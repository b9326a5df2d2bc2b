"""The first proposal: a normal approximation at each mode that a search can find."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

from geokrige.errors import GeokrigeError
from geokrige.inference.mcmc.density import LogPosterior
from geokrige.inference.mcmc.priors import VariancePrior
from geokrige.inference.mcmc.proposal import Proposal
from geokrige.runtime.arrays import Floats

LogDensities = Callable[[Floats], Floats]

_TRIALS = 20  # draws from the prior, for each coordinate
_ASCENTS = 2  # from the best of them, besides that from the given model
_PIN = 0.2  # how closely a vanishing variance is held to its knee
_WIDEST = 2.0  # standard deviation of a coordinate at a mode
_NEGLIGIBLE = 12.0  # log mass below the best mode's


class Mode(NamedTuple):
    position: Floats
    root: Floats
    log_mass: float


def first_proposal(posterior: LogPosterior, rng: np.random.Generator) -> Proposal:
    log_densities, space = partial(posterior.log_densities, smooth=True), posterior.space
    trials = np.vstack([space.start(), space.at_levels(rng.random((_TRIALS * len(space), len(space))))])
    found = log_densities(trials)
    starts = [i for i in (0, *(1 + np.argsort(-found[1:])[:_ASCENTS])) if np.isfinite(found[i])]
    if not starts:
        raise GeokrigeError(
            "The covariance matrix is singular at the model and at every value tried from the priors. "
            "Let the noise be sampled, or give the model some."
        )
    modes: list[Mode] = []
    for start in starts:
        position = _maximise(log_densities, trials[start])
        if all(np.linalg.norm(np.linalg.solve(mode.root, position - mode.position)) > 1 for mode in modes):
            modes.append(_approximate(log_densities, position))
    best = max(modes, key=lambda mode: mode.log_mass)
    for column, prior in enumerate(space.priors):
        if isinstance(prior, VariancePrior):
            modes += _plateau(log_densities, best, column)
    kept = [mode for mode in modes if mode.log_mass > best.log_mass - _NEGLIGIBLE]
    positions, roots, log_masses = map(np.array, zip(*kept, strict=True))
    weights = np.exp((log_masses - log_masses.max()) / 3)  # flattened, because the masses are rough
    return Proposal(weights / weights.sum(), positions, roots)


def _plateau(log_densities: LogDensities, best: Mode, column: int) -> list[Mode]:
    """Where one variance all but vanishes. The density is flat there: it holds mass, but no mode."""

    def pinned(positions: Floats) -> Floats:
        return log_densities(positions) - (positions[:, column] / _PIN) ** 2 / 2

    start = np.where(np.arange(len(best.position)) == column, 0.0, best.position)
    if best.position[column] < 1 or not np.isfinite(log_densities(start[None])[0]):
        return []
    position, root, log_mass = _approximate(pinned, _maximise(pinned, start))
    covariance = root @ root.T
    covariance[column, column] += 1
    return [Mode(position, np.asarray(np.linalg.cholesky(covariance)), log_mass - np.log(_PIN))]


def _widths(log_densities: LogDensities, position: Floats) -> Floats:
    """Roughly the standard deviation along each coordinate alone. A period's can be very small."""
    widths, log_density = np.full(len(position), 0.3), log_densities(position[None])[0]
    for _ in range(6):
        curvature = (
            2 * log_density
            - log_densities(position + np.diag(widths))
            - log_densities(position - np.diag(widths))
        )
        change = np.clip(np.abs(curvature), 0.1, 100) ** -0.5
        before, widths = widths, np.minimum(widths * change, _WIDEST)
        if np.abs(np.log(widths / before)).max() < 0.7:
            break
    return widths


def _maximise(log_densities: LogDensities, start: Floats) -> Floats:
    widths, step = _widths(log_densities, start), 3e-3  # well above the rounding of a nearly singular matrix
    stencil = np.vstack([np.zeros(len(start)), step * np.eye(len(start))])
    wall = 1e3 - log_densities(start[None])[0]

    def depth(move: Floats) -> tuple[float, Floats]:
        depths = -log_densities(start + widths * (move + stencil))
        if not np.isfinite(depths).all():
            return wall, np.zeros(len(start))
        return depths[0], (depths[1:] - depths[0]) / step

    options = {"maxfun": 40 + 5 * len(start), "gtol": 0.01, "ftol": 1e-8}
    found = optimize.minimize(depth, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + widths * found.x


def _approximate(log_densities: LogDensities, position: Floats) -> Mode:
    """Laplace's approximation, from second differences."""
    widths, step, log_density = _widths(log_densities, position), 0.2, log_densities(position[None])[0]
    moves = step * np.diag(widths)

    def bend(move: Floats) -> float:
        return (
            float(2 * log_density - log_densities(np.array([position + move, position - move])).sum())
            / step**2
        )

    curvature = np.diag([bend(move) for move in moves])
    with np.errstate(invalid="ignore"):
        for i, j in combinations(range(len(position)), 2):
            curvature[i, j] = curvature[j, i] = (
                bend(moves[i] + moves[j]) - curvature[i, i] - curvature[j, j]
            ) / 2
    if not np.isfinite(curvature).all():  # the mode lies against a wall
        curvature = np.eye(len(position))
    curvatures, directions = np.linalg.eigh(curvature)
    axes = widths[:, None] * directions
    axes = axes / np.maximum(np.sqrt(np.abs(curvatures)), np.linalg.norm(axes, axis=0) / _WIDEST)
    root = np.linalg.cholesky(axes @ axes.T)
    return Mode(position, root, log_density + float(np.log(root.diagonal()).sum()))
