"""Probabilities in words: no more digits than their interval supports, and never 0% or 100%."""

from __future__ import annotations

import math

from geokrige.plot._frame import figure_text

_RARE, _NEGLIGIBLE = 1e-3, 1e-6  # below these: "1 in 2,000", and "under 1 in a million"
_WORDS = (
    (0.99, "almost certain"),
    (0.9, "very likely"),
    (2 / 3, "likely"),
    (1 / 3, "about as likely as not"),
    (0.1, "unlikely"),
    (0.01, "very unlikely"),
    (0.0, "extremely unlikely"),
)


def likelihood(probability: float) -> str:
    return next(words for least, words in _WORDS if probability >= least)


def percent(probability: float, interval: tuple[float, float] | None = None) -> str:
    """Rounded at the first digit of the interval's half-width, and to two digits at most."""
    low, high = interval or (probability, probability)
    if low > 0.99:
        return "over 99.9%" if low > 0.999 else "over 99%"
    if high < _NEGLIGIBLE:
        return "under 1 in a million"
    if probability <= 0:
        return f"under {_end(high, is_up=True)}"
    if probability >= 1:
        return f"over {_end(low, is_up=False)}"
    doubt = (high - low) / 2
    if probability < _RARE:
        return f"1 in {figure_text(1 / probability, 2 if doubt < 0.1 * probability else 1)}"
    first = math.floor(math.log10(100 * probability))
    place = min(max(math.floor(math.log10(100 * doubt)) if doubt else -9, first - 1), first)
    rounded = round(100 * probability, -place)
    return f"{figure_text(rounded if rounded < 100 else min(round(100 * probability), 99))}%"


def rough_percent(probability: float) -> str:
    """For a figure with no interval of its own, such as one node's or one model's."""
    if probability < 0.01:
        return "under 0.1%" if probability < _RARE else f"{100 * probability:.1g}%"
    return "over 99%" if probability > 0.99 else f"{100 * probability:.0f}%"


def between(low: float, high: float) -> str:
    """A range of probabilities, rounded outward."""
    first, last = _end(low, is_up=False), _end(high, is_up=True)
    if low > 0.99 or high < _NEGLIGIBLE:
        return percent(low if low > 0.99 else high)
    return first if first == last else f"{first} to {last}"


def rough_range(low: float, high: float) -> str:
    """Between models, whose own probabilities are known only roughly."""
    if high < _NEGLIGIBLE or low > 0.9:
        return between(low, high)
    words = rough_percent if high >= 0.01 else lambda end: percent(end, (0.7 * end, 1.3 * end))
    return " to ".join(dict.fromkeys([words(low), words(high)]))


def _end(probability: float, is_up: bool) -> str:
    if probability > 0.99:
        return "over 99%"
    if probability < _NEGLIGIBLE:
        return "under 1 in a million"
    if probability < _RARE:
        return f"1 in {figure_text(_outward(1 / probability, 2, not is_up))}"
    return f"{figure_text(_outward(100 * probability, 2, is_up))}%"


def _outward(number: float, digits: int, is_up: bool) -> float:
    unit = 10.0 ** (math.floor(math.log10(number)) - digits + 1)
    return unit * (math.ceil(number / unit - 1e-9) if is_up else math.floor(number / unit + 1e-9))
