"""A screening in words and tables, and which analytes deserve a section."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from geokrige.assessment.names import printed_units
from geokrige.errors import counted
from geokrige.io.screening import Limit, Screened, Screening
from geokrige.io.screening.summary import outcome
from geokrige.plot._frame import limit_text
from geokrige.plot._style import side_words
from geokrige.report.text.formatter import listed, sentence
from geokrige.report.text.plain import of_reading
from geokrige.report.text.results import Listing, Readings, what_a_result_is
from geokrige.spatial import Samples
from geokrige.units import is_concentration

_NOTHING_FOUND = re.compile(r"(?i)nad|nfd|absent|negative|no(ne|t)?\b.*")
_MOST_WORDED = 6
NEAR = 0.5  # of a limit on a concentration


def _measured(analyte: Screened) -> Any:
    lower = analyte.results["lower"].to_numpy()
    return lower[np.isfinite(lower)]


def is_live(analyte: Screened, limit: Limit) -> bool:
    """It fails, or comes within half of a limit on a concentration, or one standard deviation of any."""
    if not len(values := _measured(analyte)):
        return False
    gap = values.min() - limit.value if limit.below else limit.value - values.max()
    is_amount = is_concentration(analyte.units) and not limit.below
    return bool(analyte.beyond(limit).any() or gap <= max(values.std(), is_amount * (1 - NEAR) * limit.value))


def gravity(analyte: Screened, limit: Limit) -> float:
    """The share of its results that fail, or else under 0 and higher for a nearer miss."""
    values = _measured(analyte)
    gap = abs((values.min() if limit.below else values.max()) - limit.value)
    return float(analyte.beyond(limit).mean()) or -gap / (abs(limit.value) or 1.0)


def _results(analyte: Screened, samples: Samples | None = None) -> Readings:
    return Readings(
        analyte.results, printed_units(analyte.units), None if samples is None else samples.coord_units
    )


def _limit(limit: Limit) -> str:
    return f"{'at least ' * limit.below}{limit_text(limit.value)}"


def _extreme(analyte: Screened, below: bool) -> list[str]:
    """The worst detection, and its hole."""
    if not len(_measured(analyte)):
        return ["none detected" if analyte.count else "", ""]
    results = _results(analyte)
    position = int(results.heights(below).argmax())
    row = analyte.results.iloc[position]
    return [results.text(position), str(row["hole"]) or f"row {row['row']}"]


def _counts(analyte: Screened) -> list[str]:
    counts = f"{analyte.count:,}", f"{analyte.non_detects:,}"
    return [analyte.name, analyte.units or "", *counts, *_extreme(analyte, False)]


def tables(screening: Screening) -> dict[str, Any]:
    analytes = screening.gravest_first()
    sources = list(dict.fromkeys(limit.source for each in analytes for limit in each.limits if limit.source))
    rows, flagged = [], []
    for each in analytes:
        counts = _counts(each)
        for limit, beyond, high in zip(each.limits, each.exceedances, each.limits_too_high, strict=True):
            source = f" [{sources.index(limit.source) + 1}]" if limit.source else ""
            rows.append(
                [*counts, _limit(limit) + source, f"{beyond:,}", f"{high:,}", outcome(each, (limit,))]
            )
            flagged.append(beyond > 0)
            counts = [""] * len(counts)
    headings = ["Analyte", "Units", "Results", "Not detected", "Highest", "In"]
    caption = (
        "Every result counts: each depth, date and duplicate. A non-detect is never an exceedance. "
        "“Too high” counts the non-detects whose detection limit is above the limit."
    )
    others = [
        _counts(each) for each in screening.analytes if not each.limits and each.count > each.non_detects
    ]
    return {
        "headline": _headline(analytes),
        "summary": _summary(screening),
        "worded": _worded(screening),
        "tone": "high" if any(flagged) else "low" if {row[-1] for row in rows} == {"within"} else "open",
        "compared": Listing([*headings, "Limit", "Exceed", "Too high", "Finding"], rows, caption, flagged)
        if rows
        else None,
        "sources": sources,
        "others": Listing(headings, others, "These were detected, and were not compared with any limit.")
        if others
        else None,
        "undetected": [
            each.name for each in screening.analytes if not each.limits and each.count == each.non_detects > 0
        ],
        "unmatched": screening.why_unmatched,
        "to_check": {each.name: each.doubts for each in analytes if each.doubts},
        "notes": of_reading(screening.notes),
    }


def _worded(screening: Screening) -> list[str]:
    """Such as asbestos, which no table of numbers would show to have been found."""
    said = []
    for analyte in screening.analytes:
        found = [
            text + f" in {hole}" * bool(hole) + f" (depth {depth:g})" * bool(depth >= 0)
            for text, hole, depth in analyte.words
            if not _NOTHING_FOUND.fullmatch(text)
        ]
        more = [f"{len(found) - _MOST_WORDED:,} more"] * (len(found) > _MOST_WORDED)
        said += [f"{analyte.name}: {listed([*found[:_MOST_WORDED], *more])}."] * bool(found)
    return said


def _headline(analytes: list[Screened]) -> str:
    compared, failing = (
        sum(bool(each.limits) for each in analytes),
        sum(any(each.exceedances) for each in analytes),
    )
    if not compared:
        return "No criterion matched an analyte, so nothing was compared."
    verb = "exceed" if failing > 1 else "exceeds"
    return f"{failing or 'None'} of the {counted(compared, 'analyte')} with a criterion {verb} it."


def _summary(screening: Screening) -> str:
    tally = Counter(outcome(each, each.limits) for each in screening.analytes)
    results = counted(sum(each.count for each in screening.analytes), "result")
    said = [f"The file has {results} for {counted(len(screening.analytes), 'analyte')}."]
    doubts = {
        "no criterion": "{} had no criterion",
        "detection limit too high": "{} cannot be cleared, since a detection limit is above the criterion",
        "check": "{} must be checked",
    }
    parts = [text.format(f"{tally[word]:,}") for word, text in doubts.items() if tally[word]]
    said += [f"Of those, {listed(parts)}."] * bool(parts)
    if count := len(screening.unmatched_criteria):
        said.append(f"The criteria for {counted(count, 'analyte')} could not be applied.")
    return " ".join(said)


def section(analyte: Screened, limits: list[Limit], samples: Samples | None) -> dict[str, Any]:
    """What was measured, from every result. The model may use fewer."""
    below, results = limits[0].below, _results(analyte, samples)
    beyond = {limit.value: analyte.beyond(limit) for limit in limits}
    counts = [
        f"{mask.sum():,} {side_words(below)} {limit_text(limit, results.units)}"
        for limit, mask in beyond.items()
    ]
    measured = f"{counted(analyte.count, 'result')}, with {listed(counts)}. "
    measured += f"The {'lowest' if below else 'highest'} is {results.worst(below)}."
    if samples is not None and len(samples) != analyte.count:
        is_lost = any(note.code in ("rows_left_out", "holes_not_located") for note in samples.notes)
        lost = "Results with no coordinates or level cannot be mapped." * is_lost
        why = f"{what_a_result_is(samples)} {lost}".strip()
        measured += f" What follows rests on {counted(len(samples), 'value')}. {why}"
    return {
        "title": sentence(analyte.name) + " (lower limit)" * below,
        "analyte": analyte,
        "limits": limits,
        "measured": measured,
        "exceedances": results.exceedances(beyond, side_words(below), below),
    }


def overview(sections: list[dict[str, Any]]) -> Listing | None:
    """For the first page: each analyte that fails or comes near, at its strictest limit."""
    rows = []
    for each in sections:
        analyte, limit = each["analyte"], each["limits"][0]
        estimate = "not modelled"
        if each["part"] is not None:
            lead = each["part"]["answers"][0]["words"].lead
            estimate = {
                "chance": f"chance of failing anywhere: {lead.figure}",
                "measured": "too small to estimate",
                "areas": f"areas: {lead.figure}",
            }.get(lead.kind, f"{lead.figure} ({lead.under.removeprefix('90% interval: ')})")
            estimate += " *" * each["part"]["inputs"].mixture.has_no_pattern
        failing = f"{analyte.beyond(limit).sum():,} of {analyte.count:,}"
        worst, hole = _extreme(analyte, limit.below)
        rows.append(
            [
                analyte.name,
                f"{_limit(limit)} {printed_units(analyte.units) or ''}",
                failing,
                f"{worst} in {hole}",
                estimate,
            ]
        )
    caption = "The analytes that fail or come near. Each has a section."
    if any(row[-1].endswith("*") for row in rows):
        caption += (
            " * No clear spatial pattern: the size rests on the share of results that fail, not on where."
        )
    headings = ["Analyte", "Strictest limit", "Results failing", "Worst", "Ground failing (90% interval)"]
    flagged = [any(each["analyte"].beyond(each["limits"][0])) for each in sections]
    return Listing(headings, rows, caption, flagged) if rows else None
