"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import re
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Options
from geokrige.io.tables.cells import proven_marks
from geokrige.io.tables.layout import HEAD_ROWS, build_tables, find_layout, frame_of
from geokrige.io.tables.table import Table
from geokrige.io.text import require_size

MAX_CELLS = 100_000_000


def read_workbook(path: Path, options: Options) -> list[Table]:
    """The tables on every sheet that holds numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file:  # by its content, whatever the file is called
            book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise GeokrigeError(
            f"{path} cannot be read as a workbook ({error}). Save it again, without a password."
        ) from None
    tables, refusals = [], []
    for name, rows in sheets.items():
        source, records = f"{path} (sheet {name!r})", list(enumerate(rows, 1))
        try:
            layout = find_layout(records[:HEAD_ROWS], options.header, source)
        except GeokrigeError as refusal:  # a cover sheet or a legend
            refusals.append(refusal)
            continue
        data = records[layout.first_row - 1 :]
        marks = proven_marks(cell for _, cells in data[:HEAD_ROWS] for cell in cells)
        template = Table(source, pd.DataFrame(), sheet=name, marks=marks)
        tables += build_tables(layout, frame_of(data, len(layout.names)), template)
    if not tables:
        raise (
            refusals[0]
            if refusals
            else GeokrigeError(f"{path} holds no table. Check that it is the right file.")
        )
    return tables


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
        columns = sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(corner[1][::-1]))
        if columns * int(corner[2]) > MAX_CELLS:
            raise GeokrigeError(
                f"A sheet of {path} reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                f"{MAX_CELLS:,} cells. Delete the unused rows and columns, or save the sheet as CSV."
            )
