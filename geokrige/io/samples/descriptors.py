"""Which columns say what a value means, judged by their names, their entries and their places."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, Options, option
from geokrige.io.tables.cells import number_in, quantity
from geokrige.io.tables.roles import ROLES, key_of, role_of, words_of
from geokrige.io.tables.table import Table
from geokrige.io.tables.vocabulary import NO, YES, is_analyte, meaning, role_by_content
from geokrige.runtime.diagnostics import major
from geokrige.units import factor, is_concentration, is_unit, length_unit, split_name

FLAGS = ("qualifier", "text", "detected", "censored")
LIMITS = ("limit", "method_limit")
EXCLUSIONS = ("reportable", "excluded", "status")
KINDS = ("matrix", "fraction", "basis")
MEASURED = "measured"
_OF_ONE_VALUE = (*FLAGS, *LIMITS, *EXCLUSIONS, "units", "limit_units", "upper")
_YES_OR_NO = ("detected", "censored", "reportable", "excluded")
_HEAD = 2000
_REMARKS = re.compile(r"(?i)re?ma?r?k|comment|note|code|flag|qual|status|cens|detect|condition|^[\d #]+$")
_SIGN_WORDS = {"prefix", "operator", "sign", "modifier", "letter"}  # these stand before their value


def assign_roles(table: Table, options: Options) -> dict[str, str]:
    """Each column's role, the surest of each role first. Other columns of numbers are `MEASURED`."""
    roles = {name: role for role in ROLES if role not in options.columns for name in table.candidates(role)}
    if table.depth_is_z or table.declares_missing:  # the format has said all there is to say
        return roles | _named(table, options)
    roles = {
        name: role
        for name, role in roles.items()
        if not name.startswith("<") and _bears_out(table, name, role, "analyte" in roles.values())
    }
    for name in table.names:
        is_off = role_of(name) in options.columns
        if not is_off and roles.get(name) in (None, "sample_type"):
            role = _by_content(table, name)
            if role and role not in options.columns and (name not in roles or role in KINDS):
                roles[name] = role
    results = [name for name, role in roles.items() if role == "result"]
    for name in table.names[table.names.index(results[0]) :] if results else ():
        if key_of(split_name(name)[0]) == "rl":  # after a result, it is no reduced level
            roles[name] = "limit"
    return roles | _named(table, options)


def _named(table: Table, options: Options) -> dict[str, str]:
    return {name: role for role in options.columns for name in table.all_playing(role, options)}


def _bears_out(table: Table, name: str, role: str, is_long: bool) -> bool:
    """Nd is also an element, Q a discharge, and a unit may be geological."""
    if role in _YES_OR_NO:
        return all(entry.upper() in (*YES, *NO, "", "-") for entry in table.entries(name))
    if role in KINDS or (role == "qualifier" and len(key_of(name)) < 3):
        is_measure = table.frame[name].dtype.kind != "b" and _holds_numbers(table, name)
        return not is_measure or (role != "qualifier" and set(table.entries(name)) <= {"0", "1", ""})
    return role != "units" or is_long or any(map(is_unit, table.entries(name)))


def _holds_numbers(table: Table, name: str) -> bool:
    column = table.frame[name]
    if column.dtype.kind in "biufM":
        return column.dtype.kind != "M" and not table.is_empty(name)
    read = [quantity(cell) for cell in column.iloc[:_HEAD].dropna().iloc[:50]]
    numbers = sum(each is not None and any(n == n for n in each[:2] if n is not None) for each in read)
    return numbers > sum(each is None for each in read)


