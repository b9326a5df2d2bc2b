"""Every analyte in a file, with every one of its results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples import holes
from geokrige.io.samples.choice import Choice, doubt_nameless, result_column, usable, with_role
from geokrige.io.samples.descriptors import assign_roles
from geokrige.io.samples.laboratory import read_results
from geokrige.io.screening.columns import analyte_columns, naming_column
from geokrige.io.screening.kinds import distinct_labels, kind_columns, parted
from geokrige.io.screening.limits import true_unit
from geokrige.io.screening.names import Substance, cas_number, identify, link
from geokrige.io.screening.rows import DATE, DEPTH, HOLE, rows_to_screen
from geokrige.io.screening.substances import SUBSTANCES
from geokrige.io.screening.summary import results_frame
from geokrige.io.sources import on_sheet
from geokrige.io.tables.cells import as_text, label_key, quantity
from geokrige.io.tables.roles import key_of
from geokrige.io.tables.table import Table, did_you_mean
from geokrige.runtime.arrays import Bools
from geokrige.runtime.diagnostics import cautions_among, major, minor
from geokrige.units import basis_of, measured_in, split_name


@dataclass(eq=False)
class Analyte:
    """The results of one name, in one matrix, fraction and kind of unit."""

    name: str  # in the file
    identity: Substance
    keywords: dict[str, Any]
    traits: tuple[str, ...] = ("",) * 6  # what may set it apart from others of its name
    label: str = ""
    unit: str | None = None
    basis: str = ""  # from a column of its own
    results: pd.DataFrame = field(default_factory=lambda: results_frame([], [], [], None, None, None))
    trouble: str | None = None
    words: tuple[tuple[str, str, float], ...] = ()
    notes: Notes = field(default_factory=list)


def read_analytes(
    tables: list[Table], wanted: Sequence[Substance], options: Options, notes: Notes
) -> list[Analyte]:
    """`wanted` are the criteria's analytes. They count even where they look like no chemical."""
    found: list[Analyte] = []
    refusals: list[GeokrigeError] = []
    candidates = [holes.with_samples(table, tables, options) for table in on_sheet(tables, options)]
    plans = []
    for table in candidates:
        roles = assign_roles(table, options)
        kind = naming_column(roles)
        plans.append(
            (table, roles, kind, ([], []) if kind else analyte_columns(table, roles, wanted, options))
        )
    is_any_known = any(kind or known for _, _, kind, (known, _) in plans)
    for table, roles, kind, (known, others) in plans:
        if not is_any_known:
            known, others = others, []
        if others:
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
            f"No column of the input looks like an analyte. Name one with {option('value')}; "
            "`geokrige inspect` lists them."
        )
    names = [
        n for t in tables for n in [*t.names, *(e for c in t.candidates("analyte") for e in t.entries(c))]
    ]
    return GeokrigeError(
        f"{tables[0].source} has no results of {options.value!r}.{did_you_mean(options.value, names)} Leave "
        f"out {option('value')} to screen every analyte."
    )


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
    asked, headings = as_text(options.value), {key_of(split_name(name)[0]) for name in whole.names}
    codes, cells = table.distinct(kind)
    groups, keys = pd.factorize(np.array([label_key(as_text(cell)) for cell in cells], dtype=object))
    for group, positions in pd.Series(codes).groupby(groups[codes], sort=False).indices.items():
        if not keys[group]:
            continue
        own = table.keeping(positions)
        name = own.entries(kind)[0]
        aliases = [entry for other in with_role(roles, "analyte")[1:] for entry in own.entries(other)]
        is_asked = label_key(asked) in ("", *map(label_key, [name, *aliases])) or whole.find(asked) == column
        if is_asked or link(identify(name, aliases), identify(asked)):
            # read_samples would take such a name for a column's.
            is_column = name.isdecimal() or key_of(split_name(name)[0]) in headings
            keywords = {"value": column, "where": {kind: [name]}} if is_column else {"value": name}
            named = replace(choice, table=own, name=name)
            yield from _of_name(named, aliases, keywords, settled, options, notes, is_long=True)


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
    name, unit = split_name(choice.name)
    name, unit = (name, unit) if measured_in(unit) else (choice.name, None)
    try:
        choice = usable(choice, settled, options, said)
    except GeokrigeError as refusal:
        yield Analyte(name, identify(name, codes), keywords, trouble=str(refusal))
        return
    columns, is_empty = kind_columns(choice, is_long), True
    for table, where in parted(choice.table, columns, is_long, keywords.get("where", {})):
        entries: dict[str, list[str]] = defaultdict(list)
        for column, role in columns.items():
            entries[role] += filter(None, table.entries(column))
        identity = identify(name, codes, entries["matrix"] + entries["fraction"])
        analyte = Analyte(name, identity, keywords | {"where": where}, notes=[*said])
        analyte.unit = next(iter(entries["units"]), table.unit_of(choice.column))
        try:
            _read(analyte, replace(choice, table=table), options)
        except GeokrigeError as refusal:
            analyte.trouble = str(refusal)
        analyte.unit = true_unit(analyte.unit) or unit
        _describe(analyte, entries, table.sheet)
        if len(analyte.results) or analyte.trouble:
            is_empty = False
            yield analyte
        else:
            notes += cautions_among(analyte.notes)
    notes += [f"{name} has no results in {choice.table.source}."] * is_empty


