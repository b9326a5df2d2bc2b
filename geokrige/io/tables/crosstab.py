"""Laboratory tables with a column for each sample and a row for each analyte."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.tables.cells import as_text, kind_of
from geokrige.io.tables.layout import Record, frame_of
from geokrige.io.tables.roles import AXIS_ROLES, role_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.io.tables.vocabulary import is_analyte, meaning
from geokrige.runtime.diagnostics import major
from geokrige.units import is_concentration, is_unit, split_name

_PLACING = ("x", "y", "z", "longitude", "latitude", "hole", "label", "depth", "from", "to")
_OF_SAMPLES = (
    *_PLACING, "date", "ground", "elevation", "matrix", "fraction", "sample_type", "system", "zone", "basis",
    "depth_units",
)  # fmt: skip
_OF_ANALYTES = ("units", "limit", "method_limit", "fraction", "basis", "analyte")
_ASIDE = re.compile(
    r"(?i)\b(method|accred\w*|sop|criteri\w+|guideline|standard|screening|threshold|limit|gac|mcl|rl)\b"
)
_BY_COLUMNS = "The table has a column for each sample, so the rows that messages name are its columns."
_LONG = ("Test group", "Analyte", "Result", "Units", "Qualifier")
_LABELS = 8  # how many columns may stand before the samples


@dataclass(frozen=True)
class Crosstab:
    labels: dict[int, int]  # for each row that describes the samples, the column of its label
    titles: dict[int, str]  # of the columns that describe the analytes
    names: int  # the column of the analytes' names
    last_title: int  # the row


def find_crosstab(head: Sequence[Record]) -> Crosstab | None:
    """The layout, if rows are named as columns usually are, and no row names the columns in the usual way."""
    rows = {number: [as_text(cell) for cell in cells[:200]] for number, cells in head[:100]}
    labels: dict[int, int] = {}
    titles: dict[int, str] = {}
    names, last_title = None, 0
    for number, cells in ((number, cells) for number, cells in rows.items() if any(cells[:_LABELS])):
        roles = [role_of(cell) if cell[:1].isalpha() else None for cell in cells]
        if len({role for role in roles if role in (*_PLACING, "result")}) > 1:
            return None
        first = next(j for j, cell in enumerate(cells) if cell)
        own = {j: c for j, c in enumerate(cells[:_LABELS]) if roles[j] in _OF_ANALYTES or _ASIDE.search(c)}
        label = _label_of(cells, roles, first, own)
        if label is not None and names is None:
            labels[number] = label
        elif label is not None and roles[label] != "analyte":
            if cells[label] in [rows[n][j] for n, j in labels.items()]:
                break  # a second block
            labels[number] = label
        elif names is None and _is_analyte_row(cells, first, is_expected=len(labels) > 1 or first in titles):
            names = first
        if names is None and own and (number in labels or roles[first] in _OF_ANALYTES):
            titles |= {j: title for j, title in own.items() if j != label or roles[j] == "analyte"}
            last_title = number
    found = {role_of(rows[number][j]) for number, j in labels.items()}
    has_pair = found >= {"x", "y"} or found >= {"longitude", "latitude"}
    if not (has_pair or (names is not None and found & {"hole", "label", "analyte"})):
        return None
    named = [j for j, title in titles.items() if role_of(title) == "analyte"]
    names = named[0] if named else min(labels.values()) if names is None else names
    return Crosstab(labels, {j: title for j, title in titles.items() if j != names}, names, last_title)


def _label_of(cells: list[str], roles: list[str | None], first: int, own: dict[int, str]) -> int | None:
    """Where a row's label is, if the row says something of each sample, such as its hole or its depth."""
    label = next((j for j, cell in enumerate(cells[:_LABELS]) if cell and j not in own), None)
    if roles[first] in _OF_SAMPLES:
        label = first
    elif label is None or roles[label] not in _OF_SAMPLES:  # the samples may be named among the titles
        is_plain = not any(role in (*_OF_SAMPLES, "result") for j, role in enumerate(roles) if j not in own)
        label = first if roles[first] == "analyte" and is_plain else None
    if label is None:
        return None
    entries = [cell for j, cell in enumerate(cells) if cell and j > label and j not in own]
    if roles[label] in AXIS_ROLES:
        entries = [cell for cell in entries if kind_of(cell) == "number"]
    return label if len(entries) > 1 else None


def _is_analyte_row(cells: list[str], first: int, is_expected: bool) -> bool:
    """Alone, a symbol may be the name of a hole, and a unit may belong to a table with one result a row."""
    name, unit = split_name(cells[first])
    has_unit = any(map(is_concentration, cells[:_LABELS]))
    is_named = is_analyte(name, or_symbol=has_unit) or is_concentration(unit) or (has_unit and is_expected)
    return is_named and _has_numbers(cells[first + 1 :])


