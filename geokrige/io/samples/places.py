"""Where each row is: coordinate columns, a second table of locations, depths and the CRS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.tables.dates import holds_dates, read_times
from geokrige.io.tables.numeric import read_plain
from geokrige.io.tables.roles import key_of, role_of
from geokrige.io.tables.table import Table
from geokrige.io.units import canonical, factor, length_unit, split_name
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import major
from geokrige.spatial.crs import as_crs, could_be_degrees, length_units, reproject

if TYPE_CHECKING:
    from pyproj import CRS

_WGS84 = "EPSG:4326"


@dataclass(frozen=True, eq=False)
class Places:
    """Each row's x and y, or x alone."""

    axes: dict[str, Floats]
    crs: CRS | None
    units: str | None

    def taking(self, positions: Ints) -> Places:
        return replace(self, axes={name: take(axis, positions) for name, axis in self.axes.items()})


def take(values: Floats, positions: Ints) -> Floats:
    """`values` at `positions`, and NaN where that is -1."""
    return np.append(values, np.nan)[positions]


def plan_columns(table: Table, options: Options, taken: str | None = None) -> list[str]:
    """The columns for x and y, or the one that was named for x, or none. `taken` holds the value."""
    found = {
        role: [n for n in table.candidates(role) if n != taken]
        for role in ("x", "y", "longitude", "latitude")
    }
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


def fallback_columns(table: Table, options: Options, taken: str, notes: Notes) -> list[str]:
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
    if len(columns) == 1:
        (x,) = columns
        if role_of(x) in ("longitude", "latitude"):
            raise GeokrigeError(f"{x!r} is in degrees, which are no distances. Give {option('y')} too.")
        if holds_dates(table, x, options):
            notes.append(f"The dates in {x!r} are decimal years: 1970 + (days since 1970-01-01) / 365.2425.")
            unit = "years"
        return Places({"x": read_times(table, x, options, notes)}, crs, unit or table.unit_of(x))

    named_degrees = (
        columns[0] in table.candidates("longitude") or canonical(table.unit_of(columns[0]) or "") == "deg"
    )
    degrees = named_degrees or (crs is not None and crs.is_geographic)
    points = np.column_stack([read_plain(table, name, options, notes, degrees=degrees) for name in columns])
    if table.has_header and table.roles is None and [key_of(name) for name in columns] != ["x", "y"]:
        notes.append(f"x is {columns[0]!r} and y is {columns[1]!r}.")
    located = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    known = points if located.all() else points[located]
    own = _own_crs(table, known, named_degrees, crs, notes) if len(known) else None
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
    return Places({"x": points[:, 0], "y": points[:, 1]}, crs, unit)


def _plan_unit(table: Table, columns: Sequence[str], options: Options) -> str | None:
    stated = [table.unit_of(name) for name in columns]
    if column := table.playing("coord_units", options):
        stated += list(pd.unique(table.labels(column)))
    units = sorted({unit for unit in map(length_unit, stated) if unit})
    if len(units) > 1:
        raise GeokrigeError(
            f"The coordinates of {table.source} mix the units {listed(units)}. Convert them to one."
        )
    return units[0] if units else None


def _own_crs(
    table: Table, points: Floats, named_degrees: bool, given: CRS | None, notes: Notes
) -> CRS | None:
    """The CRS that the file itself states or implies, where its numbers bear that out."""
    own = None if table.crs_is_guess and given is not None else table.crs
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
    notes.append("Longitude and latitude were taken to be on WGS 84.")
    return as_crs(_WGS84)


def _doubt_degrees(points: Floats, notes: Notes) -> None:
    x, y = points.T
    span = max(np.ptp(x), np.ptp(y))
    is_far_out = 0 < span < 10 and max(abs(x[0]), abs(y[0])) > 5 * span
    if is_far_out and could_be_degrees(points) and np.any(np.abs(points - points.round(2)) > 1e-9):
        remedy = f"If they are degrees, give {option('crs', _WGS84)}."
        notes.append(
            major(
                "crs_doubtful",
                f"x and y look like longitude and latitude, but were taken as lengths. {remedy}",
            )
        )


def hole_columns(table: Table, other: Table, options: Options) -> tuple[str, str]:
    """The columns by which two tables name the same holes."""
    ours, theirs = (each.playing("hole", options, "label") for each in (table, other))
    if "hole" in options.columns:  # the other table may call it something else
        ours, theirs = (
            n or next(iter(t.candidates("hole")), None) for n, t in ((ours, table), (theirs, other))
        )
    shared = [name for name in table.candidates("hole") if name in other.names]
    if shared and "hole" not in options.columns:
        ours = theirs = shared[0]
    if ours is None or theirs is None:
        lacking = table if ours is None else other
        raise GeokrigeError(
            f"{lacking.source} has no column that names the holes among {listed(lacking.names)}. "
            f"Give it as in {option('columns', {'hole': lacking.names[0]})}."
        )
    return ours, theirs


def match_holes(names: NDArray[Any], known: NDArray[Any], notes: Notes) -> Ints:
    """The first position of each name among the known ones, or -1. Case and spaces may differ."""

    def loosely(name: str) -> str:
        return str(int(name)) if name.isdecimal() else "".join(name.casefold().split())

    exact = {name: i for i, name in reversed(list(enumerate(known))) if name}
    loose: dict[str, int] = {}
    for name, i in exact.items():
        loose[loosely(name)] = -1 if loosely(name) in loose else i
    codes, distinct = pd.factorize(names)
    found = np.array([exact.get(name, loose.get(loosely(name), -1)) for name in distinct], dtype=np.int64)
    if guessed := [name for name, i in zip(distinct, found, strict=True) if i >= 0 and name not in exact]:
        notes.append(f"Matched {listed(guessed, 10)} to holes spelt with other case, spaces or zeros.")
    return found[codes]


def join(
    table: Table, sites: Table, plan: Places, options: Options, notes: Notes
) -> tuple[Ints, NDArray[Any]]:
    """For each row, the position of its hole in the table of locations, and the hole's name there."""
    ours, theirs = hole_columns(table, sites, options)
    names, known = table.labels(ours), sites.labels(theirs)
    places = pd.DataFrame(plan.axes | {"hole": known}).drop_duplicates()
    twice = places.index[places["hole"].duplicated() & (places["hole"] != "")]
    if len(twice):
        raise GeokrigeError(
            f"{sites.at(twice[0])}: {known[twice[0]]!r} is listed again, at another place. Keep one of them."
        )
    positions = match_holes(names, known, notes)
    if (positions < 0).all():
        raise GeokrigeError(
            f"None of the holes in {ours!r} of {table.source}, such as {names[0]!r}, is in {theirs!r} of "
            f"{sites.source}. Check the files, or name the column with {option('columns', {'hole': 'NAME'})}."
        )
    if len(absent := pd.unique(names[positions < 0])):
        notes.append(
            major(
                "holes_not_located",
                f"{sites.source} lacks {counted(len(absent), 'hole')}: {listed(absent, 10)}.",
            )
        )
    return positions, np.where(positions < 0, names, known[positions])


def read_lengths(table: Table, name: str, unit: str | None, options: Options, notes: Notes) -> Floats:
    """Depths or elevations, in the unit of x and y where both units are known."""
    lengths, own = read_plain(table, name, options, notes), length_unit(table.unit_of(name))
    scale = factor(own, unit) if own and unit else None
    if scale is None or abs(scale - 1) < 1e-5:
        return lengths
    notes.append(f"Converted {name!r} from {own} to {unit}.")
    return lengths * scale
