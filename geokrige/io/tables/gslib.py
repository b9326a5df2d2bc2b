"""GSLIB (Geo-EAS) files: a title, the number of columns, their names, and then rows of numbers."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from geokrige.io.options import Options
from geokrige.io.tables.cells import kind_of
from geokrige.io.tables.delimited import read_delimited
from geokrige.io.tables.table import Table, distinct_names

_COUNT_LINE = re.compile(r"\s*([1-9]\d{0,3})(\s+[-+.\deE\s]*)?")


def column_count(text: str) -> int | None:
    """The number of columns, if this is a GSLIB file."""
    lines = text[:200_000].split("\n")
    match = _COUNT_LINE.fullmatch(lines[1]) if len(lines) > 3 else None
    if match is None:
        return None
    count = int(match[1])
    names, data = lines[2 : 2 + count], [line for line in lines[2 + count : 10 + count] if line.strip()]
    are_names = all(name.split() and kind_of(name.split()[0]) == "text" for name in names)
    return count if are_names and any(len(line.split()) == count for line in data) else None


def read_gslib(text: str, count: int, template: Table, options: Options) -> Table:
    *head, body = text.split("\n", count + 2)
    # A stand-in header keeps the line numbers, and lets the names hold spaces.
    stand_in = "\n" * (count + 1) + " ".join(f"c{j}" for j in range(count)) + "\n"
    (table,) = read_delimited(stand_in + body, template, replace(options, header=count + 2, separator=" "))
    return replace(table, frame=table.frame.set_axis(distinct_names(head[2:]), axis=1))


def stated_lattice(text: str, nodes: int) -> tuple[list[int] | None, list[float] | None, list[float] | None]:
    """The counts along x, y and z, the first node and the steps, as far as the first two lines give them.

    The rows may hold several realizations of that lattice, one after another.
    """
    title, second = text.split("\n", 2)[:2]
    numbers = [float(word) for word in re.findall(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", second)[1:]]
    counts = [int(n) for n in numbers[:3] if n >= 1 and n.is_integer()]
    if (
        len(counts) == 3
        and nodes % math.prod(counts) == 0
        and numbers[9:10] in ([], [nodes / math.prod(counts)])
    ):
        return (counts, numbers[3:6], numbers[6:9]) if len(numbers) >= 9 else (counts, None, None)
    if len(counts) == 3:
        return None, None, None
    whole = [int(word) for word in re.findall(r"(?<![\d.])\d+(?![\d.])", f"{title} ; {second.strip()[1:]}")]
    runs = [whole[i : i + size] for size in (3, 2) for i in range(len(whole) - size + 1)]
    runs += [[count, count] for count in whole]
    return next((run for run in runs if math.prod(run) == nodes), None), None, None
