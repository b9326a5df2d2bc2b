"""Every analyte in a file, with every one of its results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples import holes
from geokrige.io.samples.choice import Choice, doubt_nameless, result_column, usable, with_role
from geokrige.io.samples.descriptors import MEASURED, assign_roles
from geokrige.io.samples.laboratory import read_results
from geokrige.io.screening.kinds import distinct_labels, kind_columns, parted
from geokrige.io.screening.limits import true_unit
from geokrige.io.screening.names import Substance, cas_number, identify, link
from geokrige.io.screening.rows import DATE, DEPTH, HOLE, rows_to_screen
from geokrige.io.screening.substances import SUBSTANCES
from geokrige.io.screening.summary import results_frame
from geokrige.io.sources import on_sheet
from geokrige.io.tables.cells import as_text, kind_of, label_key
from geokrige.io.tables.table import Table, did_you_mean
from geokrige.io.tables.vocabulary import is_analyte
from geokrige.runtime.diagnostics import major, minor
from geokrige.units import basis_of, length_unit, measured_in, split_name


@dataclass(eq=False)
class Analyte:
    """The results of one name, in one matrix, fraction and kind of unit."""

    name: str  # in the file
    identity: Substance
    keywords: dict[str, Any]
    traits: list[str]  # what may set it apart from others of its name
    label: str = ""
    unit: str | None = None
    basis: str = ""  # from a column of its own
    results: pd.DataFrame = field(default_factory=lambda: results_frame([], [], [], None, None, None))
    trouble: str | None = None
    notes: Notes = field(default_factory=list)


def read_analytes(
    tables: list[Table], wanted: Sequence[Substance], options: Options, notes: Notes
) -> list[Analyte]:
    """`wanted` are the criteria's analytes. They count even where they look like no chemical."""
    found: list[Analyte] = []
    refusals: list[GeokrigeError] = []
    candidates = [holes.with_samples(table, tables, options) for table in on_sheet(tables, options)]
    plans = [
        (table, roles := assign_roles(table, options), _columns(table, roles, wanted, options))
        for table in candidates
    ]
    is_any_known = any(known or _analyte_column(table, roles) for table, roles, (known, _) in plans)
    for table, roles, (known, others) in plans:
        kind = _analyte_column(table, roles)
        if not is_any_known and options.value is None and not table.depth_is_z:
            known, others = others, []
        if others and not kind and not table.depth_is_z and options.value is None:
            text = f"{listed(others)} in {table.source} look like no analytes, and were not screened."
            notes.append(f"{text} A criterion of the same name brings one in.")
        try:
            own = list(_of_table(table, tables, roles, kind, known, options, notes)) if kind or known else []
        except GeokrigeError as refusal:
            refusals.append(refusal)
            notes.append(major("table_skipped", f"{table.source} was not screened. {refusal}"))
            continue
        for analyte in own:
            analyte.keywords |= {"sheet": table.sheet} if table.sheet and len(tables) > 1 else {}
        found += own
    if not found:
        raise refusals[0] if refusals else _nothing_found(candidates, options)
    return _labelled(found)


def _nothing_found(tables: list[Table], options: Options) -> GeokrigeError:
    if options.value is None:
        return GeokrigeError(
            f"{tables[0].source} shows no results to screen. Name a column with {option('value')}; "
            "`geokrige inspect` lists them."
        )
    names = [
        n for t in tables for n in [*t.names, *(e for c in t.candidates("analyte") for e in t.entries(c))]
    ]
    return GeokrigeError(
        f"{tables[0].source} has no results of {options.value!r}.{did_you_mean(options.value, names)} Leave "
        f"out {option('value')} to screen every analyte."
    )


def _analyte_column(table: Table, roles: dict[str, str]) -> str | None:
    """In a table with one result a row, the column that names them."""
    has_results = with_role(roles, "result") or with_role(roles, "text")
    is_wide = any(identify(split_name(name)[0]).known for name in with_role(roles, MEASURED))
    names = with_role(roles, "analyte")
    return names[0] if names and (has_results or (with_role(roles, MEASURED) and not is_wide)) else None


