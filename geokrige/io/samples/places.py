"""Where each row is: coordinate columns, a second table of locations, depths and the CRS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples.systems import in_one_system
from geokrige.io.tables.dates import holds_dates, read_times
from geokrige.io.tables.numeric import read_plain
from geokrige.io.tables.roles import key_of, ranked_role, role_of, words_of
from geokrige.io.tables.table import Table
from geokrige.runtime.arrays import Bools, Floats, Ints
from geokrige.runtime.diagnostics import major
from geokrige.spatial.crs import (
    WGS84_ASSUMED,
    as_crs,
    could_be_degrees,
    length_units,
    reproject,
    true_to_scale,
    vertical_units,
)
from geokrige.units import canonical, factor, length_unit, split_name

if TYPE_CHECKING:
    from pyproj import CRS

_WGS84 = "EPSG:4326"
_LONGITUDE, _LATITUDE = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}


@dataclass(frozen=True, eq=False)
class Places:
    """Each row's x and y, or x alone."""

    axes: dict[str, Floats]
    crs: CRS | None
    units: str | None
    z_units: str | None = None  # of the depths and levels that state none

    def taking(self, positions: Ints) -> Places:
        return replace(self, axes={name: take(axis, positions) for name, axis in self.axes.items()})


def take(values: Floats, positions: Ints) -> Floats:
    """`values` at `positions`, and NaN where that is -1."""
    return np.append(values, np.nan)[positions]


def plan_columns(table: Table, options: Options, taken: str | None = None) -> list[str]:
    """The columns for x and y, or the one that was named for x, or none. `taken` holds the value."""
    found = {role: _surest(table, role, taken) for role in ("x", "y", "longitude", "latitude")}
    if (
        not found["x"]
        and not found["y"]
        and table.roles is None
        and {"E", "N"} <= set(map(_bare, table.names))
    ):
        found["x"], found["y"] = ([n for n in table.names if _bare(n) == letter] for letter in "EN")
    if "X" not in map(_bare, found["x"]) and len(found["y"]) > 1:  # Y beside a northing is yttrium
        found["y"] = [name for name in found["y"] if _bare(name) != "Y"]
    x, y = (
        None if given is None else table.require(given, axis)
        for axis, given in (("x", options.x), ("y", options.y))
    )
    if x or y:
        in_degrees = role_of(x or y or "") in ("longitude", "latitude")
    else:
        crs = as_crs(options.crs)
        prefers_degrees = not (found["x"] and found["y"]) or (crs is not None and crs.is_geographic)
        in_degrees = bool(found["longitude"] and found["latitude"]) and prefers_degrees
    xs, ys = (found["longitude"], found["latitude"]) if in_degrees else (found["x"], found["y"])
    if x and not y and (not ys or x in ys or (xs and x not in xs) or holds_dates(table, x, options)):
        return [x]
    if not y and not x and not (xs and ys):
        return []
    x, y = x or _single(table, "x", xs), y or _single(table, "y", ys)
    if x == y:
        raise GeokrigeError(f"x and y are both the column {x!r}. Give each its own.")
    if role_of(x) == "latitude" and role_of(y) == "longitude":
        raise GeokrigeError(
            f"x is the longitude and y the latitude. Swap them: {option('x', y)}, {option('y', x)}."
        )
    return [x, y]


def _surest(table: Table, role: str, taken: str | None) -> list[str]:
    names = [name for name in table.candidates(role) if name != taken and not table.is_empty(name)]
    if not names and table.roles is None and role in ("longitude", "latitude"):
        words = _LONGITUDE if role == "longitude" else _LATITUDE
        names = [n for n in table.names if n != taken and role_of(n) is None and words & set(words_of(n))]
        names = [
            name
            for name in names
            if table.frame[name].dtype.kind == "f" and table.frame[name].abs().max() <= 360
        ]
    return [name for name in names if ranked_role(name)[1] == ranked_role(names[0])[1]]


def _bare(name: str) -> str:
    return split_name(name)[0].upper()


