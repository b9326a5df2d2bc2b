"""Lines and polygons as SVG paths, and where their labels belong."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geokrige.errors import GeokrigeError
from geokrige.report.sitemap.frame import Frame
from geokrige.report.sitemap.labels import Label, label_at
from geokrige.report.sitemap.parts import Outline
from geokrige.runtime.arrays import Floats
from geokrige.spatial.boundary import _enclosed

_BOTH_ENDS = re.compile(r"(.+?)(?:\s*[-–—]\s*|\s+(?:and\s+|to\s+)?)(\1['′’])")


def _parts(geometry: Any) -> tuple[Any, Any]:
    """The polygons, and the lines."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    return parts[dimensions == 2], parts[dimensions == 1]


def path_of(geometry: Any, frame: Frame) -> str:
    """To a hundredth of a pixel, which is under one pixel at the greatest zoom."""
    polygons, lines = _parts(geometry)
    pieces = []
    for line in [*shapely.get_rings(polygons), *lines]:
        pixels = frame.to_page(shapely.get_coordinates(line)).round(2)
        steps = np.diff(pixels, axis=0).round(2)
        moves = " ".join(f"{step:g}" for step in steps[steps.any(axis=1)].ravel().tolist()) or "0 0"
        pieces.append(f"M{pixels[0, 0]:g} {pixels[0, 1]:g}l{moves.replace(' -', '-')}{'z' * line.is_closed}")
    return "".join(pieces)


def is_area(outline: Outline) -> bool:
    polygons, lines = _parts(outline.geometry)
    return bool(len(polygons)) and not len(lines)


def require_drawable(outline: Outline) -> None:
    if not any(map(len, _parts(outline.geometry))):
        raise GeokrigeError(f"An outline must be lines or polygons, not a {outline.geometry.geom_type}.")


def region(outlines: Sequence[Outline]) -> Any:
    """What the boundaries enclose. It is empty if there are none."""
    areas = []
    for polygons, lines in (_parts(each.geometry) for each in outlines if each.kind == "boundary"):
        areas += [*shapely.make_valid(polygons), *_enclosed(lines)]
    return shapely.union_all(areas)


def labels(outlines: Sequence[Outline], marks: Floats) -> list[Label]:
    """Those of the topmost outlines come first. `marks` are the places to keep away from."""
    tree = KDTree(marks) if len(marks) else None
    found = []
    for outline in (each for each in outlines[::-1] if each.label.strip()):
        if outline.kind == "section":
            both = _BOTH_ENDS.fullmatch(outline.label)
            names = both.groups() if both else (outline.label, f"{outline.label}'")
            places = shapely.get_coordinates(outline.geometry)[[0, -1]]
        else:
            names, places = (outline.label,), [_open_place(outline, tree)]
        for name, (x, y) in zip(names, places, strict=True):
            found.append(label_at(x, y, "outline", outline.kind, bold=name))
    return found


def _open_place(outline: Outline, marks: KDTree | None) -> Floats:
    """A place in an area, or on a line, that is far from the marks and from the area's edge."""
    polygons, lines = _parts(outline.geometry)
    if len(polygons) and outline.kind not in ("boundary", "contour"):
        area = polygons[shapely.area(polygons).argmax()]
        lattice = np.meshgrid(*np.linspace(area.bounds[:2], area.bounds[2:], 11).T)
        places = np.stack(lattice, axis=-1).reshape(-1, 2)
        inside = places[shapely.contains_xy(area, *places.T)]
        places = np.vstack([shapely.get_coordinates(area.representative_point()), inside])
        room = shapely.distance(area.boundary, shapely.points(places))
    else:
        lines = np.concatenate([shapely.get_rings(polygons), lines])
        shares = 0.5 + np.array(sorted(np.linspace(-0.4, 0.4, 41), key=abs))
        points = shapely.line_interpolate_point(
            lines[shapely.length(lines).argmax()], shares, normalized=True
        )
        places, room = shapely.get_coordinates(points), np.full(len(shares), np.inf)
    return places[np.argmax(room if marks is None else np.minimum(room, marks.query(places)[0]))]
