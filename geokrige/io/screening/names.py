"""What the name of an analyte says, and whether two names mean one substance."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache

from geokrige.io.screening.substances import SUBSTANCES
from geokrige.io.tables.cells import label_key
from geokrige.io.tables.vocabulary import fraction_of, phase_of

_CAS = re.compile(r"0*(\d{2,7})-(\d\d)-(\d)")
_DISSOLVED = re.compile(r"\b(?:diss?olved|diss|filtered)\b")
_TOTAL = re.compile(r"\b(?:total(?: recoverable)?|unfiltered)\b")
_LEACHED = re.compile(r"\b(?:leach(?:able|ate|ed)|eluate|tclp|splp)\b")
_IN_WATER = re.compile(r"\(w\)$")
_RATIO = r"\b\d+:1\b"  # of water to soil, in a leaching test
# Laboratories give these the CAS number of the plain substance, though a limit for it does not hold for them.
_FORMS = re.compile(
    rf"{_RATIO}|(?<=\w)\W+as \w+|methyl\W*mercury|mercury\W*methyl|(?<=[a-z])\W*[36]\W*$"
    r"|\b(?:free|complex|wad|(?:in)?organic|elemental|soluble|extractable|\w*available"
    r"|bioaccessible|\w+valent|hex|i{2,3}|iv|vi|teq|equivalents?|sum)\b|(?<=\w)\W+[vnp]\W*$|\d\+|\+\d"
)
_SPELLINGS = {"sulph": "sulf", "α": "alpha", "β": "beta", "γ": "gamma", "<": "under"}


@dataclass(frozen=True)
class Substance:
    key: str  # the name without its case, punctuation, fraction and medium
    known: str | None  # the CAS number that the name stands for
    stated: str | None  # the one given beside it
    forms: frozenset[str]
    fraction: str | None
    medium: str | None


def cas_number(text: str) -> str | None:
    """The text as a CAS number, if it is one and its check digit holds."""
    if not (match := _CAS.fullmatch(text)):
        return None
    total = sum(place * int(digit) for place, digit in enumerate(reversed(match[1] + match[2]), 1))
    return "-".join(match.groups()) if total % 10 == int(match[3]) else None


def _key(text: str) -> str:
    for spelling, usual in _SPELLINGS.items():
        text = text.replace(spelling, usual)
    return re.sub(r"[\W_]+", "", text)


@cache
def _numbers() -> dict[str, str]:
    return {_key(name.casefold()): number for number, names in SUBSTANCES.items() for name in names}


def identify(name: str, codes: Iterable[str] = (), kinds: Iterable[str] = ()) -> Substance:
    """From a name, any codes beside it, and the entries that give its matrix or fraction."""
    text, kinds = label_key(name).replace("_", " ").strip(), [kind for kind in kinds if kind]
    fractions = {fraction_of(kind) for kind in kinds if kind.upper() not in ("N", "NA", "N/A", "NONE")}
    is_dissolved = _DISSOLVED.search(text) or "dissolved" in fractions
    fraction = (
        "dissolved" if is_dissolved else "total" if _TOTAL.search(text) or "total" in fractions else None
    )
    media = [*map(phase_of, kinds), "water" if _IN_WATER.search(text) else None]
    is_leached = _LEACHED.search(text) or re.search(_RATIO, text) or "leachate" in media
    medium = "leachate" if is_leached else next(filter(None, media), None)
    bare = text
    for words in (_DISSOLVED, _TOTAL, _LEACHED, _IN_WATER):
        bare = words.sub("", bare)
    key = "CO" if re.match(r"CO\b", name) and _key(bare) == "co" else _key(bare) or _key(text)  # or a gas
    known = _numbers().get(key)
    if known is None and (pair := re.fullmatch(r"(.+)\((.*\w.*)\)\W*", bare)):  # as in 'Lead (Pb)'
        first, second = (_numbers().get(_key(part)) for part in pair.groups())
        known = first if first == second else None
    stated = set(filter(None, map(cas_number, [name, *codes])))
    forms = frozenset(map(_key, _FORMS.findall(bare)))
    key = "" if cas_number(name) else key
    return Substance(key, known, stated.pop() if len(stated) == 1 else None, forms, fraction, medium)


def link(ours: Substance, theirs: Substance) -> str | None:
    """How two identities are known to be one substance: by 'name', 'synonym' or 'CAS number'."""
    if is_contradicted(ours) or is_contradicted(theirs):  # either the name or the number is wrong
        return "name" if (ours.key, ours.stated) == (theirs.key, theirs.stated) else None
    numbers = {each.stated or each.known for each in (ours, theirs)}
    if len(numbers - {None}) > 1:
        return None
    if ours.key and ours.key == theirs.key:
        return "name"
    if None in numbers:
        return None
    if ours.known and theirs.known:
        return "synonym"
    plain = [frozenset() if each.known else each.forms for each in (ours, theirs)]
    return "CAS number" if plain[0] == plain[1] or ours.forms == theirs.forms else None


def is_contradicted(identity: Substance) -> bool:
    """Whether the name is that of one listed substance, and the number that of another."""
    return bool(identity.known and identity.stated in SUBSTANCES and identity.stated != identity.known)


def likeness(ours: Substance, theirs: Substance) -> float:
    """From 0 to 1, to suggest a name by. It never decides a match."""
    if (ours.stated or ours.known or 0) in (theirs.stated, theirs.known):
        return 1.0
    a, b = (_key(SUBSTANCES[each.known][0].casefold()) if each.known else each.key for each in (ours, theirs))
    if min(len(a), len(b)) < 3:
        return float(ours.key.casefold() == theirs.key.casefold() != "")
    matcher = SequenceMatcher(None, a, b)
    return max(
        0.8 * (a.startswith(b) or b.startswith(a)), matcher.ratio() if matcher.quick_ratio() > 0.75 else 0
    )
