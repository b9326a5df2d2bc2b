"""Which results are only bounds: the flags, checked against the results' text and limits."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError, counted, name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples.choice import Choice
from geokrige.io.samples.descriptors import by_likeness, is_converted
from geokrige.io.tables.cells import BOUND_OF, number_in, quantity
from geokrige.io.tables.numeric import Numbers, read_numbers
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table
from geokrige.io.tables.vocabulary import NO, YES, is_analyte, meaning
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import major, minor
from geokrige.units import factor, is_concentration

_EVIDENCE_ROWS = 5000
# How many times its limit a flagged number can be and still be a limit itself, after dilution.
_DILUTED = {"limit": 10, "method_limit": 100}


def row_units(choice: Choice, table: Table, numbers: Numbers) -> NDArray[Any] | None:
    """Each row's unit, or '': from its cell, its column of units, the header, or for a blank its limit."""
    columns, labels = choice.described["units"][:1], numbers.units
    if labels is None and not columns:
        return None
    table.used.update(dict.fromkeys(columns, "units"))
    for name in columns:
        given = table.labels(name)
        given[table.among(name, ("-", "None", "NA", "N/A"))] = ""
        labels = given if labels is None else np.where(labels != "", labels, given)
    assert labels is not None
    if (labels == "").any():
        labels = np.where(labels != "", labels, table.unit_of(choice.column) or "")
        for name in choice.described["limit_units"]:
            labels = np.where((labels == "") & np.isnan(numbers.values), table.labels(name), labels)
    return labels


def stated_limits(
    choice: Choice, table: Table, units: NDArray[Any] | None, options: Options, notes: Notes
) -> dict[str, Floats]:
    """Each column of limits, the best first, in the unit of each row's result."""
    described, found = choice.described, {}
    targets = (
        np.full(len(table.frame), table.unit_of(choice.column) or "", dtype=object)
        if units is None
        else units
    )
    for name in described["limit"] + described["method_limit"]:
        numbers = read_numbers(table, name, options, notes)
        own = np.full(len(targets), table.unit_of(name) or "", dtype=object)
        columns = by_likeness(name, described["limit_units"])[:1] or described["units"][1:2]
        columns = [] if is_converted(name) else columns
        for labels in [*map(table.labels, columns), *([] if numbers.units is None else [numbers.units])]:
            own = np.where(labels != "", labels, own)
        codes, pairs = pd.MultiIndex.from_arrays([own, targets]).factorize()
        scales = np.array([factor(a, b) if a and b else 1.0 for a, b in pairs], dtype=np.float64)
        found[name] = numbers.values * scales[codes]
        table.used.update({name: "limit"} | dict.fromkeys(columns, "limit_units"))
    return found


def mark_bounds(
    choice: Choice, numbers: Numbers, units: NDArray[Any] | None, options: Options, notes: Notes
) -> None:
    """Add what the other columns say to `numbers`, in place. Rejected results become NaN."""
    table, bounds = choice.table, numbers.bounds
    for column in choice.described["text"]:
        said, table.used[column] = _meanings(table, column, "text"), "text"
        for kind, bound in BOUND_OF.items():
            rows = table.among(column, said[kind])
            # The number beside '<0.5' may be 0, or half the limit.
            written = np.array([number_in(cell) for cell in table.keeping(rows).labels(column)])
            is_new = (bounds[rows] == "") & np.isfinite(written)
            numbers.values[rows], bounds[rows] = np.where(is_new, written, numbers.values[rows]), bound
    is_plain = (bounds == "") & np.isfinite(numbers.values)
    for role in ("qualifier", "censored", "detected"):
        for column in choice.described[role]:
            _apply_flags(choice, column, role, numbers, is_plain, options, notes)
    if (rejected := bounds == "R").any():
        text = f"Left out the results marked as rejected: {name_rows(table.rows[rejected])}."
        notes.append(major("rejected_results", text))
        numbers.values[rejected] = np.nan
    _check_negatives(choice, numbers, units, options, notes)


