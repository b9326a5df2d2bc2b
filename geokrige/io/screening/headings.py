"""Where a table of criteria has its headings, and what each of its columns is for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from geokrige.errors import GeokrigeError
from geokrige.io.options import listed
from geokrige.io.screening.limits import ends_of, is_empty, true_unit
from geokrige.io.screening.names import cas_number, identify
from geokrige.io.tables.cells import as_text
from geokrige.io.tables.layout import HEAD_ROWS, Record, frame_of
from geokrige.io.tables.roles import key_of, role_of
from geokrige.io.tables.table import Table, distinct_names
from geokrige.io.tables.vocabulary import phase_of
from geokrige.units import is_concentration, is_unit, split_name

_NAME = re.compile(
    r"(?:analyte|determin[ae]n[dt]|parameter|contaminant|chemical|compound|constituent|substance|pollutant"
    r"|element|metal)s?(?:name|of(?:potential)?concern)?|name|cop?c"
)
_CAS = re.compile(r"cas(?:rn|n|nr|no|number|id|registry(?:no|number)?|regno)?")
_SOURCE = re.compile(r"(?i)\b(?:source|references?|ref|citation|origin|authority)\b")
_ASIDE = re.compile(
    r"(?i)^(?:#|no\.?|nr\.?|item|row|index|order|page|table|year|version|mw|koc|kd|s\.? ?no\.?)$"
    r"|\b(?:id|code|number|date|(?:foot)?notes?|comments?|remarks?|molecular|solubility|henry'?s?|half.life"
    r"|(?:detection|reporting|quanti\w+) limits?)\b"
)
_CONDITION = re.compile(
    r"(?i)(?:som|toc|foc|(?:soil )?organic matter|ph|hardness|depth|tier|class|category)\W*"
)
_LIMIT = re.compile(r"(?i)limit|criteri|value|threshold|level|standard|guideline|\bm(?:ax|in)")
_LOWER = re.compile(r"(?i)\bmin(?:imum)?\b|at least|\blower (?:limit|bound)|^(?:lower|from)\W*$")
LOWER_WORDS = re.compile(r"(?i)(?:min(?:imum)?\.?|lower|at least|not less than|>=|≥)(?: limit| bound)?")
_UPPER_WORDS = re.compile(
    r"(?i)(?:max(?:imum)?\.?|upper|at most|not more than|<=?|≤|range)(?: limit| bound)?"
)
_EITHER_WAY = re.compile(r"(?i)above|below|over|under|>|(?:greater|less|more) than")


def _is_name_heading(text: str) -> bool:
    return bool(_NAME.fullmatch(key_of(text)) or _CAS.fullmatch(key_of(text))) or role_of(text) == "analyte"


def _is_substance(text: str) -> bool:
    identity = identify(split_name(text)[0])
    return bool((identity.known and len(identity.key) > 1) or identity.stated or identity.key == "ph")


def criteria_table(records: Sequence[Record], template: Table) -> Table | None:
    """The rows under the headings. `find_layout` would take a row such as 'pH, 6 to 9' for a heading."""
    records = [(number, cells) for number, cells in records if any(map(as_text, cells))]
    rows = [[as_text(cell) for cell in cells] for _, cells in records[:HEAD_ROWS]]
    wide = [i for i, row in enumerate(rows) if len(set(row) - {""}) > 1]
    first = next((i for i in wide if any(map(_is_substance, rows[i])) and any(map(ends_of, rows[i]))), None)
    top = next(
        (i for i in wide if any(map(_is_name_heading, rows[i])) and (first is None or i <= first)), None
    )
    if top is None and first is None:
        return None
    if top is None:  # the names show where the rows are, whatever their column is called
        top = next((i for i in wide[::-1] if i < (first or 0) and not any(map(ends_of, rows[i]))), None)
        top = next((i for i in range(top or 0, -1, -1) if i in wide and rows[i][0]), top) if top else top
    if top is None:
        start, heads, above = wide[0], [[""] * len(rows[wide[0]])], []
    else:
        name = next((j for j, cell in enumerate(rows[top]) if _is_name_heading(cell)), 0)
        start = top + 1
        while start < len(rows) and _continues(rows[start], rows[top], name):
            start += 1
        heads, above = rows[top:start], rows[:top]
    width = max(map(len, heads))
    for number, cells in records[start:]:
        if any(map(as_text, cells[width:])):
            raise GeokrigeError(
                f"{template.source}, {template.row_word} {number}: there are more cells than headings. Put "
                "quotes round any name or number that holds a comma."
            )
    columns = [[row[j] for row in heads if j < len(row) and row[j]] for j in range(width)]
    names = distinct_names([" ".join(dict.fromkeys(parts)) for parts in columns])
    units = {
        name: unit
        for j, name in enumerate(names)
        if (unit := _unit_in([*columns[j][::-1], *(row[j] for row in above[::-1] if j < len(row))]))
    }
    frame = frame_of(records[start:], width).set_axis(names, axis=1)
    return replace(template, frame=frame, units=units, has_header=top is not None)


def _continues(row: list[str], headings: list[str], name: int) -> bool:
    label = row[name] if name < len(row) else ""
    return (label in ("", headings[name]) or role_of(label) == "units") and not any(map(ends_of, row))


def _unit_in(texts: list[str]) -> str | None:
    """The first unit in a column's headings. The % of '1% SOM' is none."""
    for text in texts:
        stem, unit = split_name(text)
        if unit and not (unit == "%" and stem[-1:].isdigit()):
            return unit
        if is_unit(text.strip("()[]")) and (len(text) > 1 or text == "%"):
            return text.strip("()[]")
        if len(found := {word for word in re.split(r"[\s()\[\],;]+", text) if is_concentration(word)}) == 1:
            return found.pop()
    return None


