"""Parting the results of one name by matrix, fraction, basis and kind of unit, and naming the parts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geokrige.io.samples.choice import Choice, with_role
from geokrige.io.samples.descriptors import KINDS
from geokrige.io.screening.limits import true_unit
from geokrige.io.tables.cells import label_key
from geokrige.io.tables.table import Table
from geokrige.io.tables.vocabulary import fraction_of, phase_of
from geokrige.units import basis_of, factor, measured_in

_UNSTATED = ("", "-", "NA", "N/A")


def kind_columns(choice: Choice, is_long: bool) -> dict[str, str]:
    """The role of each column that tells kinds of result apart."""
    roles = KINDS if is_long or not choice.table.depth_is_z else ()
    found = {name: role for role in roles for name in with_role(choice.roles, role) if name != choice.column}
    return found | dict.fromkeys(choice.described["units"][:1], "units")


def parted(
    table: Table, columns: dict[str, str], is_long: bool, where: dict[str, list[str]]
) -> Iterator[tuple[Table, dict[str, list[str]]]]:
    """Each kind of result, and the entries that select it."""
    if not columns:
        yield table, where
        return
    (column, role), *rest = columns.items()
    groups = _alike(table.entries(column), role, is_long)
    for entries in groups:
        part = table.keeping(np.flatnonzero(table.among(column, entries))) if len(groups) > 1 else table
        yield from parted(part, dict(rest), is_long, where | ({column: entries} if len(groups) > 1 else {}))


def _alike(entries: list[str], role: str, is_long: bool) -> list[list[str]]:
    if role == "units":
        return _convertible(entries)
    groups: dict[str, list[str]] = {}
    for entry in entries:
        key = "" if entry.upper() in _UNSTATED else label_key(entry)
        groups.setdefault(fraction_of(key) or key if role == "fraction" else key, []).append(entry)
    is_one_phase = len(set(map(phase_of, groups)) - {None}) < 2 and "leachate" not in map(phase_of, groups)
    if len(groups.keys() - {""}) < 2 or (role == "matrix" and not is_long and is_one_phase):
        return [entries]
    return list(groups.values())


def _convertible(units: list[str]) -> list[list[str]]:
    """A unit that fits several kinds, as ppm does, stays by itself."""
    groups: list[list[str]] = []
    for unit in sorted(units, key=lambda u: (not true_unit(u), measured_in(u) == "parts", not basis_of(u))):
        fitting = [
            group
            for group in groups
            if all(factor(unit, other) or not true_unit(unit) for other in group if true_unit(other))
        ]
        if len(fitting) == 1:
            fitting[0].append(unit)
        elif twin := next(
            (group for group in fitting if all(_is_as_vague(unit, each) for each in group)), None
        ):
            twin.append(unit)
        else:
            groups.append([unit])
    return groups


def _is_as_vague(unit: str, other: str) -> bool:
    return (measured_in(unit), basis_of(unit)) == (measured_in(other), basis_of(other))


def distinct_labels(name: str, traits: list[tuple[str, ...]]) -> list[str]:
    """A name for each kind, by the words in which their traits differ. Soil keeps the plain name."""
    labels: list[list[str]] = [[] for _ in traits]
    for place in range(len(traits[0])):
        before = [tuple(label) for label in labels]
        for own, label, mine in zip(traits, labels, before, strict=True):
            rivals = [other[place].split() for other, its in zip(traits, before, strict=True) if its == mine]
            words = [word for word in own[place].split() if not all(word in rival for rival in rivals)]
            label += [" ".join(words)] if words else []
    labels = [[] if label == ["solid"] and [] not in labels else label for label in labels]
    return [f"{name} ({', '.join(label)})" if label else name for label in labels]
