"""Telling what kind of plan a file is, and reading it."""

from __future__ import annotations

import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from geokrige.io.base_plan.cad import BINARY_START, read_cad
from geokrige.io.base_plan.placing import PlanSite
from geokrige.io.base_plan.plan import BasePlan
from geokrige.io.base_plan.raster import read_picture
from geokrige.io.base_plan.vector import read_vector
from geokrige.io.options import listed
from geokrige.io.sources import format_of
from geokrige.io.text import existing_file, first_bytes
from geokrige.runtime.diagnostics import as_notes, cautions_among, recording, warn

_PICTURES: dict[Any, str] = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GTiff",
    b"\x89PNG": "PNG",
    b"\xff\xd8\xff": "JPEG",
}


def read_base_plan(path: Any, crs: Any, near: Any) -> BasePlan:
    """The plan in `crs`, as far around the places `near` as a map of them reaches.

    What was assumed or left out is in its `notes`, and the cautions among them are also issued.
    """
    site = PlanSite(existing_file(path), crs, near)
    # Held, so that a plan that is refused gets one message.
    with recording(hold=True) as said:
        plan = _read(site)
    notes = as_notes([*site.notes, *said])
    warn(*cautions_among(notes))
    return replace(plan, notes=notes)


def _read(site: PlanSite) -> BasePlan:
    start = first_bytes(site.path)
    for marks, driver in _PICTURES.items():
        if start.startswith(marks):
            return read_picture(site, driver)
    if start.startswith(b"AC10"):
        raise site.refusal("is a DWG drawing. Save it as DXF.")
    if start.startswith(BINARY_START) or site.path.suffix.lower() == ".dxf":
        return read_cad(site)
    if format_of(site.path) != "layer":
        raise site.refusal(
            "is of no format that can be placed on a map. Give a GeoTIFF, a PNG or JPEG with its world file, "
            "a DXF, a GeoPackage, a shapefile, GeoJSON or KML."
        )
    contents = _package_contents(site.path) if start.startswith(b"SQLite") else {}
    pictures = [name for name, kind in contents.items() if kind in ("tiles", "2d-gridded-coverage")]
    if pictures and "features" not in contents.values():
        if len(pictures) > 1:
            raise site.refusal(f"holds several pictures: {listed(pictures, 8)}. Export one as a GeoTIFF.")
        return read_picture(site, "GPKG")
    if pictures:
        site.tell("left_out", f"is drawn without its pictures, {listed(pictures, 8)}. Give one as a GeoTIFF.")
    return read_vector(site)


def _package_contents(path: Path) -> dict[str, str]:
    """The kind of each table of a GeoPackage. A damaged file is left for GDAL to refuse."""
    address = f"{path.absolute().as_uri()}?immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as package:
        return dict(package.execute("SELECT table_name, data_type FROM gpkg_contents"))
    return {}