def is_lower(heading: str) -> bool:
    return bool(_LOWER.search(split_name(heading)[0].replace("_", " ")))


def purposes(table: Table) -> dict[str, str]:
    """For each column: name, cas, units, source, kind, direction, limit, label, condition or aside."""
    found = {name: _purpose(table, name) for name in table.names if not table.is_empty(name)}
    names = [name for name, purpose in found.items() if purpose == "name"]
    labels = [name for name, purpose in found.items() if purpose == "label"]
    best = max(names or labels, key=lambda name: sum(map(_is_substance, table.entries(name))), default=None)
    if best and (names or any(map(_is_substance, table.entries(best)))):
        found |= dict.fromkeys(names, "aside") | {best: "name"}
    if sum(bool(_NAME.fullmatch(key_of(re.sub(r" #\d+$", "", name)))) and " #" in name for name in names):
        raise GeokrigeError(f"{table.source} has tables of criteria side by side. Put one under the other.")
    return found


def _purpose(table: Table, name: str) -> str:
    entries = [entry for entry in table.entries(name) if not is_empty(entry)]
    heading, role = name.partition(" #")[0].replace("_", " "), role_of(name)
    limits = sum(bool(ends_of(entry)) for entry in entries)
    if _CAS.fullmatch(key_of(heading)) or 2 * sum(bool(cas_number(each)) for each in entries) > len(entries):
        return "cas"
    if _is_name_heading(heading) and 2 * limits <= len(entries):
        return "name"
    if role in ("limit", "method_limit") or (_is_name_heading(heading) and role == "analyte"):
        return "aside"
    if not limits:
        is_units = any(map(is_concentration, entries)) and all(
            is_unit(e) or not true_unit(e) for e in entries
        )
        if role in ("units", "limit_units") or is_units or re.search(r"(?i)\bunits?$", heading):
            return "units"
        if role in ("matrix", "fraction") or (entries and all(len(e) > 2 and phase_of(e) for e in entries)):
            return "kind"
        doubted = list(filter(_EITHER_WAY.fullmatch, entries))
        if doubted and all(
            e in doubted or _UPPER_WORDS.fullmatch(e) or LOWER_WORDS.fullmatch(e) for e in entries
        ):
            raise GeokrigeError(
                f"{listed(doubted)} in {name!r} of {table.source} may say where results should lie, or "
                "where they should not. Write 'minimum' or 'maximum'."
            )
        if any(map(LOWER_WORDS.fullmatch, entries)):
            return "direction"
    is_named_limit = bool(table.units.get(name) or _LIMIT.search(heading))
    if _SOURCE.search(heading) and not (limits and is_named_limit):
        return "source"
    if _CONDITION.fullmatch(split_name(heading)[0]):
        return "condition"
    if _ASIDE.search(heading) and not (
        limits and is_concentration(table.units.get(name)) and _LIMIT.search(heading)
    ):
        return "aside"
    return "limit" if limits and (is_named_limit or 2 * limits >= len(entries)) else "label"
