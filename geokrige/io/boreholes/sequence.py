"""Strata as one sequence from the top down, and the depths of their contacts in each hole."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted
from geokrige.io.boreholes.strata import about_gaps, strata_below, under_a_gap
from geokrige.io.options import Notes, listed
from geokrige.runtime.arrays import Bools, Floats, Ints
from geokrige.runtime.diagnostics import minor

# Intervals are as from `read_log`, with the `rank` of each one's stratum, or -1 if it is of none.


def from_the_top(intervals: pd.DataFrame, count: int) -> list[int]:
    """The ranks in turn: each time the one that fewest holes show under another, or else the shallowest."""
    tops = intervals[intervals["rank"] >= 0].pivot_table("from", "hole", "rank", "min")
    tops = tops.reindex(columns=range(count)).to_numpy()
    over = (tops[:, :, None] < tops[:, None, :]).sum(axis=0)
    against, usual, order = np.maximum(over - over.T, 0), np.nanmean(tops, axis=0), list[int]()
    while left := [rank for rank in range(count) if rank not in order]:
        order.append(min(left, key=lambda rank: (against[left, rank].sum(), usual[rank])))
    return order


def contacts_in(intervals: pd.DataFrame, count: int, notes: Notes) -> tuple[Floats, Bools]:
    """For each hole, the top and base of each stratum in turn, and whether each is deeper than that."""
    logs = [log for _, log in intervals.groupby("hole")]
    below = [strata_below([log.assign(chosen=log["rank"] == rank) for log in logs]) for rank in range(count)]
    found, lenses = [], []
    for log in logs:
        ranks = _in_order(log["rank"].to_numpy(), (log["to"] - log["from"]).to_numpy(), count)
        found.append(_contacts(log, ranks, below))
        is_parted = any((np.diff(np.flatnonzero(ranks == rank)) > 1).any() for rank in range(count))
        lenses += [log["hole"].iloc[0]] * bool(is_parted or (ranks != log["rank"]).any())
    if lenses:
        text = (
            f"In {counted(len(lenses), 'hole')} ({listed(lenses, 8)}) a stratum is parted or out of order. A "
            "lens counts as part of the stratum around it, and between two strata as part of neither."
        )
        notes.append(minor("lenses", text))
    return np.array([depths for depths, _ in found]), np.array([is_open for _, is_open in found])


def without_hidden_contacts(intervals: pd.DataFrame, count: int, notes: Notes) -> pd.DataFrame:
    """Less the holes in which a contact would be put at the foot of unlogged ground."""
    logs, hidden = dict(list(intervals.groupby("hole"))), []
    if not any(under_a_gap(log).any() for log in logs.values()):
        return intervals
    for (hole, log), depths, is_open in zip(logs.items(), *contacts_in(intervals, count, []), strict=True):
        hidden += [str(hole)] * bool(np.isin(log["from"][under_a_gap(log)], depths[~is_open]).any())
    if len(hidden) == len(logs):
        raise GeokrigeError(str(about_gaps(hidden)))
    notes += [about_gaps(hidden)] * bool(hidden)
    return intervals[~intervals["hole"].isin(hidden)]


def _in_order(ranks: Ints, lengths: Floats, count: int) -> Ints:
    """With -1 for the least length of hole that leaves the rest in order."""
    best: list[tuple[float, tuple[int, ...]]] = [(0.0, ())] * count  # of the runs that end at each rank
    for place in np.flatnonzero(ranks >= 0).tolist():
        length, run = max(best[: ranks[place] + 1])
        best[ranks[place]] = length + lengths[place], (*run, place)
    return np.where(np.isin(np.arange(len(ranks)), max(best)[1]), ranks, -1)


def _contacts(log: pd.DataFrame, ranks: Ints, below: list[set[str]]) -> tuple[Any, Any]:
    tops, bases, names = (log[column].to_numpy() for column in ("from", "to", "name"))
    depths, is_open = np.full((len(below), 2), bases[-1]), np.ones((len(below), 2), dtype=bool)
    rest = np.arange(np.flatnonzero(ranks >= 0).max(initial=-1) + 1, len(log))
    proved = np.inf  # the top of the nearest stratum that is known to be deeper
    for rank in range(len(below))[::-1]:
        if len(own := np.flatnonzero(ranks == rank)):
            depths[rank], is_open[rank] = (tops[own[0]], bases[own[-1]]), (False, own[-1] == len(log) - 1)
            proved = tops[own[0]]
            continue
        proved = min([proved, *(tops[place] for place in rest if names[place] in below[rank])])
        if proved < np.inf:
            depths[rank], is_open[rank] = proved, False
    return np.maximum.accumulate(depths.ravel()), np.maximum.accumulate(is_open.ravel())
