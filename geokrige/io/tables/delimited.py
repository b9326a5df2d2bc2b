"""Delimited text in any dialect. Regular files go through the C parser of pandas."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted, name_rows
from geokrige.io.options import Notes, Options, option
from geokrige.io.tables.cells import kind_of, proven_marks
from geokrige.io.tables.crosstab import find_crosstab, read_crosstab
from geokrige.io.tables.layout import (
    COMMENT,
    HEAD_ROWS,
    Layout,
    Record,
    build_tables,
    find_layout,
    frame_of,
    is_comment,
)
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table
from geokrige.runtime.diagnostics import major
from geokrige.runtime.memory import require_memory

MAX_COLUMNS = 100_000
_SPACES = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": _SPACES, "comma": ",", "semicolon": ";"}
_HEAD_CHARACTERS = 100_000
_EXACT_CHARACTERS = 10**7  # past this, a parser twice as fast is worth an error in the last binary digit
_LINES_IN_A_CELL = 200
_BYTES_PER_CELL = 70
_WORD = re.compile(r'"([^"]*)"|((?:[<>]\s+)?\S+(?:\s+[(\[][^()\[\]]*[)\]](?!\S))?)')


def read_delimited(text: str, template: Table, options: Options) -> list[Table]:
    source = template.source
    lines = _head_lines(text)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = _given_separator(options.separator) or (declared[1] if declared else _find_separator(lines))
    head = list(records(lines, separator))
    if max(len(cells) for _, cells in head) > MAX_COLUMNS:
        raise GeokrigeError(f"{source} has over {MAX_COLUMNS:,} columns, the limit. Check its line ends.")
    if options.header is None and (crosstab := find_crosstab(head)):
        marks = {options.decimal} if options.decimal else proven_marks(c for _, cells in head for c in cells)
        template = replace(template, marks=marks, separator=separator)
        require_memory(10 * _BYTES_PER_CELL * text.count(separator), f"Reading {source}", "Split the file.")
        return [read_crosstab(crosstab, list(records(text.split("\n"), separator)), template)]
    layout = find_layout(head, options.header, source)
    data = [cells for number, cells in head if number >= layout.first_row and not is_comment(cells)]
    if separator in (_SPACES, "\t") and _has_row_names(layout, data):
        layout = replace(layout, names=["", *layout.names], units=["", *layout.units])
    marks = {options.decimal} if options.decimal else proven_marks(cell for cells in data for cell in cells)
    template = replace(template, marks=marks, separator=separator, notes=[*template.notes])

    start = 0
    for _ in range(layout.first_row - 1):
        start = text.index("\n", start) + 1
    body = text[start:]
    types = dict.fromkeys(_text_columns(layout, data, template, options), "object")
    cells = _parse_regular(body, layout, template, types | dict.fromkeys(_coded_columns(data), "category"))
    if cells is None:
        cells = _parse_irregular(body, layout, separator, source, template.notes)
    return build_tables(layout, cells, template)


def records(lines: Sequence[str], separator: str, first: int = 1) -> Iterator[Record]:
    """Each record's line number and cells. A stray quote spoils no line but its own."""
    position = 0
    while position < len(lines):
        line, used = lines[position], 1
        if separator == _SPACES:
            cells = _words(line)
        elif '"' not in line:
            cells = line.split(separator)
        else:
            cells, used = _quoted(lines[position : position + _LINES_IN_A_CELL], separator)
        yield first + position, cells
        position += used


def _words(line: str) -> list[str]:
    mark = COMMENT.match(line)
    cells = [quoted or bare for quoted, bare in _WORD.findall(line, mark.end() if mark else 0)]
    return ["#" + "".join(cells[:1]), *cells[1:]] if mark else cells


