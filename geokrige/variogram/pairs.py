"""Pairs listed one by one, for the cloud and for choosing bins."""

from __future__ import annotations

import numpy as np

from geokrige.runtime.arrays import Floats, Ints
from geokrige.variogram import loops
from geokrige.variogram.blocks import Blocks


def count_pairs(blocks: Blocks, reach: float, windows: Floats, stop_above: float) -> int:
    """How many pairs lie within reach and in any window. The count ends early once it is too high."""
    total = 0
    for count in blocks.sweep(lambda task: _listed(blocks, task, reach, windows, 0)[0], reach):
        total += count
        if total > stop_above:
            break
    return total


def list_pairs(blocks: Blocks, reach: float, windows: Floats) -> tuple[Ints, Floats]:
    """The positions, (pairs, 2), and the distances of the pairs within reach and in any window."""

    def work(task: Ints) -> tuple[int, Ints, Floats]:
        return _listed(blocks, task, reach, windows, _listed(blocks, task, reach, windows, 0)[0])

    _, slots, distances = zip(*blocks.sweep(work, reach), strict=True)
    return blocks.positions.ravel()[np.concatenate(slots)], np.concatenate(distances)


def _listed(blocks: Blocks, task: Ints, reach: float, windows: Floats, room: int) -> tuple[int, Ints, Floats]:
    slots, distances = np.empty((room, 2), dtype=np.int64), np.empty(room)
    count = loops.list_pairs(blocks.leaves, blocks.boxes, task, reach, windows, slots, distances)
    return count, slots, distances