def _columns(
    table: Table, roles: dict[str, str], wanted: Sequence[Substance], options: Options
) -> tuple[list[str], list[str]]:
    """In a table with a column for each analyte: those columns, and its other columns of numbers."""
    if options.value is not None and (chosen := table.find(options.value)):
        return [chosen], []
    known, others = [], []
    for name in (
        n for n in table.names if roles.get(n) in (None, MEASURED, "result") and not table.is_empty(n)
    ):
        stem, unit = split_name(name)[0], table.unit_of(name)
        identity = identify(stem)
        is_named = any(link(identity, each) for each in wanted)
        if options.value is not None:
            known += [name] * bool(link(identity, identify(as_text(options.value))))
        elif is_named or (not table.depth_is_z and _is_chemical(table, name, identity, unit)):
            known.append(name)
        elif "number" in map(kind_of, table.frame[name].dropna().iloc[:20]):
            others.append(name)
    return known, others


def _is_chemical(table: Table, name: str, identity: Substance, unit: str | None) -> bool:
    cells = table.frame[name].dropna().iloc[:500]
    if "number" not in map(kind_of, cells):
        return False
    is_listed = identity.known or identity.key == "ph" or is_analyte(split_name(name)[0])
    has_unit = measured_in(unit) or (
        unit and "/" in unit and not length_unit(unit) and "yy" not in unit.lower()
    )
    return bool(is_listed or has_unit or any(str(cell).startswith("<") for cell in cells))


def _of_table(
    whole: Table,
    tables: list[Table],
    roles: dict[str, str],
    kind: str | None,
    columns: list[str],
    options: Options,
    notes: Notes,
) -> Iterator[Analyte]:
    notes += whole.notes
    table, settled = rows_to_screen(whole, tables, roles, options, notes)
    if kind is None:
        for column in columns:
            name = split_name(column)[0] if table.has_header else f"column {column}"
            if roles.get(column) == "result":
                text = f"No column of {table.source} names an analyte, so all of {column!r} was taken as one."
                notes.append(
                    major(
                        "kinds_pooled", f"{text} If one does, give {option('columns', {'analyte': 'NAME'})}."
                    )
                )
            choice = Choice(table, column, name, whole, {}, roles)
            yield from _of_name(choice, [], {"value": column}, settled, options, notes)
        return
    column = result_column(table, kind, roles)
    roles, before = roles | {column: "result"}, table.entries(kind)
    # Blanks go first, or a kind of result that is all blanks would look like a flag that is stuck.
    choice = usable(Choice(table, column, "", whole, {}, roles), settled, options, notes)
    table = choice.table
    doubt_nameless(table, kind, column, notes)
    if gone := sorted(set(before) - set(table.entries(kind)) - {""}):
        notes.append(minor("rows_excluded", f"That left no result of {listed(gone, 10)}."))
    codes, cells = table.distinct(kind)
    groups, keys = pd.factorize(np.array([label_key(as_text(cell)) for cell in cells], dtype=object))
    for group, positions in pd.Series(codes).groupby(groups[codes], sort=False).indices.items():
        if not keys[group]:
            continue
        own = table.keeping(positions)
        name, others = (
            own.entries(kind)[0],
            [e for n in with_role(roles, "analyte")[1:] for e in own.entries(n)],
        )
        asked = as_text(options.value)
        is_asked = label_key(asked) in ("", *map(label_key, [name, *others])) or whole.find(asked) == column
        if is_asked or link(identify(name, others), identify(asked)):
            is_column = name.isdecimal() or any(
                label_key(name) == label_key(split_name(n)[0]) for n in whole.names
            )
            keywords = {"value": column, "where": {kind: [name]}} if is_column else {"value": name}
            yield from _of_name(
                replace(choice, table=own, name=name), others, keywords, settled, options, notes, True
            )


