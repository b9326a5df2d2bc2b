"""The rows of a table that are to be screened, with the hole, depth and date of each. None needs a place."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.boreholes.strata import find_log, intervals_at, read_log, within_stratum
from geokrige.io.options import Notes, Options
from geokrige.io.samples import holes, places, readings
from geokrige.io.samples.choice import Choice, linked_to, select_rows
from geokrige.io.samples.levels import read_levels
from geokrige.io.samples.sites import find_sites
from geokrige.io.tables.dates import date_labels
from geokrige.io.tables.table import Table, require_roles
from geokrige.runtime.arrays import Ints
from geokrige.runtime.diagnostics import major

# Columns that go with each row through every later selection. No file's heading can clash with them.
HOLE, DEPTH, DATE = " hole", " depth", " date"


def rows_to_screen(
    whole: Table, tables: list[Table], roles: dict[str, str], options: Options, notes: Notes
) -> tuple[Table, set[str]]:
    """What `where`, the slices and the stratum keep, and the columns in which `where` names the entries."""
    try:
        sites, axes = find_sites(whole, tables, options, [])
    except GeokrigeError:
        if options.locations is not None:
            raise
        sites, axes = whole, []
    table, settled = select_rows(whole, linked_to(whole, sites, tables), options, notes)
    require_roles([table, sites], options)
    hole, date = table.playing("hole", options, "label"), table.playing("date", options)
    names = table.labels(hole) if hole else None
    if sites is not whole:
        with suppress(GeokrigeError):
            names = holes.hole_names(table, sites, options)[0]

    is_cut = any(each is not None for each in (options.depth_range, options.z_range, options.stratum))
    rows = pd.DataFrame({readings.POSITION: np.arange(len(table.frame))}, table.frame.index)
    rows = rows if names is None else rows.assign(hole=names)
    sites, positions, plan = _placed(table, None if sites is whole else sites, axes, options)
    try:
        choice = Choice(table, "", "", whole, {}, roles)
        plan, levels = read_levels(choice, sites, positions, plan, options, notes if is_cut else [])
        rows = rows.assign(**levels)
    except GeokrigeError as refusal:
        if is_cut or options.depth is not None:
            raise
        notes.append(f"The depths are not shown. {refusal}")
    for level, cuts in (("depth", options.depth_range or options.stratum), ("z", options.z_range)):
        if cuts and level in rows and (lost := rows[level].isna()).any():
            text = f"Results with no {level} were not screened: {name_rows(rows.index[lost].unique())}."
            notes.append(major("rows_left_out", f"{text} Fill it in, or screen the whole file."))
    if options.stratum is not None:
        log = read_log(find_log(tables, options), plan, options, notes)
        rows = within_stratum(rows, log, intervals_at(rows, log, notes), options, notes)
    rows = readings.sliced(rows, options, notes, plan.units)

    table = table.keeping(rows[readings.POSITION])
    about = {
        HOLE: rows["hole"].to_numpy() if "hole" in rows else "",
        DEPTH: rows[readings.BELOW_GROUND].to_numpy() if readings.BELOW_GROUND in rows else np.nan,
        DATE: date_labels(table, date, options) if date else "",
    }
    return replace(
        table, frame=pd.concat([table.frame, pd.DataFrame(about, table.frame.index)], axis=1)
    ), settled


def _placed(
    table: Table, sites: Table | None, axes: list[str], options: Options
) -> tuple[Table, Ints, places.Places]:
    """Places matter only for the unit of depths and the slant of holes, so a fault in them stops nothing."""
    positions = np.arange(len(table.frame))
    with suppress(GeokrigeError):
        if len(axes) == 2 and sites is None:
            return table, positions, places.read_plan(table, axes, options, [])
        if len(axes) == 2 and sites is not None:
            sites, at = holes.sampled(sites, holes.join(table, sites, axes, options, [])[0], options)
            return sites, at, places.read_plan(sites, axes, options, []).taking(at)
    nowhere = np.full(len(positions), np.nan)
    return table, positions, places.Places({"x": nowhere, "y": nowhere}, None, options.coord_units)
