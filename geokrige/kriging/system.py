"""The dense kriging system: one Cholesky factor, from which every prediction follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geokrige.errors import GeokrigeError
from geokrige.model import Model
from geokrige.model.assembly import CompiledKernel, covariance
from geokrige.model.kernel import compile_kernel
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import minor, warn
from geokrige.runtime.memory import require_memory

_JITTERS = (0.0, 1e-10, 1e-8, 1e-6)  # of the mean variance
_LEAST_RECIPROCAL_CONDITION = 1e-14


def require_dense_room(count: int, matrices: int = 2) -> None:
    require_memory(
        8 * matrices * count**2,
        f"The dense system of {count:,} samples",
        "Use neighbourhoods instead, for example neighbors=50.",
    )


def _solve(factor: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    if right.size == 0:
        return right.copy()
    return linalg.solve_triangular(factor, right, lower=True, trans=int(transposed), check_finite=False)


@dataclass(frozen=True, eq=False)
class DenseSystem:
    """With K = LLᵀ the covariance of the measurements, F their design and L⁻¹F = QR.

    For targets with cross-covariance k and design f, let A = L⁻¹k and B = R⁻ᵀf − QᵀA. Their mean is
    fᵀβ + kᵀα, and their covariance is the prior's − AᵀA + BᵀB (Rasmussen and Williams 2006, §2.7).
    """

    observations: Observations
    program: CompiledKernel
    factor: Floats  # L
    basis: Floats  # Q
    triangle: Floats  # R
    error_variance: Floats  # what was added to each diagonal entry: noise, error_sd and jitter
    jitter: float
    coefficients: Floats  # β
    dual: Floats  # α

    @classmethod
    def of(cls, model: Model, observations: Observations, targets: Floats | None = None) -> DenseSystem:
        """`targets`, if given, are checked for the kernel too."""
        require_dense_room(len(observations))
        program = compile_kernel(model.kernel, observations.coords, *([] if targets is None else [targets]))
        errors = observations.error_variance + model.noise
        factor, jitter = _factorise(program, observations.coords, errors)
        basis, triangle = np.linalg.qr(_solve(factor, observations.design))
        coefficients, dual = _regress(factor, basis, triangle, observations.values)
        if jitter:
            warn(
                minor(
                    "jitter",
                    "The covariance matrix is numerically singular, so a jitter of "
                    f"{jitter:.2g} was added to its "
                    f"diagonal; estimates then miss the data by up to {jitter * np.abs(dual).max():.2g}. "
                    "Give the model some noise, or use a rougher kernel.",
                )
            )
        return cls(
            observations, program, factor, basis, triangle, errors + jitter, jitter, coefficients, dual
        )

    def cross(self, points: Floats) -> Floats:
        """kᵀ: the covariance of each point with each sample, of shape (m, n)."""
        return covariance(self.program, points, self.observations.coords)

    def mean(self, cross: Floats, design: Floats) -> Floats:
        """The kriged mean on the Gaussian scale."""
        return self.observations.trend.known + design @ self.coefficients + cross @ self.dual

    def parts(self, cross: Floats, design: Floats) -> tuple[Floats, Floats]:
        """A, of shape (n, m), and B, of shape (p, m)."""
        explained = _solve(self.factor, cross.T)
        return explained, _solve(self.triangle.T, design.T) - self.basis.T @ explained


def _regress(factor: Floats, basis: Floats, triangle: Floats, values: Floats) -> tuple[Floats, Floats]:
    white = _solve(factor, values)
    projected = basis.T @ white
    coefficients = _solve(triangle.T, projected, transposed=True)
    return coefficients, _solve(factor, white - basis @ projected, transposed=True)


def _factorise(program: CompiledKernel, coords: Floats, errors: Floats) -> tuple[Floats, float]:
    if len(coords) == 0:
        return np.zeros((0, 0)), 0.0
    for share in _JITTERS:
        matrix = covariance(program, coords, lower=True)
        variances = matrix.diagonal() + errors
        jitter = share * float(variances.mean())
        matrix[np.diag_indices_from(matrix)] = variances + jitter
        # LAPACK sees the transpose, so its upper triangle is our lower one, and nothing is copied.
        upper, failed = linalg.lapack.dpotrf(matrix.T, lower=False, clean=False, overwrite_a=True)
        if not failed and (share or _well_conditioned(upper, variances, errors)):
            return upper.T, jitter
    raise GeokrigeError(
        "The samples' covariance matrix is singular, even with a jitter of 1e-6 of the sill. "
        "Check that the kernel's variance is above zero, and give the model some noise."
    )


def _well_conditioned(upper: Floats, variances: Floats, errors: Floats) -> bool:
    if np.all(errors > 1e-10 * variances):
        return True
    # Judged as a correlation matrix, so that one sample with a huge error does not look like trouble.
    scaled = upper if np.ptp(variances) == 0 else upper / np.sqrt(variances)
    return bool(linalg.lapack.dpocon(scaled, 1.0)[0] > _LEAST_RECIPROCAL_CONDITION)
