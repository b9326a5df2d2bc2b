"""From which sides a grid is shown, and where a 3-D one is cut."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geokrige.spatial import Grid, Samples

Size = tuple[float, float]  # of a picture, in inches
WIDE = 8.0  # across the page
LINE, STRIP, SECTION = (4.8, 3.3), (4.8, 1.9), (4.8, 3.8)


class Cut(NamedTuple):
    at: dict[str, float]  # for `plot.field`
    words: str
    size: Size


@dataclass(frozen=True, eq=False)
class Views:
    grid: Grid
    samples: Samples

    @property
    def spanned(self) -> str:
        """The axes with more than one node."""
        return "".join(name for name, axis in zip("xyz", self.grid.axes, strict=False) if len(axis) > 1)

    @property
    def is_line(self) -> bool:
        return len(self.spanned) == 1

    @property
    def is_solid(self) -> bool:
        return len(self.spanned) == 3

    @property
    def sight(self) -> str:
        """The axis along which the site is seen from the side: its shorter."""
        return "y" if np.ptp(self.grid.axes[0]) >= np.ptp(self.grid.axes[1]) else "x"

    @property
    def size(self) -> Size:
        """Of the main view."""
        if not self.spanned.startswith("xy"):
            return LINE if self.is_line else SECTION
        tallness = np.ptp(self.grid.axes[1]) / np.ptp(self.grid.axes[0])
        return 4.8, float(np.clip(3.5 * tallness + 1.3, 3.0, 4.6))

    @property
    def cuts(self) -> list[Cut]:
        if not self.is_solid:
            return [Cut({}, "", self.size)]
        return [
            Cut(self._richest("z"), ", at one level", self.size),
            Cut(self._richest(self.sight), ", in section", SECTION),
        ]

    def _richest(self, axis: str) -> dict[str, float]:
        """The cut that holds the most ground and passes the most samples."""
        column = "xyz".index(axis)
        nodes, reach = self.grid.axes[column], 2 * abs(self.grid.spacing[column])
        near = (np.abs(self.samples.coords[:, column] - nodes[:, None]) <= reach).sum(axis=1)
        inside = np.ones(self.grid.shape) if self.grid.mask is None else self.grid.mask
        held = np.moveaxis(inside, 2 - column, 0).sum(axis=(1, 2))
        return {axis: float(nodes[(held * np.sqrt(1 + near)).argmax()])}

    def along(self, axis: str, array: Any, worst: Any = np.fmax) -> Any:
        """In 3-D, the worst value on each line of sight."""
        if self.is_solid:
            return array.reduce(worst.reduce, axis, keep_attrs=True)
        return array.squeeze([dim for dim in self.grid.dims if array.sizes[dim] == 1])
