"""Where the table is among titles, comments, unit rows and footnotes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, name_rows
from geokrige.io.options import Notes, option
from geokrige.io.tables.cells import as_text, kind_of
from geokrige.io.tables.roles import role_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.io.tables.vocabulary import fraction_of
from geokrige.runtime.diagnostics import major
from geokrige.units import is_unit

Record: TypeAlias = tuple[int, Sequence[Any]]  # a line or row number, and its cells

HEAD_ROWS = 400
# Neither #N/A nor a well called #12 starts a comment.
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|\d{1,3}(?:[,;\t]|$))|//|%|!)+\s*")
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|st(an)?d(ard)?\.? ?(dev\w*)?|sd",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    names: list[str]  # blank where a column has no name
    units: list[str]
    first_row: int
    has_header: bool
    notes: Notes


def is_comment(cells: Sequence[Any]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and bool(COMMENT.match(cells[0]))


def find_layout(head: Sequence[Record], header: int | None, source: str) -> Layout:
    """The header and the start of the data, judged from the first rows."""
    records = [
        (number, cells) for number, cells in head if any(as_text(cell).strip("-=:_") for cell in cells)
    ]
    kinds = [[kind_of(cell) for cell in cells] for _, cells in records]
    numeric = _numeric_columns(kinds)
    if header is None:
        top = _find_header(records, kinds, numeric)
    else:
        top = next((i for i, (number, _) in enumerate(records) if number == header), None)
        if top is None and header:
            raise GeokrigeError(f"{source} has no names in row {header}. Check {option('header')}.")
    if top is None:
        data = [record for record, row in zip(records, kinds, strict=True) if "number" in row]
        data = [record for record in data if not is_comment(record[1])] or data
        if not data:
            raise GeokrigeError(f"{source} holds no numbers. {_ADVICE}")
        width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
        note = "There is no header, so the columns are known by their positions from 1."
        return Layout([""] * width, [""] * width, data[0][0], False, [note])

    end = top + 1
    while end < len(records) and "number" not in kinds[end] and _continues_header(records[end][1], numeric):
        end += 1
    if end == len(records):
        problem = "has a header but no rows under it" if len(records) == 1 else "holds no rows of numbers"
        raise GeokrigeError(f"{source} {problem}. {_ADVICE}")
    names, units = _names_and_units([cells for _, cells in records[top:end]])
    notes = [f"The header is in row {records[top][0]}; what stands above it was skipped."] if top else []
    if end > top + 1:
        note = f"Read {name_rows(number for number, _ in records[top + 1 : end])} as part of the header."
        is_plain = sum(map(bool, units)) or all(is_comment(cells) for _, cells in records[top + 1 : end])
        notes.append(note if is_plain else major("line_skipped", f"{note} It holds no number."))
    return Layout(names, units, records[end][0], True, notes)


_ADVICE = f"Check that it is the right file, or give {option('separator')} and {option('header')}."


def _numeric_columns(kinds: list[list[str]]) -> set[int]:
    votes: Counter[int] = Counter()
    for row in kinds:
        if "number" in row:
            votes.update({j: 2 if kind == "number" else -1 for j, kind in enumerate(row) if kind != "blank"})
    return {column for column, vote in votes.items() if vote > 0}


def _find_header(records: list[Record], kinds: list[list[str]], numeric: set[int]) -> int | None:
    """Of the rows above the first plain row of data, the one that best names the columns of numbers."""
    counts = [row.count("number") for row in kinds if "number" in row]
    typical = np.median(counts) if counts else 0
    widths = {
        len(row)
        for (_, cells), row in zip(records, kinds, strict=True)
        if "number" in row and not is_comment(cells)
    }
    best, best_score = None, (0, 0, 0)
    for i, ((_, cells), row) in enumerate(zip(records, kinds, strict=True)):
        words = [j for j, kind in enumerate(row) if kind == "text"]
        named = sum(j in numeric for j in words)
        if not named and "number" in row and row.count("number") >= typical and not is_comment(cells):
            break
        names = _names_and_units([cells])[0]
        roles = sum(role_of(names[j]) is not None for j in words)
        is_data = row.count("number") > named and not any(role_of(names[j]) for j in words if j in numeric)
        is_remark = is_comment(cells) and (
            len(names) not in widths or not all(names[j] for j in numeric if j < len(names))
        )
        is_title = len(words) == 1 and len(numeric) > 1 and "number" not in row
        if is_data or is_remark or is_title or (numeric and not named and not roles):
            continue
        score = (min(roles, 2), sum(j in numeric and not is_unit(names[j]) for j in words), len(words))
        if score > best_score or (score == best_score and best is not None and is_comment(records[best][1])):
            best, best_score = i, score
    return best


def _continues_header(cells: Sequence[Any], numeric: set[int]) -> bool:
    return not numeric or any(j in numeric and kind_of(cell) == "text" for j, cell in enumerate(cells))


def _names_and_units(rows: list[Sequence[Any]]) -> tuple[list[str], list[str]]:
    names = [as_text(cell) for cell in rows[0]]
    if is_comment(names) and names[0] != "%":
        names[0] = COMMENT.sub("", names[0], count=1)
    units, uses = [""] * len(names), Counter(names)
    unclear = [not name or uses[name] > 1 for name in names]
    for row in rows[1:]:
        if is_comment(row) and not any(is_unit(as_text(cell).strip("()[]")) for cell in row[1:]):
            continue
        for j, text in enumerate(as_text(cell).lstrip("# ") for cell in row[: len(names)]):
            if is_unit(text.strip("()[]")) or re.fullmatch(r"[(\[].+[)\]]", text):
                units[j] = text.strip("()[]")
            elif unclear[j]:
                names[j] = f"{names[j]} {text}".strip()
    return names, units


def build_tables(layout: Layout, cells: pd.DataFrame, template: Table) -> list[Table]:
    """The table under a header, or several where tables of wells stand side by side."""
    width = cells.shape[1]
    names, units = ([*row, *[""] * width][:width] for row in (layout.names, layout.units))
    is_gap = [not names[j] and bool(cells.iloc[:, j].isna().all()) for j in range(width)]
    blocks = [list(block) for gap, block in groupby(range(width), is_gap.__getitem__) if not gap]
    if sum(any(role_of(names[j]) == "hole" for j in block) for block in blocks) < 2:
        blocks = [list(range(blocks[0][0], blocks[-1][-1] + 1))] if blocks else []
    tables = []
    for block in blocks:
        frame = cells.iloc[:, block[0] : block[-1] + 1].set_axis(
            distinct_names([names[j] for j in block]), axis=1
        )
        notes = [*template.notes, *layout.notes]
        stated = {name: units[j] for name, j in zip(frame.columns, block, strict=True) if units[j]}
        frame = _without_asides(frame, notes)
        tables.append(replace(template, frame=frame, units=stated, notes=notes, has_header=layout.has_header))
    return tables


def _without_asides(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """`frame` less its empty rows, comments, repeated headers and closing summaries."""
    if frame.iloc[:, 0].isna().any():
        frame = frame.dropna(how="all")
    if frame.empty or frame.iloc[:, 0].dtype.kind in "biufM":
        return frame
    codes, distinct = pd.factorize(frame.iloc[:, 0])
    suspect = re.compile(rf"{COMMENT.pattern}|[-=:_]{{3}}|{re.escape(frame.columns[0])}$").match
    flagged = np.array(
        [isinstance(cell, str) and bool(suspect(cell)) for cell in distinct.tolist()] + [False]
    )[codes]
    if flagged.mean() > 0.5:  # the holes themselves are called #A1, #A2 and so on
        flagged[:] = False
    asides = {int(i) for i in np.flatnonzero(flagged) if _is_aside(frame.iloc[i])}
    last = len(frame) - 1
    while last > 0 and (
        last in asides or (_is_footer(frame.iloc[last]) and not _is_entry(codes, distinct, last))
    ):
        asides.add(last)
        last -= 1
    if not asides:
        return frame
    skipped = frame.iloc[sorted(asides)]
    note = f"Skipped comments, summaries or repeated headers in {name_rows(skipped.index)}."
    texts = [" ".join(map(as_text, row)) for row in skipped.to_numpy(dtype=object)]
    has_numbers = any(len(re.findall(r"\d[\d.]*", text)) > 1 or _SUMMARY.match(text) for text in texts)
    notes.append(major("line_skipped", note) if has_numbers else note)
    return frame.drop(index=skipped.index)


def _is_aside(row: pd.Series) -> bool:
    return is_comment(row.tolist()) or "number" not in map(kind_of, row)


def _is_entry(codes: Any, distinct: Any, position: int) -> bool:
    """Whether a word such as Total is one of its column's usual entries, as in a column of fractions."""
    is_fraction = any(
        fraction_of(as_text(cell)) == "dissolved" and len(as_text(cell)) > 1 for cell in distinct[:20]
    )
    word = as_text(distinct[codes[position]]) if codes[position] >= 0 else ""
    return bool(_SUMMARY.fullmatch(word) and (is_fraction or (codes == codes[position]).sum() > 1))


def _is_footer(row: pd.Series) -> bool:
    cells = [as_text(cell) for cell in row.dropna()]
    is_remark = kind_of(cells[0]) == "text" and "number" not in map(kind_of, cells)
    return len(row) > 1 and (
        bool(_SUMMARY.fullmatch(cells[0].rstrip(":"))) or (is_remark and " " in cells[0])
    )


def frame_of(records: Sequence[Record], width: int) -> pd.DataFrame:
    """Rows of cells as a frame, with None for an empty cell."""
    cells = np.full((len(records), width), None, dtype=object)
    for i, (_, row) in enumerate(records):
        cells[i, : len(row)] = [
            (cell.strip() or None) if isinstance(cell, str) else cell for cell in row[:width]
        ]
    return pd.DataFrame(cells, index=[number for number, _ in records], dtype=object)
