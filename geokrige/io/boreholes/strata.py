"""Logs of strata: the intervals that a name means, the tests in them, and what each hole proves."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError, counted, name_rows
from geokrige.io.options import Notes, Options, listed, option
from geokrige.io.samples.holes import match_holes
from geokrige.io.samples.levels import read_lengths
from geokrige.io.samples.places import Places
from geokrige.io.sources import open_tables
from geokrige.io.tables.roles import key_of
from geokrige.io.tables.table import Table, did_you_mean
from geokrige.runtime.arrays import Ints
from geokrige.runtime.diagnostics import Diagnostic, major, minor

SURFACES = ("top", "base", "top_level", "base_level", "thickness")
_SMALL_GAP = 0.5  # in the units of depth, such as a pavement or lost core
_FEWEST_POOLED, _MUCH_EXPLAINED = 15, 0.25  # results in a stratum; of the variance of their ranks
_NAMES = {
    "stratum": re.compile(
        r"strat(um|a|igraphy)(name|code)?|geol(ogy)?(code|unit)?|geologicalunit|formation|layer"
    ),
    "legend": re.compile(r"lith(o|ology)?(code|type)?|(soil|rock)(type|code)?|material|legend(code)?"),
    "description": re.compile(r"(soil|stratum|geology)?desc(ription)?"),
}


def _columns(table: Table, role: str, options: Options) -> list[str]:
    if table.roles is not None or role in options.columns:
        return table.all_playing(role, options)
    return [name for name in table.names if _NAMES[role].fullmatch(key_of(name)) and not table.is_empty(name)]


def is_log(table: Table, options: Options) -> bool:
    has_intervals = all(table.playing(role, options) for role in ("hole", "from", "to"))
    return has_intervals and any(_columns(table, role, options) for role in _NAMES)


def find_log(tables: Sequence[Table], options: Options) -> Table:
    if options.strata is not None:
        tables = open_tables(options.strata, replace(options, value=None, header=None, where={}))
    logs = [table for table in tables if is_log(table, options)]
    logs = [table for table in logs if _columns(table, "stratum", options)] or logs
    if len(logs) != 1:
        raise GeokrigeError(
            "A stratum needs one log, with a hole, a top, a base and a name for each interval, but "
            f"{tables[0].source} holds {len(logs)}. Give that table as {option('strata')}, and if need be "
            f"its column of names as {option('columns', {'stratum': 'NAME'})}."
        )
    return logs[0]


def names_in(log: Table, options: Options) -> Any:
    """Each interval's stratum, or else its legend, or ''. A code gives way to its meaning."""
    names = np.full(len(log.frame), "", dtype=object)
    for column in (*_columns(log, "stratum", options), *_columns(log, "legend", options)):
        names = np.where(names == "", _meant(log, column), names)
    return names


def _meant(log: Table, column: str) -> Any:
    """A code that is itself in words needs no looking up, and what files give for those is often junk."""
    meant = (
        code if re.search("[a-z]{3}", code) else log.meanings.get((column, code))
        for code in log.labels(column)
    )
    return np.array(
        [text or code for text, code in zip(meant, log.labels(column), strict=True)], dtype=object
    )


def _headline(description: str) -> str:
    """The first sentence, and any name in brackets. Later sentences may speak of other strata."""
    first, _, rest = description.partition(". ")
    return " ".join([first, *re.findall(r"[(\[].*?[)\]]", rest)])


def matching(log: Table, options: Options, notes: Notes) -> Any:
    """By name; and where an interval names no stratum, by its legend or the words of its description."""
    wanted, found = " ".join(str(options.stratum).split()), np.zeros(len(log.frame), dtype=bool)
    words = r"(?<!\w)" + r"[\s-]*".join(map(re.escape, wanted.split())) + r"(?!\w)"
    is_unnamed = np.all(
        [~found, *(log.labels(name) == "" for name in _columns(log, "stratum", options))], axis=0
    )
    for role, column in ((kind, name) for kind in _NAMES for name in _columns(log, kind, options)):
        codes, texts = pd.Series(log.labels(column)), pd.Series(_meant(log, column))
        own = (codes.str.casefold() == wanted.casefold()) | (texts.str.casefold() == wanted.casefold())
        if role == "description":  # logs put what an interval is in capitals, and what it holds in lower case
            texts = texts.map(_headline)
            capitals = r"(?<!\w)" + r"[\s-]*".join(map(re.escape, wanted.upper().split())) + r"(?!\w)"
            own = is_unnamed & (
                texts.str.contains(capitals)
                if texts.str.contains(capitals).any()
                else texts.str.contains(words, case=False)
            )
        elif not own.any():
            own = texts.str.contains(words, case=False) & (is_unnamed | (role == "stratum"))
        elif role == "legend":
            own &= is_unnamed | (codes.str.casefold() == wanted.casefold())
        if (new := own.to_numpy() & ~found).any():
            shown = listed(dict.fromkeys(texts[new]), 5)
            notes.append(f"{wanted!r} matched {counted(int(new.sum()), 'interval')} by {column!r}: {shown}.")
            found, log.used[column] = found | new, "stratum"
    if not wanted or not found.any():
        names = [name for name in dict.fromkeys(names_in(log, options)) if name]
        raise GeokrigeError(
            f"No interval of {log.source} is {wanted!r}.{did_you_mean(wanted, names)} Give "
            f"{option('stratum')} one of {listed(names)}, or words from the descriptions."
        )
    return found


