"""What a column is for, going by its name."""

import re
from functools import lru_cache

from geokrige.io.units import split_name

_SYSTEM = r"(?:utm\d*|wgs(?:84)?|nad\d+|etrs\d*|rd|bng|os|osgb\d*|mga\d*|itm|l93|grid|local|gps|dec|decimal)"
_FILLER = (
    rf"(?:{_SYSTEM}|co?ord(?:inate)?s?|coordonnee|koordinate|point|loc|location|pos|position|collar|mid)"
)


def _axis(words: str) -> str:
    return rf"{_FILLER}{{0,2}}(?:{words}){_FILLER}{{0,2}}(?:m|ft|km|deg|degrees|dd)?"


_PATTERNS = {
    "x": _axis("x|east|eastings?|xeasting|eastingx|utme|rechtswert|ostwert|este"),
    "y": _axis("y|north|northings?|ynorthing|northingy|utmn|hochwert|nordwert|norte"),
    "z": _axis("z"),
    "longitude": _axis("lon|long|lng|longitude|longitud"),
    "latitude": _axis("lat|latitude|latitud"),
    "along": r"distance|chainage|position|offset|km|time|t|year|decimalyear|week|day",
    "depth": r"(sample|mid|test)?depth(bgl|bgs|mbgl)?|dept|tiefe|profondeur",
    "ground": r"(ground|surface|collar)(level|elev|elevation|rl)|ground|gl",
    "elevation": r"elev|elevation|rl|altitude",
    "hole": r"(bh|dh|hole|borehole|drillhole|boring|bore|well|loca?|location|site|station|point)"
    r"(id|name|no|number|code|ref)?|sysloccode",
    "label": r"id|name|sample(id|name|no)?",
    "date": r"(sample|sampling|collection|visit)?(date|datetime|timestamp)(sampled|collected)?|sampled",
    "analyte": r"(analyte|constituent|determinand|determinant|parameter|chemical|compound|contaminant"
    r"|substance|characteristic|element|variable)(name)?",
    "result": r"(final|report|reported)?(result|value|concentration|conc|reading)(value|measurevalue)?",
    "units": r"(result|report|reported)?(units?|uom)",
    "coord_units": r"(xy|coord|coordinate)units?",
    "qualifier": r"(lab|result|interpreted|data)?(qualifiers?|qual|flags?|prefix|operator|sign|q)",
    "detected": r"detect(ed|flag)?",
    "censored": r"censored|nondetect(flag)?|isnd|nd",
    "limit": r"(method|reporting)?(detection|reporting|quantitation)limit|mdl|lod|lor|loq|dl",
    "matrix": r"(sample)?(matrix|medium|media|fraction)(code|type)?",
    "from": r"(depth|samp|sample)?(from|top)(depth)?|startdepth",
    "to": r"(depth|samp|sample)?(to|base|bottom)(depth)?|enddepth",
    "at": r"at|md|measureddepth|surveydepth",
    "azimuth": r"az|azi|azm|azim|azimuth|bearing|brg",
    "dip": r"dip|inc|incl|inclination|plunge",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}


def key_of(name: object) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    for key in (key_of(split_name(name)[0]), key_of(re.sub(r"[(\[].*", "", name))):
        for role, pattern in _COMPILED.items():
            if pattern.fullmatch(key):
                return role
    return None
