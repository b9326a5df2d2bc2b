"""LAS 1.2 and 2.0 well logs, through lasio."""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes
from geokrige.io.tables.cells import angle, quantity
from geokrige.io.tables.table import Table, distinct_names
from geokrige.runtime.diagnostics import major
from geokrige.units import length_unit

_PLACES: tuple[dict[str, tuple[str, ...]], ...] = (
    {"x": ("X", "XCOORD", "XWELL", "EAST", "EASTING"), "y": ("Y", "YCOORD", "YWELL", "NORTH", "NORTHING")},
    {"longitude": ("LONG", "LON", "LONGITUDE"), "latitude": ("LATI", "LAT", "LATITUDE")},
)
_DEPTH = re.compile(r"(?i)[mt]?dep(t|th)?(_?\w{1,2})?|dpth|md|tvd|tiefe|prof\w*")
_DATUM_LEVELS = {"KB": "EKB", "DF": "EDF", "GL": "EGL"}


def is_las(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*~V", text[:20_000]))


def read_las(text: str, source: str, notes: Notes) -> list[Table]:
    """The curves as a table, with the well's place and level from the header as further columns."""
    import lasio

    start = re.search(r"(?im)^\s*~A.*$", text)
    if re.search(r"(?im)^\s*VERS\s*\.\s+3", text[:20_000]):
        raise GeokrigeError(f"{source} is LAS 3.0, and only 1.2 and 2.0 can be read. Export it as LAS 2.0.")
    if start is None:
        raise GeokrigeError(
            f"{source} has no ~A section, so it holds no readings. Check that it is complete."
        )
    try:
        with _quiet("lasio"):
            header = lasio.read(io.StringIO(text[: start.end()]), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # lasio has no common base for its errors
        raise GeokrigeError(f"{source} has a broken LAS header ({error}). Export it again.") from None
    items = {
        item.original_mnemonic.upper(): item
        for item in [*header.params, *header.well]
        if str(item.value).strip()
    }
    null = _number(items["NULL"].value) if "NULL" in items else None
    for curve in header.curves:  # lasio takes the point of the unit in DEPT..1IN for part of the name
        if curve.original_mnemonic.endswith(".") and curve.unit[:1].isdigit():
            curve.original_mnemonic, curve.unit = curve.original_mnemonic[:-1], f".{curve.unit}"
    names = distinct_names([curve.original_mnemonic for curve in header.curves])
    wrapped = "WRAP" in header.version and str(header.version["WRAP"].value).upper() == "YES"
    frame = _readings(text[start.end() :], text.count("\n", 0, start.end()) + 1, names, wrapped, source)
    frame = frame.mask(frame == null)
    units = {name: curve.unit for name, curve in zip(names, header.curves, strict=True) if curve.unit}
    notes = [*notes]
    index = _index(names, units, items, source, notes)
    roles = {"depth" if index else "along": [index or names[0]]}
    for role, (name, number) in _place(items, null).items() if index else ():
        roles[role] = [column := f"{name} (header)"]
        frame[column], units[column] = number, items[name].unit
    if len(roles) > 2:
        notes.append("The log gives no deviation, so the hole was taken as vertical.")
    if "WELL" in items:
        written = re.search(
            r"(?im)^\s*WELL\s*\.\s+(0\d+)\s*:", text[: start.start()]
        )  # lasio makes 007 a number
        roles["hole"] = ["WELL (header)"]
        frame["WELL (header)"] = written[1] if written else str(items["WELL"].value)
    stop, ends = (
        _number(items["STOP"].value) if "STOP" in items else None,
        frame[names[0]].iloc[[0, -1]].to_numpy(),
    )
    is_comparable = stop not in (None, null) and length_unit(items["STOP"].unit) in (
        None,
        units.get(names[0]),
    )
    if (
        is_comparable
        and len(frame) > 1
        and (stop - ends[1]) / (np.diff(ends)[0] or np.inf) > 1.5 / (len(frame) - 1)
    ):
        short = f"{source} ends at {ends[1]:g}, but its header promises {stop:g}."
        notes.append(major("file_cut_short", f"{short} Check that it is complete."))
    return [
        Table(
            source, frame, units, notes, "", "line", roles, depth_is_z=True, declares_missing=null is not None
        )
    ]


def _index(
    names: list[str], units: dict[str, str], items: dict[str, Any], source: str, notes: Notes
) -> str | None:
    """The curve of depths, going by its name and its unit, which is set in `units`. A log may run in time."""
    if names[0] not in units and "STRT" in items and items["STRT"].unit:
        units[names[0]] = items["STRT"].unit
    index = next((name for name in names if _DEPTH.fullmatch(name)), None)
    if index is None:
        text = f"The index of {source} is {names[0]!r}, which is no depth, so the readings are 1-D along it."
        notes.append(major("index_not_depth", f"{text} To place them in the hole, export the log by depth."))
    elif index in units and not length_unit(units[index]):
        raise GeokrigeError(
            f"{source} gives {index!r} in {units[index]!r}, which is no length. Correct the unit in ~C."
        )
    elif index in units:
        units[index] = str(length_unit(units[index]))
    else:
        notes.append(
            major(
                "unit_assumed",
                f"{index!r} in {source} has no unit, and was taken to be in that of x and y. State it in ~C.",
            )
        )
    return index


def _readings(body: str, first: int, names: list[str], wrapped: bool, source: str) -> pd.DataFrame:
    """The ~A section. Split here, each reading keeps its line, and a short line shifts nothing."""
    rows: list[list[float]] = []
    lines = []
    for number, line in enumerate(body.split("\n"), first):
        words = re.sub(r"(?<=\d)-", " -", line).split()  # wide negative numbers run into their neighbours
        if not words or words[0].startswith("#"):
            continue
        if words[0].startswith("~"):
            break
        if not rows or len(rows[-1]) == len(names):
            rows.append([])
            lines.append(number)
        try:
            rows[-1] += [float(word.replace(",", ".")) for word in words]
        except ValueError as error:
            raise GeokrigeError(
                f"{source}, line {number}: {error}. Correct it, or write the NULL value."
            ) from None
        if len(rows[-1]) > len(names) or (len(rows[-1]) < len(names) and not wrapped):
            break
    if not rows or not names:
        raise GeokrigeError(f"{source} holds no readings. Check that it is complete.")
    if len(rows[-1]) != len(names):
        raise GeokrigeError(
            f"{source}, line {lines[-1]}: {counted(len(rows[-1]), 'reading')} for "
            f"{counted(len(names), 'curve')}. "
            "Write the NULL value where one is missing."
        )
    return pd.DataFrame(np.array(rows), index=lines, columns=names)


def _place(items: dict[str, Any], null: float | None) -> dict[str, tuple[str, float]]:
    """The header's entry and number for each coordinate, and for the level that depths start from."""

    def first(names: Any, read: Any) -> tuple[str, float] | None:
        numbers = ((name, read(items[name].value)) for name in names if name in items)
        return next(
            ((name, n) for name, n in numbers if n is not None and n != null and np.isfinite(n)), None
        )

    for roles, read in zip(_PLACES, (_number, angle), strict=True):
        place = {role: found for role, names in roles.items() if (found := first(names, read))}
        if len(place) == 2 and any(number for _, number in place.values()):
            datum = next((str(items[name].value).upper() for name in ("LMF", "DREF") if name in items), "")
            level = first(["EREF", _DATUM_LEVELS.get(datum), "EKB", "EDF", "EGL", "ELEV"], _number)
            return place | ({"ground": level} if level else {})
    return {}


def _number(cell: Any) -> float | None:
    read = quantity(cell)
    return None if read is None else read.with_comma if read.with_point is None else read.with_point


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
