"""The form that every source of samples is brought to: named columns of cells, not yet interpreted."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError
from geokrige.io.options import Column, Notes, Options, listed, option
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.roles import AXIS_ROLES, could_place, key_of, ranked_role
from geokrige.runtime.arrays import Bools, Ints
from geokrige.runtime.diagnostics import Diagnostic
from geokrige.units import split_name

if TYPE_CHECKING:
    from pyproj import CRS


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # what messages call it
    frame: pd.DataFrame  # with distinct names, and each row's line or row number as the index
    units: dict[str, str] = field(default_factory=dict)
    notes: Notes = field(default_factory=list)
    sheet: str = ""  # or layer, or AGS group
    row_word: str = "row"
    roles: dict[str, list[str]] | None = None  # the columns for each role, where the format leaves no doubt
    crs: CRS | None = None
    depth_is_z: bool = False  # the format is one of readings down holes, so they are 3-D unasked
    crs_is_guess: bool = False  # the format names its grid loosely, so the caller's CRS overrides it
    marks: Collection[str] = ()  # the decimal marks that the file is seen to use
    separator: str | None = None
    has_header: bool = True
    is_filtered: bool = False  # `where` has been applied already
    declares_missing: bool = False  # if so, -999 is a number like any other
    surveys: Table | None = None  # for a table of holes, the direction of each section of them
    parent: tuple[Table, list[str]] | None = None  # the table of its samples, and the keys that they share
    meanings: dict[tuple[str, str], str] = field(default_factory=dict)  # of a column's code, by the file
    used: dict[str, str] = field(default_factory=dict)  # the role in which each column has been read

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def rows(self) -> Ints:
        return self.frame.index.to_numpy(dtype=np.int64)

    def at(self, position: Any) -> str:
        """The place of a row, for a message."""
        return f"{self.source}, {self.row_word} {self.frame.index[position]}"

    def keeping(self, rows: Any) -> Table:
        """The rows that a mask marks, or those at these positions."""
        return replace(self, frame=self.frame.iloc[np.asarray(rows)])

    def unit_of(self, name: str) -> str | None:
        return self.units.get(name) or split_name(name)[1]

    def find(self, column: Column) -> str | None:
        """The column with this name, in any case and with or without its unit, or at this position from 1."""
        wanted = as_text(column)
        if wanted in self.frame.columns:
            return wanted
        for simplify in (str.casefold, lambda name: split_name(name)[0].casefold(), key_of, _first_phrase):
            matches = [name for name in self.names if simplify(name) == (simplify(wanted) or None)]
            if len(matches) > 1:
                raise GeokrigeError(
                    f"{wanted!r} could be any of {listed(matches)} in {self.source}. Give the name in full."
                )
            if matches:
                return matches[0]
        is_position = isinstance(column, Integral) or wanted.isdecimal()
        return self.names[int(column) - 1] if is_position and 1 <= int(column) <= len(self.names) else None

    def require(self, column: Column, purpose: str) -> str:
        name = self.find(column)
        if name is None:
            raise GeokrigeError(
                f"{self.source} has no column {column!r}.{did_you_mean(column, self.names)} "
                f"Give {option(purpose)} one of {listed(self.names)}, or its position from 1."
            )
        twins = [other for other in self.names if other == f"{name} #2"]
        if twins and not as_text(column).isdecimal():
            first, second = (self.names.index(each) + 1 for each in (name, twins[0]))
            raise GeokrigeError(
                f"Columns {first} and {second} of {self.source} are both called {name!r}. "
                f"Choose by position, such as {option(purpose, first)}."
            )
        return name

    def candidates(self, role: str) -> list[str]:
        """The columns whose names fit a role: the surest first, and any empty ones last."""
        if self.roles is not None:
            return list(self.roles.get(role, ()))
        names = [name for name in self.names if ranked_role(name)[0] == role]
        names = [name for name in names if role not in AXIS_ROLES or could_place(self.units.get(name))]
        return sorted(names, key=lambda name: (self.is_empty(name), ranked_role(name)[1]))

    def all_playing(self, role: str, options: Options) -> list[str]:
        """The column that the caller names for a role, or else all whose names fit it."""
        if role not in options.columns:
            return self.candidates(role)
        name = self.find(options.columns[role]) if options.columns[role] != "" else None
        return [name] if name else []

    def playing(self, role: str, options: Options, *fallbacks: str) -> str | None:
        roles = (role,) if role in options.columns else (role, *fallbacks)
        return next((name for each in roles for name in self.all_playing(each, options)), None)

    def is_empty(self, name: str) -> bool:
        column = self.frame[name]
        return not (column.iloc[:50].notna().any() or column.notna().any())

    def entries(self, name: str) -> list[str]:
        """The distinct texts in a column, with '' if it has blanks."""
        codes, cells = self.distinct(name)
        return list(dict.fromkeys(map(as_text, cells if (codes < 0).any() else cells[:-1])))

    def among(self, name: str, texts: Collection[str]) -> Bools:
        """The rows that hold one of these texts."""
        if not texts:
            return np.zeros(len(self.frame), dtype=bool)
        codes, cells = self.distinct(name)
        return np.array([as_text(cell) in texts for cell in cells])[codes]

    def joined(self, parent: Table, keys: list[str]) -> Table:
        """With the further columns of a table that has one row for each key, such as that of the samples."""
        ours, theirs = (pd.MultiIndex.from_arrays([t.labels(key) for key in keys]) for t in (self, parent))
        extra = parent.frame.set_axis(theirs).drop(columns=self.names, errors="ignore")
        extra = extra[~theirs.duplicated(keep=False)].reindex(ours).set_axis(self.frame.index)
        return replace(self, frame=pd.concat([self.frame, extra], axis=1), units=parent.units | self.units)

    def distinct(self, name: str) -> tuple[Ints, NDArray[Any]]:
        """A column as positions into its distinct cells, so that each is interpreted only once."""
        codes, cells = pd.factorize(self.frame[name])
        return codes, np.append(np.asarray(cells, dtype=object), "")  # code -1 is the blank at the end

    def labels(self, name: str) -> NDArray[Any]:
        """A column as trimmed text."""
        codes, cells = self.distinct(name)
        return np.array([as_text(cell) for cell in cells], dtype=object)[codes]

    def categories(self, name: str) -> pd.Categorical:
        """As `labels`, but holding each text once, which is quicker for long tables."""
        codes, cells = self.distinct(name)
        merged, texts = pd.factorize(np.array([as_text(cell) for cell in cells], dtype=object))
        return pd.Categorical.from_codes(merged[codes], texts, validate=False)


def _first_phrase(name: str) -> str:
    """'zinc' for 'Zinc, concentration in ppm', but not for 'Zinc, dissolved'."""
    return re.sub(r", (?:conc|content|grade|value).*", "", name.casefold())


def did_you_mean(given: Any, choices: Iterable[str]) -> str:
    lowered = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), list(lowered), n=1)
    return f" Did you mean {lowered[near[0]]!r}?" if near else ""


def distinct_names(names: Sequence[Any]) -> list[str]:
    """Column names with a position for a blank, and '#2' after a second use."""
    seen: Counter[str] = Counter()
    distinct = []
    for position, given in enumerate(names, 1):
        name = as_text(given) or str(position)
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return distinct


def require_roles(tables: Sequence[Table], options: Options) -> None:
    """Refuse a name in `columns` that none of the tables has."""
    for column in options.columns.values():
        if column != "" and not any(table.find(column) for table in tables):
            tables[0].require(column, "columns")


def columns_read(tables: Sequence[Table]) -> Diagnostic:
    """A note whose `data` has the role of each column that was read, and the names of the others."""
    roles = {name: t.used[name] for t in tables[::-1] for name in t.names if name in t.used}
    unused = list(dict.fromkeys(n for t in tables for n in t.names if n not in roles and not t.is_empty(n)))
    text = f"Read {len(roles):,} of the {len(roles) + len(unused):,} columns; `geokrige inspect` shows which."
    return Diagnostic(text, "columns_read", data={"roles": roles, "unused": unused})
