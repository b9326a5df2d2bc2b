"""AGS3 and AGS4 ground investigation files: a table for each group, with roles from the data dictionary."""

from __future__ import annotations

import re
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from geokrige.errors import GeokrigeError
from geokrige.io.boreholes.ags_groups import AgsGroup, read_groups
from geokrige.io.boreholes.refusals import mark_refusals
from geokrige.io.options import Notes
from geokrige.io.tables.layout import frame_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.units import length_unit

# In each, {} stands for the group's name: LOCA in AGS4 and HOLE in AGS3.
_COORDINATES = (
    {"x": ["{}_NATE"], "y": ["{}_NATN"], "ground": ["{}_GL", "{}_LOCZ"], "system": ["{}_GREF"]},
    {"x": ["{}_LOCX"], "y": ["{}_LOCY"], "ground": ["{}_LOCZ", "{}_GL"], "system": ["{}_LREF"]},
    {"longitude": ["{}_LON"], "latitude": ["{}_LAT"], "ground": ["{}_GL", "{}_LOCZ"], "system": ["{}_LLZ"]},
)
_DIRECTIONS = {"dip": ["{}_INCL"], "azimuth": ["{}_ORNT"], "from": ["{}_TOP"]}
_CHEMISTRY = {
    "analyte": ["{}_NAME", "{}_CODE", "CNMT_TYPE"],
    "result": ["{}_RVAL", "{}_RESL"],
    "text": ["{}_RTXT"],
    "units": ["{}_RUNI", "{}_UNIT"],
    "qualifier": ["{}_IQLF", "{}_LQLF"],
    "detected": ["{}_DETF"],
    "reportable": ["{}_RRES"],
    "sample_type": ["{}_RTCD"],
    "limit": ["{}_RDLM", "{}_DLM", "{}_LIM", "{}_QLM"],
    "method_limit": ["{}_MDLM"],
    "limit_units": ["{}_DUNI"],
    "matrix": ["{}_MATX", "{}_TTYP", "{}_LMTH"],
    "fraction": ["{}_TORD"],
    "basis": ["{}_BAS"],
}
_MONITORING = {
    "analyte": ["{}_TYPE"],
    "result": ["{}_RDNG"],
    "units": ["{}_UNIT"],
    "date": ["{}_DTIM"],
    "limit": ["{}_LIM"],
}
_GEOLOGY = {
    "stratum": ["{}_GEOL", "{}_FORM", "{}_BGS"],
    "legend": ["{}_LEG", "{}_GEO2"],
    "description": ["{}_DESC"],
}
_DEPTH = re.compile(r"\w{4}_(DPTH|TOP|FROM)|MON[GP]_DIS")
_DEPTHS_TO_WATER = ("ISAT_DPTH", "PUMT_DPTH", "IPRT_DPTH")
_SAMPLE_KEYS = ("SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")


def read_ags(text: str, source: str, notes: Notes) -> list[Table]:
    groups = {name: group for name, group in read_groups(text, source).items() if group.rows}
    home = "HOLE" if "HOLE" in groups and "LOCA" not in groups else "LOCA"
    names = _names_of_codes(groups)
    tables = {
        name: _table(group, f"{home}_ID", names, source, notes)
        for name, group in groups.items()
        if f"{home}_ID" in group.headings
    }
    if home not in tables:
        raise GeokrigeError(
            f"{source} has no LOCA group (HOLE in AGS3), so nothing in it has a place. Ask for the full file."
        )
    for name, table in tables.items():
        if name != "SAMP" and "SAMP" in tables and "SAMP_TOP" in table.names:
            keys = [
                key
                for key in (f"{home}_ID", *_SAMPLE_KEYS)
                if key in table.names and key in tables["SAMP"].names
            ]
            tables[name] = replace(table, parent=(tables["SAMP"], keys))
    surveys = tables.get("HORN", tables[home])
    directions = _roles(surveys, _DIRECTIONS) | {"hole": [f"{home}_ID"]}
    tables[home] = replace(
        _located(tables[home]), surveys=replace(surveys, roles=directions) if "dip" in directions else None
    )
    return list(tables.values())


def _names_of_codes(groups: dict[str, AgsGroup]) -> dict[tuple[str, str], str]:
    """What the file says each heading's codes stand for. In AGS3, determinands have a group of their own."""
    found = {}
    for name in {"ABBR", "CODE"} & groups.keys():
        for _, cells in groups[name].rows:
            row = dict(zip(groups[name].headings, cells, strict=False))
            found[row.get("ABBR_HDNG", "CNMT_TYPE"), row.get(f"{name}_CODE", "")] = row.get(
                f"{name}_DESC", ""
            )
    return found


