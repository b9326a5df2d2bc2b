"""The path of a drillhole by minimum curvature: a circular arc between each pair of survey stations."""

import numpy as np

from geokrige.runtime.arrays import Floats


def directions(azimuth: Floats, dip: Floats) -> Floats:
    """Unit vectors (east, north, up), from degrees clockwise from north and degrees below the horizontal."""
    turn, tilt = np.radians(azimuth), np.radians(dip)
    level = np.where(np.abs(dip) == 90, 0.0, np.cos(tilt))
    return np.column_stack([level * np.sin(turn), level * np.cos(turn), -np.sin(tilt)])


def offsets(stations: Floats, tangents: Floats, depths: Floats) -> Floats:
    """The offset from the collar at each depth along the hole, with shape (n, 3).

    `stations` ascend, and `tangents` are the directions there. Above the first station and below the
    last the hole is straight.
    """
    if stations[0] > 0:
        stations, tangents = np.append(0.0, stations), np.vstack([tangents[0], tangents])
    spans = np.append(np.diff(stations), np.inf)
    ends = np.vstack([tangents[1:], tangents[-1]])
    segments = _along_arc(tangents[:-1], ends[:-1], spans[:-1], spans[:-1])
    reached = np.vstack([np.zeros(3), np.cumsum(segments, axis=0)])
    segment = np.maximum(np.searchsorted(stations, depths, side="right") - 1, 0)
    return reached[segment] + _along_arc(
        tangents[segment], ends[segment], spans[segment], depths - stations[segment]
    )


def _along_arc(start: Floats, end: Floats, span: Floats, distance: Floats) -> Floats:
    """With curvature k and a unit normal n towards the end: start · sin(ks)/k + n · (1 − cos(ks))/k."""
    cosine = np.sum(start * end, axis=1)
    normal = end - cosine[:, None] * start
    sine = np.linalg.norm(normal, axis=1)
    normal /= np.where(sine > 0, sine, 1.0)[:, None]
    turn = np.arctan2(sine, cosine) * distance / span
    ahead = distance * np.sinc(turn / np.pi)
    aside = distance * turn / 2 * np.sinc(turn / (2 * np.pi)) ** 2
    return ahead[:, None] * start + aside[:, None] * normal
