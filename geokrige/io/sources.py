"""Telling the formats apart, by content where that is possible, and opening each as tables."""

from __future__ import annotations

import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.boreholes import ags, gef, las
from geokrige.io.boreholes.ags_groups import is_ags
from geokrige.io.grids.formats import (
    GridFile,
    is_grid_table,
    open_binary_grid,
    open_text_grid,
    text_tables,
)
from geokrige.io.grids.georeference import standardise
from geokrige.io.grids.text import is_text_raster
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples.holes import with_samples
from geokrige.io.tables import layers
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.table import Table
from geokrige.io.tables.workbook import read_workbook
from geokrige.io.text import existing_file, first_bytes, read_text

_LAYER_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".dbf", ".kml", ".kmz", ".dxf", ".gml")
_GRID_STARTS = (
    b"II*\0", b"MM\0*", b"II+\0", b"MM\0+",  # TIFF
    b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF",  # NetCDF
    b"DSRB", b"DSBB",  # Surfer
    b"\x93NUMPY",
)  # fmt: skip
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"


def format_of(path: Path) -> str:
    """'grid', 'layer', 'workbook' or 'text'."""
    start, suffix = first_bytes(path), path.suffix.lower()
    if start.startswith(_GRID_STARTS) or suffix in (".zarr", ".npz"):
        return "grid"
    if suffix in _LAYER_SUFFIXES or start.startswith(b"SQLite format 3"):
        return "layer"
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile, NotImplementedError), zipfile.ZipFile(path) as archive:
            if any(name.lower().endswith(".shp") for name in archive.namelist()):
                return "layer"
    return "workbook" if start.startswith((b"PK\x03\x04", _OLD_EXCEL_START)) else "text"


def open_source(given: Any, options: Options) -> list[Table] | GridFile:
    """The tables that a file or an object in memory holds, or else its grids."""
    if isinstance(given, dict):
        try:
            given = pd.DataFrame(given)
        except ValueError as error:
            raise GeokrigeError(
                f"The dictionary is no table ({error}). Give columns of one length."
            ) from None
    if isinstance(given, pd.DataFrame):
        return [layers.from_frame(given)]
    if hasattr(given, "dims"):
        if not hasattr(given, "data_vars"):
            given = given.to_dataset(name=given.name or options.value or "value")
        return GridFile("The array", standardise(given, []), [])
    path = existing_file(given)
    kind = format_of(path)
    if kind == "grid":
        return open_binary_grid(path)
    if kind != "text":
        return layers.read_layers(path) if kind == "layer" else read_workbook(path, options)
    notes: Notes = []
    text = read_text(path, options.encoding, notes)
    if is_ags(text):
        return ags.read_ags(text, str(path), notes)
    if gef.is_gef(text):
        return gef.read_gef(text, str(path), notes)
    if las.is_las(text):
        return las.read_las(text, str(path), notes)
    if is_text_raster(text):
        return open_text_grid(path, text, options, notes)
    tables = text_tables(path, text, options, notes)
    if is_grid_table(tables[0], text, options):
        return open_text_grid(path, text, options, notes)
    # ESdat's laboratory format keeps the samples' holes, depths and types in a file beside the results.
    samples = path.with_name(re.sub(r"Chemistry(?=(2e|4)?\.\w+$)", "Sample", path.name))
    if samples != path and samples.is_file():
        described = text_tables(samples, read_text(samples, options.encoding, []), options, [])
        return [with_samples(table, described, options) for table in tables]
    return tables


def open_tables(given: Any, options: Options) -> list[Table]:
    """As `open_source`, with a grid's cells as the rows of a table."""
    opened = open_source(given, options)
    if isinstance(opened, list):
        tables = [table for table in opened if len(table.frame)]
        if not tables:
            raise GeokrigeError(f"{opened[0].source if opened else given} has no rows. Check the input.")
        return tables
    extras = [name for name in [*options.covariates, options.error_sd] if isinstance(name, str)]
    layers_read = opened.select(options.value, options.where, extras, any_name=True)
    return [replace(layers.from_array(layers_read, opened.source, opened.notes), is_filtered=True)]


def on_sheet(tables: list[Table], options: Options) -> list[Table]:
    """The tables of the sheet, layer or group that was asked for, by name or by position from 1."""
    if options.sheet is None:
        return tables
    wanted, sheets = as_text(options.sheet), list(dict.fromkeys(table.sheet for table in tables))
    names = [name for name in sheets if name.strip().casefold() == wanted.casefold()]
    if not names and wanted.isdecimal() and int(wanted):
        names = sheets[int(wanted) - 1 : int(wanted)]
    if not names:
        remedy = f"Choose from {listed(sheets)}" if any(sheets) else f"Leave out {option('sheet')}"
        raise GeokrigeError(f"There is no sheet, layer or group {wanted!r} with data. {remedy}.")
    return [table for table in tables if table.sheet == names[0]]