def _single(table: Table, axis: str, names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    problem = (
        f"has several candidates for {axis}:" if names else f"has no column that looks like {axis} among"
    )
    raise GeokrigeError(
        f"{table.source} {problem} {listed(names or table.names)}. Choose with {option(axis)}."
    )


def fallback_columns(table: Table, options: Options, taken: str | None, notes: Notes) -> list[str]:
    """With no pair of coordinates in sight: those of a table without a header, or one axis of a series."""
    others = [name for name in table.names if name != taken]
    if not table.has_header and 1 <= len(others) <= 2:
        notes.append(
            f"Took {' and '.join(f'column {n} as {a}' for n, a in zip(others, 'xy', strict=False))}."
        )
        return others
    named = {
        role: [n for n in table.candidates(role) if n != taken] for role in ("x", "date", "along", "depth")
    }
    axes = (
        [name for name in named["x"] if _bare(name) == "X"]
        or named["date"]
        or named["along"]
        or named["depth"]
    )
    has_half_a_pair = any(
        n != taken for role in ("y", "longitude", "latitude") for n in table.candidates(role)
    )
    hole = table.playing("hole", options)
    has_holes = hole is not None and hole != taken and table.frame[hole].nunique() > 1
    if axes and not has_half_a_pair and not has_holes and axes[:1] == (named["x"] or axes)[:1]:
        axis = _single(table, "x", axes)
        note = f"Found no pair of coordinates, so the samples are 1-D along {axis!r}."
        is_series = len(others) == 1 or (len(others) == 2 and not table.frame[axis].duplicated().any())
        notes.append(
            note
            if is_series
            else major("one_coordinate", f"{note} For a map, give {option('x')} and {option('y')}.")
        )
        return [axis]
    second = (
        f" If they are in a second table, give {option('locations')}, or for drillholes use read_drillholes "
        "(--collars)."
    )
    raise GeokrigeError(
        f"{table.source} has no columns that look like coordinates among {listed(table.names)}. "
        f"Name them with {option('x')} and {option('y')}.{second if hole else ''}"
    )


def read_plan(table: Table, columns: Sequence[str], options: Options, notes: Notes) -> Places:
    crs, unit = as_crs(options.crs), _plan_unit(table, columns, options)
    table.used.update(zip(columns, "xy", strict=False))
    if len(columns) == 1:
        (x,) = columns
        if role_of(x) in ("longitude", "latitude"):
            raise GeokrigeError(f"{x!r} is in degrees, which are no distances. Give {option('y')} too.")
        if holds_dates(table, x, options):
            notes.append(f"The dates in {x!r} are decimal years: 1970 + (days since 1970-01-01) / 365.2425.")
            unit = "years"
        return Places({"x": read_times(table, x, options, notes)}, crs, unit or table.unit_of(x))

    named_degrees = (
        columns[0] in table.candidates("longitude")
        or canonical(table.unit_of(columns[0]) or "") == "deg"
        or bool(_LONGITUDE & set(words_of(columns[0])) and _LATITUDE & set(words_of(columns[1])))
    )
    degrees = named_degrees or (crs is not None and crs.is_geographic)
    points = np.array([_read_axis(table, name, degrees, options, notes) for name in columns]).T
    if table.has_header and table.roles is None and [key_of(name) for name in columns] != ["x", "y"]:
        notes.append(f"x is {columns[0]!r} and y is {columns[1]!r}.")
    located = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    if table.row_word != "cell":
        _check_strays(table, points, located, degrees, options, notes)
    stated = in_one_system(table, points, located, named_degrees, options, notes) or table.crs
    known = points if located.all() else points[located]
    own = _own_crs(table, stated, known, named_degrees, crs, notes) if len(known) else None
    # Depths and levels that state no unit are in that of the file's own x and y.
    z_units = vertical_units(own) or vertical_units(crs, stated_only=True) or unit or vertical_units(crs)
    if own is not None and crs is not None and not own.equals(crs, ignore_axis_order=True):
        points[located] = reproject(known, own, crs)
        notes.append(f"The coordinates were taken from {own.name} to {crs.name}.")
    elif unit and (scale := factor(unit, length_units(crs or own) or unit)) and abs(scale - 1) > 1e-5:
        points *= scale
        notes.append(f"The coordinates were converted from {unit} to the units of the CRS.")
    crs = crs or own
    if crs is None and len(known) > 2 and not unit:
        _doubt_degrees(known, notes)
    if crs is not None:
        unit = "m" if crs.is_geographic else length_units(crs)
        crs = crs if vertical_units(crs) in (None, unit) else crs.to_2d()
    return Places({"x": points[:, 0], "y": points[:, 1]}, crs, unit, z_units)


def _read_axis(table: Table, name: str, degrees: bool, options: Options, notes: Notes) -> Floats:
    """A coordinate, with its minutes and seconds if they have columns of their own."""
    values = read_plain(table, name, options, notes, degrees=degrees)
    stem = re.sub(r"d(eg(rees)?)?$", "", key_of(name))
    for word, share in (("m(in(utes)?)?", 60), ("s(ec(onds)?)?", 3600)) if degrees else ():
        for part in (n for n in table.names if re.fullmatch(re.escape(stem) + word, key_of(n)) and n != name):
            if share == 3600 or not (values % 1 > 0).any():
                values = (
                    values
                    + np.copysign(np.nan_to_num(read_plain(table, part, options, notes)), values) / share
                )
                table.used[part] = table.used[name]
    return values


def _plan_unit(table: Table, columns: Sequence[str], options: Options) -> str | None:
    stated = [options.coord_units, *map(table.unit_of, columns)]
    if column := table.playing("coord_units", options):
        stated += table.entries(column)
        table.used[column] = "coord_units"
    units = sorted({unit for unit in map(length_unit, stated) if unit})
    if len(units) > 1:
        raise GeokrigeError(
            f"The coordinates of {table.source} mix the units {listed(units)}. Convert them to one"
            f"{', or leave out ' + option('coord_units') if options.coord_units else ''}."
        )
    return units[0] if units else None


def _own_crs(
    table: Table, own: CRS | None, points: Floats, named_degrees: bool, given: CRS | None, notes: Notes
) -> CRS | None:
    """The CRS that the file itself states or implies, where its numbers bear that out."""
    if table.crs_is_guess and own is not None and own.is_projected and given is not None:
        if not own.equals(given.to_2d(), ignore_axis_order=True):
            text = f"{table.source} names {own.name}, but its coordinates were taken to be in {given.name}."
            notes.append(major("crs_doubtful", f"{text} If the file is right, leave out {option('crs')}."))
        own = None
    if own is not None and own.is_geographic and not named_degrees and not could_be_degrees(points):
        if given is None:
            notes.append(
                major(
                    "crs_doubtful",
                    f"The file implies degrees, but its numbers are too large. Give {option('crs')}.",
                )
            )
        return None
    if not named_degrees or (own is not None and own.is_geographic):
        return own
    if given is not None and (given.is_geographic or not could_be_degrees(points)):
        return None
    notes.append(WGS84_ASSUMED)
    return as_crs(_WGS84)


def _doubt_degrees(points: Floats, notes: Notes) -> None:
    x, y = points.T
    span = max(np.ptp(x), np.ptp(y))
    is_far_out = 0 < span < 10 and max(abs(x[0]), abs(y[0])) > 5 * span
    if (
        is_far_out
        and could_be_degrees(points)
        and np.any(np.abs(points - points.round(2 if span > 1 else 1)) > 1e-9)
    ):
        remedy = f"If they are degrees, give {option('crs', _WGS84)}."
        notes.append(
            major(
                "crs_doubtful",
                f"x and y look like longitude and latitude, but were taken as lengths. {remedy}",
            )
        )


def _check_strays(
    table: Table, points: Floats, located: Bools, degrees: bool, options: Options, notes: Notes
) -> None:
    """Leave out (0, 0) where it stands for no position, in place, and name places far from all the others."""

    def named(rows: Bools) -> str:
        hole = table.playing("hole", options, "label")
        holes = f"{listed(table.keeping(rows).entries(hole), 10)} in " if hole else ""
        return f"{holes}{name_rows(table.rows[rows])} of {table.source}"

    x, y = points.T
    is_zero, near = (x == 0) & (y == 0), 0.01 if degrees else 1000
    some = points[:: max(len(points) // 1000, 1)]
    some = np.unique(some[np.isfinite(some).all(axis=1) & some.any(axis=1)], axis=0)
    if not len(some):
        return
    centre = np.median(some, axis=0)
    distances = np.hypot(*(some - centre).T)
    if is_zero.any() and np.hypot(*some.T).min() > max(3 * np.quantile(distances, 0.9), near):
        done = "kept" if options.missing == () else "taken to have no position"
        text = f"At (0, 0), far from all the others, and {done}: {named(is_zero)}. Fill in the coordinates."
        notes.append(major("stray_places", text))
        if options.missing != ():
            points[is_zero], located[is_zero] = np.nan, False
    reach = max(100 * np.quantile(distances, 0.6, method="lower"), near)
    if len(some) >= 4 and not (degrees and np.ptp(some[:, 0]) > 300):
        low, high = centre - reach, centre + reach
        if (far := located & ~is_zero & ((x < low[0]) | (x > high[0]) | (y < low[1]) | (y > high[1]))).any():
            text = (
                f"Far from all the others, and kept: {named(far)}. Check for another grid, a typing error "
                "or swapped x and y."
            )
            notes.append(major("stray_places", text))


def on_a_plane(plan: Places, notes: Notes) -> Places:
    """The places in a CRS in which lengths can be added to x and y."""
    points = np.column_stack([plan.axes["x"], plan.axes["y"]])
    known = np.isfinite(points).all(axis=1)
    if plan.crs is None or not known.any():
        return plan
    points[known], crs, said = true_to_scale(points[known], plan.crs)
    notes += said
    return replace(plan, axes={"x": points[:, 0], "y": points[:, 1]}, crs=crs, units=length_units(crs))
