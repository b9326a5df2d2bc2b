"""The ground that a report answers for, and the grid on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geokrige.assessment.request import Request
from geokrige.decisions.event import MEASURES, cell_size
from geokrige.errors import GeokrigeError
from geokrige.kriging.whitening import DENSE_LIMIT
from geokrige.runtime.arrays import Bools, Floats
from geokrige.spatial import Grid, Samples, Targets
from geokrige.spatial.boundary import as_boundary

_NODES = {1: 500, 2: 4000, 3: 350}  # along the line, or in plan
_LEVELS = 10  # in 3-D
_MOST_EMPTY = 5  # the bounding box's nodes over those wanted: simulation pays for the box
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True, eq=False)
class Region:
    grid: Grid
    kind: str  # "samples" (drawn round them), "boundary" or "grid"
    nodes: int
    cell: float  # the length, area or volume that a node stands for
    measure: str  # which of those three
    reach: float  # ground farther than this from a sample, in plan, counts as far
    far_share: float
    is_trimmed: bool  # far ground was left out
    holds: Bools  # for each sample, whether it lies in the region

    @property
    def size(self) -> float:
        return self.nodes * self.cell

    @classmethod
    def of(cls, samples: Samples, request: Request) -> Region:
        if not np.ptp(samples.coords, axis=0).any():
            raise GeokrigeError(
                "All the samples are at one place, so they span no region. Check the coordinates."
            )
        places = np.unique(samples.coords[:, :2], axis=0)
        reach, is_trimmed = _reach(places), False
        if request.grid is not None:
            kind, grid = "grid", request.grid if isinstance(request.grid, Grid) else Grid.like(request.grid)
            grid = grid if request.boundary is None else grid.within(request.boundary)
        elif request.boundary is not None:
            kind, grid = "boundary", _inside_the_boundary(samples, request.boundary, request.spacing)
        elif samples.dimension == 1:
            kind, grid = "samples", Grid.around(samples, _steps(samples, None, request.spacing))
        else:
            kind, (grid, is_trimmed) = "samples", _round_the_samples(samples, request.spacing, places, reach)
        targets = Targets.of(grid, samples).having(request.covariates)
        cell = cell_size(targets)
        if cell is None:
            raise GeokrigeError(
                "A report measures areas, so its grid needs several nodes, in the samples' projected CRS. "
                "Give a boundary and a spacing instead."
            )
        far_share = float(np.mean(KDTree(places).query(targets.points[:, :2])[0] > reach))
        return cls(
            grid, kind, len(targets), cell[0], MEASURES[cell[1]], reach, far_share, is_trimmed,
            _holds(grid, targets.points, samples.coords),
        )  # fmt: skip


def _reach(places: Floats) -> float:
    """Twice the samples' mean spacing. Among random sites, hardly any ground is farther from them."""
    diameter = float(np.linalg.norm(np.ptp(places, axis=0)))
    along = diameter / len(places)
    spacing = 3 * along if places.shape[1] == 1 else max(math.sqrt(_hull(places).area / len(places)), along)
    return float(f"{max(2 * spacing, 0.025 * diameter):.2g}")


def _hull(places: Floats) -> Any:
    return shapely.convex_hull(shapely.multipoints(places[:, :2]))


def _round(step: float) -> float:
    decade = 10.0 ** math.floor(math.log10(step))
    return decade * min(_ROUND_STEPS, key=lambda nice: abs(math.log(nice * decade / step)))


