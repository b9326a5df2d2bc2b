"""The form that every source of samples is brought to: named columns of cells, not yet interpreted."""

from __future__ import annotations

import difflib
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
from geokrige.io.tables.roles import key_of, role_of
from geokrige.io.units import split_name
from geokrige.runtime.arrays import Ints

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
    roles: dict[str, str] | None = None  # the column for each role, where the format leaves no doubt
    crs: CRS | None = None
    depth_is_z: bool = False  # the format is one of readings down holes, so they are 3-D unasked
    crs_is_guess: bool = False
    marks: Collection[str] = ()  # the decimal marks that the file is seen to use
    separator: str | None = None
    has_header: bool = True
    is_filtered: bool = False  # `where` has been applied already
    declares_missing: bool = False  # if so, -999 is a number like any other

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
        return replace(self, frame=self.frame[rows])

    def unit_of(self, name: str) -> str | None:
        return self.units.get(name) or split_name(name)[1]

    def find(self, column: Column) -> str | None:
        """The column with this name, in any case and with or without its unit, or at this position from 1."""
        wanted = as_text(column)
        if wanted in self.frame.columns:
            return wanted
        for simplify in (str.casefold, lambda name: split_name(name)[0].casefold(), key_of):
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
        if self.roles is not None:
            return [self.roles[role]] if role in self.roles else []
        return [name for name in self.names if role_of(name.partition(" #")[0]) == role]

    def playing(self, role: str, options: Options, *fallbacks: str) -> str | None:
        """The column that the caller names for a role, or else the first whose name fits it."""
        if role in options.columns:
            return self.find(options.columns[role]) if options.columns[role] != "" else None
        return next((name for each in (role, *fallbacks) for name in self.candidates(each)), None)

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
