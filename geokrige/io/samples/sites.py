"""The table of a site's holes, and the ground that their collars or a raster give."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, Options, option
from geokrige.io.samples import places
from geokrige.io.samples.levels import read_lengths
from geokrige.io.sources import open_tables
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.table import Table
from geokrige.spatial.ground import Ground


def find_sites(table: Table, tables: list[Table], options: Options, notes: Notes) -> tuple[Table, list[str]]:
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


def collared_ground(sites: Table, axes: list[str], plan: places.Places, options: Options) -> Ground | None:
    """From every hole with a level, sampled or not. None if a fault in any stands in the way."""
    sites = replace(sites, used={})
    with suppress(GeokrigeError):
        if len(axes) == 2 and (name := sites.playing("ground", options, "z", "elevation")):
            own = replace(places.read_plan(sites, axes, options, []), units=plan.units)
            collars = np.column_stack([*own.axes.values(), read_lengths(sites, name, own, options, [])])
            # Holes that were never levelled are often given 0.
            collars = collars[np.isfinite(collars).all(axis=1) & (collars[:, 2] != 0)]
            return Ground(collars, crs=own.crs) if len(collars) else None
    return None
