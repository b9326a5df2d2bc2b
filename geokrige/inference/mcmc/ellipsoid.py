"""Coordinates for lengths that turn freely: the entries of S = Σ log(lengthᵢ) axisᵢ axisᵢᵀ.

Lengths and angles name each ellipsoid many times over (swap two lengths and turn by 90°), wrap around, and
lose their meaning on a sphere. The symmetric matrix S names each once, and the likelihood is smooth in it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geokrige.model.anisotropy import principal_axes, tilts
from geokrige.runtime.arrays import Floats


@dataclass(frozen=True)
class Ellipsoid:
    """Which columns of a table of values hold its 2 lengths and azimuth, or its 3 lengths and 3 angles."""

    lengths: tuple[int, ...]
    angles: tuple[int, ...]

    @property
    def columns(self) -> list[int]:
        return [*self.lengths, *self.angles]

    def positions(self, values: Floats) -> Floats:
        """The coordinates for each row of lengths and angles."""
        size = len(self.lengths)
        axes = np.array([principal_axes(*row[size:])[:size, :size] for row in values])
        matrices = np.einsum("nk,nki,nkj->nij", np.log(values[:, :size]), axes, axes)
        rows, columns = np.tril_indices(size)
        return matrices[:, rows, columns]

    def values(self, positions: Floats) -> Floats:
        """Lengths from the longest down, and angles within 90° of their mean over the rows."""
        size = len(self.lengths)
        matrices = np.zeros((len(positions), size, size))
        rows, columns = np.tril_indices(size)
        matrices[:, rows, columns] = positions
        logs, axes = np.linalg.eigh(matrices)
        first, second = axes[:, :, -1], axes[:, :, -2]
        azimuth = _gathered(np.arctan2(first[:, 0], first[:, 1]), 0.0)
        angles = [azimuth]
        if size == 3:
            dip, rake = tilts(azimuth, first, second)
            angles += [dip, _gathered(rake, -np.pi / 2)]
        return np.column_stack([np.exp(logs[:, ::-1]), *np.degrees(angles)])

    def log_jacobian(self, values: Floats) -> Floats:
        """The log Jacobian from the coordinates to log lengths and a uniform rotation: −Σ log |λᵢ − λⱼ|."""
        logs = np.log(values[:, : len(self.lengths)]).T
        return -np.sum([np.log(np.maximum(a - b, 1e-12)) for a, b in combinations(logs, 2)], axis=0)


def _gathered(angles: Floats, least: float) -> Floats:
    """Directions of lines, in radians, around a mean that lies in the half turn from `least`."""
    centre = (np.angle(np.exp(2j * angles).sum()) / 2 - least) % np.pi + least
    return centre + (angles - centre + np.pi / 2) % np.pi - np.pi / 2
