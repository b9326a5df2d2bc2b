"""Criteria from a file, a DataFrame or a mapping."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.options import Notes, Options, as_tuple, listed
from geokrige.io.screening.headings import LOWER_WORDS, criteria_table, is_lower, purposes
from geokrige.io.screening.limits import Criterion, ends_of, is_empty, limits_in, true_unit
from geokrige.io.screening.names import cas_number, identify
from geokrige.io.sources import format_of
from geokrige.io.tables.cells import as_text, proven_marks
from geokrige.io.tables.delimited import records
from geokrige.io.tables.roles import key_of
from geokrige.io.tables.table import Table
from geokrige.io.tables.workbook import read_sheets, spread
from geokrige.io.text import existing_file, read_text
from geokrige.runtime.diagnostics import cautions_among, major, minor
from geokrige.units import canonical, is_concentration, split_name

_PLAIN_HEADING = re.compile(
    r"(?:screening|upper|lower)?(?:limit|criteri(?:on|a)|value|threshold|level|)|m(?:in|ax)(?:imum)?"
)


def read_criteria(given: Any, options: Options, notes: Notes) -> list[Criterion]:
    """Every limit. One that cannot be read is kept, with its fault."""
    if isinstance(given, Mapping | pd.Series):
        return [each for name, limits in given.items() for each in _of_entry(as_text(name), limits, notes)]
    found: list[Criterion] = []
    skipped: list[str] = []
    sheets = list(_tables(given, notes))
    for source, table in sheets:
        own = [] if table is None else list(_of_table(table, len(sheets) > 1, options, notes))
        found, skipped = found + own, skipped + [source] * (not own)
    if not found:
        raise GeokrigeError(
            f"{sheets[0][0]} shows no criteria. It needs a row for each analyte, under headings such as "
            "Analyte, Limit and Units."
        )
    notes += [minor("sheet_skipped", f"{source} shows no criteria, and was not used.") for source in skipped]
    return found


def _of_entry(name: str, given: Any, notes: Notes) -> Iterator[Criterion]:
    if isinstance(given, tuple) and len(given) == 2:
        raise GeokrigeError(
            f"{given!r} for {name} may be a range or two limits. Write a range as '6 to 9', and several "
            "limits as a list."
        )
    stem, unit = split_name(name)
    table = Table(f"The criterion for {name}", pd.DataFrame(), marks=".")
    for source, cell in given.items() if isinstance(given, Mapping) else (("", c) for c in as_tuple(given)):
        about = Criterion(name, identify(stem), as_text(source), unit)
        yield from limits_in(cell, about, table, 0, Options(), notes)


def _tables(given: Any, notes: Notes) -> Iterator[tuple[str, Table | None]]:
    if isinstance(given, pd.DataFrame):
        frame = (
            given
            if pd.api.types.is_integer_dtype(given.index)
            else given.reset_index(names=[name or "Name" for name in given.index.names])
        )
        rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
        template = Table("The table of criteria", pd.DataFrame())
        yield template.source, criteria_table(list(enumerate(rows, -1)), template)
        return
    path = existing_file(given)
    if format_of(path) == "workbook":
        for template, rows, merged in read_sheets(path):
            spread(rows, merged, across=True)
            if any(map(any, rows)) or not template.sheet:
                yield template.source, criteria_table(list(enumerate(rows, 1)), template)
        return
    said: Notes = []
    lines = read_text(path, None, said).split("\n")
    notes += cautions_among(said)
    for separator in "\t;|,":
        template = Table(str(path), pd.DataFrame(), row_word="line", separator=separator)
        cells = list(records(lines, separator))
        is_split = 2 * sum(len(row) > 1 for _, row in cells) >= sum(any(row) for _, row in cells)
        if (is_split or separator == ",") and (table := criteria_table(cells, template)):
            yield str(path), table
            return
    yield str(path), None


def _of_table(table: Table, has_siblings: bool, options: Options, notes: Notes) -> Iterator[Criterion]:
    found = purposes(table)
    columns = {purpose: [n for n in found if found[n] == purpose] for purpose in found.values()}
    limits, names = columns.get("limit", []), columns.get("name", []) + columns.get("cas", [])
    if not limits or not names:
        return
    typed = [cell for name in limits for cell in table.frame[name] if type(cell) is str]
    table = replace(table, marks=proven_marks(end for cell in typed for end, _ in ends_of(cell)))
    options = Options(decimal=None if table.marks else options.decimal)
    _describe(table, found, notes)
    rows = list(zip(table.rows.tolist(), table.frame.to_dict("records"), strict=True))
    above = ""
    for number, row in rows:
        said = {
            purpose: [as_text(row[n]) for n in own if not is_empty(row[n])]
            for purpose, own in columns.items()
        }
        name = next((text for column in names if (text := as_text(row[column]))), "")
        if name in names or (len(set(map(as_text, row.values())) - {""}) == 1 and name):
            if name in names and any(as_text(row[n]) not in n for n in limits):
                raise GeokrigeError(
                    f"{table.source}, {table.row_word} {number}: another table starts here, with other "
                    "headings. Give each table a sheet of its own."
                )
            continue  # a repeated header, or the title of a group
        above = name or above  # a limit with no name may be that one's, which must not pass without it
        stem, unit = split_name(above)
        identity = identify(stem, said.get("cas", ()), said.get("kind", ()))
        conditions = [f"{n} {as_text(row[n])}" for n in columns.get("condition", ()) if not is_empty(row[n])]
        is_minimum = any(map(LOWER_WORDS.fullmatch, said.get("direction", ())))
        for column in (column for column in limits if not is_empty(row[column])):
            title = split_name(column)[0] if table.units.get(column) else column
            titles = [title] * (
                table.has_header and not _PLAIN_HEADING.fullmatch(key_of(title.partition(" #")[0]))
            )
            sources = [as_text(row[n]) for n in _beside(table, column, columns.get("source", []), limits)]
            labels = [table.sheet] * has_siblings + titles + said.get("label", []) + conditions + sources
            source = ", ".join(dict.fromkeys(filter(None, labels)))
            about = Criterion(
                above or f"{table.row_word} {number}", identity, source, below=is_minimum or is_lower(column)
            )
            try:
                stated = [as_text(row[n]) for n in _beside(table, column, columns.get("units", []), limits)]
                place = f"{table.source}, {table.row_word} {number}"
                if not name:
                    raise GeokrigeError(f"{place}: the limit names no analyte. Fill the name in.")
                about = replace(about, unit=_one_unit([*stated, unit], table.units.get(column), place))
                yield from limits_in(row[column], about, table, number, options, notes)
            except GeokrigeError as refusal:
                yield replace(about, fault=str(refusal))


def _beside(table: Table, column: str, others: list[str], limits: list[str]) -> list[str]:
    """Of several columns of units or sources, the one that goes with a column of limits."""
    if len(others) < 2 or len(limits) < 2:
        return others
    line = [name for name in table.names if name in others or name in limits]
    line = line[::-1] if line[0] in others else line
    return [name for name in line[line.index(column) :] if name in others][:1]


def _one_unit(of_row: list[str | None], of_column: str | None, place: str) -> str | None:
    units = list(filter(None, map(true_unit, [*of_row, of_column])))
    if len({canonical(unit) for unit in units if is_concentration(unit)}) > 1:
        raise GeokrigeError(f"{place}: the limit is said to be in both {listed(units)}. Keep one.")
    return units[0] if units else None


def _describe(table: Table, found: dict[str, str], notes: Notes) -> None:
    limits = [name for name, purpose in found.items() if purpose == "limit"]
    notes += cautions_among(table.notes)
    for word, names in (
        ("upper", [n for n in limits if not is_lower(n)]),
        ("lower", list(filter(is_lower, limits))),
    ):
        notes += [f"The {word} limits are those in {listed(names)} of {table.source}."] * bool(names)
    if doubted := [n for n in limits if re.search(r"(?i)\blow(?:er)?\b", n) and not is_lower(n)]:
        text = f"{listed(doubted)} in {table.source} was taken to hold limits that results should stay under."
        notes.append(major("limit_assumed", f"{text} If they should stay above them, head it 'Minimum'."))
    for purposes_left, caution in ((("aside",), minor), (("label", "source"), major)):
        left = [name for name, purpose in found.items() if purpose in purposes_left]
        if left := [name for name in left if any(map(ends_of, table.entries(name)))]:
            text = f"The numbers in {listed(left)} of {table.source} were not taken as limits."
            remedy = "If they are, head the column as in 'Limit (mg/kg)'."
            notes.append(caution("column_skipped", f"{text} {remedy}"))
    for name in (name for name, purpose in found.items() if purpose == "cas"):
        wrong = [e for e in table.entries(name) if re.search(r"\d", e) and not cas_number(e)]
        if wrong:
            rows = name_rows(table.rows[table.among(name, wrong)])
            text = f"{listed(wrong, 5)} in {table.source} ({rows}) is no valid CAS number, and was not used."
            notes.append(minor("cas_invalid", f"{text} Check it."))