def _by_content(table: Table, name: str) -> str | None:
    if name.startswith("<") and _bears_out(table, name, "censored", False):
        return "censored"
    stem, unit = split_name(name)
    if is_analyte(stem) or is_concentration(table.units.get(name, unit)) or _holds_numbers(table, name):
        return None if length_unit(table.unit_of(name)) else MEASURED
    if table.frame[name].dtype.kind in "biufM" or table.frame[name].iloc[:_HEAD].nunique() > _HEAD / 2:
        return None
    entries = table.entries(name)[:_HEAD]
    filled = [entry for entry in entries if entry not in ("", "-")]
    known = [
        entry for entry in filled if is_concentration(entry) or factor(entry, "kPa") or factor(entry, "uS/cm")
    ]
    if known and 3 * sum(map(is_unit, filled)) >= len(filled):
        return "units"
    is_flag = role_of(name) in _YES_OR_NO and any(meaning(entry) in ("below", "rejected") for entry in filled)
    return "qualifier" if is_flag else role_by_content(entries)


def describe(
    table: Table, column: str, roles: dict[str, str], options: Options, notes: Notes
) -> dict[str, list[str]]:
    """For each role, the columns that say something about this value rather than about another."""
    values = {column, *(name for name, role in roles.items() if role in (MEASURED, "result"))}
    owned = owned_columns(table, values, roles)
    values -= owned.keys() - {column}
    results = [name for name, role in roles.items() if role == "result"]
    found: dict[str, list[str]] = {}
    for role in _OF_ONE_VALUE:
        own = [name for name, (owner, its) in owned.items() if (owner, its) == (column, role)]
        shared = [n for n, its in roles.items() if its == role and n not in owned and n != column]
        if role in options.columns:
            found[role] = [name for name in table.all_playing(role, options) if name != column]
        elif own or role in EXCLUSIONS:
            found[role] = own or shared
        elif results and (column in results or role not in FLAGS or table.depth_is_z):
            found[role] = shared if column in results or roles.get(column) == "text" else []
        else:
            found[role] = _beside(table, column, role, shared, values, roles, notes)
    if column not in results and "qualifier" not in options.columns:
        for name in (name for name in found["qualifier"] if name not in owned and role_of(name) is None):
            _require_flags(table, name, column, notes)
    if column in results:
        found["text"] += [n for n in values - {column} if roles.get(n) and _restates(table, n, column)]
    _sort_units(table, column, found)
    if len(found["units"]) > 1:
        found["text"] = [name for name in found["text"] if is_converted(name) == is_converted(column)]
    return found


def _require_flags(table: Table, name: str, column: str, notes: Notes) -> None:
    """'Not detected' beside a value may be another test's result. Flags stand beside the lowest values."""
    below = [entry for entry in table.entries(name) if meaning(entry) == "below"]
    if _REMARKS.search(name) or set(below) <= {"<", "<=", "≤"}:
        return
    values, marked = np.array([number_in(cell) for cell in table.labels(column)]), table.among(name, below)
    rest = values[~marked & np.isfinite(values)]
    if not len(rest) or (values[marked] > np.median(rest)).any():
        raise _ask(table, name, column, "qualifier")
    notes.append(_assumed(table, name, column, "qualifier"))


def _ask(table: Table, name: str, column: str, role: str) -> GeokrigeError:
    return GeokrigeError(
        f"{name!r} in {table.source} may qualify {column!r} or another column. If it does, give "
        f"{option('columns', {role: name})}; if {column!r} has no such column, give "
        f"{option('columns', {role: ''})}."
    )


def _assumed(table: Table, name: str, column: str, role: str) -> str:
    text = f"{name!r} in {table.source} was taken to qualify {column!r}."
    return major("column_assumed", f"{text} If it does not, give {option('columns', {role: ''})}.")


def owned_columns(table: Table, values: set[str], roles: dict[str, str]) -> dict[str, tuple[str, str]]:
    """The value and the role of each column such as 'As_flag', 'flagAs' or 'As LOD'."""
    stems = {re.sub(r"(?<=.)(result|value|conc)$", "", key_of(split_name(name)[0])): name for name in values}
    owned = {}
    for name in table.names:
        key, words = key_of(split_name(name)[0]), words_of(name)
        for stem, rest in (
            pair for i in range(1, len(key)) for pair in ((key[:i], key[i:]), (key[i:], key[:i]))
        ):
            if (
                stem not in stems
                or stems[stem] == name
                or role_of(name) in ("result", *LIMITS, "limit_units")
            ):
                continue
            role = "limit" if rest == "rl" else role_of(rest)
            if role not in _OF_ONE_VALUE and stem in words and roles.get(name) in ("qualifier", "units"):
                role = roles[name]
            if role in _OF_ONE_VALUE and _bears_out(table, name, str(role), False):
                owned[name] = stems[stem], str(role)
    return owned


