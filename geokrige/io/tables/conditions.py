"""The conditions of `where`: entries, lists, comparisons and ranges, of texts, numbers or dates."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, Options, as_tuple, listed
from geokrige.io.tables.cells import as_text, label_key, number_in
from geokrige.io.tables.dates import holds_dates, period_of, read_times
from geokrige.io.tables.numeric import read_numbers
from geokrige.io.tables.table import Table
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import minor

_OPERATOR = r"\s*(>=|<=|!=|>|<)\s*"


def split_key(key: Any, names: list[str]) -> tuple[Any, str]:
    """'Date>=' as ('Date', '>='), unless a column is called so."""
    match = re.fullmatch(rf"(.+?){_OPERATOR}", key) if isinstance(key, str) and key not in names else None
    return (match[1], match[2]) if match else (key, "")


def rows_where(
    table: Table, column: str, operator: str, wanted: Any, options: Options, notes: Notes
) -> Bools:
    """The rows that equal any of the entries and meet all of the comparisons. Finding none is an error."""
    entries = table.entries(column)
    known, texts = {entry.casefold() for entry in entries}, [as_text(each) for each in as_tuple(wanted)]
    alternatives, conditions, absent = [], [], []
    for text in texts:
        match = None if operator or text.casefold() in known else re.fullmatch(rf"{_OPERATOR}(.*)", text)
        sign, text = (match[1], match[2]) if match else (operator, text)
        if sign in ("", "!="):
            is_whole = text.casefold() in known or re.search(r"[a-z] \d\d?, \d{4}$", text)
            parts = [text] if is_whole else [part.strip() for part in text.split(",")]
            found = [_equal(table, column, part, entries, options) for part in parts]
            absent += [part for part, rows in zip(parts, found, strict=True) if not rows.any()]
            equal = np.any(found, axis=0)
            alternatives += [] if sign else [equal]
            conditions += [~equal] if sign else []
        else:
            conditions.append(_compared(table, column, sign, text, options))
    conditions += [np.any(alternatives, axis=0)] if alternatives or not conditions else []
    kept: Bools = np.all(conditions, axis=0)
    if not np.any(kept):
        raise GeokrigeError(
            f"{table.source} has no row where {column!r} is {listed(operator + text for text in texts)}. "
            f"Choose from {listed(entries)}."
        )
    if absent:
        notes.append(
            minor("entry_not_found", f"No row has {listed(absent)} in {column!r}. Check the spelling.")
        )
    return kept


def _equal(table: Table, column: str, text: str, entries: list[str], options: Options) -> Bools:
    same = table.among(column, {entry for entry in entries if label_key(entry) == label_key(text)})
    low, dots, high = (part.strip() for part in text.partition(".."))
    if same.any() or not re.search(r"\d", text):
        return same
    if dots:
        ends = [(sign, end) for sign, end in ((">=", low), ("<=", high)) if end]
        return np.all([_compared(table, column, sign, end, options) for sign, end in ends], axis=0)
    if holds_dates(table, column, options):
        return _compared(table, column, ">=", text, options) & _compared(table, column, "<=", text, options)
    is_numeric = pd.api.types.is_numeric_dtype(table.frame[column].infer_objects())
    return np.asarray(table.frame[column] == number_in(text)) if is_numeric else same


def _compared(table: Table, column: str, sign: str, text: str, options: Options) -> Bools:
    """A date stands for its whole year, month or day. A blank cell meets no comparison."""
    values: Floats
    if holds_dates(table, column, options):
        values, (first, last) = read_times(table, column, options, []), period_of(text, options)
    else:
        values, first = read_numbers(table, column, options, [], signed=True).values, number_in(text)
        last = first
        if np.isnan(first):
            raise GeokrigeError(f"where compares {column!r} with {text!r}, which is no number. Correct it.")
    return {">=": values >= first, ">": values > last, "<=": values <= last, "<": values < first}[sign]
