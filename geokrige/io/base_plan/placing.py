"""Which coordinates a plan is in, and which part of it the maps can show."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geokrige.errors import GeokrigeError
from geokrige.io.base_plan.plan import Bounds
from geokrige.io.grids.formats import _sidecar_crs
from geokrige.io.options import Notes
from geokrige.runtime.arrays import Floats, as_points
from geokrige.runtime.diagnostics import cautions_among, minor
from geokrige.spatial.crs import (
    as_crs,
    assumed_crs,
    could_be_degrees,
    crs_name,
    length_units,
    reproject,
)

_REACH = 0.85  # from the site's middle, in lengths of the site: a map's frame reaches 0.75
_MARGIN = 0.1  # a plan that comes this near to the site meets it
_LONE_EXTENT = 200.0


def corners(bounds: Any) -> Floats:
    return np.reshape(np.asarray(bounds, float), (2, 2))


def bounds_of(points: Floats) -> Bounds:
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north


def moved(bounds: Bounds, source: Any, target: Any) -> Bounds:
    """Straight edges curve in another projection, so a lattice is moved and not only the corners."""
    lattice = np.stack(np.meshgrid(*np.linspace(bounds[:2], bounds[2:], 21).T), axis=-1).reshape(-1, 2)
    return bounds_of(reproject(lattice, source, target))


def reaches_beyond(bounds: Bounds, window: Bounds) -> bool:
    (low, high), (least, most) = corners(bounds), corners(window)
    return bool((low < least).any() or (high > most).any())


class PlanSite:
    """The ground that a plan is read for, and the notes on the reading."""

    def __init__(self, path: Path, crs: Any, near: Any) -> None:
        self.path, self.crs = path, None if crs is None else as_crs(crs).to_2d()  # type: ignore[union-attr]
        if self.crs is not None and self.crs.is_geographic:
            raise GeokrigeError(f"A base plan cannot be read into {self.crs.name}. Give a projected CRS.")
        places = as_points("near", near, 2)
        if not len(places) or not np.isfinite(places).all():
            raise GeokrigeError("A base plan needs the samples' places, all finite, to be placed by.")
        self.bounds = bounds_of(places)
        self.extent = float(np.ptp(places, axis=0).max()) or _LONE_EXTENT
        reach = _REACH * self.extent * np.array([[-1], [1]])
        self.window = bounds_of(corners(self.bounds).mean(axis=0) + reach)
        self.notes: Notes = []

    def tell(self, code: str, text: str) -> None:
        self.notes.append(minor(f"base_plan_{code}", f"The base plan {self.path.name} {text}"))

    def refusal(self, text: str) -> GeokrigeError:
        return GeokrigeError(f"The base plan {self.path} {text}")

    def stated_crs(self, in_file: Any) -> Any:
        """The file's own, or else that of a .prj file beside it."""
        if (own := as_crs(in_file)) is not None and (own.is_geographic or own.is_projected):
            return own.to_2d()
        said: Notes = []
        own = _sidecar_crs(self.path, said)
        if cautions_among(said):
            raise self.refusal("has a .prj file beside it that holds no CRS. Correct or remove that file.")
        self.notes += said
        return own and own.to_2d()

    def crs_for(self, stated: Any, bounds: Bounds) -> Any:
        """The CRS to take the plan's numbers in. None takes them as they are."""
        if stated is not None and stated.is_geographic and not could_be_degrees(corners(bounds)):
            self.tell("crs", "implies degrees, but its numbers are too large: taken as the samples' own.")
            return assumed_crs(corners(bounds), self.crs)
        if stated is not None and self.crs is None:
            self.tell(
                "crs",
                f"is in {crs_name(stated)}, but the samples have no CRS: its numbers are taken as they are.",
            )
            return None
        if stated is not None:
            return stated
        assumed = assumed_crs(corners(bounds), self.crs)
        taken = "the samples' own coordinates" if assumed is None else crs_name(assumed)
        self.tell("crs", f"states no CRS, and was taken to be in {taken}. Check that it lines up.")
        return assumed

    def window_in(self, crs: Any) -> Bounds:
        return self._in(self.window, crs)

    def _in(self, bounds: Bounds, crs: Any) -> Bounds:
        try:
            return moved(bounds, self.crs, crs)
        except GeokrigeError:
            raise self.refusal(
                f"is in {crs_name(crs)}, which does not reach the site. Check its CRS, and the samples'."
            ) from None

    def is_met_by(self, bounds: Bounds, crs: Any = None) -> bool:
        margin = _MARGIN * self.extent * np.array([[-1], [1]])
        site = self._in(bounds_of(corners(self.bounds) + margin), crs)
        return bool(shapely.box(*site).intersects(shapely.multipoints(corners(bounds)).envelope))

    def missed(self, bounds: Bounds, crs: Any, stated: Any) -> GeokrigeError:
        """The refusal of a plan that spans `bounds` in `crs`, and has nothing to show at the site."""
        west, south, east, north = bounds
        if self.is_met_by(bounds, crs):
            remedy = "It is blank there. Give the sheet or the layers that cover the site."
        elif self.is_met_by((south, west, north, east), crs):
            remedy = "It fits with x and y swapped. Make x the easting, in the plan and in the samples."
        elif self.crs is None:
            remedy = "The samples have no CRS. Give theirs, or export the plan in their coordinates."
        elif stated is None:
            remedy = (
                f"It states no CRS. Put its CRS in {self.path.with_suffix('.prj').name} beside it, or if it "
                "is on a local grid, georeference it in a GIS."
            )
        else:
            remedy = f"Check that it is the plan of this site, and that it is truly in {crs_name(stated)}."
        return self.refusal(
            f"misses the site: it spans {_spans(bounds, crs)}, and the samples "
            f"{_spans(self._in(self.bounds, crs), crs)}. {remedy}"
        )


def _spans(bounds: Bounds, crs: Any) -> str:
    decimals = 4 if crs is not None and crs.is_geographic else 0
    west, south, east, north = (f"{edge:,.{decimals}f}" for edge in bounds)
    return f"x {west} to {east} and y {south} to {north} ({length_units(crs) or 'grid units'})"
