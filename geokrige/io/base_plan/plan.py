"""A base plan, in the samples' coordinates and cut to the ground around them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic

Bounds = tuple[float, float, float, float]  # west, south, east, north


class PlanText(NamedTuple):
    x: float  # of its middle
    y: float
    text: str
    angle: float = 0.0  # anticlockwise from the x axis, in degrees


@dataclass(frozen=True)
class PlanPicture:
    content: bytes = field(repr=False)  # north up, filling the plan's bounds, and white where it is empty
    media_type: str
    lightness: float  # its median, from 0 for black to 1 for white


@dataclass(frozen=True, eq=False)
class BasePlan:
    """Either a picture, or lines, points and texts."""

    name: str
    crs: Any
    bounds: Bounds
    cut_to: Bounds | None = None  # the ground that was read, if the file goes on beyond it
    picture: PlanPicture | None = None
    lines: tuple[Any, ...] = field(default=(), repr=False)
    points: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False)
    texts: tuple[PlanText, ...] = field(default=(), repr=False)
    notes: tuple[Diagnostic, ...] = ()
