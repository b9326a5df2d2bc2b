"""The smooth part of a field: drawn jointly at coarse nodes and at the sites, then interpolated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from geokrige.linalg.roots import kernel_root, matrix_root
from geokrige.model import Kernel
from geokrige.model.assembly import CompiledKernel, covariance
from geokrige.model.kernel import compile_kernel
from geokrige.runtime.arrays import Floats, Ints, mesh_points
from geokrige.simulation.lattice import Lattice, apply_along_axes, covariance_on_mesh

_ROOT_TOLERANCE = 1e-11  # of the sill
_BASIS_TOLERANCE = 1e-9
_PROBES = 12


@dataclass(frozen=True, eq=False)
class SmoothPart:
    root: Floats  # (rank, coarse nodes + sites)
    coarse_shape: tuple[int, ...]
    interpolators: list[Floats]  # for x, y, z: (nodes, coarse nodes). None are needed in 1-D.
    error: float  # in the covariance

    @classmethod
    def of(cls, kernel: Kernel, lattice: Lattice, sites: Floats, precision: Floats, rank: int) -> SmoothPart:
        """`precision` is 1/σ² of the kernel's narrowest Gaussian, and `rank` a rough guess of its rank."""
        program, tolerance = compile_kernel(kernel, lattice.corners, sites), _ROOT_TOLERANCE * kernel.sill
        if len(lattice.axes) == 1:
            root, error = kernel_root(
                program, np.vstack([lattice.axes[0][:, None], sites]), tolerance, 3 * rank
            )
            return cls(root, lattice.wanted.shape, [], error)
        chosen, interpolators = zip(*map(_interpolator, lattice.axes, precision), strict=True)
        coarse = [axis[nodes] for axis, nodes in zip(lattice.axes, chosen, strict=True)]
        root, error = matrix_root(covariance(program, np.vstack([mesh_points(coarse), sites])), tolerance)
        part = cls(root, tuple(len(axis) for axis in coarse[::-1]), list(interpolators), error)
        return replace(part, error=max(error, part._probe(program, lattice, sites)))

    @property
    def width(self) -> int:
        return len(self.root)

    def draw(self, noise: Floats) -> tuple[Floats, Floats]:
        """The values at the coarse nodes and at the sites, for each row of noise."""
        values, count = noise @ self.root, int(np.prod(self.coarse_shape))
        return values[:, :count], values[:, count:]

    def interpolate(self, coarse: Floats) -> Floats:
        """One field on the lattice."""
        coarse = coarse.reshape(self.coarse_shape)
        return apply_along_axes(self.interpolators, coarse) if self.interpolators else coarse

    def _probe(self, program: CompiledKernel, lattice: Lattice, sites: Floats) -> float:
        """The largest error in the covariance of all nodes with a few scattered nodes and sites."""
        rng, count = np.random.default_rng(0), int(np.prod(self.coarse_shape))
        probes = []
        for node in rng.integers(lattice.counts, size=(_PROBES // 2, len(lattice.axes))):
            weights = mesh_points([rows[i] for rows, i in zip(self.interpolators, node, strict=True)])
            point = [axis[i] for axis, i in zip(lattice.axes, node, strict=True)]
            probes.append((point, self.root[:, :count] @ weights.prod(axis=1)))
        probes += [(sites[i], self.root[:, count + i]) for i in rng.permutation(len(sites))[: _PROBES // 2]]
        errors = (
            self.interpolate(loading @ self.root[:, :count])
            - covariance_on_mesh(program, [axis - at for axis, at in zip(lattice.axes, point, strict=True)])
            for point, loading in probes
        )
        return max(float(np.abs(error).max()) for error in errors)


def _interpolator(axis: Floats, precision: float) -> tuple[Ints, Floats]:
    """The fewest nodes from which every Gaussian this narrow or wider follows, and the matrix that does it.

    This is an interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin 2005).
    """
    scaled = (axis - axis.min()) * np.sqrt(precision)
    if scaled.max() > len(axis):
        return np.arange(len(axis)), np.eye(len(axis))
    centres = np.arange(-6, scaled.max() + 6, 0.4)
    bumps = np.exp(-np.minimum((scaled[:, None] - centres) ** 2 / 2, 300))
    vectors, values, _ = linalg.svd(bumps, full_matrices=False, lapack_driver="gesvd")
    basis = vectors[:, values > _BASIS_TOLERANCE * values[0]]
    chosen = np.sort(linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    return chosen, np.ascontiguousarray(np.linalg.solve(basis[chosen].T, basis.T).T)
