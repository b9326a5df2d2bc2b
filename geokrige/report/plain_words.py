"""The library's warnings, put for a reader who is no statistician."""

from __future__ import annotations

import re
from dataclasses import dataclass

NO_PATTERN = "found no spatial structure"  # in the fit's caution


@dataclass(frozen=True)
class Caution:
    title: str
    text: str
    is_major: bool = True  # it stands at the top of the page
    details: tuple[str, ...] = ()  # the library's own words, for whoever made the report


# What a warning says, and the caution that stands for it. One with no text is plain enough as it is.
_KNOWN = {
    NO_PATTERN: Caution(
        "The samples show no spatial pattern.",
        "Neighbouring samples are no more alike than distant ones, so the maps cannot say where the high "
        "values are, and the chance mostly reflects how many points the grid has. Closer samples would "
        "help.",
    ),
    "are skewed": Caution(
        "The values do not follow the bell curve that the model assumes.",
        "Chances of very high or very low values may be well off. Check for outliers, or use another "
        "transform.",
    ),
    "cannot resolve.*far beyond": Caution(
        "The pattern is larger than the site.",
        "The values drift across the whole region, so the samples cannot show how far the pattern reaches. "
        "This matters little among the samples, and more beyond them.",
        False,
    ),
    "cannot resolve.*too far apart": Caution(
        "The samples are too far apart to show the size of the pattern.",
        "Patches smaller than the gaps between them could have been missed.",
    ),
    "of the variance as measurement error": Caution(
        "The fit takes most of the variation as measurement error.", "The maps leave that part out.", False
    ),
    "chains cannot be trusted": Caution(
        "The range of plausible models was not fully explored.",
        "The model uncertainty shown may be too narrow. Try another seed to see whether the answer holds.",
    ),
    "still rising when the fit stopped": Caution(
        "The search for the best model stopped early.", "A somewhat better one may exist."
    ),
    "did not converge": Caution(
        "A chance is less precise than was asked for.", "Its interval shows how far it can be relied on."
    ),
    "covariance error": Caution(
        "The simulations are approximate.",
        "At this size an exact method was out of reach, so simulated ground is slightly smoother or "
        "rougher than the model says. The intervals do not include that error.",
        False,
    ),
    "Vecchia|switched to neighbourhoods|its own neighbourhood|random subset": Caution(
        "A shortcut for large data sets was used.",
        "Some steps used the nearest samples, or a part of them, in place of all. It usually changes little.",
        False,
    ),
    "singular": Caution(
        "The arithmetic needed a small adjustment.",
        "Some samples are so alike under this model that a little measurement error had to be assumed.",
        False,
    ),
    "at its (upper|lower) bound|fallen to its bound": Caution(
        "The samples do not fix one of the model's settings.",
        "It was left at the end of its allowed range.",
        False,
    ),
    "settles the question": Caution(
        "A sample settles the answer.",
        "It lies in the region, is beyond the limit, and is taken as exact.",
        False,
    ),
    "can be suggested": Caution(
        "Few places are worth sampling.", "Almost no part of the region is in doubt about one limit.", False
    ),
    "No pair lies along|No model is drawn|may not be comparable": Caution(
        "The variogram's figure is incomplete.", "This does not affect the answer.", False
    ),
    "were averaged|same site and value": Caution("Some samples share a place.", "", False),
    "^Left out .* (with no|with a missing)": Caution("Some rows could not be used.", "", False),
    "^Kept the latest visit": Caution(
        "Only the latest visit to each place was used.", "Earlier results, which may be higher, are left out."
    ),
}
_UNKNOWN = Caution("Check this.", "")


def in_plain_words(warnings: tuple[str, ...]) -> list[Caution]:
    """Each kind once, in the order above, with its warnings under it. An unknown one counts as major."""
    kinds: dict[Caution, list[str]] = {}
    for message in warnings:
        kind = next((kind for pattern, kind in _KNOWN.items() if re.search(pattern, message)), _UNKNOWN)
        kinds.setdefault(kind, []).append(message)
    return [
        Caution(kind.title, kind.text or " ".join(said), kind.is_major, tuple(said) if kind.text else ())
        for kind in (*_KNOWN.values(), _UNKNOWN)
        if (said := kinds.get(kind))
    ]
