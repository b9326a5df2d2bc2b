"""Units of measure: recognising them, and converting within a family."""

import re
from functools import lru_cache

_IN_WATER = {"pg/l": 1e-9, "ng/l": 1e-6, "ug/l": 1e-3, "mg/l": 1.0, "g/l": 1e3, "ng/ml": 1e-3, "ug/ml": 1.0}
_PARTS = {"ppb": 1e-3, "ppm": 1.0}
_BY_MASS = {"ng/kg": 1e-6, "ug/kg": 1e-3, "mg/kg": 1.0, "g/kg": 1e3, "pg/g": 1e-6, "ng/g": 1e-3, "ug/g": 1.0}
_BY_MASS |= _PARTS | {"mg/g": 1e3, "g/t": 1.0, "%": 1e4}
_IN_AIR = {"ng/m3": 1e-3, "ug/m3": 1.0}  # mg/m3 is left out: in lower case it is also Mg/m3, a density
_FAMILIES = (
    _IN_WATER,
    _BY_MASS,
    _IN_AIR,
    {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "0.1in": 0.00254, "in": 0.0254, "ft": 0.3048}
    | {"us ft": 1200 / 3937, "yd": 0.9144},
    {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "kn/m2": 1e3, "mn/m2": 1e6},
    {"t/m3": 1.0, "g/cm3": 1.0, "g/cc": 1.0, "kg/m3": 1e-3, "lb/ft3": 0.45359237e-3 / 0.3048**3},
    {"us/cm": 1.0, "ms/cm": 1e3, "ms/m": 10.0},
)
_DATUM = r"(?:[ _]?(?:a?od|a?m?sl|bgl|bgs|bls|btoc|ahd|nap|navd ?88|rl|below \w+(?: \w+)?))?\.?"
_SPELLINGS = {
    "m": rf"(?:m|met(?:re|er)s?){_DATUM}",
    "ft": rf"f|(?:ft|feet|foot){_DATUM}",
    "us ft": r"us[ _-]?(?:survey[ _])?(?:ft|feet|foot)|ft[ _]?us",
    "cm": rf"(?:cm|centimet(?:re|er)s?){_DATUM}",
    "mm": r"millimet(?:re|er)s?",
    "km": r"kilomet(?:re|er)s?",
    "in": r"inch(?:es)?",
    "0.1in": r"0?\.1 ?in",
    "yd": r"yards?",
    "%": r"pct|percent|wt ?%|% ?(?:w/w|m/m|by wt)",
    "g/t": r"gpt",
    "deg": r"°[en]?|degrees?(?:[_ ]?(?:east|north|e|n))?|dd",
}
_OTHERS = re.compile(
    r"deg|° ?[cf]|deg ?[cf]|m?s|h|d|days?|years?|yr|md|ntu|mv|blows|pp[bm]v|ppt|ph( units?)?"
    r"|[ymd]{2,4}([-/.][ymd]{2,4})+|[a-z]{1,5}[23]?/[a-z0-9]{1,6}( \w+)?"
)
_RATIO = re.compile(
    r"([pnum]?g)(?:[ ._·]*(kg|g|l|ml)\^?[-−⁻][1¹]|(?: per |[_ ]?)(kg|l)|/(?:dm3|lit(?:re|er)))"
)
_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "": ""}
_SPELT_OUT = re.compile(rf"\b({'|'.join(_PREFIXES)})gram(?:me)?s? per (lit(?:re|er)|kilogram(?:me)?)")
_BASIS = re.compile(
    r"(\S+/\w+|pp[mb]|%)[ _,-]+\(?(?:(?P<dry>dry|d\.?[wms]\.?)|(?P<wet>wet|[wf]\.?w\.?)|as ?(?P<as>[\w+]+))"
    r"(?:[ -]?(?:weight|wt|mass|matter|basis)\.?)?\)?"
)
_UNIT_IN_NAME = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]",
        r"(.+?)(?:,? in |[ _,]+)(\S+/\S+(?: dry| wet)?|%)",
        rf"(.+?)(?:,? in |[ _]+)((?:[ckm]?m|ft|feet|met(?:re|er)s?){_DATUM}|inches|pp[mb]|pct|gpt"
        r"|[num]g_?(?:kg|l))",
        r"(?-i:(.+[a-z])(Ft|Feet|Cm))",
    )
)


