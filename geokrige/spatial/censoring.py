"""Values that are known only to lie between two bounds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, name_rows


def settle_censoring(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Both bounds for every sample, a stand-in where there is no value, and the non-detects among them."""
    values, lower, upper, flagged = (columns[name] for name in ("values", "lower", "upper", "non_detect"))
    if lower is None and upper is None:
        return {"lower": values, "upper": values}
    lower, upper = (np.full(len(values), np.nan) if end is None else end for end in (lower, upper))
    lower, upper = _completed(lower, upper, values, -np.inf), _completed(upper, lower, values, np.inf)
    is_unbounded = np.isneginf(lower) & np.isposinf(upper)  # some tables mark a measurement so
    lower, upper = np.where(is_unbounded, values, lower), np.where(is_unbounded, values, upper)
    if flagged is not None and columns["lower"] is None:  # a stand-in may be the limit itself
        lower = np.where(flagged & np.isfinite(columns["upper"]), -np.inf, lower)
    with np.errstate(invalid="ignore"):
        one_end = np.where(np.isfinite(lower), lower, np.where(upper > 0, upper / 2, upper))
        values = np.where(
            np.isfinite(values), values, np.where(np.isfinite(upper - lower), (lower + upper) / 2, one_end)
        )
    for wrong, fault in (
        (lower > upper, "lower is above upper"),
        (((values < lower) | (values > upper)) & np.isfinite(values), "The value is outside lower and upper"),
    ):
        if wrong.any():
            raise GeokrigeError(
                f"{fault} in {name_rows(columns['rows'][wrong])}. Give a measurement as all three, and a "
                "non-detect as lower=-inf, upper at its limit, and a value below that."
            )
    found = {"values": values, "lower": lower, "upper": upper}
    if flagged is None and (below := np.isneginf(lower) & np.isfinite(upper)).any():
        found |= {"non_detect": below, "detection_limit": np.where(below, upper, np.nan)}
    return found


def _completed(end: Any, other: Any, values: Any, open_end: float) -> Any:
    """Where this bound is not given, it is open if the other says more than the value does."""
    is_open = np.isfinite(other) & (other != values)
    return np.where(np.isnan(end), np.where(is_open, open_end, values), end)
