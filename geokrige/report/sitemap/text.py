"""Users' text on a map: made safe to show, cut to length, and measured."""

from __future__ import annotations

import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any

FONT_SIZE, LINE_HEIGHT = 9.0, 10.5
_LONGEST = 26
_UNKNOWN_WIDTH = 1.4  # in ems: enough for an ideograph or an emoji
# Overrides of direction would reorder the digits of a name, or the text that follows it.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """On one line, with a visible stand-in for each control character."""
    return _UNPRINTABLE.sub("\ufffd", " ".join(str(text).split()))


def shortened(text: object, longest: int = _LONGEST) -> str:
    """The middle gives way, since names tend to differ at their ends."""
    whole, half = printable(text), longest // 2
    return whole if len(whole) <= longest else f"{whole[:half]}…{whole[1 - half :]}"


def width_of(text: str, bold: bool = False) -> float:
    """In DejaVu Sans, the widest of the fonts that the style sheet names."""
    return FONT_SIZE * sum(_advance(letter, bold) for letter in text)


@cache
def _font(bold: bool) -> Any:
    from matplotlib import get_data_path
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(Path(get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")))
    font.set_size(100, 72)
    return font


@cache
def _advance(letter: str, bold: bool) -> float:
    font = _font(bold)
    if not font.get_char_index(ord(letter)) or unicodedata.east_asian_width(letter) == "W":
        return _UNKNOWN_WIDTH
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100
