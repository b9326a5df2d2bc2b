"""Results as VTK's XML unstructured grid, which ParaView opens."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
import xarray as xr

from geokrige.errors import GeokrigeError
from geokrige.io.grids.rasters import Layer
from geokrige.spatial import Grid

_VERTEX, _LINE, _QUAD, _HEXAHEDRON = 1, 3, 9, 12
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def spatial_dims(grids: xr.Dataset) -> tuple[Any, ...]:
    axes = [axis for axis in "zyx" if axis in grids.coords]
    if not (dims := tuple(dict.fromkeys(dim for axis in axes for dim in grids[axis].dims))):
        raise GeokrigeError("A .vtu file holds places, but this result has no x. Write it as .csv or .nc.")
    return dims


def write_vtu(grids: xr.Dataset, layers: Sequence[Layer], path: Path) -> None:
    """A grid's nodes become cells, and anything else points. Those with no value are left out."""
    dims, values = spatial_dims(grids), [np.asarray(layer.array.values, np.float64) for layer in layers]
    kept, sizes = (
        np.any([~np.isnan(each) for each in values], axis=0),
        {dim: grids.sizes[dim] for dim in dims},
    )
    places = np.zeros((kept.sum(), 3))
    for column, axis in enumerate("xyz"):
        places[:, column] = grids[axis].variable.set_dims(sizes).values[kept] if axis in grids.coords else 0
    spanned = [axis for axis in "xyz" if sizes.get(axis, 0) > 1] if set(dims) <= set("xyz") else []
    steps = np.zeros((3, 3))  # a row for each side of a cell
    for side, axis in enumerate(spanned):
        steps[side, "xyz".index(axis)] = abs(Grid(grids[axis].values).spacing[0])
    count, origin, unit = 2 ** len(spanned), places[:1].sum(axis=0), steps.sum(axis=0)
    points, corners = places, np.arange(len(places))
    if spanned:  # neighbours share their corners, so that filters see one solid
        every = (places[:, None] + (_CORNERS[:count] - 0.5) @ steps).reshape(-1, 3)
        keys = np.rint(2 * (every - origin) / np.where(unit, unit, 1)).astype(np.int64)
        _, first, corners = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        points = every[first]
    kind = (_VERTEX, _LINE, _QUAD, _HEXAHEDRON)[len(spanned)]
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" '
        'compressor="vtkZLibDataCompressor">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(places)}">',
        f"<Points>{_array('Points', points)}</Points><Cells>",
        _array("connectivity", corners.ravel().astype(np.int64)),
        _array("offsets", count * np.arange(1, len(places) + 1, dtype=np.int64)),
        _array("types", np.full(len(places), kind, dtype=np.uint8)),
        "</Cells><CellData>",
        *(_array(layer.name, each[kept]) for layer, each in zip(layers, values, strict=True)),
        "</CellData></Piece></UnstructuredGrid></VTKFile>",
    ]
    path.write_text("\n".join(parts), encoding="utf-8")


def _array(name: str, values: Any) -> str:
    """One compressed block, after a header that gives the number of blocks and their sizes."""
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    packed = zlib.compress(raw)
    header = np.array([1, len(raw), len(raw), len(packed)], dtype="<u8").tobytes()
    name = quoteattr(re.sub("[\x00-\x1f<>]", " ", name))
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    data = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    return (
        f'<DataArray type="{_TYPES[values.dtype.name]}" Name={name}{width} format="binary">{data}</DataArray>'
    )
