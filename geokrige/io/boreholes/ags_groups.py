"""The syntax of AGS3 and AGS4 files: groups of headings, units and rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from geokrige.errors import GeokrigeError, counted
from geokrige.io.tables.delimited import records
from geokrige.io.tables.layout import Record

_AGS3 = re.compile(r'(?m)^\s*"?\*\*\??\w{3,4}"?[,;\t]*\s+"?\*')
_AGS4 = re.compile(r'(?im)^\s*"?GROUP"?[,;\t ].*\s+"?HEADING"?[,;\t ]')


@dataclass
class AgsGroup:
    name: str
    headings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rows: list[Record] = field(default_factory=list)

    def add(self, number: int, cells: list[str], place: str) -> None:
        self.check(cells, place)
        self.rows.append((number, cells))

    def check(self, cells: list[str], place: str) -> None:
        if len(cells) < len(self.headings) or any(cells[len(self.headings) :]):
            raise GeokrigeError(
                f"{place}: {counted(len(cells), 'field')}, but {self.name} has "
                f"{counted(len(self.headings), 'heading')}. Check the quotes and commas of that line."
            )

    def set_headings(self, headings: list[str], place: str) -> None:
        if self.headings not in ([], headings):
            raise GeokrigeError(f"{place}: {self.name} appears again with other headings. Merge the two.")
        self.headings = headings

    def set_units(self, units: list[str], place: str) -> None:
        if self.rows and self.units != units:
            raise GeokrigeError(f"{place}: {self.name} appears again with other units. Convert them to one.")
        self.units = units


def is_ags(text: str) -> bool:
    return bool(_AGS3.search(text[:2000]) or _AGS4.search(text[:2000]))


def read_groups(text: str, source: str) -> dict[str, AgsGroup]:
    lines = text.split("\n")
    if (
        re.match(r'\s*"[^"]*"[,;\t]', lines[-1])
        and re.search(r'"[,;\t]"[^"]*$', lines[-1])
        and lines[-1].count('"') % 2
    ):
        raise GeokrigeError(
            f"{source}, line {len(lines)}: the file ends within a row. Copy it again, in full."
        )
    is_old = bool(_AGS3.search(text[:2000]))
    separator = re.search(r'\*\w+_\w+"?\s*?([,;\t])' if is_old else r'(?i)GROUP"?\s*?([,;\t])', text)
    rows = [
        (n, [cell.strip() for cell in row]) for n, row in records(lines, separator[1] if separator else ",")
    ]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    return _ags3(rows, source) if is_old else _ags4(rows, source)


def _ags4(rows: list[tuple[int, list[str]]], source: str) -> dict[str, AgsGroup]:
    groups: dict[str, AgsGroup] = {}
    group = None
    for number, (kind, *cells) in rows:
        kind, place = kind.upper(), f"{source}, line {number}"
        if kind == "GROUP" and cells:
            group = groups.setdefault(cells[0].upper(), AgsGroup(cells[0].upper()))
        elif group is None or kind == "TYPE":
            continue
        elif kind == "HEADING":
            group.set_headings([cell.upper() for cell in cells if cell], place)
        elif kind == "UNIT":
            group.set_units(cells, place)
        elif kind == "DATA":
            group.add(number, cells, place)
        else:
            raise GeokrigeError(
                f"{place}: expected GROUP, HEADING, UNIT, TYPE or DATA, not {kind[:30]!r}. Mend the line."
            )
    return groups


def _ags3(rows: list[tuple[int, list[str]]], source: str) -> dict[str, AgsGroup]:
    """Headings and units run on over lines, and a <CONT> line continues each field of the row above."""
    groups: dict[str, AgsGroup] = {}
    group, position = None, 0
    while position < len(rows):
        (number, cells), position = rows[position], position + 1
        place = f"{source}, line {number}"
        if cells[0].startswith("**"):
            name = cells[0].lstrip("*?").upper()
            group, headings = groups.setdefault(name, AgsGroup(name)), []
            while position < len(rows) and re.match(r"\*(?!\*)", rows[position][1][0]):
                headings += [cell.lstrip("*?").upper() for cell in rows[position][1] if cell]
                position += 1
            group.set_headings(headings, place)
        elif group is None:
            continue
        elif cells[0].upper() == "<UNITS>":
            while len(cells) <= len(group.headings) and not cells[-1] and position < len(rows):
                rest = rows[position][1]
                if len(cells) + len(rest) - 1 > len(group.headings) + 1 or len(rest) >= len(group.headings):
                    break
                cells, position = cells[:-1] + rest, position + 1
            group.set_units(["", *cells[1:]], place)
        elif cells[0].upper() == "<CONT>" and group.rows:
            group.check(cells, place)
            first, above = group.rows[-1]
            group.rows[-1] = first, [above[0], *(a + b for a, b in zip(above[1:], cells[1:], strict=False))]
        else:
            group.add(number, cells, place)
    return groups
