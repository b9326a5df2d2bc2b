"""Where the ground lies on the page. Lengths on the page are CSS pixels at the printed size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrige.runtime.arrays import Floats

LEFT, TOP, RIGHT, BOTTOM = 18, 2, 2, 50  # the margins hold the ticks, the scale bar and the arrow
COLUMN = 680  # 180 mm
_LONE_EXTENT = 100.0  # of the ground around a single place


@dataclass(frozen=True)
class Frame:
    west: float
    north: float
    scale: float  # pixels to a unit of the ground
    width: int
    height: int
    has_side_legend: bool = False

    @classmethod
    def around(cls, points: Floats, large: bool) -> Frame:
        """A tall site has its legend at the side, which leaves the drawing more height."""
        low, high = points.min(axis=0), points.max(axis=0)
        extent = high - low if (high > low).any() else np.full(2, _LONE_EXTENT)
        extent = np.maximum(extent, extent.max() / 1000)
        sheets = [(660, 440), (490, 490)] if large else [(310, 290)]
        pad = 22 if large else 8
        scales = [float(((np.array(sheet) - 2 * pad) / extent).min()) for sheet in sheets]
        best = int(np.argmax(scales))
        (width, tallest), scale = sheets[best], scales[best]
        height = int(np.clip(extent[1] * scale + 4 * pad, width / 3, tallest))
        x, y = ((low + high) / 2).tolist()
        return cls(x - width / 2 / scale, y + height / 2 / scale, scale, width, height, best == 1)

    def to_page(self, points: Any) -> Floats:
        return (np.reshape(points, (-1, 2)) - [self.west, self.north]) * [self.scale, -self.scale]

    def to_ground(self, pixels: Any) -> Floats:
        return np.reshape(pixels, (-1, 2)) / [self.scale, -self.scale] + [self.west, self.north]

    def placing(self, west: float, north: float, step_x: float, step_y: float) -> str:
        """The SVG transform for a drawing that counts such steps east and south of a corner."""
        x, y = self.to_page([west, north])[0]
        return f"matrix({step_x * self.scale:.9g} 0 0 {step_y * self.scale:.9g} {x:.4f} {y:.4f})"
