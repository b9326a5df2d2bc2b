"""The measured values: choosing an analyte, qualifiers, mixed units and non-detects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError, counted, name_rows, positive
from geokrige.io.options import NON_DETECT_SHARES, Notes, Options, as_tuple, listed, option
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.dates import holds_dates, read_times
from geokrige.io.tables.numeric import Numbers, doubt_extremes, read_numbers, read_plain
from geokrige.io.tables.roles import key_of, role_of
from geokrige.io.tables.table import Table, did_you_mean
from geokrige.io.units import canonical, factor, is_unit, split_name
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import major

_YES, _NO = ("Y", "YES", "TRUE", "T", "1"), ("N", "NO", "FALSE", "F", "0")
_BELOW = {"<", "<=", "≤", "U", "UJ", "U*", "ND", "BDL", "LT", "<DL", "<LOD", "<LOR", "<LOQ", "NON-DETECT"}
_RULES = {
    "half": "set to half the detection limit",
    "limit": "set to the detection limit",
    "sqrt2": "set to the detection limit over √2",
    "zero": "set to zero",
    "omit": "left out, which biases the rest upward",
}


@dataclass(frozen=True, eq=False)
class Choice:
    """The rows and the column that hold the quantity asked for."""

    table: Table
    column: str
    name: str


def analytes(table: Table, options: Options) -> Counter[str]:
    """In a table with one result a row, how many rows each analyte has."""
    column = table.playing("analyte", options)
    is_long = column is not None and table.playing("result", options) is not None
    return Counter(filter(None, table.labels(column))) if column and is_long else Counter()


def choose(tables: Sequence[Table], options: Options, notes: Notes) -> Choice:
    """Find `value` among the columns and analytes of a file's tables."""
    wanted = as_text(options.value)
    if not wanted:
        raise GeokrigeError(f"Say what to read with {option('value')}. `geokrige inspect` lists the choices.")
    found = [
        t for t in tables if t.find(wanted) or wanted.casefold() in map(str.casefold, analytes(t, options))
    ]
    if not found:
        names = list(dict.fromkeys(n for t in tables for n in [*analytes(t, options), *t.names]))
        raise GeokrigeError(
            f"{tables[0].source} has no column {wanted!r}.{did_you_mean(wanted, names)} Give "
            f"{option('value')} "
            f"one of {listed(names)}, or a position from 1. `geokrige inspect` lists the choices."
        )
    if len(found) > 1:
        raise GeokrigeError(
            f"{wanted!r} is in several tables: {listed(table.sheet for table in found)}. "
            f"Choose one with {option('sheet', found[0].sheet)}."
        )
    notes += found[0].notes
    table = select_rows(found[0], options, notes)
    kind, result = table.playing("analyte", options), table.playing("result", options)
    if table.find(wanted):
        column = table.require(wanted, "value")
        name = split_name(column)[0] if table.has_header else f"column {column}"
        if wanted.isdecimal() and column != wanted:
            notes.append(f"Column {wanted}, counting from 1, is {column!r}.")
        if kind and column == result:
            name = _only(table, kind, "analytes", "value") or name
    else:
        assert kind is not None and result is not None
        table, column = _matching(table, kind, wanted), result
        name = table.labels(kind)[0]
    if kind and column == result:
        for matrix in table.candidates("matrix"):
            _only(table, matrix, "kinds of sample", "where")
    return Choice(table, column, name)


def _only(table: Table, column: str, what: str, remedy: str) -> str:
    kinds = list({label.casefold(): label for label in pd.unique(table.labels(column)) if label}.values())
    if len(kinds) > 1:
        example = option(remedy, kinds[0] if remedy == "value" else {column: kinds[0]})
        raise GeokrigeError(
            f"{table.source} mixes {what} in {column!r}: {listed(kinds)}. Choose, as in {example}."
        )
    return kinds[0] if kinds else ""


def select_rows(table: Table, options: Options, notes: Notes) -> Table:
    for given, wanted in () if table.is_filtered else options.where.items():
        column, before = table.require(given, "where"), len(table.frame)
        table = _matching(table, column, wanted, options)
        notes.append(f"Kept the {len(table.frame):,} of {before:,} rows where {column!r} is {wanted}.")
    return table


