"""Simple-kriging weights in many neighbourhoods."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.kriging.batch import Batch, factorise, is_singular, new_batch, solve_backward, solve_forward
from geokrige.kriging.lanes import LANES
from geokrige.kriging.tree import Indices
from geokrige.model import Model
from geokrige.model.assembly import SCRATCH_ROWS, CompiledKernel, evaluate
from geokrige.model.kernel import compile_kernel
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.compiled import compiled, compiled_inner

JITTERS = (1e-10, 1e-8, 1e-6)  # of each diagonal entry
_RUN = 512


class LocalSolver(NamedTuple):
    """Measurements as the neighbourhood solvers see them."""

    program: CompiledKernel
    coords: Floats
    errors: Floats  # noise and error_sd together, as a variance

    def cross(self, points: Floats, indices: Indices) -> Floats:
        """The (m, k) covariance of each point with its neighbours, and 0 at empty places."""
        out = np.empty(indices.shape)
        _cross(self.program, self.coords, np.array(points, order="C"), indices, out.reshape(-1))
        return out

    def solve(self, indices: Indices, right: Floats) -> tuple[Floats, Floats]:
        """K⁻¹ · right in each neighbourhood, for `right` of shape (m, c, k), and each one's jitter."""
        solved, singular = self.attempt(indices, right, 0.0)
        jitters = np.zeros(len(indices))
        for jitter in JITTERS:
            again = np.flatnonzero(singular)
            if len(again):
                jitters[again] = jitter
                solved[again], singular[again] = self.attempt(indices[again], right[again], jitter)
        if singular.any():
            raise GeokrigeError(
                "A neighbourhood's covariance matrix is singular, even with a jitter of 1e-6 of the sill. "
                "Check that the kernel's variance is above zero, and give the model some noise."
            )
        return solved, jitters

    def attempt(self, indices: Indices, right: Floats, jitter: float) -> tuple[Floats, Bools]:
        """As `solve` with one jitter for all, and whether each system is singular."""
        solved, singular = np.array(right, order="C"), np.empty(len(indices), dtype=bool)
        batch = new_batch(indices.shape[1], self.coords.shape[1])
        _solve(batch, self.program, self.coords, self.errors, indices, jitter, solved, singular)
        return solved, singular


def sites_of(model: Model, observations: Observations, reach: Floats | None = None) -> LocalSolver:
    """`reach`, if given, holds targets for which the kernel is checked too."""
    program = compile_kernel(model.kernel, observations.coords, *([] if reach is None else [reach]))
    coords = np.require(observations.coords, np.float64, ["C", "W"])
    return LocalSolver(program, coords, observations.error_variance + model.noise)


def tile_size(neighbours: int) -> int:
    """Neighbourhoods for some tens of milliseconds of work."""
    return LANES * int(np.clip(4e7 / neighbours**3, 1, 256))


@compiled
def _cross(program: CompiledKernel, coords: Floats, points: Floats, indices: Indices, out: Floats) -> None:
    size, dimension = indices.shape[1], coords.shape[1]
    step = max(_RUN // size, 1)
    offsets, scratch = np.empty((3, step * size)), np.empty((SCRATCH_ROWS, step * size))
    for start in range(0, len(points), step):
        stop = min(start + step, len(points))
        for row in range(start, stop):
            at = (row - start) * size
            for axis in range(dimension):
                for place in range(size):
                    offsets[axis, at + place] = coords[max(indices[row, place], 0), axis] - points[row, axis]
            if dimension == 1:
                for place in range(size):
                    offsets[1, at + place] = min(coords[max(indices[row, place], 0), 0], points[row, 0])
        evaluate(program, offsets, scratch, out[start * size : stop * size])
        for row in range(start, stop):
            for place in range(size):
                if indices[row, place] < 0:
                    out[row * size + place] = 0.0


@compiled_inner
def _solve(
    batch: Batch, program: CompiledKernel, coords: Floats, errors: Floats, indices: Indices, jitter: float,
    right: Floats, singular: Bools,
) -> None:  # fmt: skip
    size, vector = indices.shape[1], batch.vectors[0]
    for start in range(0, len(indices), LANES):
        lanes = min(LANES, len(indices) - start)
        factorise(batch, program, coords, errors, indices, start, jitter)
        for lane in range(lanes):
            singular[start + lane] = is_singular(batch, lane)
        for column in range(right.shape[1]):
            for lane in range(lanes):
                for place in range(size):
                    vector[place, lane] = right[start + lane, column, place]
            solve_forward(batch.matrix, vector, size)
            solve_backward(batch.matrix, vector, size)
            for lane in range(lanes):
                for place in range(size):
                    right[start + lane, column, place] = vector[place, lane]


@compiled
def weighted_sums(weights: Floats, indices: Indices, columns: Floats) -> Floats:
    """Σₖ weights[i, k] · columns[indices[i, k]], of shape (m, c), for `columns` of shape (n, c)."""
    out = np.empty((len(indices), columns.shape[1]))
    for row in range(len(indices)):
        for column in range(columns.shape[1]):
            total = 0.0
            for place in range(indices.shape[1]):
                total += weights[row, place] * columns[max(indices[row, place], 0), column]
            out[row, column] = total
    return out
