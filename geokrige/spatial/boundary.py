"""Outlines of a site: polygons with holes and several parts, from a file or from memory."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError, counted
from geokrige.runtime.arrays import as_points
from geokrige.runtime.diagnostics import major, warn
from geokrige.spatial.crs import as_crs, assumed_crs, could_be_degrees, reproject

if TYPE_CHECKING:
    from pyproj import CRS

_DENSIFY_PIECES = 200  # a straight edge curves in another projection


def as_boundary(given: Any, crs: CRS | None) -> Any:
    """One shapely polygon or multipolygon in `crs`, from a path, a geometry, a GeoDataFrame or vertices."""
    import shapely

    if isinstance(given, str | os.PathLike):
        shapes, own_crs = read_shapes(Path(given).expanduser())
    elif isinstance(given, shapely.Geometry):
        shapes, own_crs = [given], None
    elif hasattr(given, "geometry"):
        shapes, own_crs = list(given.geometry), as_crs(getattr(given, "crs", None))
    elif isinstance(given, list | tuple) and given and isinstance(given[0], shapely.Geometry):
        shapes, own_crs = list(given), None
    else:
        vertices = as_points("boundary", given, 2)
        if len(vertices) < 3 or not np.isfinite(vertices).all():
            raise GeokrigeError("A boundary needs at least 3 vertices, all finite.")
        shapes, own_crs = [shapely.Polygon(vertices)], None
    outline = _merge_polygons(shapes)
    vertices = shapely.get_coordinates(outline)
    if own_crs is not None and own_crs.is_geographic and not could_be_degrees(vertices):
        warn(
            major(
                "crs_doubtful",
                "The boundary's file implies degrees, but its numbers are too large: taken as the samples' "
                "own.",
            )
        )
        own_crs = None
    if own_crs is not None and crs is None and own_crs.is_geographic:
        warn(
            major(
                "crs_doubtful",
                "The boundary's file implies degrees, but the samples have no CRS: its numbers are taken "
                "as they are.",
            )
        )
    own_crs = own_crs or assumed_crs(vertices, crs)
    if own_crs is None or crs is None or own_crs.equals(crs, ignore_axis_order=True):
        return outline
    outline = shapely.segmentize(outline, outline.length / _DENSIFY_PIECES)
    return shapely.make_valid(shapely.transform(outline, lambda points: reproject(points, own_crs, crs)))


def read_shapes(path: Path) -> tuple[list[Any], CRS | None]:
    """The geometries of a file's one polygon layer, and their CRS."""
    import pyogrio
    import shapely
    from pyogrio import errors

    if not path.exists():
        raise GeokrigeError(f"The boundary file {path} does not exist. Check the path.")
    try:
        layers = [
            name for name, kind in pyogrio.list_layers(path) if "Polygon" in str(kind) or kind == "Unknown"
        ]
        if len(layers) > 1:
            raise GeokrigeError(
                f"{path} has several polygon layers ({', '.join(layers)}). Save the site's outline on "
                "its own."
            )
        about, _, geometries, _ = pyogrio.raw.read(path, layer=layers[0] if layers else 0, columns=[])
        shapes = [] if geometries is None else list(shapely.from_wkb(geometries))
    except shapely.errors.GEOSException as error:
        raise GeokrigeError(f"{path} holds a broken outline ({error}). Repair it in a GIS.") from None
    except (errors.DataSourceError, errors.DataLayerError, errors.FeatureError):
        raise GeokrigeError(
            f"{path} cannot be read as a boundary. Give a GeoJSON file, a shapefile or a GeoPackage."
        ) from None
    return shapes, as_crs(about["crs"])


def _enclosed(lines: Any) -> Any:
    """What closed lines enclose, as CAD programs export an outline. A ring within a ring is a hole."""
    import shapely

    return shapely.get_parts(shapely.build_area(shapely.GeometryCollection(list(lines))))


def _merge_polygons(shapes: list[Any]) -> Any:
    import shapely

    parts = shapely.get_parts(shapely.get_parts([shape for shape in shapes if shape is not None]))
    if not any(part.geom_type == "Polygon" for part in parts):
        parts = _enclosed(parts)
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    if not polygons:
        raise GeokrigeError("The boundary holds no polygon. Give the site's outline as a closed polygon.")
    if len(polygons) < len(parts):
        warn(
            major(
                "boundary_features_left_out",
                f"Left out {counted(len(parts) - len(polygons), 'point or line feature')} of the boundary.",
            )
        )
    for polygon in polygons:
        if not polygon.is_valid:
            raise GeokrigeError(
                f"The boundary is not a valid polygon: {shapely.is_valid_reason(polygon)}. "
                "Repair it in a GIS, or with shapely.make_valid."
            )
    return shapely.force_2d(shapely.union_all(polygons))