def _beside(
    table: Table,
    column: str,
    role: str,
    shared: list[str],
    values: set[str],
    roles: dict[str, str],
    notes: Notes,
) -> list[str]:
    """In a table with several values, those of the shared columns that go with this one."""
    if len(values) == 1 or not shared or (len(shared) == 1 and role not in FLAGS):
        return shared
    line = [n for n in table.names if n in shared or n in values or roles.get(n) not in _OF_ONE_VALUE]
    sides = {name: _neighbours(line, name, shared, values) for name in shared}
    follows, precedes = (all(pair[side] for pair in sides.values()) for side in (0, 1))
    if follows and precedes:
        entries = {entry for name in shared for entry in table.entries(name)} - {""}
        precedes = bool(_SIGN_WORDS & set(words_of(shared[0]))) or (
            role == "qualifier" and entries <= set("<>=")
        )
        follows = not _SIGN_WORDS & set(words_of(shared[0]))
    chosen = [
        n
        for n, (left, right) in sides.items()
        if (follows and left == column) or (precedes and right == column)
    ]
    is_one = len(set(sides.values())) == 1
    if follows != precedes and (chosen or not is_one):
        return chosen
    doubted = chosen or [n for n, pair in sides.items() if column in pair or is_one]
    if role not in FLAGS:
        return doubted[:1]
    said = {meaning(entry) for name in doubted for entry in table.entries(name)}
    if role == "qualifier" and said <= {"", "unknown"}:  # they change nothing, whoever's they are
        return doubted
    is_usual = is_one and role_of(shared[0]) and (role != "qualifier" or sides[shared[0]][0] == column)
    if doubted and not is_usual:
        raise _ask(table, doubted[0], column, role)
    notes += [_assumed(table, name, column, role) for name in doubted]
    return doubted


def _neighbours(
    line: list[str], name: str, shared: list[str], values: set[str]
) -> tuple[str | None, str | None]:
    """The values to the left and to the right of a column, if that is what stands there."""
    others = [each for each in line if each == name or each not in shared]
    left, _, right = [None, *others, None][others.index(name) : others.index(name) + 3]
    return left if left in values else None, right if right in values else None


def _restates(table: Table, name: str, column: str) -> bool:
    """Whether a column gives the same results as text, with their signs."""
    if table.frame[name].dtype.kind in "biufM":
        return False
    pairs = [
        (quantity(a), quantity(b)) for a, b in table.frame[[name, column]].iloc[:_HEAD].dropna().to_numpy()
    ]
    same = [bool(a and b and (a.bound or a[:2] == b[:2] or a.with_point == b.with_point)) for a, b in pairs]
    return bool(same) and all(same) and any(str(cell).startswith(("<", ">")) for cell in table.entries(name))


def _sort_units(table: Table, column: str, found: dict[str, list[str]]) -> None:
    """Of several columns of units, one right after a limit is the limit's, and the likest is the value's."""
    for name in found["units"][:] if len(found["units"]) > 1 else ():
        if table.names[table.names.index(name) - 1] in found["limit"] + found["method_limit"] and (
            role_of(name) is None or " #" in name
        ):
            found["units"].remove(name)
            found["limit_units"].append(name)
    found["units"] = by_likeness(column, [name for name in found["units"] if not table.is_empty(name)])


def is_converted(name: str) -> bool:
    """EQuIS converts its REPORT_ columns to one unit, and leaves the others as the laboratory gave them."""
    return key_of(name).startswith("report") and not key_of(name).startswith("reporting")


def by_likeness(name: str, others: list[str]) -> list[str]:
    return sorted(others, key=lambda other: -SequenceMatcher(None, key_of(name), key_of(other)).ratio())
