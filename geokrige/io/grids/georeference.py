"""The axes and the CRS of an xarray object, in the one form that the package uses."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes
from geokrige.io.tables.roles import role_of
from geokrige.io.units import canonical, factor, length_unit
from geokrige.spatial.crs import as_crs, could_be_degrees, crs_of, length_units

AXIS_OF = {"x": "x", "longitude": "x", "y": "y", "latitude": "y", "z": "z"}


def standardise(grids: xr.Dataset, notes: Notes) -> xr.Dataset:
    """`grids` with its axes last, as z, y and x, NaN for no data, and its CRS in `spatial_ref`."""
    if any({"_FillValue", "missing_value"} & set(layer.attrs) for layer in grids.data_vars.values()):
        grids = xr.decode_cf(grids, decode_times=False, decode_coords=False, decode_timedelta=False)
    names: dict[str, Any] = {}
    crs, in_degrees = _stated_crs(grids), False
    for name in [*grids.dims, *grids.coords]:
        attrs = grids[name].attrs
        role = role_of(str(name)) or role_of(str(attrs.get("standard_name", "")).replace("projection_", ""))
        axis = AXIS_OF.get(role or "") or str(attrs.get("axis", "")).lower()
        if axis in ("x", "y", "z") and axis not in names and name in grids.coords and grids[name].ndim == 1:
            names[axis] = name
            in_degrees |= role == "longitude" or (axis == "x" and canonical(str(attrs.get("units"))) == "deg")
    grids = grids.rename(
        {name: axis for axis, name in names.items() if name != axis and axis not in grids.variables}
    )
    if crs is None and in_degrees and "y" in names:
        crs = as_crs("EPSG:4326")
        notes.append("Longitude and latitude were taken to be on WGS 84.")
    for axis in names:
        own, unit = length_unit(grids[axis].attrs.get("units")), length_units(crs)
        scale = (factor(own, unit) if own and unit and axis != "z" else None) or 1.0
        attrs = grids[axis].attrs | ({"units": unit} if scale != 1 else {})
        grids = grids.assign_coords(
            {axis: (grids[axis].dims, grids[axis].values.astype(np.float64) * scale, attrs)}
        )
    return with_crs(grids.transpose(..., *(axis for axis in "zyx" if axis in grids.dims)), crs)


def _stated_crs(grids: xr.Dataset) -> Any:
    from pyproj import CRS, exceptions

    mappings = [
        name for name, a in grids.variables.items() if {"grid_mapping_name", "crs_wkt"} & set(a.attrs)
    ]
    crs = crs_of(grids.set_coords(mappings))
    try:
        return crs or (CRS.from_cf(grids[mappings[0]].attrs) if mappings else None)
    except (exceptions.CRSError, KeyError) as error:
        raise GeokrigeError(
            f"The grid mapping {mappings[0]!r} is not understood ({error}). Correct it."
        ) from None


def with_crs(grids: Any, crs: Any) -> Any:
    """An xarray object with its CRS as rioxarray and CF record it."""
    if crs is None:
        return grids
    grids = grids.assign_coords(spatial_ref=((), 0, crs.to_cf() | {"spatial_ref": crs.to_wkt()})).copy()
    for layer in grids.data_vars.values() if isinstance(grids, xr.Dataset) else [grids]:
        layer.attrs.pop("grid_mapping", None)
        layer.encoding["grid_mapping"] = "spatial_ref"
    return grids


def assign_crs(grids: xr.Dataset, given: Any, source: str) -> xr.Dataset:
    """`grids` in the CRS that the caller states, unless the file contradicts it."""
    own, crs = crs_of(grids), as_crs(given)
    if crs is None:
        return grids
    if (
        own is not None
        and not own.equals(crs, ignore_axis_order=True)
        and not (own.is_geographic and crs.is_geographic)
    ):
        if not own.is_geographic and not crs.is_geographic and _same_projection(own, crs):
            return with_crs(grids, crs)
        raise GeokrigeError(
            f"{source} is in {own.name}, not {crs.name}. Leave out crs, or reproject it in a GIS."
        )
    if crs.is_geographic and not could_be_degrees(np.array([[abs(grids.x).max(), abs(grids.y).max()]])):
        raise GeokrigeError(
            f"The coordinates of {source} are too large for degrees. Give their projected CRS."
        )
    return with_crs(grids, crs)


def _same_projection(a: Any, b: Any) -> bool:
    """Files often spell out a well-known projection without naming its datum."""
    first, second = (
        [round(p.value, 6) for p in c.coordinate_operation.params] if c.coordinate_operation else []
        for c in (a, b)
    )
    return bool(first) and first == second
