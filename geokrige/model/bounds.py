"""The physical limits of a quantity, as far as its units or its values show them."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, name_rows
from geokrige.runtime.diagnostics import Diagnostic, major
from geokrige.spatial import Samples
from geokrige.units import is_concentration, mass_fraction

_BY_VOLUME = {"ppmv": 1e6, "ppbv": 1e9}
_PER_VOLUME = re.compile(r"([pnum]?(g|mol|eq|bq)|kg|cfu|pci)/(100ml|[mdu]?l|[cd]?m[3³])")
# Levels and temperatures have no floor at zero, although a survey of them may be all above it.
_SIGNED = re.compile(r"(m|metres?|meters?|ft|feet)(a?od|asl|amsl)?|(°|deg(rees?)?_?)[cf]|c|celsius|mv")


def bounds_of_units(units: str | None) -> tuple[float, float] | None:
    """A share lies between none and the whole, and any concentration is 0 or more."""
    word = re.sub(r"^(vol|mass)\.?(?=%)|(?<=%)(v/v|wt|vol)$|(?<=g)(dw|dry|dryweight)$", "", _plain(units))
    if share := mass_fraction(units) or mass_fraction(word):
        return 0.0, float(f"{1 / share:.3g}")
    if word in _BY_VOLUME:
        return 0.0, _BY_VOLUME[word]
    return (0.0, math.inf) if is_concentration(units) or _PER_VOLUME.fullmatch(word) else None


def known_bounds(samples: Samples) -> tuple[float, float] | None:
    """A stratum's depth or thickness is 0 or more, although a level in the same units need not be."""
    is_depth = samples._surface in ("top", "base", "thickness")
    return (0.0, math.inf) if is_depth else bounds_of_units(samples.units)


def _plain(units: str | None) -> str:
    return re.sub(r"\s", "", (units or "").lower()).replace("µ", "u").replace("μ", "u")


def settle_bounds(given: Any, samples: Samples) -> tuple[tuple[float, float], Diagnostic | None]:
    """Those given, or else those inferred, with a note that says so."""
    if given is not None:
        return _checked(given, samples), None
    if samples._surface:
        return known_bounds(samples) or (-math.inf, math.inf), None
    if (found := bounds_of_units(samples.units)) is None:
        if samples.upper.min() < 0 or _SIGNED.fullmatch(_plain(samples.units)):
            return (-math.inf, math.inf), None
        text = "No value is negative, so the ground was taken to be 0 or more. Give bounds if it is not."
        return (0.0, math.inf), Diagnostic(text, "bounds_inferred")
    under, over = samples.upper < found[0], samples.lower > found[1]
    if under.any() or over.any():
        text = (
            f"In {name_rows(samples.rows[under | over])} the value is outside the "
            f"{bounds_in_words(found)} that "
            f"{samples.units} allows, so that bound was not applied. Check those values, or give bounds."
        )
        kept = -math.inf if under.any() else found[0], math.inf if over.any() else found[1]
        return kept, major("out_of_bounds", text)
    text = f"The units are {samples.units}, so the ground was held to {bounds_in_words(found)}."
    return found, Diagnostic(text, "bounds_inferred")


def bounds_in_words(bounds: tuple[float, float]) -> str:
    low, high = bounds
    return f"{low:,.10g} or more" if high == math.inf else f"{low:,.10g} to {high:,.10g}"


def _checked(given: Any, samples: Samples) -> tuple[float, float]:
    try:
        low, high = (
            open_end if end is None else float(end)
            for end, open_end in zip(given, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise GeokrigeError(
            f"bounds must be a lowest and a higher highest value, with None for an open end, such as "
            f"(0, 100) or (0, None), not {given!r}."
        )
    if (outside := (samples.upper < low) | (samples.lower > high)).any():
        raise GeokrigeError(
            f"bounds are {bounds_in_words((low, high))}, but {samples.name} is outside them in "
            f"{name_rows(samples.rows[outside])}. Correct those values, or widen the bounds."
        )
    return low, high
