"""The lines, points and texts of a drawing, brought to the samples' coordinates and cut to the site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from geokrige.io.base_plan.placing import PlanSite, bounds_of
from geokrige.io.base_plan.plan import BasePlan, Bounds, PlanText
from geokrige.runtime.arrays import Floats
from geokrige.spatial.crs import length_units, reproject

MOST_VERTICES = 400_000  # about 4 MB of the page
_TOLERANCES = (1e-5, 5e-5, 2.5e-4)  # in lengths of the site. The last is a sixth of a printed pixel.
_PIECES = 100  # a straight line curves in another projection


@dataclass(frozen=True, eq=False)
class Linework:
    shapes: Any  # an array of single lines and points
    texts: Sequence[PlanText] = ()

    @classmethod
    def of(cls, geometries: Any, texts: Sequence[PlanText] = ()) -> Linework:
        """Polygons give their rings, so that cutting one draws no false edge."""
        parts = np.asarray(geometries, object)
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        parts = parts[shapely.get_num_coordinates(parts) > 0]
        is_area = shapely.get_dimensions(parts) == 2
        rings = shapely.get_parts(shapely.boundary(parts[is_area]))
        return cls(shapely.force_2d(np.concatenate([parts[~is_area], rings])), texts)

    @property
    def text_places(self) -> Floats:
        return np.reshape([text[:2] for text in self.texts], (-1, 2))

    @property
    def places(self) -> Floats:
        return np.vstack([shapely.get_coordinates(self.shapes), self.text_places])

    def within(self, bounds: Bounds) -> Linework:
        inside = shapely.intersects_xy(shapely.box(*bounds), *self.text_places.T)
        texts = [text for text, is_inside in zip(self.texts, inside, strict=True) if is_inside]
        return Linework.of(shapely.clip_by_rect(self.shapes, *bounds), texts)

    def mapped(self, move: Any, step: float) -> Linework:
        """With `move` applied to all places. A text turns as a `step` along it does."""
        angles = np.radians([text.angle for text in self.texts])
        places = move(self.text_places)
        ways = move(self.text_places + step * np.column_stack([np.cos(angles), np.sin(angles)])) - places
        # A level text stays level: its angle is only the lack of one.
        turned = np.where(angles == 0, 0, np.degrees(np.arctan2(ways[:, 1], ways[:, 0])))
        texts = [
            PlanText(x, y, text.text, angle)
            for text, (x, y), angle in zip(self.texts, places.tolist(), turned.tolist(), strict=True)
        ]
        return Linework(shapely.transform(self.shapes, move), texts)

    def at_site(self, site: PlanSite, crs: Any) -> Linework:
        """From `crs` to the samples' coordinates, as far as the maps reach."""
        window = site.window_in(crs)
        near = self.within(window)
        if crs is None or crs.equals(site.crs, ignore_axis_order=True) or not len(near.places):
            return near
        step = (window[2] - window[0]) / _PIECES
        is_long = shapely.length(near.shapes) > step
        near.shapes[is_long] = shapely.segmentize(near.shapes[is_long], step)
        return near.mapped(lambda points: reproject(points, crs, site.crs), step).within(site.window)

    def meets(self, site: PlanSite) -> bool:
        return bool(len(places := self.places)) and site.is_met_by(bounds_of(places))

    def as_plan(self, site: PlanSite, is_cut: bool) -> BasePlan:
        is_line = shapely.get_dimensions(self.shapes) == 1
        lines, points = self.shapes[is_line], shapely.get_coordinates(self.shapes[~is_line])
        for share in _TOLERANCES:
            simpler = shapely.simplify(lines, share * site.extent, preserve_topology=False)
            if (count := shapely.get_num_coordinates(simpler).sum() + len(points)) <= MOST_VERTICES:
                break
        else:
            raise site.refusal(
                f"has {count:,} vertices around the site, and a report holds {MOST_VERTICES:,}. "
                "Leave out its busiest layers, or export it as a GeoTIFF."
            )
        if count < shapely.get_num_coordinates(lines).sum() + len(points):
            within = f"{share * site.extent:.2g} {length_units(site.crs) or 'grid units'}"
            site.notes.append(f"The base plan's lines are drawn to within {within}.")
        # Text that would be upside down is turned over.
        texts = [text._replace(angle=round(90 - (90 - text.angle) % 180, 2)) for text in self.texts]
        return BasePlan(
            site.path.name,
            site.crs,
            site.window,
            site.window if is_cut else None,
            lines=tuple(simpler),
            points=points,
            texts=tuple(texts),
        )
