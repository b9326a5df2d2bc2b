"""Where a table has its analytes: named in one column, or each in a column of its own."""

from __future__ import annotations

from collections.abc import Sequence

from geokrige.io.options import Options
from geokrige.io.samples.choice import with_role
from geokrige.io.samples.descriptors import MEASURED, owned_columns
from geokrige.io.screening.names import Substance, identify, link
from geokrige.io.tables.cells import as_text, kind_of
from geokrige.io.tables.table import Table
from geokrige.io.tables.vocabulary import is_analyte
from geokrige.units import measured_in, split_name


def naming_column(roles: dict[str, str]) -> str | None:
    """In a table with one result a row, the column that names the analytes."""
    names, measured = with_role(roles, "analyte"), with_role(roles, MEASURED)
    has_results = with_role(roles, "result") or with_role(roles, "text")
    is_wide = any(identify(split_name(name)[0]).known for name in measured)
    return names[0] if names and (has_results or (measured and not is_wide)) else None


def analyte_columns(
    table: Table, roles: dict[str, str], wanted: Sequence[Substance], options: Options
) -> tuple[list[str], list[str]]:
    """In a table with a column for each analyte: those columns, and its other columns of numbers."""
    if options.value is not None and (chosen := table.find(options.value)):
        return [chosen], []
    free = [n for n in table.names if roles.get(n) in (None, MEASURED, "result") and not table.is_empty(n)]
    flags = owned_columns(table, set(free), roles)
    named = {name: identify(split_name(name)[0]) for name in free if name not in flags}
    if options.value is not None:
        return [name for name in named if link(named[name], identify(as_text(options.value)))], []
    known: list[str] = []
    others: list[str] = []
    for name, identity in named.items():
        cells = table.frame[name].dropna().iloc[:500].tolist()
        has_numbers = not table.depth_is_z and "number" in map(kind_of, cells)
        if any(link(identity, each) for each in wanted):
            known.append(name)
        elif has_numbers:
            (known if _is_chemical(name, identity, table.unit_of(name), cells) else others).append(name)
    return known, others


def _is_chemical(name: str, identity: Substance, unit: str | None, cells: list[object]) -> bool:
    is_listed = identity.known or identity.key == "ph" or is_analyte(split_name(name)[0])
    has_unit = measured_in(unit) or (unit and "/" in unit and "yy" not in unit.lower())
    return bool(is_listed or has_unit or any(str(cell).startswith("<") for cell in cells))