def _roles(table: Table, headings: dict[str, list[str]]) -> dict[str, list[str]]:
    """Those of the headings for each role that the group has filled in."""
    found = {role: [each.format(table.sheet) for each in patterns] for role, patterns in headings.items()}
    found = {
        role: [n for n in names if n in table.names and not table.is_empty(n)]
        for role, names in found.items()
    }
    return {role: names for role, names in found.items() if names}


def _table(group: AgsGroup, hole: str, codes: dict[tuple[str, str], str], source: str, notes: Notes) -> Table:
    frame = frame_of(group.rows, len(group.headings)).set_axis(distinct_names(group.headings), axis=1)
    units = {
        name: unit for name, unit in zip(frame.columns, group.units, strict=False) if unit not in ("", "-")
    }
    table = Table(
        f"{source} (group {group.name})",
        frame,
        units,
        [*notes],
        group.name,
        "line",
        depth_is_z=True,
        marks=".",
    )
    if group.name == "ISPT":
        mark_refusals(table)
    roles = _roles(table, _MONITORING if group.name == "MOND" else _CHEMISTRY)
    if "result" not in roles and "text" in roles:
        roles["result"] = roles.pop("text")
    if "result" not in roles:
        roles = {}
    if "analyte" in roles and group.name != "MOND":
        code = roles["analyte"][-1]
        named = frame[code].map(lambda each: codes.get((code, each)) or each)
        name = f"{group.name}_NAME"
        frame[name] = frame[name].where(frame[name].notna(), named) if name in frame else named
        roles["analyte"] = list(dict.fromkeys([name, code]))
    for text in roles.get("text", ()):
        frame[roles["result"][0]] = list(map(_fuller, frame[roles["result"][0]], frame[text]))
    if group.name == "GEOL":
        roles = _roles(table, _GEOLOGY)
        table = replace(table, meanings={key: text for key, text in codes.items() if key[0] in table.names})
    return replace(table, roles={"hole": [hole]} | roles | _depths(table))


def _fuller(number: str | None, text: str | None) -> str | None:
    """A result or its reported text, whichever says more: the number is often cut to two decimals."""
    if number is None or text is None:
        return number or text
    try:
        places = [int(Decimal(each).normalize().as_tuple().exponent) for each in (number, text)]
        is_rounded = abs(Decimal(number) - Decimal(text)) < Decimal(10) ** Decimal(number).as_tuple().exponent  # type: ignore[operator]
    except (InvalidOperation, ValueError, TypeError):
        return text if re.match(r"[<>]=?\s*[\d.]", text) else number
    return text if places[1] < places[0] and is_rounded else number


def _depths(table: Table) -> dict[str, list[str]]:
    """A test on a sample lies where the specimen does, and a reading where its parent test does."""
    names = [name for name in table.names if _DEPTH.fullmatch(name) and not table.is_empty(name)]
    names = [n for n in names if n not in _DEPTHS_TO_WATER and length_unit(table.units.get(n, "m"))]
    if "SAMP_TOP" in table.names:
        names = [name for name in ("SPEC_DPTH", "SAMP_TOP") if name in names]
        if len(names) == 2:
            table.frame[names[0]] = table.frame[names[0]].where(
                table.frame[names[0]].notna(), table.frame[names[1]]
            )
            table.notes.append(
                f"Each result lies at {names[0]}, or where that is blank at {' or '.join(names[1:])}."
            )
        return {"depth": names[:1]}
    for top in sorted(names, key=lambda name: name.startswith(table.sheet)):
        base = top.replace("_TOP", "_BASE").replace("_FROM", "_TO")
        return {"from": [top], "to": [base]} if base != top and base in table.names else {"depth": [top]}
    return {}


def _located(table: Table) -> Table:
    """The group of holes, by whichever pair of coordinates places the most of them."""
    pairs = [_roles(table, each) for each in _COORDINATES]
    pairs = [roles for roles in pairs if len(roles.keys() - {"ground", "system"}) == 2]
    if not pairs:
        raise GeokrigeError(
            f"{table.source} gives no coordinates. Fill in {table.sheet}_NATE and {table.sheet}_NATN."
        )
    best = max(pairs, key=lambda roles: table.frame[next(iter(roles.values()))[0]].count())
    return replace(table, roles={"hole": table.candidates("hole")} | best, crs_is_guess=True)
