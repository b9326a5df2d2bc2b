"""What a page calls the things that files know by codes."""

from __future__ import annotations

import re

from geokrige.spatial import Samples

# The commoner headings of the AGS format. Others are worded by their endings.
_HEADINGS = {
    "ISPT_NVAL": "SPT N value", "LNMC_MC": "moisture content", "LLPL_LL": "liquid limit",
    "LLPL_PL": "plastic limit", "LLPL_PI": "plasticity index", "TRIT_CU": "undrained shear strength",
    "IVAN_IVAN": "vane shear strength", "SCPT_RES": "cone resistance", "CORE_RQD": "RQD",
    "RUCS_UCS": "uniaxial compressive strength", "LDEN_BDEN": "bulk density", "GEOL_GEOL": "geology code",
    "GEOL_LEG": "legend code", "GEOL_DESC": "description", "SAMP_TYPE": "sample type",
}  # fmt: skip
_ENDINGS = {
    "GL": "ground level", "TOP": "top depth", "BASE": "base depth", "DPTH": "depth", "ID": "name",
    "NATE": "easting", "NATN": "northing", "GREF": "grid reference", "RVAL": "result", "RTXT": "result",
    "RESL": "result", "UNIT": "unit", "RUNI": "unit", "NAME": "name", "CODE": "code", "MATX": "matrix",
    "DTIM": "date", "DATE": "date", "REF": "reference", "INCL": "inclination", "ORNT": "orientation",
    "DETF": "flag for non-detects", "RRES": "flag for reportable results", "RTCD": "type of result",
    "IQLF": "qualifier", "LQLF": "qualifier", "RDLM": "detection limit", "MDLM": "detection limit",
    "DLM": "detection limit", "LIM": "limit", "TORD": "fraction", "BAS": "basis", "TTYP": "type of test",
    "LOCX": "local x", "LOCY": "local y", "LOCZ": "ground level", "LAT": "latitude", "LON": "longitude",
    "RDNG": "reading", "TYPE": "type",
}  # fmt: skip
_HEADING = re.compile(
    r"(?:the level |The column )?('?)(?<![\w/.])((?:LOCA|HOLE|GEOL|SAMP|SPEC|ISPT|ERES|GCHM|CNMT"
    r"|MOND|HORN|CORE|SCPT|IVAN|LNMC|LLPL|LDEN|TRIT|RUCS)_([A-Z0-9]{2,4}))(?!\w)\1"
)


def without_headings(text: str, article: str = "") -> str:
    return _HEADING.sub(
        lambda code: article + (_HEADINGS.get(code[2]) or _ENDINGS.get(code[3], code[3])), text
    )


def stratum_of(samples: Samples) -> str | None:
    return None if samples._logs is None else samples._logs.strata[0]


def name_of(samples: Samples) -> str:
    """For use within a sentence."""
    name, stratum = without_headings(samples.name), stratum_of(samples)
    if samples._surface and stratum:
        end, _, is_level = samples._surface.partition("_")
        return f"{'level of the ' * bool(is_level)}{end} of {stratum}"
    return f"{name} in {stratum}" if stratum else name


def printed_units(units: str | None) -> str | None:
    """Files give pH as its own unit."""
    return None if re.fullmatch(r"(?i)ph([ _]?units?)?", units or "") else units
