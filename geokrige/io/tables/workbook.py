"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from geokrige.errors import GeokrigeError, counted, name_rows
from geokrige.io.options import Notes, Options
from geokrige.io.tables.cells import number_in, proven_marks, quantity
from geokrige.io.tables.crosstab import find_crosstab, read_crosstab
from geokrige.io.tables.layout import HEAD_ROWS, build_tables, find_layout, frame_of
from geokrige.io.tables.number_formats import column_number, formatted_cells, shown
from geokrige.io.tables.table import Table
from geokrige.io.text import require_size
from geokrige.runtime.diagnostics import major

MAX_CELLS = 100_000_000
_OTHER_STYLES = ("content.xml", "xl/styles.bin")
_TELLING_FORMAT = re.compile(rb'value-type="percentage"|<number:text>\s*&lt;|["\\]\0?<\0?(?:"\0?)?[ 0#G]')


def read_sheets(path: Path) -> Iterator[tuple[Table, list[list[Any]], list[Any]]]:
    """For each sheet: an empty table that describes it, its cells as they show, and its merged ranges."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file:  # by its content, whatever the file is called
            book = CalamineWorkbook.from_filelike(file)
        read = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        sheets: dict[str, list[list[Any]]] = {
            name: each.to_python(skip_empty_area=False) for name, each in read.items()
        }
        doubts, notes = _unread_formats(path, sheets), {}
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                notes = _as_shown(archive, sheets)
    except (
        CalamineError,
        zipfile.BadZipFile,
        ParseError,
        KeyError,
        zlib.error,
        RuntimeError,
        OSError,
    ) as error:
        raise GeokrigeError(
            f"{path} cannot be read as a workbook ({error}). Save it again, without a password."
        ) from None
    for name, rows in sheets.items():
        source, merged = f"{path} (sheet {name!r})", read[name].merged_cell_ranges or []
        marks = proven_marks(
            cell for cells in rows[:HEAD_ROWS] for cell in cells if not isinstance(cell, _Shown)
        )
        template = Table(
            source, pd.DataFrame(), notes=[*doubts, *notes.get(name, ())], sheet=name, marks=marks
        )
        yield template, rows, merged


def read_workbook(path: Path, options: Options) -> list[Table]:
    """The tables on every sheet that holds numbers."""
    tables, refusals = [], []
    for template, rows, merged in read_sheets(path):
        records = list(enumerate(rows, 1))
        if options.header is None and (crosstab := find_crosstab(records[:HEAD_ROWS])):
            spread(rows, [each for each in merged if each[0][1] > max(crosstab.labels.values())], across=True)
            spread(rows, [each for each in merged if each[0][0] >= max(crosstab.labels)])
            tables.append(read_crosstab(crosstab, records, template))
            continue
        try:
            layout = find_layout(records[:HEAD_ROWS], options.header, template.source)
        except GeokrigeError as refusal:  # a cover sheet or a legend
            refusals.append(refusal)
            continue
        spread(rows, [each for each in merged if each[0][0] >= layout.first_row - 1])
        tables += build_tables(layout, frame_of(records[layout.first_row - 1 :], len(layout.names)), template)
    if not tables:
        raise (
            refusals[0]
            if refusals
            else GeokrigeError(f"{path} holds no table. Check that it is the right file.")
        )
    return tables


class _Shown(str):
    """A number as its format shows it. Its decimal point says nothing about those that people typed."""


def _as_shown(archive: zipfile.ZipFile, sheets: dict[str, list[list[Any]]]) -> dict[str, Notes]:
    """Put what the sheets show in place of the numbers stored, and return the notes for each sheet."""
    changed: Counter[str] = Counter()
    typed: dict[str, list[int]] = defaultdict(list)
    percentages: set[tuple[str, int]] = set()
    for sheet, row, column, code in formatted_cells(archive):
        cell = next(
            (c for cells in sheets.get(sheet, [])[row : row + 1] for c in cells[column : column + 1]), None
        )
        if isinstance(cell, int | float) and (text := shown(cell, code)):
            sheets[sheet][row][column] = _Shown(text)
            changed[sheet] += 1
            percentages |= {(sheet, column)} if "%" in text else set()
        elif isinstance(cell, str) and (read := quantity(cell)) and not read.bound:
            typed[sheet] += [row + 1] if number_in(cell) > 0 and shown(number_in(cell), code) else []
    for sheet, column in percentages:  # 0.125 among 25% and 30% has probably lost its format
        for number, cells in enumerate(sheets[sheet], 1):
            if "%" not in str(cells[column]) and 0 < number_in(cells[column]) < 1:
                typed[sheet].append(number)
    notes: dict[str, Notes] = defaultdict(list)
    for sheet, count in changed.items():
        notes[sheet].append(
            f"Read {counted(count, 'cell')} as the format shows them, with a %, a < or a unit."
        )
    for sheet, rows in ((sheet, rows) for sheet, rows in typed.items() if rows):
        text = (
            f"Numbers lack the % or < of their format or column in {name_rows(sorted(set(rows)))} "
            f"of {sheet!r}."
        )
        notes[sheet].append(major("formats_not_read", f"{text} They were read as typed: check them."))
    return notes


def _unread_formats(path: Path, sheets: dict[str, list[list[Any]]]) -> Notes:
    """A caution where the formats of an .xls, .xlsb or .ods file may hide a % or a <."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name in _OTHER_STYLES]
            styles, is_binary = b"".join(map(archive.read, members)), "xl/styles.bin" in members
    else:
        styles, is_binary = path.read_bytes(), True
    heads = (cell for rows in sheets.values() for row in rows[:10] for cell in row if isinstance(cell, str))
    if not (_TELLING_FORMAT.search(styles) or (is_binary and any("%" in cell for cell in heads))):
        return []
    text = f"The cells of {path} may show a % or a < by their format, and only those of .xlsx files are read."
    return [major("formats_not_read", f"{text} 12.5% would be 0.125. Save it as .xlsx or CSV.")]


def spread(rows: list[list[Any]], merged: list[Any], across: bool = False) -> None:
    """Repeat each merged cell down the rows that it covers, and if asked across its columns."""
    for (top, left), (bottom, right) in merged:
        for row in rows[top : bottom + 1]:
            for j in range(left, min((right if across else left) + 1, len(row))):
                row[j] = rows[top][left]


def _check_size(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return require_size(path, path.stat().st_size)
    with zipfile.ZipFile(path) as archive:
        require_size(path, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            with suppress(NotImplementedError, RuntimeError), archive.open(name) as member:
                _check_extent(path, member.read(2000) if name.startswith("xl/worksheets/") else b"")
    return None


def _check_extent(path: Path, start_of_sheet: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can exhaust the memory."""
    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', start_of_sheet)
    if corner:
        columns = column_number(corner[1].decode())
        if columns * int(corner[2]) > MAX_CELLS:
            raise GeokrigeError(
                f"A sheet of {path} reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                f"{MAX_CELLS:,} cells. Delete the unused rows and columns, or save the sheet as CSV."
            )
