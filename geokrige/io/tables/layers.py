"""Tables that already have typed columns: point layers, DataFrames and xarray objects."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, listed, option
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.runtime.memory import require_memory
from geokrige.spatial.boundary import require_all_features
from geokrige.spatial.crs import as_crs, crs_of


def read_layers(path: Path) -> list[Table]:
    """Each layer of a GeoJSON file, shapefile or GeoPackage that holds points or no geometry."""
    import pyogrio
    import shapely
    from pyogrio import errors

    tables = []
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            for name, kind in pyogrio.list_layers(path):
                if kind is not None and "Point" not in kind and not kind.startswith("Unknown"):
                    continue
                about, _, shapes, fields = pyogrio.raw.read(path, layer=name)
                require_all_features(path, len(fields[0] if shapes is None else shapes))
                frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)))
                table = replace(from_frame(frame, f"{path} (layer {name!r})", first_row=1), sheet=name)
                tables.append(
                    table if shapes is None else _at_points(table, shapely.from_wkb(shapes), about["crs"], 1)
                )
    except (
        errors.DataSourceError,
        errors.DataLayerError,
        UnicodeError,
        shapely.errors.GEOSException,
    ) as error:
        raise GeokrigeError(
            f"{path} cannot be read as a layer of points ({error}). Export it again."
        ) from None
    if not tables:
        raise GeokrigeError(
            f"{path} holds no points, so it gives no samples. Polygons can serve as a boundary."
        )
    return tables


def from_frame(frame: pd.DataFrame, source: str = "The table", first_row: int = 0) -> Table:
    """A DataFrame or GeoDataFrame. A named index counts as a column."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = pd.DataFrame(frame).set_axis(distinct_names(list(frame.columns)), axis=1)
    table = Table(source, cells.set_axis(pd.RangeIndex(first_row, first_row + len(frame))))
    geometry = getattr(frame, "geometry", None)
    if geometry is None or not any(hasattr(shape, "geom_type") for shape in geometry.iloc[:100]):
        return table
    table = replace(table, frame=table.frame.drop(columns=str(geometry.name)))
    return _at_points(table, np.asarray(geometry, dtype=object), getattr(geometry, "crs", None), first_row)


def _at_points(table: Table, shapes: Any, crs: Any, first_row: int) -> Table:
    import shapely

    frame = table.frame.reindex(pd.RangeIndex(first_row, first_row + len(shapes)))
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        position = int(np.argmax(counts > 1))
        raise GeokrigeError(
            f"{table.source}: feature {position + first_row} is a {shapes[position].geom_type}, not one "
            "point. "
            "Samples must be points; polygons can serve as a boundary."
        )
    points = np.full((len(shapes), 3), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes, include_z=True)
    # The geometry is what a GIS shows, so attributes that are called X or Easting do not compete with it.
    located = (None, "x", "y", "longitude", "latitude", "system", "zone", "coord_units")
    roles = {
        str(role): table.candidates(str(role)) for role in map(role_of, table.names) if role not in located
    }
    for axis, column in zip("xyz", points.T, strict=True):
        if axis != "z" or np.isfinite(column).any():
            roles[axis] = [f"geometry {axis}"]
            frame[f"geometry {axis}"] = column
    return replace(table, frame=frame, roles=roles, crs=as_crs(crs))


def from_array(array: Any, source: str, notes: Notes) -> Table:
    """The cells of a Dataset with standard dims, as rows. Those with no data at all are no samples."""
    axes = [axis for axis in "xyz" if axis in (array.coords if axis == "z" else array.variables)]
    spatial = {dim for axis in axes for dim in array[axis].dims}
    if not axes:
        raise GeokrigeError(f"{source} has no coordinates x, y or z. Give it some, or rename its dimensions.")
    for dim in set(array.dims) - spatial:
        labels = [str(label).removesuffix("T00:00:00.000000000") for label in array[dim].values]
        raise GeokrigeError(
            f"{source} has a grid for each {dim}: {listed(labels, 12)}. "
            f"Choose one, as in {option('where', {dim: labels[0]})}."
        )
    names = [name for name in array.data_vars if name not in axes and array[name].dims]
    cells = int(np.prod([array.sizes[dim] for dim in spatial]))
    require_memory(
        32 * cells * (len(axes) + len(names)),
        f"Taking the {cells:,} cells of {source} as samples",
        "Crop it.",
    )
    shape = {dim: array.sizes[dim] for dim in array[names[0]].dims} if names else {}
    shape |= {dim: array.sizes[dim] for dim in spatial}
    frame = pd.DataFrame({str(n): array[n].variable.set_dims(shape).values.ravel() for n in [*axes, *names]})
    kept = frame.dropna(how="all", subset=[str(name) for name in names])
    notes = [*notes, f"Each cell with data is a sample: {len(kept):,} of {len(frame):,}."]
    units = {str(n): str(array[n].attrs["units"]) for n in [*axes, *names] if array[n].attrs.get("units")}
    roles = {axis: [axis] for axis in axes}
    return Table(source, kept, units, notes, "", "cell", roles, crs_of(array), declares_missing=True)
