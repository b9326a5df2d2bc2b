"""Samples from a file or from a table in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Column, Notes, Options, option
from geokrige.io.samples import places, readings
from geokrige.io.samples.laboratory import Choice, choose, read_covariates, read_results
from geokrige.io.sources import on_sheet, open_tables
from geokrige.io.tables.dates import read_times
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table, require_roles
from geokrige.io.units import length_unit
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import major
from geokrige.spatial import Samples


def read_samples(
    path: Any,
    *,
    value: Column,
    x: Column | None = None,
    y: Column | None = None,
    z: Column | None = None,
    crs: Any = None,
    depth: Column | None = None,
    error_sd: str | float | None = None,
    covariates: Sequence[Column] = (),
    locations: Any = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, Column] | None = None,
    units: str | None = None,
    non_detects: str = "half",
    detection_limit: str | float | None = None,
    repeats: str | None = None,
    depth_range: tuple[float, float] | None = None,
    z_range: tuple[float, float] | None = None,
    per_hole: str | None = None,
    sheet: Column | None = None,
    header: int | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
) -> Samples:
    """Samples from delimited text, a workbook, AGS4, LAS, GSLIB, a point layer or a grid.

    A column is given by its name, in any case, or by its position from 1. Whatever was dropped,
    merged or assumed is in the result's `notes`, and `rows` holds each sample's line in the file.

    Args:
        path: a file, or a DataFrame, GeoDataFrame or xarray object.
        value: the column, analyte, AGS4 heading or determinand, LAS curve or grid variable.
        x, y, z: the coordinate columns, where their names do not give them away. z is elevation.
            x alone gives 1-D samples, and may hold dates, which become decimal years.
        crs: the CRS of the coordinates. A file that states another is reprojected to it.
        depth: a column of depths below ground, for z = ground level − depth.
        error_sd: the column of each measurement's standard deviation, or one number for all.
        covariates: columns to carry along, for an external drift.
        locations: a second table that gives each hole's coordinates.
        where: keep only the rows with these entries, such as {"Aquifer": "A"}.
        columns: the columns for roles that their names do not give away: "hole", "date", "ground",
            "analyte", "result", "units", "qualifier", "from" and "to". "" switches a role off.
        units: the unit to convert results to. By default the commonest in the file.
        non_detects: what stands in for a non-detect: "half" the limit, the "limit", the limit over √2
            ("sqrt2") or "zero"; or "omit" to leave them out.
        detection_limit: a number or a column, for non-detects that state none.
        repeats: "latest", "mean", "max" or "keep", for samples at one place. By default dated visits
            to a named well give way to the latest, and all other repeats are kept.
        depth_range, z_range: keep this slice, ends included, and summarise each hole in it.
        per_hole: "mean", "max" or "min" of each hole, as 2-D samples. For a slice, "mean" by default.
        sheet: the sheet, layer or AGS4 group, where several hold `value`.
        header: the line that holds the names, or 0 if there is none.
        missing: further words or numbers that mean "no value". [] keeps codes such as -999 as numbers.
        separator, decimal, encoding: those of a text file, where it leaves them in doubt.
        dates: "dmy" or "mdy", where it is in doubt whether the day or the month comes first.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc", crs="EPSG:28992")
        >>> len(zinc), float(zinc.values.max())
        (155, 1839.0)
    """
    options = Options.of(locals())
    notes: Notes = []
    tables = open_tables(path, options)
    choice = choose(on_sheet(tables, options), options, notes)
    table = choice.table
    sites, axes = _find_sites(choice, tables, options, notes)
    require_roles([table, sites], options)

    plan, positions = places.read_plan(sites, axes, options, notes), np.arange(len(table.frame))
    found, unit = read_results(choice, options, notes)
    if sites is not table:
        positions, found["hole"] = places.join(table, sites, plan, options, notes)
        plan = plan.taking(positions)
    elif (hole := table.playing("hole", options)) and hole not in (choice.column, *axes):
        found["hole"] = table.categories(hole)
    if len(axes) == 2:
        plan, levels = _read_levels(choice, sites, positions, plan, options, notes)
        found |= levels
    elif options.z is not None or options.depth is not None:
        raise GeokrigeError(
            f"z needs both x and y. Give {option('y')}, or for a profile give the depth as x."
        )
    found |= _covariates(table, sites, positions, options, notes)

    rows = pd.DataFrame(plan.axes | found, index=table.frame.index, copy=False)
    rows = readings.sliced(readings.complete(rows, table.source, choice.name, notes), options, notes)
    date = table.playing("date", options)

    def times(index: pd.Index) -> Floats:
        return read_times(replace(table, frame=table.frame.loc[index]), str(date), options, notes)

    rows = readings.without_repeats(rows, times if date else None, options, notes)
    return readings.to_samples(readings.per_hole(rows, options, notes), plan, choice.name, unit, notes)


def _find_sites(
    choice: Choice, tables: list[Table], options: Options, notes: Notes
) -> tuple[Table, list[str]]:
    """The table that holds the coordinates, and their columns."""
    table = choice.table
    if options.locations is not None:
        others = open_tables(options.locations, replace(options, value=None, header=None, where={}))
    else:
        others = [
            other
            for other in tables
            if other.names != table.names and other.playing("hole", options, "label")
        ]
        others = others if table.playing("hole", options, "label") else []
        x_is_elsewhere = others and options.x is not None and not table.find(options.x)
        if not x_is_elsewhere and (axes := places.plan_columns(table, options, choice.column)):
            if len(axes) == 1:
                notes.append(f"The samples are 1-D along {axes[0]!r}.")
            return table, axes
    others = [other for other in others if options.x is None or len(others) == 1 or other.find(options.x)]
    found = [(other, axes) for other in others if (axes := places.plan_columns(other, options))]
    if len(found) > 1:
        raise GeokrigeError(
            f"Both {found[0][0].source} and {found[1][0].source} hold coordinates. "
            f"Save the right table on its own, and give it as {option('locations')}."
        )
    if found:
        notes += [*found[0][0].notes, f"The coordinates come from {found[0][0].source}."]
        return found[0]
    if options.locations is not None:
        raise GeokrigeError(
            f"The locations show no coordinates. Name their columns with {option('x')} and {option('y')}."
        )
    return table, places.fallback_columns(table, options, choice.column, notes)


def _read_levels(
    choice: Choice, sites: Table, positions: Ints, plan: places.Places, options: Options, notes: Notes
) -> tuple[places.Places, dict[str, Floats]]:
    """z and depth, as far as they are asked for or plain to see."""
    table = choice.table
    if options.z is not None and options.depth is not None:
        raise GeokrigeError(
            f"Give z or depth, not both. A ground level goes in {option('columns', {'ground': 'NAME'})}."
        )
    depths = _depth_columns(choice, options)
    by_depth = options.z is None and bool(depths) and (options.depth is not None or table.depth_is_z)
    z = None if by_depth else _z_column(choice, sites, options, notes)
    if plan.units is None and (by_depth or z):
        home, name = (table, depths[0]) if z is None else z
        if unit := length_unit(home.unit_of(name)):
            plan = replace(plan, units=unit)
            notes.append(f"x and y state no unit, so they were taken to be in {unit}, like {name!r}.")

    def lengths(home: Table, name: str) -> Floats:
        values = places.read_lengths(home, name, plan.units, options, notes)
        return values if home is table else places.take(values, positions)

    levels = {} if z is None else {"z": lengths(*z)}
    fallbacks = ("z", "elevation") if by_depth else ()
    grounds = [(t, ground) for t in (table, sites) if (ground := t.playing("ground", options, *fallbacks))]
    if depths and (by_depth or options.depth_range):
        levels["depth"] = np.mean([lengths(table, name) for name in depths], axis=0)
    elif depths:  # only to tell samples apart, so it need not be numbers
        levels["depth"] = pd.factorize(table.frame[depths[0]])[0].astype(np.float64)
    elif z and grounds and options.depth_range:
        levels["depth"] = lengths(*grounds[0]) - levels["z"]
    is_map = options.z_range is None and (options.per_hole or options.depth_range)
    if len(depths) == 2 and (options.per_hole or options.depth_range or options.z_range):
        thickness = np.abs(lengths(table, depths[1]) - lengths(table, depths[0]))
        levels |= {"length": thickness} if (thickness > 0).all() else {}
    if by_depth and not is_map:
        objective = lengths(*grounds[0]) if grounds else np.full(len(positions), np.nan)
        levels["z"] = _below_ground(
            levels["depth"], objective, depths, grounds[0][1] if grounds else "", notes
        )
    return plan, levels


def _depth_columns(choice: Choice, options: Options) -> list[str]:
    """The column of depths, or the two ends of an interval."""
    table = choice.table
    if options.depth is not None:
        names = [table.require(options.depth, "depth")]
        if role_of(names[0]) != "from":
            return names
    else:
        names = table.candidates("depth")[:1] or [name for name in [table.playing("from", options)] if name]
    base = table.playing("to", options) if names and names[0] == table.playing("from", options) else None
    return [name for name in [*names, base] if name and (name != choice.column or table.depth_is_z)]


def _z_column(choice: Choice, sites: Table, options: Options, notes: Notes) -> tuple[Table, str] | None:
    table = choice.table
    if options.z is not None:
        home = sites if sites.find(options.z) and not table.find(options.z) else table
        name = home.require(options.z, "z")
        if role_of(name) == "depth":
            notes.append(f"z is {name!r} as it stands, though z points up. {option('depth')} turns it over.")
        return home, name
    plain = [name for name in table.candidates("z") if name != choice.column]
    if len(plain) == 1 and (options.x is None or options.y is None) and table.frame[plain[0]].nunique() > 1:
        notes.append(f"z is {plain[0]!r}. For 2-D samples, name only {option('x')} and {option('y')}.")
        return table, plain[0]
    for role, remedy in (("z", "z"), ("depth", "depth"), ("from", "depth"), ("elevation", "z")):
        for name in table.candidates(role):
            if name != choice.column and not (options.per_hole or options.depth_range):
                notes.append(f"The samples are 2-D. For 3-D, give {option(remedy, name)}.")
                return None
    return None


def _below_ground(depth: Floats, ground: Floats, depths: list[str], name: str, notes: Notes) -> Floats:
    what = repr(depths[0]) if len(depths) == 1 else f"the middle of {depths[0]!r} and {depths[1]!r}"
    if (depth < 0).any() and not (depth > 0).any():
        notes.append(
            major(
                "depth_sign_assumed",
                f"The depths in {depths[0]!r} are all negative, and were taken to be below ground.",
            )
        )
        depth = -depth
    if np.isnan(ground).all():
        notes.append(f"There is no ground level, so z is 0 less {what}.")
        return 0.0 - depth
    notes.append(f"z is the level {name!r} less {what}.")
    return ground - depth


def _covariates(
    table: Table, sites: Table, positions: Ints, options: Options, notes: Notes
) -> dict[str, Floats]:
    of_sites = [name for name in options.covariates if sites.find(name) and not table.find(name)]
    own = [name for name in options.covariates if name not in of_sites]
    found = read_covariates(table, replace(options, covariates=own), notes)
    for name, values in read_covariates(sites, replace(options, covariates=of_sites), notes).items():
        found[name] = places.take(values, positions)
    return {readings.COVARIATE + name: values for name, values in found.items()}