def read_log(log: Table, plan: Places, options: Options, notes: Notes) -> pd.DataFrame:
    """Its intervals by row, down each hole: hole, from, to, name, `chosen`, and position in the table."""
    hole, *ends = (str(log.playing(role, options)) for role in ("hole", "from", "to"))
    log.used.update(zip([hole, *ends], ("hole", "from", "to"), strict=True))
    if len(nameless := log.rows[log.labels(hole) == ""]):
        raise GeokrigeError(
            f"In {log.source} an interval names no hole: {name_rows(nameless)}. Fill in the hole on every "
            "row."
        )
    top, base = (read_lengths(log, name, plan, options, notes) for name in ends)
    if len(wrong := log.rows[~(base >= top)]):
        raise GeokrigeError(
            f"In {log.source} an interval lacks a depth, or ends above its top: {name_rows(wrong)}. Correct "
            "it."
        )
    found = {"hole": log.labels(hole), "from": top, "to": base, "name": names_in(log, options)}
    chosen = found["name"] if options.stratum is None else matching(log, options, notes)
    found |= {"chosen": chosen, "position": np.arange(len(top))}
    intervals = pd.DataFrame(found, log.rows).sort_values(["hole", "from", "to"], kind="stable")
    below = intervals.groupby("hole")["from"].shift(-1)
    if (overlaps := (intervals["to"] > below + 1e-6).to_numpy()).any():
        rows = name_rows(intervals.index[overlaps])
        text = f"In {log.source} an interval runs into the next, and was cut at its top: {rows}."
        is_contact = intervals["chosen"] != intervals["chosen"].shift(-1)
        notes.append(
            major("overlapping_intervals", f"{text} Check the log.") if is_contact[overlaps].any() else text
        )
        last = intervals.groupby("hole")["to"].transform("max")
        intervals["to"] = np.where(below.isna(), last, np.where(overlaps, below, intervals["to"]))
    return intervals


def intervals_at(readings: pd.DataFrame, intervals: pd.DataFrame, notes: Notes) -> Ints:
    """Their positions, or -1. A test on a contact is in the one below, and one at a log's end in the last."""
    if "hole" not in readings or "depth" not in readings:
        raise GeokrigeError(
            "A stratum needs each result's hole and depth. Name them with "
            f"{option('columns', {'hole': 'NAME'})} and {option('depth')}."
        )
    logs, depths = intervals.groupby("hole").indices, readings["depth"].to_numpy().round(9)
    which = match_holes(readings["hole"].to_numpy(dtype=object), np.array(list(logs), dtype=object), notes)
    found, (tops, bases) = np.full(len(readings), -1), intervals[["from", "to"]].to_numpy().round(9).T
    for place, log in enumerate(logs.values()):
        own = which == place
        at = np.searchsorted(tops[log], depths[own], side="right") - 1
        found[own] = np.where((at >= 0) & (depths[own] <= bases[log[at]]), log[at], -1)
    return found


def names_at(intervals: pd.DataFrame, at: Ints) -> Any:
    """With "" where nothing is logged."""
    return np.append(intervals["name"].to_numpy(dtype=object), "")[at]


def within_stratum(
    readings: pd.DataFrame, intervals: pd.DataFrame, at: Ints, options: Options, notes: Notes
) -> pd.DataFrame:
    is_logged, is_chosen = at >= 0, np.append(intervals["chosen"], False)[at]
    if not is_chosen.any():
        raise GeokrigeError(
            f"No result lies in {options.stratum!r}. Check the stratum, and the names of the holes."
        )
    if not is_logged.all():
        rows = name_rows(readings.index[~is_logged])
        text = f"No stratum is logged at the depth of {rows}. Those results were left out."
        notes.append(major("not_logged", text))
    notes.append(
        f"Kept the {is_chosen.sum():,} of {len(readings):,} results that lie in {options.stratum!r}."
    )
    return readings[is_chosen]