def _apply_flags(
    choice: Choice, column: str, role: str, numbers: Numbers, is_plain: Bools, options: Options, notes: Notes
) -> None:
    table, bounds = choice.table, numbers.bounds
    said, table.used[column] = _meanings(table, column, role), role
    rows = {kind: table.among(column, entries) for kind, entries in said.items() if kind}
    below = rows["below"] | (rows["trace"] & ~(numbers.values > 0))
    if (below & is_plain).any():
        below &= ~_disbelieved(choice, column, role, below & is_plain, options, notes)
    blank = (bounds == "") & np.isnan(numbers.values)
    if rows["below"].all() and blank.any():  # a flag that is stuck must not make results of empty cells
        flagged, _, overall = _use_of_flag(choice, column, role, options)
        below &= ~(blank & (flagged.all() and _is_contradicted(overall)))
    for upper in choice.described["upper"] if role == "censored" else ():  # censored, but from below
        rows["above"] = below & (read_numbers(table, upper, options, []).values == np.inf)
        below, table.used[upper] = below & ~rows["above"], "upper"
    affirmed = [entry for entry in said[""] if role == "detected" and entry.upper() in YES]
    if (odd := table.among(column, affirmed) & (bounds == "<")).any():
        text = (
            f"{column!r} says detected, against the result or its qualifier, in {name_rows(table.rows[odd])}."
        )
        notes.append(major("flag_not_believed", f"{text} They were kept as non-detects.", column=column))
    bounds[below & (bounds == "")] = "<"
    bounds[rows["above"] & (bounds == "")] = ">"
    bounds[rows["rejected"]] = "R"
    if below.any():
        notes.append(f"The column {column!r} marks {counted(int(below.sum()), 'non-detect')}.")
    if codes := said["unknown"]:
        text = (
            f"The qualifiers {listed(codes, 10)} in {column!r} are not known, and changed nothing: "
            f"{name_rows(table.rows[rows['unknown']])}. Check what they mean."
        )
        notes.append(major("unknown_qualifiers", text, codes=codes))


def _meanings(table: Table, column: str, role: str) -> dict[str, list[str]]:
    """The entries of a column of flags, by what they say."""
    said: dict[str, list[str]] = {kind: [] for kind in ("", "unknown", "trace", *BOUND_OF)}
    kinds = {bound: kind for kind, bound in BOUND_OF.items()}
    for entry in table.entries(column):
        if role == "text":
            kind = kinds.get(read.bound, "") if (read := quantity(entry)) else meaning(entry)
        elif role == "qualifier":
            kind = meaning(entry)
        else:
            kind = "below" if entry.upper() in (NO if role == "detected" else YES) else ""
        said[kind].append(entry)
    return said


def _disbelieved(
    choice: Choice, column: str, role: str, marked: Bools, options: Options, notes: Notes
) -> Bools:
    """Those of the plain numbers flagged as non-detects that the rest of the file shows to be detections."""
    table = choice.table
    flagged, is_written_out, overall = _use_of_flag(choice, column, role, options)
    doubted = np.zeros(len(marked), dtype=bool)
    excess = _excess(choice, table.keeping(marked), is_written_out, options)
    doubted[marked] = excess > 1
    reason, remedy = "contradicts the results and their limits", "Check them with the laboratory."
    if _is_contradicted(overall):
        doubted = marked
    elif flagged.all() and len(flagged) > 1 and role not in options.columns:
        values = table.frame[choice.column][marked]
        is_at_limits = len(overall) and (overall <= 1.001 / _DILUTED["limit"]).all()
        if is_written_out or not (is_at_limits or values.nunique() == 1):
            doubted, reason = marked, "is the same on every row"
            remedy = f"If they are non-detects, give {option('columns', {role: column})}."
    if doubted.any():
        text = (
            f"{column!r} marks non-detects but {reason}, so it was not believed for "
            f"{counted(int(doubted.sum()), 'result')}, which count as detections: "
            f"{name_rows(table.rows[doubted])}."
        )
        notes.append(major("flag_not_believed", f"{text} {remedy}", column=column))
    elif (high := excess > 0.2).any() and not is_written_out:
        text = (
            f"{column!r} marks as non-detects results well above their limits: "
            f"{name_rows(table.rows[marked][high])}."
        )
        notes.append(minor("flag_doubtful", f"{text} They were taken as raised limits.", column=column))
    return doubted


