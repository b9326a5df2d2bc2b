"""The ticks on the frame and the scale bar. rulers.js does the same for a zoomed map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrige.report.sitemap.frame import Frame
from geokrige.runtime.arrays import Floats
from geokrige.spatial.crs import reproject

TICK_GAP = 75  # the least, in pixels
TICK_INSET = 26  # a label nearer to a corner would overhang it
LATTICE = 33


@dataclass(frozen=True)
class ScaleBar:
    pixels: float
    parts: int
    words: str


def _round_lengths(near: float) -> Floats:
    return np.array([0.5, 1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(near))


def scale_bar(frame: Frame, units: str | None) -> ScaleBar:
    longest = frame.width / 4 / frame.scale
    length = float(max(each for each in _round_lengths(longest) if each <= longest))
    number, name = (length / 1000, "km") if units == "m" and length >= 1000 else (length, units)
    parts = 4 if f"{length:e}".startswith("2") else 5
    return ScaleBar(length * frame.scale, parts, f"{number:,.10g} {name or 'grid units'}")


def ticks(frame: Frame, crs: Any, degrees: Any) -> list[list[tuple[float, str]]]:
    """The pixels and labels along the bottom edge, and along the left one."""
    found = []
    for axis, size in enumerate((frame.width, frame.height)):
        edge = np.tile([0.0, frame.height], (LATTICE, 1))
        edge[:, axis] = np.linspace(0, size, LATTICE)[:: -1 if axis else 1]
        values, sides = frame.to_ground(edge)[:, axis], ""
        if degrees is not None:
            angles = np.unwrap(reproject(frame.to_ground(edge), crs, degrees)[:, axis], period=360)
            if (np.diff(angles) > 0).all():  # not so around a pole
                values, sides = angles, ("EW", "NS")[axis]
        least = (values[-1] - values[0]) * TICK_GAP / size
        step = min(each for each in _round_lengths(least) if each >= least)
        rounds = step * np.arange(np.ceil(values[0] / step), np.floor(values[-1] / step) + 1)
        decimals = max(-int(np.floor(np.log10(step) + 1e-9)), 0)
        found.append(
            [
                (round(float(pixel), 2), _tick_words(value, decimals, sides))
                for value, pixel in zip(rounds, np.interp(rounds, values, edge[:, axis]), strict=True)
                if TICK_INSET <= pixel <= size - TICK_INSET
            ]
        )
    return found


def _tick_words(value: float, decimals: int, sides: str) -> str:
    if not sides:
        return f"{value + 0.0:.{decimals}f}"
    angle = (value + 180) % 360 - 180
    return f"{abs(angle):.{decimals}f}°{sides[int(angle < 0)]}"


def globe(frame: Frame, crs: Any, degrees: Any) -> list[list[float]]:
    """Directions from the Earth's centre on a lattice over the frame. Unlike angles, they have no seam."""
    pixels = np.meshgrid(np.linspace(0, frame.width, LATTICE), np.linspace(0, frame.height, LATTICE))
    east, north = np.radians(reproject(frame.to_ground(np.stack(pixels, axis=-1)), crs, degrees)).T
    directions = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.column_stack(directions).round(10).tolist()
