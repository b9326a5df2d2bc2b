"""A grid's values as coloured cells, as words to point at, and as contours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geokrige.errors import GeokrigeError
from geokrige.report.sitemap.parts import MapLayer
from geokrige.report.sitemap.shared import SharedParts
from geokrige.report.sitemap.text import printable
from geokrige.runtime.arrays import Floats
from geokrige.spatial import Grid


def _north_up(values: xr.DataArray) -> xr.DataArray:
    if set(values.dims) != {"x", "y"} or not {"x", "y"} <= set(values.coords):
        raise GeokrigeError(f"A map needs values with coordinates along y and x, not over {values.dims}.")
    return values.transpose("y", "x").sortby("x").sortby("y", ascending=False).astype(float)


def contour(values: xr.DataArray, level: float) -> Any:
    """The lines that part values below `level` from the rest, interpolated between the nodes."""
    import contourpy
    import shapely

    grid = _north_up(values)
    if min(grid.shape) < 2:
        return shapely.MultiLineString()
    # contourpy puts a value at the level below it, and a class puts it above. It would also mask infinities.
    heights = np.ma.masked_invalid(np.clip(level - grid.values, -1e300, 1e300))
    tracer = contourpy.contour_generator(grid["x"].values, grid["y"].values, heights, line_type="Separate")
    lines: Any = tracer.lines(0.0)
    return shapely.MultiLineString([line for line in lines if np.ptp(line, axis=0).any()])


class MapCells:
    """Layers on one grid, with rows from the north."""

    def __init__(self, layers: Sequence[MapLayer]) -> None:
        self.layers, self.classes = layers, layers[0].classes
        grids = [_north_up(layer.values) for layer in layers]
        x, y = grids[0]["x"].values, grids[0]["y"].values
        for layer, grid in zip(layers, grids, strict=True):
            pairs = [(grid["x"], x), (grid["y"], y)] + [
                (getattr(layer.classes, name), getattr(self.classes, name))
                for name in ("edges", "colours", "labels")
            ]
            if not all(np.array_equal(*pair) for pair in pairs):
                raise GeokrigeError("The layers of one map must have the same grid and the same classes.")
        step_x, step_y = np.abs(Grid(x, y).spacing).tolist()
        if not (step_x or step_y):
            raise GeokrigeError("A grid of one node has no size of cell to draw. Use a finer grid.")
        self.steps = step_x or step_y, step_y or step_x
        self.corner = float(x[0]) - self.steps[0] / 2, float(y[0]) + self.steps[1] / 2
        self.values = np.array([grid.values for grid in grids])

    def extent(self) -> Floats:
        """Two opposite corners of the cells that have a value, or of the grid if none has."""
        held = ~np.isnan(self.values).all(axis=0)
        rows, columns = np.nonzero(held if held.any() else ~held)
        counts = np.array([[columns.min(), -rows.min()], [columns.max() + 1, -rows.max() - 1]])
        return self.corner + counts * self.steps

    def _class_of(self, values: Floats) -> Any:
        return np.searchsorted(self.classes.edges, values, side="right")

    def paths(self) -> list[str]:
        """The first layer's cells in each class, as SVG paths that count cells."""
        classes = np.where(np.isnan(self.values[0]), -1, self._class_of(self.values[0]))
        return [_runs(classes == number) for number in range(len(self.classes.colours))]

    def footprint(self) -> str:
        return _runs(~np.isnan(self.values[0]))

    def for_the_script(self, shared: SharedParts) -> dict[str, Any]:
        """Each cell holds the number of a reading, which is a class and its words, or 0 for no value."""
        stored = []
        for layer, values in zip(self.layers, self.values, strict=True):
            held = ~np.isnan(values)
            distinct, which = np.unique(values[held], return_inverse=True)
            readings: dict[tuple[int, str], int] = {}
            numbers = [
                readings.setdefault(reading, len(readings) + 1)
                for reading in zip(
                    self._class_of(distinct).tolist(), map(layer.words, distinct.tolist()), strict=True
                )
            ]
            codes = np.zeros(values.shape, "<u4")
            codes[held] = np.array(numbers, int)[which]
            # Differences between rows, with their bytes in separate planes, compress best.
            size = (len(readings).bit_length() + 7) // 8 or 1
            steps = np.diff(codes, axis=0, prepend=np.zeros_like(codes[:1]))
            planes = steps.reshape(-1, 1).view(np.uint8).T[:size]
            stored.append(
                {
                    "codes": shared.store(planes.tobytes()),
                    "readings": shared.store([(number, printable(words)) for number, words in readings]),
                    "title": printable(layer.classes.title),
                }
            )
        return {"corner": self.corner, "steps": self.steps, "shape": self.values.shape[1:], "layers": stored}


def _runs(chosen: Any) -> str:
    """A rectangle for each run of chosen cells along a row."""
    rows, columns = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
    starts = np.column_stack([columns[::2], rows[::2]])
    moves = np.diff(starts, axis=0, prepend=[[0, 0]]).tolist()
    lengths = (columns[1::2] - columns[::2]).tolist()
    return "".join(f"m{x} {y}h{n}v1h-{n}z" for (x, y), n in zip(moves, lengths, strict=True))