def _steps(samples: Samples, outline: Any, spacing: Any) -> Any:
    """`spacing`, or else round steps. Sites are far wider than deep, so a lone spacing is that in plan."""
    extent = np.ptp(samples.coords, axis=0)
    if spacing is None and samples.dimension == 1:
        return _round(extent[0] / np.clip(2 * len(samples), _NODES[1], 4 * _NODES[1]))
    if spacing is None:
        width, height = np.ptp(np.reshape(outline.bounds, (2, 2)), axis=0)
        # Exact conditioning costs the nodes times the square of the samples, until neighbourhoods take over.
        nodes = _NODES[samples.dimension] * (0.6 if DENSE_LIMIT / 2 < len(samples) <= DENSE_LIMIT else 1)
        ground = max(outline.area, width * height / _MOST_EMPTY, max(width, height) ** 2 / 25)
        spacing = _round(math.sqrt(ground / nodes) or extent.max())
    if samples.dimension == 3 and np.ndim(spacing) == 0:
        return [spacing, spacing, _round(extent[2] / _LEVELS) if extent[2] else 1.0]
    return spacing


def _inside_the_boundary(samples: Samples, boundary: Any, spacing: Any) -> Grid:
    """Nodes are at the centres of round cells. Those on a boundary's round edges would overstate its area."""
    if samples.dimension == 1:
        raise GeokrigeError("A boundary needs x and y, but the samples have one coordinate. Leave it out.")
    outline = as_boundary(boundary, samples.crs)
    grid = Grid.around(samples, _steps(samples, outline, spacing), boundary=outline)
    return _in_the_ground(grid, samples).within(outline)


def _in_the_ground(grid: Grid, samples: Samples) -> Grid:
    if grid.dimension < 3:
        return grid
    return Grid(*grid.axes, mask=_among_the_depths(grid, samples), crs=grid.crs)


def _round_the_samples(samples: Samples, spacing: Any, places: Floats, reach: float) -> tuple[Grid, bool]:
    """Their convex outline, less any ground far from them. A box's empty corners would inflate a maximum."""
    hull = _hull(places)
    spaced = places[np.unique(np.floor(4 * (places - places[0]) / reach), axis=0, return_index=True)[1]]
    near = shapely.union_all(shapely.buffer(shapely.points(spaced), reach, quad_segs=6))
    steps = _steps(samples, hull & near, spacing)
    if not np.ptp(places, axis=0).all():  # a section or a line, which has no outline
        return _in_the_ground(Grid.around(samples, steps), samples), False
    # The margin takes in the node nearest to each sample.
    margin = 0.75 * max(map(abs, Grid.around(samples, steps).spacing[:2]))
    outline = hull.buffer(margin, quad_segs=2)
    is_trimmed = margin < reach / 2 and not near.covers(outline)
    outline = outline & near if is_trimmed else outline
    return _in_the_ground(Grid.around(samples, steps, boundary=outline), samples).within(outline), is_trimmed


def _among_the_depths(grid: Grid, samples: Samples) -> Bools:
    """Between the highest and lowest samples nearby, which keeps out the air and the unexplored depths."""
    assert grid.z is not None
    holes = len(
        np.unique(samples.coords[:, :2], axis=0) if samples.holes is None else np.unique(samples.holes)
    )
    count = min(max(3 * len(samples) // holes, 12 if holes < len(samples) else 40), len(samples), 400)
    plan = np.stack(np.meshgrid(*grid.axes[:2]), axis=-1)
    tree = KDTree(samples.coords[:, :2])
    # By distance, not by count, so that no vertical hole is cut short.
    found = tree.query_ball_point(plan, tree.query(plan, k=[count])[0][..., 0] * (1 + 1e-9))
    ends = np.array(
        [(samples.coords[near, 2].min(), samples.coords[near, 2].max()) for near in found.ravel()]
    )
    low, high = ends.T.reshape(2, *found.shape)
    levels, slack = grid.z[:, None, None], 0.5 * abs(grid.spacing[2]) * (1 + 1e-9)
    return (low - slack <= levels) & (levels <= high + slack)


def _holds(grid: Grid, nodes: Floats, coords: Floats) -> Bools:
    """Within a step of a node, and inside the boundary."""
    steps = np.array([abs(step) or 1e-9 for step in grid.spacing])
    holds = KDTree(nodes / steps).query(coords / steps, p=np.inf)[0] <= 1
    if grid.boundary is not None:
        holds &= shapely.intersects_xy(grid.boundary, coords[:, 0], coords[:, 1])
    return holds