def about_pooling(readings: pd.DataFrame, tables: Sequence[Table], plan: Places, options: Options) -> Notes:
    """A note where the results differ plainly between the strata of a log that was not asked for."""
    if not {"z", "hole", "depth"} <= set(readings) or len(tables) < 2:
        return []
    try:
        intervals = read_log(replace(find_log(tables, options), used={}), plan, options, [])
        names = names_at(intervals, intervals_at(readings, intervals, []))
    except GeokrigeError:
        return []
    values = readings["value"].mask(readings["over"] > 0, np.inf) if "over" in readings else readings["value"]
    ranks = values.rank(pct=True)[names != ""]
    groups = ranks.groupby(names[names != ""])
    usual = groups.mean()[groups.size() >= _FEWEST_POOLED]
    explained = groups.transform("mean").var() > _MUCH_EXPLAINED * ranks.var()
    if len(usual) < 2 or not explained:
        return []
    text = f"Results in {usual.idxmax()} tend to be much higher than those in {usual.idxmin()}."
    return [Diagnostic(f"{text} {option('stratum')} keeps one stratum.", "strata_pooled")]


def under_a_gap(log: pd.DataFrame) -> pd.Series:
    """The intervals of one hole that have unlogged ground above them, so that their top proves nothing."""
    return log["from"] - log["to"].shift(fill_value=0.0) > _SMALL_GAP


def about_gaps(holes: Sequence[str]) -> Diagnostic:
    text = f"Ground that was not logged hides a contact in {counted(len(holes), 'hole')} ({listed(holes, 8)})"
    return major("unlogged_ground", f"{text}, which had to be left out. Log each hole from the surface.")


def strata_below(logs: Sequence[pd.DataFrame]) -> set[str]:
    """Those that lie under the chosen one in more holes than over it."""
    votes = Counter[str]()
    for log in (log for log in logs if log["chosen"].any()):
        first, last = np.flatnonzero(log["chosen"])[[0, -1]]
        votes.update(set(log["name"].iloc[last + 1 :]) - {""})
        votes.subtract(set(log["name"].iloc[:first]))
    return set(+votes)


def proved(intervals: pd.DataFrame, what: str, notes: Notes) -> pd.DataFrame:
    """For each hole, on the row that shows it: the "top", "base" or "thickness", and whether that `is_open`.

    A hole without the stratum proves it absent if it reaches one that lies below it in most other holes.
    """
    logs = [log for _, log in intervals.groupby("hole")]
    below, hidden = strata_below(logs), list[str]()
    rows, cases = [], {case: list[str]() for case in ("absent", "short", "parted")}
    for log in logs:
        own, hole = log[log["chosen"]], log["hole"].iloc[0]
        deeper = log[log["name"].isin(below)]
        deciding = (own if len(own) else deeper).iloc[:1]
        if under_a_gap(log).to_numpy()[log["position"].isin(deciding["position"])].any() and not (
            len(own) and what == "base"
        ):
            hidden.append(hole)
        elif len(own):
            top, base, is_open = own["from"].iloc[0], own["to"].iloc[-1], bool(log["chosen"].iloc[-1])
            thickness = (own["to"] - own["from"]).sum()
            cases["parted"] += [hole] * bool(base - top - thickness > 1e-6)
            value = {"top": top, "base": base, "thickness": thickness}[what]
            rows.append(
                own.iloc[[0 if what == "top" else -1]].assign(value=value, is_open=is_open and what != "top")
            )
        elif len(deeper):
            cases["absent"].append(hole)
            rows.append(
                deeper.iloc[:1].assign(
                    value=0.0 if what == "thickness" else deeper["from"].iloc[0], is_open=False
                )
            )
        else:
            cases["short"].append(hole)
            rows += (
                [] if what == "thickness" else [log.iloc[-1:].assign(value=log["to"].iloc[-1], is_open=True)]
            )
    said = {
        "absent": "A deeper stratum shows it to be absent, with no thickness, in {}.",
        "short": "Nothing shows that {} went deep enough, so "
        + ("they were left out." if what == "thickness" else f"its {what} there is deeper than the hole."),
        "parted": "Other strata part it in {}. Its top is the first, its base the last, and its thickness "
        "their sum.",
    }
    for case, holes in cases.items():
        if holes:
            text = said[case].format(f"{counted(len(holes), 'hole')} ({listed(holes, 8)})")
            notes.append(minor("rows_left_out", text) if (case, what) == ("short", "thickness") else text)
    if not rows:
        raise GeokrigeError(f"No hole shows the stratum's {what}. {about_gaps(hidden)}")
    notes += [about_gaps(hidden)] * bool(hidden)
    return pd.concat(rows).sort_index()