@lru_cache(maxsize=4096)
def _parts(unit: str) -> tuple[str, str]:
    """The unit in one spelling, and its basis: 'dry', 'wet', a species as in 'mg/l as N', or ''."""
    key = " ".join(unit.translate(str.maketrans("µμ²³", "uu23")).lower().split())
    key, basis = key.replace(" / ", "/").replace("mcg", "ug"), ""
    key = _SPELT_OUT.sub(lambda match: f"{_PREFIXES[match[1]]}g/{'l' if match[2][0] == 'l' else 'kg'}", key)
    if match := _BASIS.fullmatch(key):
        key, basis = match[1], match["as"] or str(match.lastgroup)
    if match := _RATIO.fullmatch(key):
        key = f"{match[1]}/{match[2] or match[3] or 'l'}"
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, key)), key), basis


def canonical(unit: str) -> str:
    """One spelling for each unit, to compare them by."""
    return _parts(unit)[0]


def basis_of(unit: str) -> str:
    return _parts(unit)[1]


def is_unit(text: str) -> bool:
    key = canonical(text)
    return any(key in family for family in _FAMILIES) or bool(_OTHERS.fullmatch(key))


def is_concentration(unit: str | None) -> bool:
    """A percentage does not count, since it measures so much else."""
    return canonical(unit or "%") in (_IN_WATER | _BY_MASS | _IN_AIR).keys() - {"%"}


def factor(source: str, target: str) -> float | None:
    """What to multiply by to go from one unit to another, or None if there is no such number."""
    (a, basis), (b, other) = _parts(source), _parts(target)
    if basis and other and basis != other:
        return None
    if a == b:
        return 1.0
    families = (*_FAMILIES, _IN_WATER | _PARTS)
    return next((family[a] / family[b] for family in families if a in family and b in family), None)


def assumption(source: str, target: str) -> str:
    """What a conversion takes for granted, as a sentence, or ''."""
    if basis_of(source) != basis_of(target):
        return f"Results in {source} and in {target} were taken to be on the same basis."
    pair = {canonical(source), canonical(target)}
    is_by_volume = pair & _PARTS.keys() and pair & _IN_WATER.keys()
    return "A litre was taken to weigh a kilogram, so that 1 ppb is 1 ug/l." if is_by_volume else ""


def mass_fraction(unit: str | None) -> float | None:
    """The share of the ground's mass that 1 of this unit is. None for whatever is no share by mass."""
    return _BY_MASS[key] / 1e6 if (key := canonical(unit or "")) in _BY_MASS else None


def measured_in(unit: str | None) -> str | None:
    """What a concentration is a share of: 'mass', 'water' or 'air', or 'parts' for ppm and ppb."""
    kinds = {"parts": _PARTS, "mass": _BY_MASS, "water": _IN_WATER, "air": _IN_AIR}
    return next((kind for kind, family in kinds.items() if canonical(unit or "") in family), None)


def length_unit(unit: str | None) -> str | None:
    """'m' for 'metres' and so on; None for whatever is not a length."""
    return canonical(unit) if unit and factor(unit, "m") else None


@lru_cache(maxsize=2**17)
def split_name(name: str) -> tuple[str, str | None]:
    """'Zinc (mg/kg)' as ('Zinc', 'mg/kg'). Brackets that hold no unit stay in the name."""
    for pattern in _UNIT_IN_NAME:
        if (match := pattern.fullmatch(name)) and is_unit(unit := match[2].strip()):
            return match[1], canonical(unit) if _RATIO.fullmatch(unit.lower()) else unit
    return name, None


def is_blow_count(name: str) -> bool:
    """Files give a penetration test no unit, so it is known by its name."""
    return bool(re.search(r"(?i)(?<![a-z])i?spt(?![a-z])|blow|(?<![a-z])n.?val", name))
