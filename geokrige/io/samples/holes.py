"""Joining results to the tables of their samples and their holes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.tables.cells import number_in, quantity
from geokrige.io.tables.roles import key_of
from geokrige.io.tables.table import Table
from geokrige.runtime.arrays import Ints
from geokrige.runtime.diagnostics import major


def with_samples(table: Table, others: Sequence[Table], options: Options) -> Table:
    """Results that name only their sample, with the columns of the table that gives each sample's hole."""
    for other in () if table.playing("hole", options) else others:
        keys = [name for name in table.candidates("label") if name in other.names][:1]
        if keys and other.playing("hole", options) and other.frame[keys[0]].is_unique:
            table.used[keys[0]] = "label"
            return replace(
                table.joined(other, keys),
                notes=[*table.notes, f"The samples are described in {other.source}."],
            )
    return table


def sampled(sites: Table, positions: Ints, options: Options) -> tuple[Table, Ints]:
    """Only the holes that have results, since a fault in another does not matter, and the positions there."""
    for column in filter(None, (sites.playing(role, options) for role in ("coord_units", "system", "zone"))):
        if len(stated := set(sites.entries(column)) - {""}) == 1:  # often stated once, for all
            sites = replace(sites, frame=sites.frame.assign(**{column: stated.pop()}))
    kept = np.unique(positions[positions >= 0])
    return sites.keeping(kept), np.where(positions < 0, -1, kept.searchsorted(positions))


def hole_columns(table: Table, other: Table, options: Options) -> tuple[str, str]:
    """The columns by which two tables name the same holes."""
    ours, theirs = (each.playing("hole", options, "label") for each in (table, other))
    if "hole" in options.columns:  # the other table may call it something else
        ours, theirs = (
            n or next(iter(t.candidates("hole")), None) for n, t in ((ours, table), (theirs, other))
        )
    elif ours and theirs:
        # A name that both tables use, unless it is that of a whole site and both also name their holes.
        shared = [
            (a, b)
            for a in table.candidates("hole")
            for b in other.candidates("hole")
            if key_of(a) == key_of(b)
        ]
        ours, theirs = next(
            (pair for pair in shared if other.frame[pair[1]].dropna().is_unique), (ours, theirs)
        )
    if ours is None or theirs is None:
        lacking = table if ours is None else other
        raise GeokrigeError(
            f"{lacking.source} has no column that names the holes among {listed(lacking.names)}. "
            f"Give it as in {option('columns', {'hole': lacking.names[0]})}."
        )
    return ours, theirs


def hole_names(table: Table, other: Table, options: Options) -> tuple[NDArray[Any], NDArray[Any]]:
    """The holes of both tables. Where they cover several sites, each with its own MW-1, the site is added."""
    ours, theirs = hole_columns(table, other, options)
    names, known = table.labels(ours), other.labels(theirs)
    table.used[ours] = other.used[theirs] = "hole"
    for site in (*table.candidates("site"), *table.candidates("hole")):
        is_site = site not in (ours, theirs) and (site in table.candidates("site") or "site" in key_of(site))
        if is_site and site in other.names and len({*table.entries(site), *other.entries(site)}) > 1:
            table.used[site] = other.used[site] = "site"
            return table.labels(site) + " " + names, other.labels(site) + " " + known
    return names, known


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


def positions_in(table: Table, sites: Table, options: Options, notes: Notes) -> Ints:
    """For each row, the position of its hole in a table of holes, or -1."""
    names, known = hole_names(table, sites, options)
    positions = match_holes(names, known, notes)
    if (positions < 0).all():
        ours, theirs = hole_columns(table, sites, options)
        raise GeokrigeError(
            f"None of the holes in {ours!r} of {table.source}, such as {names[0]!r}, is in {theirs!r} of "
            f"{sites.source}. Check the files, or name the column with {option('columns', {'hole': 'NAME'})}."
        )
    if len(absent := pd.unique(names[positions < 0])):
        text = f"{sites.source} lacks {counted(len(absent), 'hole')}: {listed(absent, 10)}."
        notes.append(major("holes_not_located", text))
    return positions


def join(
    table: Table, sites: Table, axes: Sequence[str], options: Options, notes: Notes
) -> tuple[Ints, NDArray[Any]]:
    """For each row, the position of its hole in the table of locations, and the hole's name there."""
    names, known = hole_names(table, sites, options)
    places = pd.DataFrame({axis: sites.labels(axis) for axis in axes}).map(
        lambda cell: number_in(cell) if quantity(cell) else cell
    )
    places = places.set_axis(range(len(axes)), axis=1).assign(hole=known).drop_duplicates()
    twice = places.index[places["hole"].duplicated() & (places["hole"] != "")]
    if len(twice):
        raise GeokrigeError(
            f"{sites.at(twice[0])}: {known[twice[0]]!r} is listed again, at another place. Give each hole "
            "one place and a name of its own."
        )
    positions = positions_in(table, sites, options, notes)
    return positions, np.where(positions < 0, names, known[positions])
