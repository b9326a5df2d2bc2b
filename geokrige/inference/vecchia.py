"""The likelihood of many samples, by Vecchia's (1988) approximation in max-min order (Guinness 2018).

The density is a product of blocks: each measurement given its nearest forerunners. With K = LLᵀ the
covariance of a block whose own measurement comes last, u = L⁻ᵀ(0, …, 0, 1) whitens that measurement.
For columns C of residuals, e = Cᵀu, and the block's share of the gradient is uᵀ dK h, where

    h = ½ (eᵀe − 1) u + K_N⁻¹ C_N e,

and N marks the forerunners alone. Under REML the orthonormalised design joins C.
"""

import math

import numpy as np

from geokrige.inference.likelihood import Evaluation
from geokrige.kriging.batch import RUN, Batch, factorise, fill_run, new_batch, solve_backward, solve_forward
from geokrige.kriging.lanes import LANES, every, load, store
from geokrige.kriging.search import Search
from geokrige.kriging.tree import Indices
from geokrige.kriging.weights import LocalSolver
from geokrige.kriging.whitening import Conditioning
from geokrige.model.assembly import RAW_COLUMNS, CompiledKernel, add_gradient
from geokrige.model.kernel import Kernel
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats
from geokrige.runtime.compiled import compiled_inner
from geokrige.runtime.parallel import map_threads


class VecchiaLikelihood:
    """A `Likelihood` in time and memory proportional to the number of samples.

    `kernel` gives only the anisotropy by which samples are ordered and neighbours chosen.
    """

    def __init__(self, observations: Observations, neighbors: int, kernel: Kernel) -> None:
        self.observations = observations
        self._blocks = Conditioning.of(
            observations, neighbors, Search.of(kernel, observations.coords).ordered()
        )
        self._log_det_design = float(np.linalg.slogdet(observations.design.T @ observations.design)[1])

    def evaluate(
        self,
        kernel: Kernel,
        noise: float,
        *,
        restricted: bool,
        profile: bool = False,
        gradient: bool = True,
        free_shapes: bool = False,
    ) -> Evaluation:
        sites = self._blocks.sites(kernel, noise, free_shapes)
        triangle, log_det = self._blocks.whiten(sites)
        inverse = np.linalg.inv(triangle[:-1, :-1])
        coefficients, misfit = inverse @ triangle[:-1, -1], float(triangle[-1, -1] ** 2)

        freedom = len(self.observations)
        if restricted:
            freedom -= len(coefficients)
            log_det += 2 * float(np.log(np.abs(triangle.diagonal()[:-1])).sum()) - self._log_det_design
        scale = misfit / freedom if profile else 1.0
        if not scale > 0:
            raise np.linalg.LinAlgError("The trend leaves no residual, so the profiled covariance is zero.")
        log_likelihood = -0.5 * (freedom * math.log(2 * math.pi * scale) + log_det + misfit / scale)

        raw, d_noise = np.zeros((len(sites.program.families), RAW_COLUMNS)), 0.0
        if gradient:
            design, values = self._blocks.columns[:, :-1], self._blocks.columns[:, -1]
            residual = (values - design @ coefficients) / math.sqrt(scale)
            columns = np.column_stack([residual, *([design @ inverse] if restricted else [])])
            raw, d_noise = self._gradient(sites, columns)
        return Evaluation(log_likelihood, scale, coefficients, scale * inverse @ inverse.T, raw, d_noise)

    def _gradient(self, sites: LocalSolver, columns: Floats) -> tuple[Floats, float]:
        def work(tile: slice) -> tuple[Floats, float]:
            own = np.arange(tile.start, tile.stop, dtype=np.int32)
            indices = np.column_stack([self._blocks.forerunners[tile], own])
            raw = np.zeros((len(sites.program.families), RAW_COLUMNS))
            batch = new_batch(indices.shape[1], sites.coords.shape[1])
            return raw, _add_blocks(batch, *sites, indices, columns, raw)

        raws, d_noise = zip(*map_threads(work, self._blocks.tiles), strict=True)
        if not np.isfinite(raws).all():
            raise np.linalg.LinAlgError("The covariance of a neighbourhood is not positive definite.")
        return np.sum(raws, axis=0), sum(d_noise)


@compiled_inner
def _add_blocks(
    batch: Batch,
    program: CompiledKernel,
    coords: Floats,
    errors: Floats,
    indices: Indices,
    columns: Floats,
    raw: Floats,
) -> float:
    """Adds the blocks' gradient to `raw`, and returns their derivative by the noise."""
    u, h, first, second = batch.vectors[0], batch.vectors[1], batch.first, batch.second
    size, d_noise = indices.shape[1], 0.0
    entries, weights = size * (size + 1) // 2, batch.matrix.reshape(batch.matrix.size)
    for start in range(0, len(indices), LANES):
        factorise(batch, program, coords, errors, indices, start, 0.0)
        _gradient_vectors(batch, indices, start, columns)
        for place in range(size):
            for lane in range(LANES):
                d_noise += u[place, lane] * h[place, lane]
        # The factor has done its work, so the weights of the pairs take its place.
        for entry in range(len(first)):
            i, j = first[entry], second[entry]
            share = every(0.0 if entry >= entries else 0.5 if i == j else 1.0)
            store(weights, entry, share * (load(u, i) * load(h, j) + load(u, j) * load(h, i)))
        for begin in range(0, len(first), RUN):
            end = min(begin + RUN, len(first))
            fill_run(batch, begin, end)
            add_gradient(program, batch.offsets, weights[begin * LANES : end * LANES], batch.scratch, raw)
    return d_noise


@compiled_inner
def _gradient_vectors(batch: Batch, indices: Indices, start: int, columns: Floats) -> None:
    """Leaves u and h in the batch's first two vectors. u is zero in lanes past the last block."""
    u, h, column = batch.vectors[0], batch.vectors[1], batch.vectors[2]
    size, lanes = indices.shape[1], min(LANES, len(indices) - start)
    for place in range(size):
        store(u, place, every(0.0))
        store(h, place, every(0.0))
    for lane in range(lanes):
        u[size - 1, lane] = 1.0
    solve_backward(batch.matrix, u, size)
    squares = every(0.0)
    for which in range(columns.shape[1]):
        for lane in range(lanes):
            for place in range(size):
                index = indices[start + lane, place]
                column[place, lane] = columns[index, which] if index >= 0 else 0.0
        white = every(0.0)
        for place in range(size):
            white += load(u, place) * load(column, place)
        squares += white * white
        for place in range(size - 1):
            store(h, place, load(h, place) + white * load(column, place))
    solve_forward(batch.matrix, h, size - 1)
    solve_backward(batch.matrix, h, size - 1)
    for place in range(size):
        store(h, place, load(h, place) + every(0.5) * (squares - every(1.0)) * load(u, place))
