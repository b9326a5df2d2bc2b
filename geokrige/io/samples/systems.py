"""The grid, zone or datum that a table states row by row."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.tables.roles import key_of
from geokrige.io.tables.table import Table
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import major
from geokrige.spatial.crs import as_crs, reproject

if TYPE_CHECKING:
    from pyproj import CRS

_GRIDS = {"osgb": 27700, "osgb36": 27700, "bng": 27700, "osi": 29902, "itm": 2157, "rd": 28992}
_DATUMS = {"wgs84": 4326, "wgs1984": 4326, "nad83": 4269, "nad27": 4267, "osgb": 4277, "osgb36": 4277}
_DATUMS |= {"etrs89": 4258, "ed50": 4230, "gda94": 4283, "gda2020": 7844, "agd66": 4202, "agd84": 4203}
_UNSTATED = ("", "unknown", "unkwn", "unk", "other", "na")
_ZONE = re.compile(r"(?:utm|mga|zone|\s)*(\d\d?) ?([a-z]?)", re.IGNORECASE)


def in_one_system(
    table: Table, points: Floats, located: Bools, in_degrees: bool, options: Options, notes: Notes
) -> CRS | None:
    """Bring `points` to the commonest system that their rows state, in place. Returns it, if known."""
    given = as_crs(options.crs)
    for role in ("zone", "system"):
        column = table.playing(role, options)
        if column is None:
            continue
        labels = table.labels(column)
        counts = pd.Series(labels[located]).value_counts()
        stated = [label for label in counts.index if key_of(label) not in _UNSTATED]
        if role == "zone":
            is_sure = role in options.columns or key_of(column).startswith(("utm", "mga", "amg"))
            if in_degrees or not stated or not _are_zones(stated, points[located], is_sure):
                continue
            systems = {label: _zone(label, given) for label in stated}
            kinds = {int(_ZONE.fullmatch(label)[1]) for label in stated}  # type: ignore[index]
        else:
            systems = {label: _system(label, in_degrees) for label in stated}
            kinds = {hash(systems[label] or key_of(label)) for label in stated}
            if key_of(column) == "datum" and not any(key_of(label) in _DATUMS for label in stated):
                continue  # a level, or a date in German
            if not in_degrees:
                _check_datum(column, stated, given, notes)
        table.used[column] = role
        if not stated or (len(kinds) == 1 and systems[stated[0]] is None):
            if in_degrees and stated and given is None:
                text = f"The datum {stated[0]!r} in {column!r} is not known, and was taken as WGS 84."
                notes.append(major("crs_doubtful", f"{text} Give {option('crs')}."))
            continue
        if None in systems.values():
            remedy = "Convert the coordinates to one"
            if role == "zone":
                remedy = f"Give {option('crs')} the CRS of any one zone, and the others are taken to it"
            raise GeokrigeError(
                f"{table.source} mixes the {'zones' if role == 'zone' else 'grids'} {listed(stated)} in "
                f"{column!r}, whose coordinates do not lie on one plane. {remedy}. If they do, give "
                f"{option('columns', {role: ''})}."
            )
        home = given if role == "zone" else systems[stated[0]]
        assert home is not None
        for label, system in systems.items():
            if system != home:
                rows = located & (labels == label)
                points[rows] = reproject(points[rows], system, home)
                notes.append(
                    f"Took {counted(int(rows.sum()), 'place')} from {label} in {column!r} to {home.name}."
                )
        notes.append(f"By {column!r}, the coordinates are in {home.name}.")
        return home
    return None


def _system(label: str, in_degrees: bool) -> CRS | None:
    code = (_DATUMS if in_degrees else _GRIDS).get(key_of(label))
    with suppress(GeokrigeError):
        if code or re.fullmatch(r"(?i)(epsg:? ?)?\d{4,5}", label):
            crs = as_crs(code or int(re.sub(r"\D", "", label)))
            return (
                crs
                if crs is not None and (crs.is_geographic or (crs.is_projected and not in_degrees))
                else None
            )
    return None


def _check_datum(column: str, labels: list[str], given: CRS | None, notes: Notes) -> None:
    for label in labels if given is not None and given.geodetic_crs is not None else ():
        datum = as_crs(_DATUMS.get(key_of(label)))
        assert given is not None and given.ellipsoid is not None
        if (
            datum
            and datum.ellipsoid
            and abs(datum.ellipsoid.semi_major_metre - given.ellipsoid.semi_major_metre) > 1
        ):
            text = f"{column!r} gives the datum {label}, which is not that of {given.name}."
            notes.append(major("crs_doubtful", f"{text} Check {option('crs')}."))


def _are_zones(labels: list[str], points: Floats, is_sure: bool) -> bool:
    """A zone may also be part of a site or an ore body. Between UTM zones, eastings jump."""
    if not all((match := _ZONE.fullmatch(label)) and 1 <= int(match[1]) <= 60 for label in labels):
        return False
    x = points[:, 0]
    return is_sure or bool(len(labels) > 1 and x.min() > 1e5 and x.max() < 9e5 and np.ptp(x) > 1e5)


def _zone(label: str, given: CRS | None) -> CRS | None:
    """`given`, moved to another zone: the same datum and hemisphere about another meridian."""
    if given is None or not given.is_projected:
        return None
    about = given.to_2d().to_json_dict()
    parameters = {each["name"]: each for each in about.get("conversion", {}).get("parameters", [])}
    if parameters.get("Scale factor at natural origin", {}).get("value") != 0.9996:
        return None
    meridian = 6 * int(_ZONE.fullmatch(label)[1]) - 183  # type: ignore[index]
    if parameters["Longitude of natural origin"]["value"] == meridian:
        return given
    parameters["Longitude of natural origin"]["value"] = meridian
    about["conversion"] = {key: value for key, value in about["conversion"].items() if key != "id"} | {
        "name": label
    }
    return as_crs(
        {key: about[key] for key in ("type", "base_crs", "conversion", "coordinate_system")} | {"name": label}
    )
