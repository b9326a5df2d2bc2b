"""How deep and how high each row is: depths, intervals, ground levels and their units."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.boreholes.desurvey import directions
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples.choice import Choice
from geokrige.io.samples.descriptors import by_likeness
from geokrige.io.samples.places import Places, on_a_plane, take
from geokrige.io.samples.readings import BELOW_GROUND
from geokrige.io.tables.cells import quantity
from geokrige.io.tables.numeric import not_a_number, read_numbers, read_plain
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import major, minor
from geokrige.units import factor, length_unit

_FEET_AND_INCHES = str.maketrans({"'": "ft", '"': "in"})
_INTERVAL = re.compile(r"([\d.,]+) ?([a-z]*) ?(?:-|–|—|to) ?([\d.,]+) ?(\D*)", re.IGNORECASE)


def _unit_column(table: Table, name: str, options: Options) -> str | None:
    levels = [n for role in ("z", "ground", "elevation") for n in table.all_playing(role, options)]
    is_level = name in levels or (options.z is not None and name == table.find(options.z))
    columns = table.candidates("level_units" if is_level else "depth_units")
    return next(iter(by_likeness(name, [each for each in columns if not table.is_empty(each)])), None)


def _stated_unit(table: Table, name: str, options: Options) -> str | None:
    """The unit of a column of lengths, or of its first row where rows state their own."""
    column = _unit_column(table, name, options)
    units = [*(table.entries(column) if column else ()), table.unit_of(name)]
    return next(filter(None, map(length_unit, units)), None)


def read_lengths(table: Table, name: str, plan: Places, options: Options, notes: Notes) -> Floats:
    """Depths or elevations in the unit of x and y, or where that is not known, in one unit of their own."""
    numbers, column = (
        read_numbers(table, name, options, notes, signed=True),
        _unit_column(table, name, options),
    )
    if (numbers.bounds != "").any():
        raise not_a_number(table, name, np.flatnonzero(numbers.bounds != ""))
    rows = [each for each in (column and table.labels(column), numbers.units) if each is not None]
    default = table.unit_of(name) or _stated_unit(table, name, options) or plan.z_units or ""
    own = np.array([default], dtype=object)
    for labels in rows:
        own = np.where(labels != "", labels, own)
    table.used.update({column: "units"} if column else {})
    codes, units = pd.factorize(own)
    target, scales = plan.units or next(filter(None, map(length_unit, units)), None), []
    for unit in units:
        if unit and not length_unit(unit):
            raise GeokrigeError(
                f"{name!r} in {table.source} is in {unit}, which is no length that is known. "
                "Correct the unit."
            )
        scale = (factor(unit, target) if unit and target else None) or 1.0
        scales.append(1.0 if abs(scale - 1) < 1e-5 else scale)
        if scales[-1] != 1:
            notes.append(f"Converted {name!r} from {length_unit(unit)} to {target}.")
    return numbers.values * np.array(scales)[codes]


def with_units(plan: Places, table: Table, name: str, options: Options, notes: Notes) -> Places:
    """Where x and y state no unit, they take that of the depths, or metres beside centimetres."""
    unit = _stated_unit(table, name, options)
    if plan.units is not None or unit is None:
        return plan
    unit = {"mm": "m", "cm": "m", "in": "ft", "0.1in": "ft"}.get(unit, unit)
    text = (
        f"x and y state no unit, and were taken to be in {unit}, going by {name!r}. {option('coord_units')} "
        "changes that."
    )
    notes.append(text if unit == "m" else minor("unit_assumed", text))
    return replace(plan, units=unit)


def read_levels(
    choice: Choice, sites: Table, positions: Ints, plan: Places, options: Options, notes: Notes
) -> tuple[Places, dict[str, Floats]]:
    """z and depth, as far as they are asked for or plain to see."""
    table = choice.table
    if options.z is not None and options.depth is not None:
        raise GeokrigeError(
            f"Give z or depth, not both. A ground level goes in {option('columns', {'ground': 'NAME'})}."
        )
    depths = _depth_columns(choice, options)
    by_depth = options.z is None and bool(depths) and (options.depth is not None or table.depth_is_z)
    z = None if by_depth else _z_column(choice, sites, options, notes)
    if by_depth or z:
        plan = with_units(plan, *(z or (table, depths[0])), options, notes)

    def lengths(home: Table, name: str, role: str) -> Floats:
        values, home.used[name] = read_lengths(home, name, plan, options, notes), home.used.get(name, role)
        return values if home is table else take(values, positions)

    levels = {} if z is None else {"z": lengths(*z, "z")}
    fallbacks = ("z", "elevation") if by_depth else ()
    grounds = [(t, ground) for t in (table, sites) if (ground := t.playing("ground", options, *fallbacks))]
    is_summary = bool(options.per_hole or options.depth_range or options.z_range)
    if depths and (
        by_depth or options.depth_range or options.stratum or (is_summary and _are_lengths(table, depths))
    ):
        top, base = _ends(table, depths, plan, options, notes)
        levels["depth"] = levels[BELOW_GROUND] = (top + base) / 2
        levels |= {"length": np.abs(base - top)} if is_summary and (np.abs(base - top) > 0).any() else {}
    elif depths:  # only to tell samples apart, so it need not be numbers
        levels["depth"] = (
            table.frame.groupby(depths, dropna=False, sort=False, observed=True).ngroup().to_numpy(np.float64)
        )
        with suppress(GeokrigeError):
            ends = _ends(replace(table, used={}), depths, plan, options, [])
            levels[BELOW_GROUND] = (ends[0] + ends[1]) / 2
    elif z and grounds and (options.depth_range or options.stratum):
        levels["depth"] = levels[BELOW_GROUND] = lengths(*grounds[0], "ground") - levels["z"]
    elif z and grounds:
        with suppress(GeokrigeError):
            levels[BELOW_GROUND] = lengths(*grounds[0], "ground") - levels["z"]
    drop = levels.get("depth")
    if by_depth and drop is not None:
        plan, drop = along_holes(sites, positions, plan, drop, sites is not table, options, notes)
        levels[BELOW_GROUND] = drop
        if options.z_range is not None or not is_summary:
            tops = lengths(*grounds[0], "ground") if grounds else np.full(len(positions), np.nan)
            levels["z"] = _below_ground(drop, tops, depths, grounds[0][1] if grounds else "", notes)
    return plan, levels


def _are_lengths(table: Table, names: list[str]) -> bool:
    """Whether depths are numbers or intervals, and not words such as 'shallow'."""
    texts = [name for name in names if table.frame[name].dtype.kind not in "biuf"]
    return all(quantity(cell) or _INTERVAL.fullmatch(cell) for name in texts for cell in table.entries(name))


def _ends(
    table: Table, names: list[str], plan: Places, options: Options, notes: Notes
) -> tuple[Floats, Floats]:
    """The top and base of each row, from two columns, from text such as '0.0-0.2', or from one depth."""
    table.used.update(
        {name: role for name, role in zip(names, ("depth", "to"), strict=False) if name not in table.used}
    )
    homes = [table] * len(names)
    if len(names) == 1 and table.frame[names[0]].dtype.kind not in "biuf":
        codes, cells = table.distinct(names[0])
        matches = [_INTERVAL.fullmatch(str(cell).translate(_FEET_AND_INCHES).strip()) for cell in cells]
        ends = [
            (f"{m[1]} {m[2] or m[4]}", f"{m[3]} {m[4] or m[2]}") if m else (cell, cell)
            for m, cell in zip(matches, cells, strict=True)
        ]
        if any(matches):
            homes = [
                replace(table, frame=table.frame.assign(**{names[0]: end[codes]}))
                for end in np.array(ends, dtype=object).T
            ]
    if len(names) == 2 and not table.unit_of(names[1]) and (unit := table.unit_of(names[0])):
        homes[1] = replace(table, units=table.units | {names[1]: unit})
    top, *rest = (
        read_lengths(home, name, plan, options, notes) for home, name in zip(homes, names * 2, strict=False)
    )
    base = np.where(np.isnan(rest[0]), top, rest[0]) if rest else top
    if (top < 0).any() and not (top > 0).any() and not (base > 0).any():
        text = f"The depths in {names[0]!r} are all negative, and were taken to be below ground."
        notes.append(major("depth_sign_assumed", text))
        if options.depth_range is None or options.depth_range[0] >= 0:
            top, base = -top, -base
    if table.depth_is_z and options.depth_range:  # a logged layer counts for the part that lies in the slice
        low, high = options.depth_range
        overlaps = (base > top) & (base > low) & (top < high)
        top, base = (
            np.where(overlaps, np.maximum(top, low), top),
            np.where(overlaps, np.minimum(base, high), base),
        )
    return top, base


def along_holes(
    sites: Table,
    positions: Ints,
    plan: Places,
    depth: Floats,
    is_joined: bool,
    options: Options,
    notes: Notes,
) -> tuple[Places, Floats]:
    """The places of depths along holes that are straight in sections, and their vertical depths."""
    if sites.surveys is None:
        dip = sites.playing("dip", options) if is_joined else None
        if dip and set(sites.entries(dip)) - {"", "90", "-90"}:
            text = f"{dip!r} in {sites.source} shows inclined holes, but they were taken as vertical."
            notes.append(major("no_survey", f"{text} Use read_drillholes (--collars)."))
        return plan, depth
    sections = _sections(sites, sites.surveys, plan, options, notes)
    if sections.empty:
        return plan, depth
    plan, holes = on_a_plane(plan, notes), np.append(sites.labels(sites.candidates("hole")[0]), "")[positions]
    offsets = np.column_stack([0 * depth, 0 * depth, -depth])
    for hole, own in sections.groupby("hole"):
        rows, starts = holes == hole, np.append(0.0, own["top"].iloc[1:])
        within = np.clip(depth[rows, None] - starts, 0, np.append(np.diff(starts), np.inf))
        offsets[rows] = within @ directions(own["azimuth"].to_numpy(), own["dip"].to_numpy())
    notes.append(
        f"Followed the inclined holes {listed(sections['hole'].unique(), 10)} of {sites.surveys.source}."
    )
    x, y = (np.nan_to_num(offsets[:, i]) + plan.axes[axis] for i, axis in enumerate("xy"))
    return replace(plan, axes={"x": x, "y": y}), -offsets[:, 2]


def _sections(sites: Table, surveys: Table, plan: Places, options: Options, notes: Notes) -> pd.DataFrame:
    """The top, azimuth and dip of each section of the holes that are not vertical."""
    dip, azimuth, top = (next(iter(surveys.candidates(role)), None) for role in ("dip", "azimuth", "from"))
    found = pd.DataFrame({"hole": surveys.labels(surveys.candidates("hole")[0])}, surveys.rows)
    found["dip"] = read_plain(surveys, str(dip), options, notes)
    found["azimuth"] = read_plain(surveys, azimuth, options, notes) if azimuth else np.nan
    found["top"] = read_lengths(surveys, top, plan, options, notes) if top else 0.0
    found["dip"] *= -1 if found["dip"].max() <= 0 else 1
    is_level = found["dip"] == 0
    # Many programs write 0 for a vertical hole, and a trial pit's orientation is that of its long side.
    found["dip"] = found["dip"].mask(is_level.all() | (is_level & ~(found["azimuth"] > 0))).fillna(90)
    is_lost = (found["dip"] != 90) & (found["azimuth"].isna() | (found["dip"].abs() > 90))
    is_used = found["hole"].isin(sites.labels(sites.candidates("hole")[0]))
    for rows, text in (
        (is_level & (found["dip"] == 90), "is 0, which means horizontal, but was taken as vertical"),
        (is_level & (found["dip"] == 0), "is 0, and was taken as horizontal"),
        (is_lost, "has no usable direction, and was taken as vertical"),
    ):
        if (rows & is_used).any():
            place = name_rows(found.index[rows & is_used])
            notes.append(
                major("dip_doubtful", f"{dip!r} in {surveys.source} {text}: {place}. Check the logs.")
            )
    found = found.assign(dip=found["dip"].mask(is_lost, 90), azimuth=found["azimuth"].fillna(0))[is_used]
    return found[found["hole"].isin(found["hole"][found["dip"] != 90])].sort_values("top", kind="stable")


def _depth_columns(choice: Choice, options: Options) -> list[str]:
    """The column of depths, or the two ends of an interval."""
    table = choice.table
    if options.depth is not None:
        names = [table.require(options.depth, "depth")]
        if role_of(names[0]) != "from":
            return names
    else:
        names = [
            n
            for n in [*table.candidates("depth"), table.playing("from", options)]
            if n and not table.is_empty(n)
        ][:1]
    base = table.playing("to", options) if names and names[0] == table.playing("from", options) else None
    base = None if choice.column in (*names, base) and table.depth_is_z else base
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
    if np.isnan(ground).all():
        notes.append(f"There is no ground level, so z is 0 less {what}.")
        return 0.0 - depth
    notes.append(f"z is the level {name!r} less {what}.")
    return ground - depth
