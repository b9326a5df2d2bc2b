"""One cell of criteria as people type it: a limit, a lower limit or a range, with or without a unit."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, Options
from geokrige.io.screening.names import Substance
from geokrige.io.tables.cells import as_text, kind_of, quantity
from geokrige.io.tables.numeric import read_numbers
from geokrige.io.tables.table import Table
from geokrige.runtime.diagnostics import major
from geokrige.units import canonical, is_concentration

_NUMBER = r"[-−+]?[.,]?\d[\d.,]*(?:e[-+]?\d+)?"
_RANGE = re.compile(
    rf"(?:between |from )?({_NUMBER}(?: ?[^\d\s–—.-]+)??) ?(?:to|and|\.\.|[-–—]) ?({_NUMBER}.*)",
    re.IGNORECASE,
)
_DIRECTION = re.compile(
    r"(?:(?P<lower>>=?|≥|min(?:imum)?\.?|at least|not less than)"
    r"|<=?|≤|max(?:imum)?\.?|at most|not more than) ?(?=[-−.\d])",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(
    r"|[-–]|none|n/?a|unitless|no units?|ph[ _]?(?:units?)?|s\.?u\.?|(?:std\.? |standard )?units?"
)


@dataclass(frozen=True)
class Criterion:
    """One limit, as it was given."""

    name: str
    identity: Substance
    source: str = ""
    unit: str | None = None
    below: bool = False
    value: float = float("nan")
    as_given: str = ""
    fault: str | None = None  # why it could not be read


def true_unit(unit: str | None) -> str | None:
    """None for the ways of writing that there is no unit."""
    return None if unit is None or _NO_UNIT.fullmatch(unit.casefold()) else unit


def ends_of(cell: Any) -> list[tuple[str, bool | None]]:
    """The numbers in a cell, each with whether the cell makes it a lower limit. [] if it is no limit."""
    text = as_text(cell)
    ends: list[tuple[str, bool | None]] = [(text, None)]
    if sign := _DIRECTION.match(text):
        ends = [(text[sign.end() :], bool(sign["lower"]))]
    elif quantity(text) is None and (pair := _RANGE.fullmatch(text)):
        ends = [(pair[1], True), (pair[2], False)]
    read = [quantity(end) for end, _ in ends]
    is_limit = all(q and not q.bound and any(n is not None and isfinite(n) for n in q[:2]) for q in read)
    return ends if is_limit else []


def is_empty(cell: Any) -> bool:
    """'Nil' and 'none' are blanks among results, but as a limit they may mean that none is allowed."""
    return kind_of(cell) == "blank" and not re.fullmatch(r"(?i)nil|none|#.*[!?]", as_text(cell))


def limits_in(
    cell: Any, about: Criterion, table: Table, row: int, options: Options, notes: Notes
) -> list[Criterion]:
    """The limits in a cell. `about` holds what its row and column say, and `table` its decimal mark."""
    text, ends = as_text(cell), ends_of(cell)
    # A number from a workbook has no decimal mark to doubt.
    cells = [cell] if isinstance(cell, int | float) else [end for end, _ in ends]
    table = replace(table, frame=pd.DataFrame({about.name: cells}, [row] * len(cells), dtype=object))
    place = f"{table.source}, {table.row_word} {row}" if row else table.source
    if not ends or isinstance(cell, bool):
        raise GeokrigeError(
            f"{place}: {text!r} is no limit. Write it as 200, 200 mg/kg, at least 5, or 6 to 9."
        )
    numbers = read_numbers(table, about.name, Options(decimal=options.decimal, missing=()), notes)
    own = list(dict.fromkeys(filter(None, [] if numbers.units is None else numbers.units)))
    unit = None if about.identity.key == "ph" else true_unit(own[0] if own else about.unit)
    if len(set(map(canonical, own))) > 1 or numbers.values[0] > numbers.values[-1]:
        raise GeokrigeError(f"{place}: {text!r} is no range. Write it from low to high, in one unit.")
    if numbers.values[0] < 0 and is_concentration(unit):
        raise GeokrigeError(f"{place}: {text!r} is negative. Leave the cell empty if there is no limit.")
    if re.match(r">(?!=)", text) and not about.below:
        said = f"{text!r} for {about.name} was taken as a lower limit, which results should stay above."
        notes.append(major("limit_assumed", f"{said} If it is not one, write the number alone."))
    as_given = f"{text} {unit}" if unit and not own else text
    return [
        replace(
            about,
            value=float(value),
            below=about.below if below is None else below,
            unit=unit,
            as_given=as_given,
        )
        for value, (_, below) in zip(numbers.values, ends, strict=True)
    ]
