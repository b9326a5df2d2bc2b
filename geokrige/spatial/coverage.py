"""How much ground a set of sites can speak for."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, QhullError

from geokrige.runtime.arrays import Floats, Ints

_FEWEST, _MOST = 10, 1500  # places: to show a shape, and that it is drawn from
_GAP = 5.0  # a link between clusters, over the mean link
_FEWEST_CLUSTERED = 3
_FILLED = 0.5  # of the convex outline


def sampled_reach(places: Floats) -> float:
    """Twice the samples' mean spacing. Among random sites, hardly any ground is farther from them."""
    diameter = float(np.linalg.norm(np.ptp(places, axis=0)))
    along = diameter / len(places)
    spacing = (
        3 * along if places.shape[1] == 1 else max(math.sqrt(convex_hull(places).area / len(places)), along)
    )
    return float(f"{max(2 * spacing, 0.025 * diameter):.2g}")


def convex_hull(places: Floats) -> Any:
    return shapely.convex_hull(shapely.multipoints(places[:, :2]))


def spanning_tree(places: Floats) -> tuple[Ints, Floats]:
    """The shortest links that join all the places, which must be distinct: their ends and their lengths."""
    offsets = places - places.mean(axis=0)
    order = np.argsort(offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0])
    pairs = np.column_stack([order[:-1], order[1:]])  # enough where they lie on a line
    with suppress(QhullError):
        corners = Delaunay(offsets).simplices
        pairs = np.vstack([pairs, corners[:, :2], corners[:, 1:], corners[:, ::2]])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    lengths = np.linalg.norm(offsets[pairs[:, 0]] - offsets[pairs[:, 1]], axis=1)
    tree = csgraph.minimum_spanning_tree(_graph(pairs, lengths, len(places))).tocoo()
    return np.column_stack([tree.row, tree.col]), tree.data


def _graph(pairs: Ints, lengths: Floats, count: int) -> Any:
    return sparse.csr_matrix((lengths, tuple(pairs.T)), (count, count))


def route_through(places: Floats) -> Floats:
    """The vertices of a line along a corridor of places, or else along their longest axis."""
    places = np.unique(places, axis=0)
    offsets = places - (centre := places.mean(axis=0))
    along = offsets @ (axis := np.linalg.svd(offsets, full_matrices=False)[2][0])
    route = centre + np.outer([along.min(), along.max()], axis)
    if len(places) > 2 and (outline := tight_outline(places)) is not None:
        tree, path = _graph(*spanning_tree(places), len(places)), [0]
        for _ in range(2):  # the place farthest from any other is an end of the longest path
            far, before = csgraph.dijkstra(tree, False, path[0], return_predecessors=True)
            path = [int(far.argmax())]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        width = 2 * outline.area / outline.length
        route = shapely.get_coordinates(shapely.LineString(places[path]).simplify(width / 1.5))
    return route[:: 1 if tuple(route[0]) <= tuple(route[-1]) else -1]


def tight_outline(places: Floats) -> Any:
    """Round a corridor or separate clusters. None where the places fill their convex outline."""
    if len(places) < _FEWEST or not (hull := convex_hull(places)).area:
        return None
    if len(places) > _MOST:
        step = math.sqrt(hull.area / _MOST)
        places = places[np.unique(np.floor((places - places[0]) / step), axis=0, return_index=True)[1]]
    ends, lengths = spanning_tree(places)
    is_gap = lengths > _GAP * lengths.mean()
    if is_gap.any():  # no gap leads to a lone hole or its twin, or lies between long traverses
        groups = csgraph.connected_components(_graph(ends[~is_gap], lengths[~is_gap], len(places)), False)[1]
        spans = np.array([np.hypot(*np.ptp(places[groups == g], axis=0)) for g in range(groups.max() + 1)])
        is_gap &= (np.bincount(groups)[groups[ends]] >= _FEWEST_CLUSTERED).all(axis=1)
        is_gap &= 2 * lengths > spans[groups[ends]].min(axis=1)
    links, lengths = shapely.multilinestrings(places[ends[~is_gap]]), lengths[~is_gap]
    usual = float(lengths @ lengths / lengths.sum())  # weighted by length, so that twin holes count little

    def closed(radius: float, margin: float) -> Any:
        grown = shapely.union_all(shapely.buffer(shapely.get_parts(links), radius + margin, quad_segs=6))
        return grown.buffer(-radius, quad_segs=6)

    if closed(max(2 * usual, lengths.max()), usual / 100).area > _FILLED * hull.area:
        return None
    median = float(np.median(lengths))
    margin = max(0.75 * median, usual / 4)
    return closed(max(usual, 6 * median), margin).simplify(margin / 20)