def _matching(table: Table, column: str, wanted: Any, options: Options | None = None) -> Table:
    labels, texts = table.labels(column), [as_text(each) for each in as_tuple(wanted)]
    kept = pd.Series(labels).str.casefold().isin([text.casefold() for text in texts]).to_numpy()
    if not kept.any() and options is not None and holds_dates(table, column, options):
        asked = Table("where", pd.DataFrame({column: texts}))
        kept = np.isin(read_times(table, column, options, []), read_times(asked, column, options, []))
    if not kept.any():
        raise GeokrigeError(
            f"{table.source} has no row where {column!r} is {listed(texts)}. "
            f"Choose from {listed(pd.unique(labels))}."
        )
    return table.keeping(kept)


def read_results(choice: Choice, options: Options, notes: Notes) -> tuple[dict[str, Any], str | None]:
    """The columns value, limit (NaN for a detected result) and error_sd as present, and their unit."""
    table, name = choice.table, choice.column
    numbers = read_numbers(table, name, options, notes)
    if table.declares_missing and table.depth_is_z:
        doubt_extremes(numbers.values, repr(name), notes)
    scale, unit = _to_one_unit(choice, numbers, options, notes)
    values, below = numbers.values, (numbers.bounds == "<") | _flagged(choice, numbers, options, notes)
    if (above := numbers.bounds == ">").any():
        rows = name_rows(table.rows[above])
        notes.append(
            major(
                "over_range", f"Results over the range (>) were set to that bound, which is too low: {rows}."
            )
        )
    columns = {"value": values * scale}
    if options.error_sd is not None:
        columns["error_sd"] = _amounts(table, "error_sd", options.error_sd, scale, unit, options, notes)
    if below.any():
        limits = _limits(
            choice, np.where(below, columns["value"], np.nan), below, scale, unit, options, notes
        )
        share = NON_DETECT_SHARES[options.non_detects]
        columns["value"][below] = share * limits[below] if share else 0.0
        columns |= {"limit": limits, "non_detect": below}
        notes.append(_non_detect_note(limits[below], np.isfinite(values) | below, unit, options))
    return columns, unit


def _flagged(choice: Choice, numbers: Numbers, options: Options, notes: Notes) -> Bools:
    """The non-detects that a qualifier column marks. Rejected results become NaN."""
    table, below = choice.table, np.zeros(len(numbers.values), dtype=bool)
    for role in ("qualifier", "detected", "censored"):
        for column in _companions(choice, role, options):
            flags = pd.Series(table.labels(column)).str.upper()
            marks = {"detected": _NO, "censored": _YES}.get(role, _BELOW)
            if role != "qualifier" and not flags.isin([*_YES, *_NO, ""]).all():
                continue  # Nd is also an element
            marked = flags.isin(marks).to_numpy()
            if marked.any():
                notes.append(f"The column {column!r} marks {counted(int(marked.sum()), 'non-detect')}.")
            below |= marked
            numbers.bounds[flags.isin([">", "GT"]).to_numpy()] = ">"
            if (rejected := (flags == "R").to_numpy()).any():
                notes.append(
                    major(
                        "rejected_results",
                        f"{column!r} marks as rejected (R) {name_rows(table.rows[rejected])}.",
                    )
                )
                numbers.values[rejected] = np.nan
    return below


def _companions(choice: Choice, role: str, options: Options) -> list[str]:
    """The value's own columns in a role, such as 'As_flag' for 'As', or else the whole table's."""
    table, stem = choice.table, key_of(split_name(choice.column)[0])
    if role in options.columns:
        return [name for name in [table.playing(role, options)] if name]
    own = [n for n in table.names if key_of(n).startswith(stem) and role_of(key_of(n)[len(stem) :]) == role]
    shared = table.candidates(role)
    if any(" #" in name for name in shared):  # one beside each analyte
        step = (
            -1
            if table.names.index(shared[-1]) < len(table.names) - 1 and key_of(shared[0]) == "prefix"
            else 1
        )
        shared = [n for n in shared if table.names.index(n) == table.names.index(choice.column) + step]
    return [name for name in own or shared if name != choice.column]


