"""Which exact measurements lie in the region asked about."""

import numpy as np
from scipy.spatial import KDTree

from geokrige.model.kernel import rounding_error
from geokrige.runtime.arrays import Bools, Floats
from geokrige.simulation.lattice import Lattice
from geokrige.simulation.problem import Problem
from geokrige.spatial import Samples
from geokrige.spatial.crs import reproject


def most_extreme_datum(problem: Problem, member: int, sign: float) -> tuple[float, int] | None:
    """The highest (or for a sign of -1 the lowest) exact value in the region, and its row."""
    observations = problem.observations[member]
    samples = observations.samples
    if samples is None:
        return None
    is_exact = observations.error_variance + problem.models[member].noise == 0
    if samples.non_detect is not None:
        is_exact &= ~samples.non_detect
    if not is_exact.any():
        return None
    exact = samples[is_exact]
    inside = np.flatnonzero(_in_region(problem, exact))
    if len(inside) == 0:
        return None
    extreme = inside[(sign * exact.values[inside]).argmax()]
    return float(exact.values[extreme]), int(exact.rows[extreme])


def _in_region(problem: Problem, samples: Samples) -> Bools:
    """A grid stands for the ground between its nodes too. Scattered targets stand only for themselves."""
    targets, grid = problem.targets, problem.targets.grid
    if grid is None:
        return KDTree(targets.points).query(samples.coords)[0] <= rounding_error(
            targets.points, samples.coords
        )
    points, lattice = reproject(samples.coords, samples.crs, targets.crs), Lattice.whole(grid)
    low, high = np.sort(lattice.corners, axis=0)
    slack = rounding_error(lattice.corners) + 1e-6 * np.abs(lattice.steps) * targets.reprojected
    inside = ((low - slack <= points) & (points <= high + slack)).all(axis=1)
    nearest, offsets = lattice.nearest_nodes(points)
    is_kept = targets.kept.ravel()[nearest]
    if grid.boundary is None:
        return inside & is_kept
    # Along the fence the nearest node may be outside the polygon, although the sample is not.
    return inside & _within(grid.boundary, points) & (is_kept | ~_within(grid.boundary, points - offsets))


def _within(boundary: object, points: Floats) -> Bools:
    import shapely

    return shapely.intersects_xy(boundary, points[:, 0], points[:, 1])