def _use_of_flag(choice: Choice, column: str, role: str, options: Options) -> tuple[Bools, bool, Floats]:
    """Over the whole file: the rows flagged, whether it writes '<0.5', and the flagged results' excess."""
    whole, key = choice.whole, (column, role, choice.column, repr(choice.described))
    if key in choice.evidence:
        return choice.evidence[key]
    flagged = whole.among(column, _meanings(whole, column, role)["below"])
    is_written_out = any(_writes_bounds(whole, name) for name in [choice.column, *choice.described["text"]])
    evidence = whole.keeping(np.flatnonzero(flagged)[:_EVIDENCE_ROWS])
    evidence = evidence.keeping([quantity(cell) is not None for cell in evidence.labels(choice.column)])
    overall = _excess(choice, evidence, is_written_out, options)
    choice.evidence[key] = flagged, is_written_out, overall[np.isfinite(overall)]
    return choice.evidence[key]


def _is_contradicted(excess: Floats) -> bool:
    return bool(2 * (excess > 1).sum() > len(excess))


def _writes_bounds(table: Table, name: str) -> bool:
    """Whether a column writes '<0.5' for a non-detect, so that a plain number in it is a detection."""
    if table.frame[name].dtype.kind in "biuf":
        return False
    return any(isinstance(cell, str) and cell.lstrip().startswith("<") for cell in table.distinct(name)[1])


def _excess(choice: Choice, table: Table, is_written_out: bool, options: Options) -> Floats:
    """Each plain result over the most that a non-detect could be. NaN where that cannot be told."""
    most = np.full(len(table.frame), np.nan)
    with suppress(GeokrigeError):  # text that is no number is refused where it is needed, not here
        numbers = read_numbers(table, choice.column, options, [])
        is_plain = numbers.bounds == ""
        for name in choice.described["text"]:
            is_plain &= table.among(name, _meanings(table, name, "text")[""])
        units = row_units(choice, table, numbers)
        for name, limits in stated_limits(choice, table, units, options, []).items():
            room = _DILUTED["method_limit" if name in choice.described["method_limit"] else "limit"]
            most = np.fmax(most, np.where(limits > 0, limits, np.nan) * (1.001 if is_written_out else room))
        return np.where(is_plain, numbers.values / most, np.nan)
    return np.full(len(most), np.nan)


def _check_negatives(
    choice: Choice, numbers: Numbers, units: NDArray[Any] | None, options: Options, notes: Notes
) -> None:
    """Assay tables write a non-detect as minus its limit: a few round numbers, unlike noise."""
    table, negative = choice.table, numbers.values < 0
    if not negative.any() or table.declares_missing or role_of(choice.column) in ("z", "ground", "elevation"):
        return
    labels = [table.unit_of(choice.column)] if units is None else pd.unique(units[negative])
    if not (any(map(is_concentration, labels)) or is_analyte(choice.name)):
        return
    limits = np.unique(-numbers.values[negative])
    are_limits = len(limits) <= max(3, negative.sum() / 4) and all(float(f"{n:.2g}") == n for n in limits)
    text = f"{choice.name} is negative, which no concentration is, in {name_rows(table.rows[negative])}."
    if are_limits and options.missing != ():
        numbers.values[negative], numbers.bounds[negative] = -numbers.values[negative], "<"
        text += (
            f" They were taken as non-detects at {', '.join(f'{n:g}' for n in limits[:6])}. If they mark "
            f"missing results, give {option('missing', -float(limits[0]))}; missing=[] (--missing "
            "'') keeps them."
        )
    else:
        text += " The numbers were kept. If they are non-detects, write them as <0.5."
    notes.append(major("negative_concentrations", text))