def _to_one_unit(choice: Choice, numbers: Numbers, options: Options, notes: Notes) -> tuple[Any, str | None]:
    """The factor for each row, and the unit that it leads to."""
    table, stated = choice.table, choice.table.unit_of(choice.column)
    columns = [] if stated and "units" not in options.columns else _companions(choice, "units", options)
    is_result = choice.column == table.playing("result", options) or table.playing("result", options) is None
    labels: NDArray[Any] | None = table.labels(columns[0]) if columns and is_result else None
    is_sure = "units" in options.columns or table.playing("analyte", options)
    if labels is not None and not is_sure and not any(map(is_unit, pd.unique(labels))):
        labels = None  # a geological unit
    if numbers.units is not None:
        labels = np.where(numbers.units != "", numbers.units, (stated or "") if labels is None else labels)
    if labels is None and not (stated and options.units):
        return 1.0, options.units or stated
    labels = np.full(len(numbers.values), stated, dtype=object) if labels is None else labels
    present = np.isfinite(numbers.values) | (numbers.bounds != "")
    counts = Counter(label for label in labels[present] if label not in ("", "-"))
    if not counts:
        return 1.0, options.units or stated
    families = Counter(canonical(label) for label in counts.elements())
    target = options.units or max(counts, key=lambda label: (families[canonical(label)], counts[label]))
    factors = {label: factor(label, target) for label in counts}
    for label, each in factors.items():
        if each is None:
            remedy = (
                option("where", {columns[0]: label}) if columns and len(families) > 1 else option("units")
            )
            raise GeokrigeError(
                f"{table.at(np.argmax(labels == label))}: {choice.name} in {label} cannot be converted to "
                f"{target}. Choose one kind of unit with {remedy}."
            )
        if each != 1:
            notes.append(f"Converted {counted(counts[label], 'result')} from {label} to {target}.")
    if (bare := present & ((labels == "") | (labels == "-"))).any():
        if len(families) > 1:
            raise GeokrigeError(
                f"{table.at(np.argmax(bare))}: the result has no unit, and the others are in "
                f"{listed(counts)}. "
                f"Fill it in, or keep the rows of one unit with {option('where')}."
            )
        notes.append(
            f"Took the results with no unit to be in {next(iter(counts))}: {name_rows(table.rows[bare])}."
        )
    default = next(iter(factors.values()))
    return np.array([factors.get(label, default) for label in labels], dtype=np.float64), target


def _amounts(
    table: Table, purpose: str, given: Any, scale: Any, unit: str | None, options: Options, notes: Notes
) -> Floats:
    """A number for all rows, or a column that is in its own stated unit or else in each result's."""
    if not isinstance(given, str):
        return np.full(len(table.frame), positive(purpose, given, or_zero=True))
    column = table.require(given, purpose)
    own = table.unit_of(column)
    if own and unit:
        # A percentage beside a concentration is a relative error, not a mass fraction.
        scale = None if canonical(own) == "%" != canonical(unit) else factor(own, unit)
        if scale is None:
            raise GeokrigeError(
                f"{column!r} is in {own}, but {option(purpose)} must be in {unit}. Convert it."
            )
    return read_numbers(table, column, options, notes).values * scale


def _limits(
    choice: Choice, limits: Floats, below: Bools, scale: Any, unit: str | None, options: Options, notes: Notes
) -> Floats:
    unknown = below & ~(limits > 0)
    given = options.detection_limit
    if given is None:
        given = next(iter(_companions(choice, "limit", options)), None)
    if unknown.any() and given is not None:
        limits[unknown] = _amounts(choice.table, "detection_limit", given, scale, unit, options, notes)[
            unknown
        ]
        unknown = below & ~(limits > 0)
    if unknown.any() and options.non_detects not in ("zero", "omit"):
        raise GeokrigeError(
            f"{choice.table.at(np.argmax(unknown))}: a non-detect of {choice.name} has no detection "
            "limit. Give "
            f"{option('detection_limit')} a number or a column, or choose {option('non_detects', 'zero')}."
        )
    return limits


def _non_detect_note(limits: Floats, present: Bools, unit: str | None, options: Options) -> str:
    known = np.unique(limits[np.isfinite(limits)])
    shown = ", ".join(f"{n:g}" for n in known) if len(known) <= 6 else f"{known[0]:g} to {known[-1]:g}"
    detail = f" (limits: {shown}{' ' + unit if unit else ''})" if len(known) else ""
    return (
        f"Non-detects, {len(limits):,} of {counted(int(present.sum()), 'result')}{detail}, were "
        f"{_RULES[options.non_detects]}; {option('non_detects')} changes the rule."
    )


def read_covariates(table: Table, options: Options, notes: Notes) -> dict[str, Floats]:
    """The covariates, under the names by which they were asked for."""
    columns = {given: table.require(given, "covariates") for given in options.covariates}
    return {
        given if isinstance(given, str) else column: read_plain(table, column, options, notes, signed=False)
        for given, column in columns.items()
    }
