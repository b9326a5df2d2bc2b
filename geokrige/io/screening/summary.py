"""What a screening found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import Diagnostic
from geokrige.spatial import Samples

_DOUBTS = ("unit_assumed", "limit_unit_assumed", "basis_assumed", "undecided_results")


@dataclass(frozen=True)
class Limit:
    value: float  # in the analyte's units
    below: bool  # whether it is results below it that fail
    source: str
    as_given: str


def rounded(values: Any) -> Floats:
    """To 12 digits, so that a change of unit cannot lift a result over a limit that it equals."""
    distinct, positions = np.unique(np.asarray(values, dtype=np.float64), return_inverse=True)
    return np.array([float(f"{value:.12g}") for value in distinct])[positions]


def results_frame(lower: Any, upper: Any, rows: Any, holes: Any, depths: Any, dates: Any) -> pd.DataFrame:
    """A non-detect has `lower` -inf, and `upper` at its limit or NaN. Over the range, `upper` is inf."""
    lower, upper = rounded(lower), rounded(upper)
    columns = {
        "hole": "" if holes is None else holes,
        "depth": np.nan if depths is None else depths,
        "date": "" if dates is None else dates,
        "lower": lower,
        "upper": upper,
        "text": list(map(_printed, lower.tolist(), upper.tolist())),
        "row": np.asarray(rows, dtype=np.int64),
    }
    return pd.DataFrame(columns, pd.RangeIndex(len(lower)))


def _printed(lower: float, upper: float) -> str:
    if lower == -np.inf:
        return "ND" if np.isnan(upper) else f"<{plain(upper)}"
    if upper == np.inf:
        return f">{plain(lower)}"
    return plain(lower) if lower == upper else f"{plain(lower)} to {plain(upper)}"


def plain(number: float) -> str:
    """With no exponent, and with enough digits to show on which side of a limit it lies."""
    return np.format_float_positional(number, precision=10, fractional=False, trim="-")


def results_of(samples: Samples) -> pd.DataFrame:
    """Samples in the form of `Screened.results`."""
    lower, upper = samples.lower, samples.upper
    if samples.non_detect is not None:  # where a stand-in was asked for, the bounds no longer show it
        limits = np.nan if samples.detection_limit is None else samples.detection_limit
        upper = np.where(samples.non_detect & (lower != -np.inf), limits, upper)
        lower = np.where(samples.non_detect, -np.inf, lower)
    return results_frame(lower, upper, samples.rows, samples.holes, samples.depths, samples.dates)


@dataclass(frozen=True, eq=False)
class Screened:
    """One analyte, in one matrix, fraction and kind of unit. If it could not be read, it has no results."""

    name: str
    units: str | None
    results: pd.DataFrame
    keywords: dict[str, Any]  # with which read_samples reads it
    limits: tuple[Limit, ...] = ()  # the upper ones from the strictest, and then the lower ones likewise
    matched_by: str = ""
    trouble: str | None = None
    notes: tuple[Diagnostic, ...] = ()
    words: tuple[tuple[str, str, float], ...] = ()  # results that are no numbers: each text, hole and depth

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.results["lower"].to_numpy(), self.results["upper"].to_numpy()

    @property
    def count(self) -> int:
        return len(self.results)

    @property
    def non_detects(self) -> int:
        return int((self._bounds[0] == -np.inf).sum())

    @cached_property
    def highest(self) -> pd.Series | None:
        """The row of `results` with the highest detection."""
        lower, upper = self._bounds
        return self.results.iloc[np.lexsort((-upper, -lower))[0]] if self.count > self.non_detects else None

    @property
    def maximum(self) -> float:
        return np.nan if self.highest is None else float(self.highest["lower"])

    @property
    def maximum_hole(self) -> str:
        return "" if self.highest is None else str(self.highest["hole"])

    def beyond(self, limit: Limit) -> Bools:
        """The results that fail a limit. One that equals it does not, and nor does a non-detect."""
        lower, upper = self._bounds
        if limit.below:
            return (upper < limit.value) & (lower != -np.inf)
        return (lower > limit.value) | ((lower == limit.value) & (upper == np.inf))

    def too_high(self, limit: Limit) -> Bools:
        """The non-detects whose detection limit is above an upper limit."""
        lower, upper = self._bounds
        return (lower == -np.inf) & (upper > limit.value) & (not limit.below)

    def undecided(self, limit: Limit) -> Bools:
        """The other bounds that may fail a limit, and are not counted as failing it."""
        lower, upper = self._bounds
        may_fail = lower < limit.value if limit.below else ~(upper <= limit.value)
        return may_fail & ~self.beyond(limit) & ~self.too_high(limit)

    @property
    def doubts(self) -> list[str]:
        """What keeps an analyte with no exceedance from passing."""
        return [*filter(None, [self.trouble]), *(note for note in self.notes if note.code in _DOUBTS)]

    @property
    def exceedances(self) -> tuple[int, ...]:
        return tuple(int(self.beyond(limit).sum()) for limit in self.limits)

    @property
    def limits_too_high(self) -> tuple[int, ...]:
        return tuple(int(self.too_high(limit).sum()) for limit in self.limits)


OUTCOMES = ("exceeds", "check", "detection limit too high", "within", "no criterion")  # the gravest first


def outcome(analyte: Screened, limits: tuple[Limit, ...]) -> str:
    """One of `OUTCOMES`, against these of its limits."""
    facts = (
        any(analyte.beyond(limit).any() for limit in limits),
        analyte.doubts,
        any(analyte.too_high(limit).any() for limit in limits),
        limits,
        True,
    )
    return next(word for word, holds in zip(OUTCOMES, facts, strict=True) if holds)


@dataclass(frozen=True, eq=False)
class Screening:
    analytes: tuple[Screened, ...]  # in the file's order
    unmatched_criteria: tuple[str, ...]  # their names, as given
    notes: tuple[Diagnostic, ...]
    why_unmatched: Mapping[str, str] = field(default_factory=dict)

    def gravest_first(self) -> list[Screened]:
        return sorted(self.analytes, key=lambda each: OUTCOMES.index(outcome(each, each.limits)))

    def frame(self) -> pd.DataFrame:
        """A row for each analyte, as `screen` describes."""
        names = pd.Index([each.name for each in self.analytes], name="analyte")
        frame = pd.DataFrame(list(map(_row, self.analytes)), names)
        counts = ("count", "non_detects", "maximum_row", "exceedances", "limits_too_high")
        frame = frame.astype(dict.fromkeys(counts, "Int64"))
        frame.attrs = {"unmatched_criteria": dict(self.why_unmatched), "notes": self.notes}
        return frame

    def records(self) -> list[dict[str, Any]]:
        """The rows of `frame`, with None for what is missing, as JSON needs."""
        table = self.frame().reset_index()
        return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _row(analyte: Screened) -> dict[str, Any]:
    limits, is_read = analyte.limits, analyte.count > 0
    strictest = [next((each for each in limits if each.below == side), None) for side in (False, True)]
    beyond = np.any([analyte.beyond(limit) for limit in limits], axis=0)
    return {
        "units": analyte.units or "",
        "count": analyte.count if is_read else None,
        "non_detects": analyte.non_detects if is_read else None,
        "maximum": analyte.maximum,
        "maximum_hole": analyte.maximum_hole,
        "maximum_row": None if analyte.highest is None else analyte.highest["row"],
        "limit": strictest[0].value if strictest[0] else np.nan,
        "lower_limit": strictest[1].value if strictest[1] else np.nan,
        "exceedances": int(beyond.sum()) if limits else None,
        "limits_too_high": max(analyte.limits_too_high, default=None),
        "outcome": outcome(analyte, limits),
        "source": "; ".join(dict.fromkeys(each.source for each in strictest if each and each.source)),
        "each_limit": "; ".join(
            f"{count} {'below' if each.below else 'above'} {plain(each.value)}"
            + (f" ({each.source})" if each.source else "")
            for each, count in zip(limits, analyte.exceedances, strict=True)
        ),
        "matched_by": analyte.matched_by,
        "trouble": analyte.trouble or "",
    }
