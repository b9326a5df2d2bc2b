"""The Gaussian likelihood of observations, with its gradient.

With K the covariance of n measurements, F their (n, p) design and r the residual from the
generalised least-squares trend,

    ML:    log L = −½ [n log 2π + log|K| + rᵀK⁻¹r]
    REML:  log L = −½ [(n − p) log 2π + log|K| + log|FᵀK⁻¹F| − log|FᵀF| + rᵀK⁻¹r]

REML's constant is Harville's (1974): it is the density of n − p orthonormal contrasts, so it does
not depend on how the trend's columns are scaled. With a known mean the two are the same.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from geokrige.kriging.system import require_dense_room
from geokrige.model.assembly import RAW_COLUMNS, covariance, raw_gradient
from geokrige.model.kernel import Kernel, compile_kernel
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats


class Evaluation(NamedTuple):
    log_likelihood: float
    scale: float  # what the whole covariance was multiplied by: 1 unless it was profiled
    coefficients: Floats  # of `observations.design`
    coefficient_covariance: Floats  # scale · (FᵀK⁻¹F)⁻¹
    raw: Floats  # the kernel's gradient, which `named_gradient` names; zeros if none was asked for
    d_noise: float


class Likelihood(Protocol):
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
        """The log likelihood at a kernel and a noise variance.

        With `profile`, the whole covariance (`error_sd` too) is multiplied by the scale that maximises
        the likelihood, and the gradient is that of the profiled likelihood by the unscaled parameters.
        `free_shapes` asks for the gradient by a Matérn's order too.

        Raises:
            numpy.linalg.LinAlgError: the covariance is not positive definite.
        """


class DenseLikelihood:
    """The exact `Likelihood`, from one Cholesky factor. The gradient costs twice as much again."""

    def __init__(self, observations: Observations) -> None:
        require_dense_room(len(observations))
        self.observations = observations
        self._columns = np.asfortranarray(np.column_stack([observations.design, observations.values]))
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
        coords = self.observations.coords
        count, trends = self.observations.design.shape
        program = compile_kernel(kernel, coords, free_shapes=free_shapes)
        matrix = covariance(program, coords, lower=True)
        matrix.flat[:: count + 1] += self.observations.error_variance + noise
        # LAPACK sees the transpose, so its upper triangle is our lower one, and nothing is copied.
        upper, failed = lapack.dpotrf(matrix.T, lower=False, clean=False, overwrite_a=True)
        if failed or not np.isfinite(upper.diagonal()).all():
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")

        white = solve_triangular(upper, self._columns, trans=1, check_finite=False)
        basis, triangle = np.linalg.qr(white[:, :trends])
        projected = basis.T @ white[:, trends]
        residual = white[:, trends] - basis @ projected
        inverse_triangle = np.linalg.inv(triangle)

        freedom, log_det = count, 2 * float(np.log(upper.diagonal()).sum())
        if restricted:
            freedom -= trends
            log_det += 2 * float(np.log(np.abs(triangle.diagonal())).sum()) - self._log_det_design
        misfit = float(residual @ residual)
        scale = misfit / freedom if profile else 1.0
        if not scale > 0:
            raise np.linalg.LinAlgError("The trend leaves no residual, so the profiled covariance is zero.")
        log_likelihood = -0.5 * (freedom * math.log(2 * math.pi * scale) + log_det + misfit / scale)

        raw, d_noise = np.zeros((len(program.families), RAW_COLUMNS)), 0.0
        if gradient:
            columns = [residual / math.sqrt(scale), *([basis] if restricted else [])]
            weights = _gradient_weights(upper, np.column_stack(columns))
            raw, d_noise = raw_gradient(program, coords, weights), float(np.trace(weights))
        coefficient_covariance = scale * inverse_triangle @ inverse_triangle.T
        return Evaluation(
            log_likelihood, scale, inverse_triangle @ projected, coefficient_covariance, raw, d_noise
        )


def _gradient_weights(upper: Floats, white: Floats) -> Floats:
    """The lower triangle of W = ½ (VVᵀ − K⁻¹), with V = U⁻¹ · white, in the factor's own memory.

    Then d log L = Σᵢⱼ Wᵢⱼ dKᵢⱼ.
    """
    columns = solve_triangular(upper, white, check_finite=False)
    inverse, _ = lapack.dpotri(upper, lower=False, overwrite_c=True)
    return blas.dsyrk(0.5, columns, beta=-0.5, c=inverse, lower=False, overwrite_c=True).T