def _describe(analyte: Analyte, entries: dict[str, list[str]], sheet: str) -> None:
    analyte.basis = next(filter(None, (basis_of(f"mg/kg {each}") for each in entries["basis"])), "")
    if analyte.identity.medium == "water" and measured_in(analyte.unit) == "mass" and analyte.unit != "%":
        analyte.identity = replace(analyte.identity, medium="leachate")  # the amount leached from a kilogram
    fraction, basis, matrix = (
        "".join(entries[role][:1]).replace("_", " ").lower() for role in ("fraction", "basis", "matrix")
    )
    by_unit = {"mass": "solid", "water": "per litre"}.get(measured_in(analyte.unit) or "", "")
    medium, fraction = analyte.identity.medium or by_unit, analyte.identity.fraction or fraction
    analyte.traits = (medium, fraction, analyte.unit or "", basis, matrix, sheet)


def _read(analyte: Analyte, choice: Choice, options: Options) -> None:
    table, options = choice.table, replace(options, units=None, non_detects="censored", error_sd=None)
    if (words := _words(table, choice.column, options)).any():
        analyte.trouble = (
            "Results in words, which no limit can judge: "
            f"{listed(table.keeping(words).entries(choice.column), 5)} "
            f"in {name_rows(table.rows[words], 5)}. Read them in the file."
        )
        worded = table.keeping(words)
        analyte.words = tuple(
            zip(worded.labels(choice.column), *(worded.frame[n] for n in (HOLE, DEPTH)), strict=True)
        )
        if not len((table := table.keeping(~words)).frame):
            return
    found, unit = read_results(replace(choice, table=table), options, analyte.notes, needs_limits=False)
    values, nothing = found["value"], np.zeros(len(table.frame), dtype=bool)
    is_below, is_above = found.get("non_detect", nothing), found.get("over", nothing) > 0
    limits = found.get("limit", values)
    lower = np.where(is_below, -np.inf, values)
    upper = np.where(is_below, np.where(limits > 0, limits, np.nan), np.where(is_above, np.inf, values))
    kept = is_below | np.isfinite(values)
    if (lost := ~kept & (is_above | np.isinf(values))).any():
        text = (
            f"Results over the range state no number, and were not screened: {name_rows(table.rows[lost])}."
        )
        analyte.trouble = f"{analyte.trouble or ''} {text} Write them as >50.".lstrip()
    about = (table.frame[name].to_numpy()[kept] for name in (HOLE, DEPTH, DATE))
    analyte.results, analyte.unit = results_frame(lower[kept], upper[kept], table.rows[kept], *about), unit


def _words(table: Table, column: str, options: Options) -> Bools:
    """The cells that are neither results nor blanks. One such must not hide the exceedances beside it."""
    if table.frame[column].dtype.kind in "biuf":
        return np.zeros(len(table.frame), dtype=bool)
    blanks = {as_text(code).casefold() for code in options.missing or ()}
    codes, cells = table.distinct(column)
    return np.array([quantity(cell) is None and as_text(cell).casefold() not in blanks for cell in cells])[
        codes
    ]


def _labelled(analytes: list[Analyte]) -> list[Analyte]:
    namesakes: dict[str, list[Analyte]] = defaultdict(list)
    for analyte in analytes:
        known = SUBSTANCES.get(cas_number(analyte.name) or "")
        namesakes[known[0] if known else analyte.name.replace("_", " ").strip() or analyte.name].append(
            analyte
        )
    taken: Counter[str] = Counter()
    for name, group in namesakes.items():
        for analyte, label in zip(group, distinct_labels(name, [each.traits for each in group]), strict=True):
            taken[label] += 1
            analyte.label = label if taken[label] == 1 else f"{label} #{taken[label]}"
    return analytes