def read_crosstab(layout: Crosstab, records: Sequence[Record], template: Table) -> Table:
    """One result a row. Each is known by the number of its sample's column."""
    width = max(len(cells) for _, cells in records)
    rows = dict(zip((n for n, _ in records), frame_of(records, width).to_numpy().tolist(), strict=True))
    about = {number: rows[number] for number in layout.labels}
    body = {n: row for n, row in rows.items() if n > min(about) and n not in (*about, layout.last_title)}
    labels = [about[n][j] for n, j in layout.labels.items()]
    for number, row in body.items():
        if row[layout.names] in labels and any(row[layout.names + 1 :]):
            raise GeokrigeError(
                f"{template.source}, row {number}: another block of samples starts here. Put it beside "
                "the first, or on a sheet of its own."
            )
    named = {n: row for n, row in body.items() if any(map(str.isalpha, as_text(row[layout.names])))}
    titles, samples, flags = _columns(layout, about, list(named.values()), width)
    step = -1 if flags and samples and flags[0] < samples[0] else 1
    unit_column = next((j for j, title in titles.items() if role_of(title) == "units"), None)
    others = [j for j in titles if j != unit_column]
    results, group = [], None
    for row in named.values():
        if all(row[j] in (None, row[layout.names]) for j in (*samples, *titles)):
            group = row[layout.names]
            continue
        name, unit = split_name(as_text(row[layout.names]))
        unit = (unit_column and row[unit_column]) or unit
        for j in samples:
            result = [group, name, row[j], unit, row[j + step] if j + step in flags else None]
            results.append([j + 1, *(each[j] for each in about.values()), *result, *(row[k] for k in others)])

    heading = "Column title" if any(role_of(name) in ("hole", "label") for name in labels) else "Sample ID"
    labels = [heading if role_of(name) == "analyte" else name for name in labels]
    names = distinct_names([*labels, *_LONG, *(titles[j] for j in others)])
    frame = pd.DataFrame([row[1:] for row in results], [row[0] for row in results], names, dtype=object)
    units = [as_text(unit_column and row[unit_column]) for row in about.values()]

    notes, known = [*template.notes, _BY_COLUMNS], {*titles, *flags, *samples}
    lost = [j for j in range(layout.names + 1, width) if j not in known]
    faults = {
        "numbers under no sample's name": [n for n in named if _has_numbers(named[n][j] for j in lost)],
        "numbers beside no analyte's name": [
            n for n in body if n not in named and n > max(about) and _has_numbers(body[n])
        ],
        "fewer cells than samples": [
            n for n, cells in records if n in named and samples and samples[0] < len(cells) <= samples[-1]
        ],
    }
    for fault, numbers in faults.items():
        text = f"{template.source} has {fault} in {name_rows(numbers)}. Check that its rows line up."
        notes += [major("short_rows", text)] if numbers else []
    return replace(
        template,
        frame=frame.drop(columns=[name for name in _LONG if name != "Result" and frame[name].isna().all()]),
        units={name: unit for name, unit in zip(names, units, strict=False) if is_unit(unit)},
        notes=notes,
        row_word="column",
    )


def _columns(
    layout: Crosstab, about: dict[int, list[Any]], body: list[list[Any]], width: int
) -> tuple[dict[int, str], list[int], list[int]]:
    """The titles of the columns that describe the analytes, the columns of samples, and those of flags."""
    titles, first = dict(layout.titles), max(layout.names, *layout.labels.values()) + 1
    for j in range(layout.names + 1, min(width, _LABELS)):
        if j not in titles and any(is_concentration(as_text(row[j])) for row in body):
            titles[j] = "Units"
    filled = [j for j in range(first, width) if j not in titles and any(row[j] is not None for row in body)]
    flags = [j for j in filled if all(_is_flag(row[j]) for row in body) and _has_no_sample(about, j)]
    samples = [j for j in filled if j not in flags and any(row[j] is not None for row in about.values())]
    return titles, samples, flags


def _has_numbers(cells: Iterable[Any]) -> bool:
    return "number" in map(kind_of, cells)


def _is_flag(cell: Any) -> bool:
    return cell is None or (
        isinstance(cell, str) and not re.search(r"\d", cell) and (len(cell) < 4 or meaning(cell) != "unknown")
    )


def _has_no_sample(about: dict[int, list[Any]], j: int) -> bool:
    """Whether a column has no heading, is headed as flags are, or shares a merged one with a neighbour."""
    heads = [row[j] for row in about.values()]
    beside = [
        [row[k] for row in about.values()] for k in (j - 1, j + 1) if k < len(next(iter(about.values())))
    ]
    return (
        heads in beside
        or all(head is None or role_of(as_text(head)) == "qualifier" for head in heads)
        or any(role_of(as_text(head)) == "qualifier" and len(as_text(head)) > 1 for head in heads)
    )
