"""Units of measure: recognising them, and converting within a family."""

import re

_FAMILIES = (
    {"ng/l": 1e-6, "ug/l": 1e-3, "mg/l": 1.0, "g/l": 1e3, "ng/ml": 1e-3, "ug/ml": 1.0},
    {"ng/kg": 1e-6, "ug/kg": 1e-3, "mg/kg": 1.0, "g/kg": 1e3, "ng/g": 1e-3, "ug/g": 1.0, "mg/g": 1e3}
    | {"ppb": 1e-3, "ppm": 1.0, "g/t": 1.0, "%": 1e4},
    {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048, "us ft": 1200 / 3937},
    {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "kn/m2": 1e3, "mn/m2": 1e6},
    {"us/cm": 1.0, "ms/cm": 1e3, "ms/m": 10.0},
)
_SPELLINGS = {
    "m": r"met(re|er)s?|m ?(aod|od|asl|amsl|bgl|bgs|ahd|nap)|m\.",
    "ft": r"f|feet|foot|ft ?(bgs|amsl|msl)|ft\.",
    "km": r"kilomet(re|er)s?",
    "%": r"pct|percent|wt ?%",
    "deg": r"°[en]?|degrees?([_ ](east|north|e|n))?|dd",
}
_OTHERS = re.compile(
    r"deg|° ?[cf]|deg ?[cf]|s|h|d|days?|years?|yr|md|ntu|mv|blows|ph( units?)?|[ymd]{2,4}([-/.][ymd]{2,4})+"
    r"|[a-z]{1,5}[23]?/[a-z0-9]{1,6}( \w+)?"
)


def canonical(unit: str) -> str:
    """One spelling for each unit, to compare them by."""
    key = " ".join(
        unit.replace("µ", "u").replace("μ", "u").replace("²", "2").replace("³", "3").lower().split()
    )
    key = key.replace(" / ", "/")
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, key)), key)


def is_unit(text: str) -> bool:
    key = canonical(text)
    return any(key in family for family in _FAMILIES) or bool(_OTHERS.fullmatch(key))


def factor(source: str, target: str) -> float | None:
    """What to multiply by to go from one unit to another, or None if there is no such number."""
    a, b = canonical(source), canonical(target)
    if a == b:
        return 1.0
    return next((family[a] / family[b] for family in _FAMILIES if a in family and b in family), None)


def length_unit(unit: str | None) -> str | None:
    """'m' for 'metres' and so on; None for whatever is not a length."""
    return canonical(unit) if unit and factor(unit, "m") else None


def split_name(name: str) -> tuple[str, str | None]:
    """'Zinc (mg/kg)' as ('Zinc', 'mg/kg'). Brackets that hold no unit stay in the name."""
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]", name) or re.fullmatch(
        r"(.+?)[ _,]+(\S+/\S+|%)", name
    )
    match = match or re.fullmatch(r"(.+?)[ _]+(m|ft|km|ppm|ppb)", name)
    return (match[1], match[2].strip()) if match and is_unit(match[2].strip()) else (name, None)
