"""One cell as people type it: a number in any notation, a non-detect, a blank or text."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from geokrige.io.tables.vocabulary import NOT_DETECTED, meaning
from geokrige.units import is_unit

_BLANK = re.compile(
    r"[-–—_.*?=/:]*|n[./]?[asmrt]\.?|nan|<na>|nat|null|none|nil|missing|no ?(data|sample|result|value)|i/?s"
    r"|not (sampled|measured|analy[sz]ed|tested|available|recorded|reported)"
    r"|#(n/a|value!|div/0!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?")  # the commonest cells, which need no thought
_BARE_NON_DETECT = re.compile(NOT_DETECTED, re.IGNORECASE)
_QUANTITY = re.compile(
    rf"(?P<below>(?:(?:{NOT_DETECTED})\s*)?(?:<=?|≤)|{NOT_DETECTED}|less than|(?:lt|uj?) )?"
    r"(?:(?P<above>>=?|≥|greater than)|[je] )?\s*\(?\s*<?"
    r"(?P<sign>[-+]?)(?P<digits>[.,]?\d+(?:[.,' ]\d+)*\.?)"
    r"(?:[ed](?P<power>[-+]?\d+))?\)?\s*(?P<suffix>\D.*)?",
    re.IGNORECASE,
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"
_WITH_POINT = re.compile(rf"(?:\d*|{_GROUPED.format(',')})(?:\.\d*)?")
_WITH_COMMA = re.compile(rf"(?:\d*|{_GROUPED.format('.')})(?:,\d+)?")
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’＜＞．，－０１２３４５６７８９", "--   '<>.,-0123456789")
_DATE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}([ t].*)?|\d{4}-\d\d", re.IGNORECASE)
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[-+]?)(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    r"(?:[^\w.,]+(?P<minutes>\d{1,2}(?:[.,]\d+)?)(?:[^\w.,]+(?P<seconds>\d{1,2}(?:[.,]\d+)?))?)?"
    r"[^\w.,-]*(?P<after>[NSEW])?",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    """A number, read with each decimal mark. A reading that is not possible is None."""

    with_point: float | None
    with_comma: float | None
    bound: str = ""  # "<" for a non-detect, ">" for a result over the range, "R" for a rejected one
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return "," if self.with_point is None else "." if self.with_comma is None else None


_NOTHING = Quantity(math.nan, math.nan)
BOUND_OF = {"below": "<", "above": ">", "rejected": "R"}


def as_text(cell: Any) -> str:
    """A cell as a label. A whole number that a spreadsheet holds as 12.0 is '12'."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    if type(cell) is str and cell.isalnum() and cell.isascii():
        return cell
    text = "" if cell is None else " ".join(str(cell).replace("\u200b", "").split())
    return unicodedata.normalize("NFC", text)  # an accent can be stored in two ways that look the same


def label_key(text: str) -> str:
    """A label without its case, its width or a full stop, to match it by."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(" .")


def quantity(cell: Any) -> Quantity | None:
    """What a cell says, with NaN for a blank, or None if it is not a number."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return Quantity(float(cell), None if "." in cell else float(cell))
    if isinstance(cell, Real):
        return Quantity(float(cell), float(cell))
    return _read(as_text(cell))


@lru_cache(maxsize=4096)
def _read(text: str) -> Quantity | None:
    text = text.translate(_TYPOGRAPHY)
    if text.startswith(("'", '="')):  # how spreadsheets mark a number as text
        text = text.strip("'=\"")
    if text.endswith("-") and text[0].isdigit() and text[-2].isdigit():  # as accounting programs write it
        text = "-" + text[:-1]
    match = _QUANTITY.fullmatch(text)
    if match is None:
        if _BARE_NON_DETECT.fullmatch(text.lstrip("*")):
            return _NOTHING._replace(bound="<")
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return Quantity(math.inf, math.inf)
        return _NOTHING if _BLANK.fullmatch(text) else None
    digits, suffix = match["digits"], _unit_and_bound(match["suffix"] or "")
    if suffix is None or ("(" in text[: match.start("digits")] and not match["below"]):
        return None  # a number in brackets may be negative, or estimated
    unit, bound = suffix
    if bound != "R":
        bound = "<" if match["below"] else ">" if match["above"] else bound
    point, comma = (
        float(
            f"{match['sign']}{re.sub(rf'[^0-9{mark}]', '', digits).replace(',', '.')}e{match['power'] or 0}"
        )
        if digits.isascii() and pattern.fullmatch(digits)
        else None
        for mark, pattern in ((".", _WITH_POINT), (",", _WITH_COMMA))
    )
    if match["power"] and point is not None and comma is not None and point != comma:
        point, comma = (point, None) if "." in digits else (None, comma)
    return None if point is None and comma is None else Quantity(point, comma, bound, unit)


def _unit_and_bound(suffix: str) -> tuple[str, str] | None:
    """What follows a number: a unit, qualifiers, or both. None if it is anything else."""
    first, _, rest = suffix.partition(" ")
    for unit, flag in (("", suffix), (first, rest), (rest, first), (suffix, "")):
        is_flag = flag in ("", "*") or (
            (flag.isupper() or len(flag) > 4)
            and meaning(flag.strip("()")) != "unknown"
            and not flag[-1].isdigit()
        )
        if is_flag and (not unit or (is_unit(unit) and (len(unit) > 1 or unit in "m%°"))):
            return unit, BOUND_OF.get(meaning(flag.strip("()")), "")
    return None


def number_in(cell: Any) -> float:
    """The number in a cell, by the decimal point where there is doubt, or NaN."""
    read = quantity(cell) or _NOTHING
    return next(number for number in read[:2] if isinstance(number, float))


def angle(cell: Any) -> float | None:
    """Degrees from 45° 39' 26.5" N, -64:00:51 or 22.87N."""
    match = _ANGLE.fullmatch(as_text(cell).translate(_TYPOGRAPHY).replace("º", "°"))
    if match is None:
        return None
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    negative = match["sign"] == "-" or (match["before"] or match["after"] or "N").upper() in "SW"
    size = degrees + minutes / 60 + seconds / 3600
    return None if max(minutes, seconds) > 60 else -size if negative else size


def kind_of(cell: Any) -> str:
    """'blank', 'number' (dates and non-detects too) or 'text'."""
    if isinstance(cell, datetime.date):
        return "number"
    read = quantity(cell)
    if read is None:
        text = as_text(cell)
        return "number" if _DATE.fullmatch(text) or ("°" in text and angle(text) is not None) else "text"
    return "blank" if read.with_point != read.with_point and not read.bound else "number"


def proven_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marked = (quantity(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    return {read.mark for read in marked if read is not None and read.mark}
