"""Samples from a file or from a table in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.boreholes.strata import SURFACES, find_log, proved, read_log, within_stratum
from geokrige.io.options import Column, Notes, Options, option
from geokrige.io.samples import holes, places, readings
from geokrige.io.samples.choice import choose, find_table
from geokrige.io.samples.laboratory import read_covariates, read_results
from geokrige.io.samples.levels import along_holes, read_lengths, read_levels, with_units
from geokrige.io.sources import on_sheet, open_tables
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.dates import date_labels, read_times
from geokrige.io.tables.table import Table, columns_read, require_roles
from geokrige.runtime.arrays import Floats, Ints
from geokrige.spatial import Samples


def read_samples(
    path: Any,
    *,
    value: Column,
    x: Column | None = None,
    y: Column | None = None,
    z: Column | None = None,
    crs: Any = None,
    coord_units: str | None = None,
    depth: Column | None = None,
    error_sd: str | float | None = None,
    covariates: Sequence[Column] = (),
    locations: Any = None,
    where: Mapping[str, Any] | None = None,
    columns: Mapping[str, Column] | None = None,
    units: str | None = None,
    non_detects: str = "censored",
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
    stratum: str | None = None,
    strata: Any = None,
) -> Samples:
    """Samples from delimited text, a workbook, AGS, LAS, GEF, GSLIB, a point layer or a grid.

    A column is given by its name, in any case, or by its position from 1. Whatever was dropped,
    merged or assumed is in the result's `notes`, and `rows` holds each sample's line in the file.

    Args:
        path: a file, or a DataFrame, GeoDataFrame or xarray object.
        value: the column, analyte, AGS heading or determinand, LAS curve or grid variable.
        x, y, z: the coordinate columns, where their names do not give them away. z is elevation.
            x alone gives 1-D samples, and may hold dates, which become decimal years.
        crs: the CRS of the coordinates. A file that states another is reprojected to it.
        coord_units: the unit of x and y, such as "m" or "ft", where neither the file nor a CRS gives it.
            Depths and elevations are converted to it.
        depth: a column of depths below ground, for z = ground level − depth.
        error_sd: the column of each measurement's standard deviation, or one number for all.
        covariates: columns to carry along, for an external drift.
        locations: a second table that gives each hole's coordinates.
        where: the rows to keep, by columns of the results or of the locations: an entry ({"Aquifer": "A"}),
            a list, a comparison ({"Date": ">=2009"}, {"Well": "!=MW7"}) or a range ({"Depth": "0..1.5"}).
        columns: the columns for roles that their names do not give away: "hole", "date", "ground",
            "analyte", "result", "units", "qualifier", "from", "to" and the others in docs/files.md.
            "" switches a role off.
        units: the unit to convert results to. By default the commonest in the file.
        non_detects: "censored" keeps `<0.5` and `>50` as bounds, which every model honours. Or else what is
            taken as the measurement: "half" the limit, the "limit", the limit over √2 ("sqrt2") or "zero";
            or "omit".
        detection_limit: a number or a column, for non-detects that state none.
        repeats: "latest", "mean", "max" or "keep", for samples at one place. By default dated visits
            to a named well give way to the latest, and all other repeats are kept.
        depth_range, z_range: keep this slice, ends included, and summarise each hole in it.
        per_hole: "mean", "max" or "min" of each hole, as 2-D samples. For a slice, "mean" by default.
        sheet: the sheet, layer or AGS group, where several hold `value`.
        header: the line that holds the names, or 0 if there is none.
        missing: further words or numbers that mean "no value". [] keeps codes such as -999 as numbers.
        separator, decimal, encoding: those of a text file, where it leaves them in doubt.
        dates: "dmy" or "mdy", where it is in doubt whether the day or the month comes first.
        stratum: keep the results in this stratum, given by its name, code or words of its description. With
            `value` "top", "base", "top_level", "base_level" or "thickness", one 2-D sample for each hole.
        strata: the table of intervals that logs it, if the file holds none.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc", crs="EPSG:28992", where={"elev": "<8"})
        >>> len(zinc), float(zinc.values.max())
        (71, 1839.0)
    """
    options = Options.of(locals())
    return samples_in(open_tables(path, options), options)


def samples_in(tables: list[Table], options: Options) -> Samples:
    """From tables that are already open, so that many analytes can be read from one file."""
    notes: Notes = []
    if options.strata is not None and options.stratum is None:
        raise GeokrigeError(
            f"strata is the log that a stratum is looked up in. Name one with {option('stratum')}."
        )
    log = None if options.stratum is None else find_log(tables, options)
    if log is not None and as_text(options.value).lower() in SURFACES:
        return _surface(log, tables, options, notes)
    whole = find_table(on_sheet(tables, options), tables, options)
    sites, axes = _find_sites(whole, tables, options, notes)
    linked = [t for t in [sites, *tables] if t.source != whole.source or t.names != whole.names]
    linked = [
        t
        for t in linked
        if t is sites or (t.candidates("hole") and t.frame[t.candidates("hole")[0]].is_unique)
    ]
    choice = choose(whole, linked, options, notes)
    table, positions = choice.table, np.arange(len(choice.table.frame))
    require_roles([table, sites], options)

    found, unit = read_results(choice, options, notes)
    if sites is whole:
        sites, plan = table, places.read_plan(table, axes, options, notes)
        if (hole := table.playing("hole", options)) and hole not in (choice.column, *axes):
            found["hole"], table.used[hole] = table.categories(hole), "hole"
    else:
        positions, found["hole"] = holes.join(table, sites, axes, options, notes)
        sites, positions = holes.sampled(sites, positions, options)
        plan = places.read_plan(sites, axes, options, notes).taking(positions)
    if len(axes) == 2:
        plan, levels = read_levels(choice, sites, positions, plan, options, notes)
        found |= levels
    elif options.z is not None or options.depth is not None:
        raise GeokrigeError(
            f"z needs both x and y. Give {option('y')}, or for a profile give the depth as x."
        )
    found |= _covariates(table, sites, positions, options, notes)

    found[readings.POSITION] = np.arange(len(table.frame))
    rows = pd.DataFrame(plan.axes | found, index=table.frame.index, copy=False)
    rows = readings.complete(rows, table.source, choice.name, notes)
    if log is not None:
        rows = within_stratum(rows, read_log(log, plan, options, notes), options, notes)
    rows = readings.sliced(rows, options, notes, plan.units)
    date = table.playing("date", options)

    def times(kept: pd.DataFrame) -> Floats:
        table.used[str(date)] = "date"
        return read_times(table.keeping(kept[readings.POSITION]), str(date), options, notes)

    readings.doubt_unused(rows, choice, date, notes)
    rows = readings.without_repeats(rows, times if date else None, options, notes)
    rows = readings.per_hole(rows, plan, options, notes)
    notes.append(columns_read([table, sites]))
    is_averaged = options.repeats == "mean" or readings.summary_rule(options) == "mean"
    dates = (
        None if date is None or is_averaged else date_labels(table, date, options)[rows[readings.POSITION]]
    )
    return readings.to_samples(rows, plan, choice.name, unit, notes, dates)


def _surface(log: Table, tables: list[Table], options: Options, notes: Notes) -> Samples:
    """A stratum's top, base or thickness in each hole, as a bound where the hole did not reach it."""
    wanted = as_text(options.value).lower()
    unsuited = (
        "z",
        "depth",
        "error_sd",
        "covariates",
        "where",
        "units",
        "repeats",
        "depth_range",
        "z_range",
        "per_hole",
    )
    if given := [name for name in unsuited if getattr(options, name) not in (None, (), {})]:
        raise GeokrigeError(f"{option(given[0])} does not apply to a stratum's {wanted}. Leave it out.")
    options, positions = replace(options, value=None), np.arange(len(log.frame))
    sites, axes = _find_sites(log, [log, *(each for each in tables if each is not log)], options, notes)
    if sites is not log:
        sites, positions = holes.sampled(sites, holes.join(log, sites, axes, options, notes)[0], options)
    plan = places.read_plan(sites, axes, options, notes).taking(positions)
    if len(axes) != 2:
        raise GeokrigeError(f"The holes of {log.source} have no x and y. Give {option('locations')}.")
    plan = with_units(plan, log, str(log.playing("from", options)), options, notes)
    intervals = read_log(log, plan, options, notes)
    ends = intervals.sort_values("position")
    for end in ("to", "from") if wanted.startswith("top") else ("from", "to"):  # the second gives the place
        placed, depths = along_holes(
            sites, positions, plan, ends[end].to_numpy(), sites is not log, options, notes
        )
        intervals[end] = depths[intervals["position"]]
    rows = proved(intervals, wanted.removesuffix("_level"), notes)
    at, values, is_open = (rows[name].to_numpy() for name in ("position", "value", "is_open"))
    found = {"value": values, "lower": values, "upper": np.where(is_open, np.inf, values)}
    if wanted.endswith("_level"):
        if (ground := sites.playing("ground", options, "z", "elevation")) is None:
            raise GeokrigeError(
                f"A level needs the ground's, and {sites.source} shows none. Name it with "
                f"{option('columns', {'ground': 'NAME'})}."
            )
        sites.used[ground], level = (
            "ground",
            places.take(read_lengths(sites, ground, plan, options, notes), positions)[at],
        )
        found = {"value": level - values, "lower": level - found["upper"], "upper": level - values}
    found |= {axis: column[at] for axis, column in placed.axes.items()} | {"hole": rows["hole"].to_numpy()}
    found["non_detect"] = np.zeros(len(rows), dtype=bool)  # or a level with an upper bound would count as one
    name = f"{wanted.replace('_', ' ')} of {options.stratum}"
    notes += [f"In {counted(int(is_open.sum()), 'hole')} the {name} is only a bound."] * bool(is_open.any())
    notes.append(columns_read([log, sites]))
    rows = readings.complete(pd.DataFrame(found, rows.index), log.source, name, notes)
    return readings.to_samples(rows, placed, name, plan.units, notes)


def _find_sites(table: Table, tables: list[Table], options: Options, notes: Notes) -> tuple[Table, list[str]]:
    """The table that holds the coordinates, and their columns."""
    value = table.find(as_text(options.value))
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
        if not x_is_elsewhere and (axes := places.plan_columns(table, options, value)):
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
    return table, places.fallback_columns(table, options, value or table.playing("result", options), notes)


def _covariates(
    table: Table, sites: Table, positions: Ints, options: Options, notes: Notes
) -> dict[str, Floats]:
    of_sites = [name for name in options.covariates if sites.find(name) and not table.find(name)]
    own = [name for name in options.covariates if name not in of_sites]
    found = read_covariates(table, replace(options, covariates=own), notes)
    for name, values in read_covariates(sites, replace(options, covariates=of_sites), notes).items():
        found[name] = places.take(values, positions)
    return {readings.COVARIATE + name: values for name, values in found.items()}
