"""AGS4 ground investigation files: one table for each group."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes
from geokrige.io.tables.delimited import records
from geokrige.io.tables.layout import Record, frame_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.spatial.crs import as_crs

_AGS3 = re.compile(r'(?m)^\s*"\*\*\??\w{3,4}"')
_GRIDS = {"OSGB": "EPSG:27700", "OSI": "EPSG:29902", "ITM": "EPSG:2157"}
_COORDINATES = (
    {"x": "LOCA_NATE", "y": "LOCA_NATN", "ground": "LOCA_GL"},
    {"x": "LOCA_LOCX", "y": "LOCA_LOCY", "ground": "LOCA_GL"},
    {"longitude": "LOCA_LON", "latitude": "LOCA_LAT", "ground": "LOCA_GL"},
)
# For each role, the headings that can fill it, the best first. {} stands for the group's name.
_HEADINGS = {
    "hole": ["LOCA_ID"],
    "depth": ["{}_DPTH", "{}_TOP", "{}_FROM", "SPEC_DPTH", "SAMP_TOP", "MONG_DIS", "WSTG_DPTH"],
    "analyte": ["{}_NAME", "{}_CODE"],
    "result": ["{}_RVAL", "{}_RESL", "{}_RTXT"],
    "units": ["{}_RUNI", "{}_UNIT"],
    "qualifier": ["{}_IQLF", "{}_LQLF"],
    "detected": ["{}_DETF"],
    "matrix": ["{}_MATX", "{}_TTYP"],
}
_MONITORING = {"analyte": "MOND_TYPE", "result": "MOND_RDNG", "date": "MOND_DTIM"}


@dataclass
class _Group:
    name: str
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: list[Record] = field(default_factory=list)


def is_ags(text: str) -> bool:
    start = text[:2000]
    return bool(_AGS3.search(start) or re.search(r'(?im)^\s*"?GROUP"?[,;\t ].*\s+"?HEADING"?[,;\t ]', start))


def read_ags(text: str, source: str, notes: Notes) -> list[Table]:
    if _AGS3.search(text[:2000]):
        raise GeokrigeError(
            f"{source} is an AGS3 file, and only AGS4 can be read. Export or convert it to AGS4."
        )
    groups = [group for group in _groups(text, source) if "LOCA_ID" in group.headings and group.rows]
    if not any(group.name == "LOCA" for group in groups):
        raise GeokrigeError(
            f"{source} has no LOCA group, so nothing in it has a place. Ask for the full file."
        )
    return [_table(group, source, notes) for group in groups]


def _groups(text: str, source: str) -> list[_Group]:
    separator = re.search(r'(?i)GROUP"?\s*?([,;\t])', text)
    groups: dict[str, _Group] = {}
    group = None
    for number, row in records(text.split("\n"), separator[1] if separator else ","):
        kind, *cells = [cell.strip() for cell in row] or [""]
        kind, place = kind.upper(), f"{source}, line {number}"
        if kind == "GROUP" and cells:
            group = groups.setdefault(cells[0].upper(), _Group(cells[0].upper()))
        elif group is None or kind == "TYPE" or not (kind or any(cells)):
            continue
        elif kind == "HEADING":
            headings = [cell.upper() for cell in cells if cell]
            if group.headings not in ([], headings):
                raise GeokrigeError(
                    f"{place}: {group.name} appears again with other headings. Merge the two."
                )
            group.headings = headings
        elif kind == "UNIT":
            group.units = cells
        elif kind != "DATA":
            raise GeokrigeError(
                f"{place}: expected GROUP, HEADING, UNIT, TYPE or DATA, not {kind[:30]!r}. Mend the line."
            )
        elif len(cells) < len(group.headings) or any(cells[len(group.headings) :]):
            raise GeokrigeError(
                f"{place}: {counted(len(cells), 'field')}, but {group.name} has "
                f"{counted(len(group.headings), 'heading')}. Check the quotes and commas of that line."
            )
        else:
            group.rows.append((number, cells))
    return list(groups.values())


def _table(group: _Group, source: str, notes: Notes) -> Table:
    frame = frame_of(group.rows, len(group.headings)).set_axis(distinct_names(group.headings), axis=1)
    filled = [name for name in frame if frame[name].notna().any()]
    roles, notes = {}, [*notes]
    for role, patterns in _HEADINGS.items():
        names = [
            name for name in dict.fromkeys(each.format(group.name) for each in patterns) if name in filled
        ]
        if names:
            roles[role] = names[0]
        if len(names) > 1 and role in ("depth", "analyte", "result"):
            frame[names[0]] = _first_filled(frame, names)
            if role == "depth":
                notes.append(f"The depth is the first that is filled in of {', '.join(names)}.")
    if group.name == "MOND":
        roles |= {role: name for role, name in _MONITORING.items() if name in filled}
    if (limit := f"{group.name}_RDLM") in filled and _same_units(frame, group.name):
        roles["limit"] = limit
    units = {name: unit for name, unit in zip(frame.columns, group.units, strict=False) if unit}
    table = Table(
        f"{source} (group {group.name})",
        frame,
        units,
        notes,
        group.name,
        "line",
        roles,
        depth_is_z=True,
        marks=".",
    )
    return _located(table, filled) if group.name == "LOCA" else table


def _first_filled(frame: pd.DataFrame, names: list[str]) -> pd.Series:
    merged = frame[names[0]]
    for name in names[1:]:
        # The reported text has the last word on a non-detect: the number beside it may be the limit.
        is_bound = np.array([str(cell).startswith(("<", ">")) for cell in frame[name]])
        merged = merged.where(merged.notna() & ~is_bound, frame[name])
    return merged


def _same_units(frame: pd.DataFrame, group: str) -> bool:
    limit, result = frame.get(f"{group}_DUNI"), frame.get(f"{group}_RUNI")
    return limit is None or result is None or bool((limit.isna() | (limit == result)).all())


def _located(table: Table, filled: list[str]) -> Table:
    """The LOCA group, by whichever pair of coordinates places the most holes."""
    pairs = [roles for roles in _COORDINATES if set(list(roles.values())[:2]) <= set(filled)]
    if not pairs:
        raise GeokrigeError(f"{table.source} gives no coordinates. Fill in LOCA_NATE and LOCA_NATN.")
    best = max(pairs, key=lambda roles: table.frame[next(iter(roles.values()))].count())
    roles = {"hole": "LOCA_ID"} | {role: name for role, name in best.items() if name in filled}
    grids = (
        set(table.labels("LOCA_GREF")) - {""} if "LOCA_GREF" in filled and best is _COORDINATES[0] else set()
    )
    if len({_GRIDS[grid.upper()] for grid in grids if grid.upper() in _GRIDS}) > 1:
        raise GeokrigeError(
            f"{table.source} mixes the grids {', '.join(sorted(grids))}. Convert them to one."
        )
    code = _GRIDS.get(grids.pop().upper()) if len(grids) == 1 else None
    notes = [*table.notes, f"LOCA_GREF names the national grid {code}."] if code else table.notes
    return replace(table, roles=roles, crs=as_crs(code), crs_is_guess=True, notes=notes)
