"""Coordinate reference systems. Distances are only ever taken in a projected one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import major, warn

if TYPE_CHECKING:
    from pyproj import CRS

_LOCAL_NAME = "Local azimuthal equidistant"
# With this false origin no local coordinate can be mistaken for a longitude or a latitude.
_LOCAL_ORIGIN = 10_000_000.0
_EARTH_RADIUS = 6_371_000.0
_TOLERABLE_DISTORTION = 0.01


def as_crs(given: Any) -> CRS | None:
    if given is None:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise GeokrigeError(
            f"The CRS {given!r} is not recognised. Give an EPSG code such as 'EPSG:28992', or WKT."
        ) from None


def crs_of(array: Any) -> CRS | None:
    """The CRS of an xarray object, as rioxarray or a CF grid mapping records it."""
    for coordinate in array.coords.values():
        text = coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref")
        if text:
            return as_crs(text)
    return as_crs(array.attrs.get("crs"))


def crs_name(crs: CRS) -> str:
    """A CRS made from a PROJ string is called "unknown", which reads as if there were none."""
    if crs.name != "unknown":
        return crs.name
    return f"unnamed, {crs.coordinate_operation.method_name if crs.coordinate_operation else crs.type_name}"


def length_units(crs: CRS | None) -> str | None:
    if crs is None or not crs.axis_info:
        return None
    name = crs.axis_info[0].unit_name
    return {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US ft"}.get(name, name)


def could_be_degrees(points: Floats) -> bool:
    return bool(np.all(np.abs(points[:, 0]) <= 360) and np.all(np.abs(points[:, 1]) <= 90))


def assumed_crs(points: Floats, home: CRS | None) -> CRS | None:
    """The CRS of coordinates that state none: `home`, or the degrees that `home` was made from."""
    if home is not None and home.name == _LOCAL_NAME and could_be_degrees(points):
        return home.geodetic_crs
    return home


def reproject(points: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """`points` in `target`. A third coordinate is kept as it is."""
    if source is None or target is None or source.equals(target, ignore_axis_order=True):
        return points
    from pyproj import Transformer

    moved = points.copy()
    transformer = Transformer.from_crs(source, target, always_xy=True)
    moved[:, 0], moved[:, 1] = transformer.transform(points[:, 0], points[:, 1])
    if not np.isfinite(moved).all():
        raise GeokrigeError(
            f"Some coordinates cannot be taken from {source.name} to {target.name}. "
            "Check that each CRS is the right one, and that x and y are not swapped."
        )
    return moved


def project_locally(points: Floats, geographic: CRS) -> tuple[Floats, CRS, str]:
    """Longitudes and latitudes as metres about their own centre: the points, the CRS and a note."""
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

    if not could_be_degrees(points):
        x, y = np.abs(points[:, :2]).max(axis=0)
        raise GeokrigeError(
            f"{geographic.name} is in degrees, but the longitudes reach {x:g} and the latitudes {y:g}. "
            "Give the projected CRS that these coordinates are in, or check that x and y are not swapped."
        )
    # The centre is taken in space, so the date line and the poles need no special case.
    east, north = np.radians(points[:, 0]), np.radians(points[:, 1])
    directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    x, y, z = (directions.min(axis=0) + directions.max(axis=0)) / 2
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(4).tolist()
    conversion = AzimuthalEquidistantConversion(latitude, longitude, _LOCAL_ORIGIN, _LOCAL_ORIGIN)
    datum = (geographic.geodetic_crs or geographic).to_2d()
    local = ProjectedCRS(conversion, name=_LOCAL_NAME, geodetic_crs=datum)
    projected = reproject(points, geographic, local)

    arc = np.hypot(*(projected[:, :2] - _LOCAL_ORIGIN).T).max() / _EARTH_RADIUS
    if arc > np.pi / 2:
        raise GeokrigeError(
            "The samples span more than a hemisphere, which no flat map holds with true distances. "
            "Work on one region at a time."
        )
    distortion = 1 / np.sinc(arc / np.pi) - 1
    note = (
        f"Longitude and latitude were projected to metres (azimuthal equidistant about {longitude:g}°E, "
        f"{latitude:g}°N). Distances are true to {max(100 * distortion, 0.001):.2g}%."
    )
    if distortion > _TOLERABLE_DISTORTION:
        note = major("distorted_distances", f"{note} Work on smaller regions if that is too coarse.")
        warn(note)
    return projected, as_crs(local.to_wkt()), note  # type: ignore[return-value]
