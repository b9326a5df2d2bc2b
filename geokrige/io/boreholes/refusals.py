"""Penetration tests that stopped short, which are of the strongest ground. They give lower bounds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from geokrige.errors import counted
from geokrige.io.tables.table import Table

_TEST_DRIVE, _WHOLE_DRIVE, _USUAL_STOP = 300, 450, 50  # mm; mm with the seating drive; blows
_BLOWS = r"\d+(?:\s*,\s*\d+)*"
_SHORT = re.compile(
    rf"(?:(?P<seating>{_BLOWS})(?:\s*for\s*\d+\s*mm)?\s*/\s*)?"
    rf"(?P<main>{_BLOWS})\s*(?:for|/)\s*(?P<reach>\d+)\s*mm\)?\s*$",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"N\s*([=>])\s*(\d+)\s*(\([\d,/ ]*\))?", re.IGNORECASE)


def mark_refusals(table: Table) -> None:
    """In the AGS group ISPT, write each refusal's N as a lower bound, such as ">50"."""
    given = table.frame.reindex(columns=[f"ISPT_{name}" for name in ("NVAL", "REP", "MAIN", "SEAT", "NPEN")])
    rows = given.astype(object).where(given.notna(), None).to_dict("records")
    found = [_n_value({str(key)[5:]: cell for key, cell in row.items()}) for row in rows]
    if found != [row["ISPT_NVAL"] for row in rows]:
        table.frame["ISPT_NVAL"] = found
    if count := sum(str(cell).startswith(">") for cell in found):
        table.notes.append(
            f"{counted(count, 'test')} stopped short, so ISPT_NVAL is at least the blows counted."
        )


def _n_value(row: Mapping[str, Any]) -> str | None:
    stated, text = row["NVAL"], (row["REP"] or "").strip()
    value, main, seating, reach = (_whole(row[key]) for key in ("NVAL", "MAIN", "SEAT", "NPEN"))
    if short := _SHORT.search(text):
        main, seating = (sum(map(int, re.findall(r"\d+", short[key] or ""))) for key in ("main", "seating"))
        # A drive that went the whole way, or an N that was scaled up from it, stays as the file has it.
        is_refusal = int(short["reach"]) < _TEST_DRIVE and (stated is None or value == main)
    elif stated is None and (plain := _PLAIN.fullmatch(text)):
        return plain[1].strip("=") + plain[2]
    elif stated is None:
        is_refusal = reach is not None and reach < _WHOLE_DRIVE
    else:  # the penetration may be that of the test drive alone
        main = value
        is_refusal = not text and reach is not None and reach < _TEST_DRIVE and (value or 0) >= _USUAL_STOP
    # One that could not be seated has no test drive, and would have taken at least its seating blows.
    return f">{main or seating}" if is_refusal and (main or seating) else stated


def _whole(cell: Any) -> int | None:
    return int(match[1]) if (match := re.fullmatch(r"\s*(\d+)(\.0*)?\s*", str(cell))) else None