def _of_name(
    choice: Choice,
    codes: list[str],
    keywords: dict[str, Any],
    settled: set[str],
    options: Options,
    notes: Notes,
    is_long: bool = False,
) -> Iterator[Analyte]:
    said: Notes = []
    name, named_unit = (
        split_name(choice.name) if measured_in(split_name(choice.name)[1]) else (choice.name, None)
    )
    try:
        choice = usable(choice, settled, options, said)
    except GeokrigeError as refusal:
        yield Analyte(name, identify(name, codes), keywords, [""] * 6, trouble=str(refusal))
        return
    columns, is_empty = kind_columns(choice, is_long), True
    for table, where in parted(choice.table, columns, is_long, {}):
        entries = {
            role: [e for n in columns if columns[n] == role for e in table.entries(n) if e]
            for role in ("matrix", "fraction", "basis", "units")
        }
        identity = identify(name, codes, entries["matrix"] + entries["fraction"])
        where = keywords.get("where", {}) | where
        analyte = Analyte(name, identity, keywords | ({"where": where} if where else {}), [], notes=[*said])
        try:
            _read(analyte, replace(choice, table=table), options)
        except GeokrigeError as refusal:
            analyte.trouble, analyte.unit = (
                str(refusal),
                next(iter(entries["units"]), table.unit_of(choice.column)),
            )
        analyte.unit = true_unit(analyte.unit) or named_unit
        analyte.basis = next((basis for each in entries["basis"] if (basis := basis_of(f"mg/kg {each}"))), "")
        if identity.medium == "water" and measured_in(analyte.unit) == "mass" and analyte.unit != "%":
            analyte.identity = replace(identity, medium="leachate")  # as an amount leached from each kilogram
        words = {role: " ".join(each[:1]).replace("_", " ").lower() for role, each in entries.items()}
        fraction = identity.fraction or words["fraction"]
        analyte.traits = [
            analyte.identity.medium or "",
            fraction,
            analyte.unit or "",
            words["basis"],
            words["matrix"],
            table.sheet,
        ]
        if len(analyte.results) or analyte.trouble:
            is_empty = False
            yield analyte
        else:
            notes += [note for note in analyte.notes if getattr(note, "severity", "") == "major"]
    notes += [f"{name} has no results in {choice.table.source}."] * is_empty


def _read(analyte: Analyte, choice: Choice, options: Options) -> None:
    table, options = choice.table, replace(options, units=None, non_detects="censored", error_sd=None)
    found, analyte.unit = read_results(choice, options, analyte.notes, needs_limits=False)
    values, nothing = found["value"], np.zeros(len(table.frame), dtype=bool)
    is_below, is_above = found.get("non_detect", nothing), found.get("over", nothing) > 0
    limits = found.get("limit", values)
    lower = np.where(is_below, -np.inf, values)
    upper = np.where(is_below, np.where(limits > 0, limits, np.nan), np.where(is_above, np.inf, values))
    kept = is_below | np.isfinite(values)
    if (lost := ~kept & (is_above | np.isinf(values))).any():
        analyte.trouble = f"Results over the range state no number, and were not counted: {name_rows(table.rows[lost])}. Write them as >50."
    about = (table.frame[name].to_numpy()[kept] for name in (HOLE, DEPTH, DATE))
    analyte.results = results_frame(lower[kept], upper[kept], table.rows[kept], *about)


def _labelled(analytes: list[Analyte]) -> list[Analyte]:
    namesakes: dict[str, list[Analyte]] = defaultdict(list)
    for analyte in analytes:
        known = SUBSTANCES.get(cas_number(analyte.name) or "")
        namesakes[known[0] if known else analyte.name.replace("_", " ").strip() or analyte.name].append(
            analyte
        )
    for name, group in namesakes.items():
        for analyte, label in zip(group, distinct_labels(name, [each.traits for each in group]), strict=True):
            analyte.label = label
    return analytes
