"""Cone penetration tests in the Geotechnical Exchange Format (GEF)."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes, option
from geokrige.io.tables.table import Table, distinct_names
from geokrige.runtime.diagnostics import major
from geokrige.spatial.crs import as_crs

_DEPTHS = ("11", "1")  # the quantity numbers of the corrected depth and of the penetration length
_DUTCH_GRID = ("31000", "28992")


def is_gef(text: str) -> bool:
    return bool(re.match(r"(?i)\s*#\s*GEFID\s*=", text))


def read_gef(text: str, source: str, notes: Notes) -> list[Table]:
    """The readings as a table, with the test's place and ground level from the header as further columns."""
    end = re.search(r"(?im)^\s*#\s*EOH\b.*$", text)
    if end is None:
        raise GeokrigeError(f"{source} has no #EOH line, so it holds no readings. Check that it is complete.")
    lines: dict[str, list[str]] = defaultdict(list)
    for key, rest in re.findall(r"(?m)^\s*#\s*(\w+)\s*=(.*)$", text[: end.start()]):
        lines[key.upper()].append(rest.strip())
    header = defaultdict(
        list, {key: [[p.strip() for p in line.split(",")] for line in each] for key, each in lines.items()}
    )
    if "BORE" in " ".join(lines["REPORTCODE"] + lines["PROCEDURECODE"]).upper():
        raise GeokrigeError(
            f"{source} is a GEF borehole log, and only cone tests are read. Export it as CSV."
        )
    try:
        columns = sorted(header["COLUMNINFO"], key=lambda parts: int(parts[0]))
        count = int(header["COLUMN"][0][0]) if header["COLUMN"] else len(columns)
        if [int(parts[0]) for parts in columns] != list(range(1, count + 1)) or min(map(len, columns)) < 4:
            raise ValueError("#COLUMNINFO must give each column's number, unit, name and quantity")
        names = distinct_names([", ".join(parts[2:-1]) for parts in columns])
        voids = {names[int(parts[0]) - 1]: float(parts[1]) for parts in header["COLUMNVOID"]}
        place = {axis: float(parts[i]) for parts in header["XYID"][:1] for i, axis in enumerate("xy", 1)}
        place |= {"ground": float(header["ZID"][0][1])} if place and header["ZID"] else {}
        promised = int(header["LASTSCAN"][0][0]) if header["LASTSCAN"] else 0
    except (ValueError, IndexError) as error:
        raise GeokrigeError(f"{source} has a broken GEF header ({error}). Export it again.") from None
    marks = ["".join(lines[key][:1]) for key in ("COLUMNSEPARATOR", "RECORDSEPARATOR")]
    frame = _readings(text, end.end(), names, marks[0], marks[1], bool(header["COLUMNTEXT"]), source)
    frame = frame.mask(frame == pd.Series(voids, dtype=np.float64).reindex(names))
    notes = [*notes]
    if len(frame) < promised:
        short = f"{source} holds {counted(len(frame), 'reading')}, but its header promises {promised:,}."
        notes.append(major("file_cut_short", f"{short} Check that it is complete."))
    depths = [
        n
        for code in _DEPTHS
        for n, parts in zip(names, columns, strict=True)
        if parts[-1] == code and frame[n].count()
    ]
    if not depths:
        raise GeokrigeError(
            f"{source} has no penetration length (quantity 1), so it is no cone test. Export it as CSV."
        )
    units = {name: re.sub(r"\s*\(.*", "", parts[1]) for name, parts in zip(names, columns, strict=True)}
    roles, crs = {"depth": depths[:1]}, None
    if place.get("x") or place.get("y"):
        for role, number in place.items():
            roles[role] = [name := f"{role} (header)"]
            frame[name], units[name] = number, "m"
        system = header["XYID"][0][0]
        crs = as_crs("EPSG:28992") if system in _DUTCH_GRID else None
        notes += (
            [] if crs else [f"#XYID names the system {system}, which is not known. {option('crs')} gives it."]
        )
        notes.append(f"The depth is {depths[0]!r}, straight below the place in the header.")
    for name in lines["TESTID"][:1]:
        roles["hole"], frame["test (header)"] = ["test (header)"], name
    units = {name: unit for name, unit in units.items() if unit not in ("", "-")}
    return [
        Table(
            source, frame, units, notes, "", "line", roles, crs, depth_is_z=True, declares_missing=bool(voids)
        )
    ]


def _readings(
    text: str, start: int, names: list[str], between: str, after: str, has_text: bool, source: str
) -> pd.DataFrame:
    rows, numbers = [], []
    body = text[start:].split("\n")
    is_closed = bool(after) and (after in text[start:] or len(body) < 3)
    for number, line in enumerate(body, text.count("\n", 0, start) + 1):
        if is_closed and line.strip() and not line.rstrip().endswith(after):
            raise GeokrigeError(
                f"{source}, line {number}: the record does not end with {after!r}. Check that the file "
                "is complete."
            )
        for record in filter(str.strip, line.split(after) if after else [line]):
            words = record.strip().removesuffix(between).split(between or None)
            try:
                if len(words) < len(names) or (len(words) > len(names) and not has_text):
                    raise ValueError(f"{counted(len(words), 'reading')} for {counted(len(names), 'column')}")
                rows.append([float(word.replace(",", ".")) for word in words[: len(names)]])
            except ValueError as error:
                raise GeokrigeError(
                    f"{source}, line {number}: {error}. Correct it, or write the column's void value."
                ) from None
            numbers.append(number)
    if not rows:
        raise GeokrigeError(f"{source} holds no readings. Check that it is complete.")
    return pd.DataFrame(np.array(rows), index=numbers, columns=names)