def _quoted(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    for strict in (True,) if lines[0].count('"') % 2 else (True, False):
        candidates = (line + "\n" for line in lines) if strict else lines[:1]
        reader = csv.reader(candidates, delimiter=separator, skipinitialspace=True, strict=strict)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            continue
    return [cell.strip('"') for cell in lines[0].split(separator)], 1


def _head_lines(text: str) -> list[str]:
    end = text.find("\n", _HEAD_CHARACTERS)
    lines = (text if end < 0 else text[:end]).split("\n")
    remarks = sum(bool(COMMENT.match(line)) or not line.strip() for line in lines)
    return lines[: HEAD_ROWS + remarks] if len(lines) > 2 else text.split("\n", 3)[:3]


def _given_separator(given: str | None) -> str | None:
    separator = given and _SEPARATOR_NAMES.get(given, given)
    if separator and (len(separator) != 1 or separator in '"\r\n'):
        raise GeokrigeError(f"separator must be one character, 'tab' or 'space', not {given!r}.")
    return separator


def _find_separator(lines: list[str]) -> str:
    """The separator that sets the numbers apart. Commas and spaces also occur in cells, so they come last."""
    sample = [line for line in lines if line.strip() and not COMMENT.match(line)] or lines
    sample = [line[:2000] for line in (sample if len(sample) < 60 else sample[:10] + sample[-50:])]
    split = {each: [cells for _, cells in records(sample, each)] for each in ("\t", ";", "|", ",", _SPACES)}
    numbers = {each: _numbers_in(rows) for each, rows in split.items()}
    hits = {each: sum(map(bool, rows)) for each, rows in numbers.items()}
    digits = {
        each: sum(c.isdigit() for row in rows for cell in row for c in cell) for each, rows in numbers.items()
    }
    for each in ("\t", ";", "|"):
        if hits[each] >= max(*hits.values(), 1) / 2 and not (each == "\t" and _is_padding(split)):
            return each
    width = Counter(map(len, split[","])).most_common(1)[0][0]
    has_header = width > 1 and any(
        len(cells) == width and "number" not in map(kind_of, cells) for cells in split[","]
    )
    return "," if (has_header and hits[","]) or digits[","] >= digits[_SPACES] else _SPACES


def _numbers_in(rows: list[Sequence[str]]) -> list[list[str]]:
    """The numbers in each row that is as wide as some other row, which a title seldom is."""
    widths = Counter(map(len, rows))
    alike = [cells for cells in rows if len(cells) > 1 and (widths[len(cells)] > 1 or len(rows) == 1)]
    return [[cell for cell in cells if kind_of(cell) == "number"] for cells in alike]


def _is_padding(split: dict[str, list[Sequence[str]]]) -> bool:
    """Whether tabs only line up columns that are regular without them."""
    by_tab, by_space = ({len(cells) for cells in split[each]} for each in ("\t", _SPACES))
    return len(by_tab) > 1 and len(by_space) == 1


def _has_row_names(layout: Layout, data: list[Sequence[str]]) -> bool:
    """Whether each row starts with its own number, under no name, as R writes tables."""
    width = len(layout.names) + 1
    return all(len(cells) == width and cells[0] == str(i) for i, cells in enumerate(data, 1))


def _text_columns(layout: Layout, data: list[Sequence[str]], table: Table, options: Options) -> list[int]:
    """The columns that the C parser must leave as text: labels such as 007, and numbers in doubt."""
    marks = set(table.marks)
    if len(marks) > 1 or (table.separator == "," and marks == {","}):
        return list(range(len(layout.names)))
    hole = str(options.columns.get("hole", "")).casefold()
    labels = [
        j for j, name in enumerate(layout.names) if role_of(name) == "hole" or name.casefold() == hole != ""
    ]
    in_doubt = not marks and table.separator == ";"
    return labels + [j for cells in data if in_doubt for j, cell in enumerate(cells) if "." in cell]


def _coded_columns(data: list[Sequence[str]]) -> list[int]:
    """The columns of a few words, such as analytes and units, which are quickest to parse as categories."""
    columns = [set(column) for column in zip(*data, strict=False)] if len(data) > 100 else []
    few = [j for j, cells in enumerate(columns) if len(cells) < len(data) / 4]
    return [
        j
        for j in few
        if {"text"} <= set(map(kind_of, columns[j])) <= {"text", "blank"}
        and not any(c[-1:].isdigit() for c in columns[j])
    ]


def _parse_regular(body: str, layout: Layout, table: Table, types: dict[int, str]) -> pd.DataFrame | None:
    """The cells, if every line is one row of the header's width."""
    separator, width, raw = table.separator or ",", len(layout.names), body.encode()
    count = int(np.count_nonzero(np.frombuffer(raw, np.uint8) == ord("\n"))) + 1  # quicker than str.count
    require_memory(8 * width * count, f"Reading {table.source}", "Check that its rows match its header.")
    if separator == _SPACES and any(mark in body for mark in "<>#"):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            cells = pd.read_csv(
                io.BytesIO(raw),
                sep=r"\s+" if separator == _SPACES else separator,
                decimal="," if set(table.marks) == {","} and separator != "," else ".",
                header=None,
                dtype=types,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip" if len(body) < _EXACT_CHARACTERS else None,
            )
    except ValueError:
        return None
    if cells.shape != (count, width):
        return None
    ends_early = cells.iloc[:, -1].isna()
    if ends_early.any() and (
        separator == _SPACES or '"' in body or body.count(separator) != count * (width - 1)
    ):
        return None
    # Each later step then looks at a repeated label only once.
    for column in (j for j in cells if types.get(j) == "object"):
        cells[column] = pd.Categorical.from_codes(*pd.factorize(cells[column].to_numpy()), validate=False)
    return cells.set_axis(pd.RangeIndex(layout.first_row, layout.first_row + count))


def _parse_irregular(body: str, layout: Layout, separator: str, source: str, notes: Notes) -> pd.DataFrame:
    width, lines = len(layout.names), body.split("\n")
    require_memory(_BYTES_PER_CELL * width * len(lines), f"Reading {source}", "Split the file.")
    named = max((j + 1 for j, name in enumerate(layout.names) if name), default=width)
    rows, short = [], []
    for number, cells in records(lines, separator, layout.first_row):
        if not named <= len(cells) <= width and "".join(cells[width:] or cells).strip():
            if is_comment(cells) or _is_prose(cells, separator):
                cells = ["# " + " ".join(cells)]
            elif len(cells) > width or separator == _SPACES or len(cells) == 1:
                raise _wrong_width(f"{source}, line {number}", len(cells), width, separator)
            else:
                short.append(number)
        rows.append((number, cells))
    if short:
        notes.append(
            major(
                "short_rows",
                f"{source} has fewer cells than columns in {name_rows(short)}. The last cells were taken as "
                "empty: check that none is missing further left.",
            )
        )
    return frame_of(rows, width)


def _is_prose(cells: Sequence[str], separator: str) -> bool:
    kinds = [kind_of(cell) for cell in islice(cells, 50)]
    has_words = "text" in kinds and any(re.search(r"[^\W\d]|^\D+$", cell) for cell in cells)
    return has_words and ("number" not in kinds or (separator == _SPACES and kinds[:3] == ["text"] * 3))


def _wrong_width(place: str, found: int, width: int, separator: str) -> GeokrigeError:
    remedy = (
        "Complete the line"
        if found == 1
        else {
            ",": "Put quotes round any cell that holds a comma, a decimal comma too",
            _SPACES: "Write NA in an empty cell, and put quotes round a name that holds spaces",
        }.get(separator, "Put quotes round any cell that holds the separator")
    )
    return GeokrigeError(
        f"{place}: {counted(found, 'cell')}, but the table has {counted(width, 'column')}. {remedy}; "
        f"or correct {option('separator')} or {option('header')}."
    )
