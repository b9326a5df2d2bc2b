"""The answer for each limit in brief, for a reader who is no statistician."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.assessment.answer import Answer
from geokrige.decisions.averaged import AveragedExceedance
from geokrige.errors import counted
from geokrige.report.text.details import details
from geokrige.report.text.formatter import Formatter, family_words
from geokrige.report.text.probabilities import between, likelihood, percent, rough_percent, rough_range


@dataclass(frozen=True)
class Bar:
    """One family's probability. `places` are its mean, least and greatest, in percent along the bar."""

    name: str
    ground: str
    weight: str
    figure: str
    spread: str
    places: list[float]


@dataclass(frozen=True)
class Statement:
    limit: str
    figure: str
    despite: str | None  # measurements that the figure makes light of
    model_range: str | None  # where it outweighs the sampling error
    sampling_range: str
    tone: str  # "high", "open" or "low"
    headline: str
    summary: str
    is_undecided: bool
    details: dict[str, str]
    bars: list[Bar]


def statement(answer: Answer, fmt: Formatter) -> Statement:
    chance = answer.chance
    low, high = chance.extremes
    return Statement(
        limit=f"{fmt.side.capitalize()} {fmt.limit(answer.limit)}",
        figure=figure(chance),
        despite=counted(int(answer.measured.sum()), "sample") if is_at_odds(answer, fmt) else None,
        model_range=rough_range(low, high) if chance.is_outweighed else None,
        sampling_range=between(*chance.interval),
        tone=_tone(answer, fmt),
        headline=headline(answer, fmt),
        summary=" ".join(part(answer, fmt) for part in (_the_chance, _the_extent, _a_new_sample)),
        is_undecided=chance.is_undecided,
        details=details(answer, fmt),
        bars=_bars(chance, fmt) if chance.spread is not None and low <= 0.99 and high >= 1e-6 else [],
    )


def figure(chance: AveragedExceedance) -> str:
    if chance.whole.fields == 0 and chance.interval == (1, 1):
        return "certain"  # fixed by an exact sample, and not merely near it
    return percent(chance.probability, chance.interval)


def _is_seen(answer: Answer, fmt: Formatter) -> bool:
    """A measurement speaks to the question by itself."""
    return bool(answer.measured.any()) and fmt.inputs.request.area is None and fmt.patch is None


def is_seen_inside(answer: Answer, fmt: Formatter) -> bool:
    return bool((answer.measured & fmt.inputs.region.holds).any())


def is_at_odds(answer: Answer, fmt: Formatter) -> bool:
    """The limit was seen to be passed, and yet the model is not sure of it."""
    return _is_seen(answer, fmt) and answer.chance.probability < 0.9


def _tone(answer: Answer, fmt: Formatter) -> str:
    chance = answer.chance
    is_open = chance.is_undecided or fmt.inputs.mixture.has_no_pattern
    if _is_seen(answer, fmt) or (chance.probability >= 2 / 3 and not is_open):
        return "high"
    return "low" if max(chance.extremes[1], chance.interval[1], 10 * answer.new_sample) < 0.1 else "open"


def headline(answer: Answer, fmt: Formatter) -> str:
    beyond = f"{fmt.side} {fmt.limit(answer.limit)}"
    if _is_seen(answer, fmt):
        return f"Measured {fmt.name} is {beyond} in {counted(int(answer.measured.sum()), 'sample')}."
    subject = f"the underlying level of {fmt.name}" if fmt.inputs.is_noisy else fmt.name
    subject = subject if fmt.patch is None else f"the mean of {fmt.name} over a {fmt.patch}"
    event = f"{subject} is {beyond} {_extent_asked(fmt)}"
    if fmt.inputs.mixture.has_no_pattern and answer.chance.probability >= 0.01:
        return f"The samples show no pattern, so they cannot settle whether {event}."
    if answer.chance.is_undecided:
        return f"The samples do not settle whether {event}."
    return f"It is {likelihood(answer.chance.probability)} that {event}."


def _extent_asked(fmt: Formatter) -> str:
    area = fmt.inputs.request.area
    return f"over more than {fmt.size(area, 6)} of the region" if area else "somewhere in the region"


def _the_chance(answer: Answer, fmt: Formatter) -> str:
    chance, count = answer.chance, int(answer.measured.sum())
    if chance.whole.settled_by is not None:
        return "The model takes the samples as exact, so that settles it."
    average = ", averaged over the models," if chance.is_outweighed else ""
    if chance.spread is None:
        average = ", if the one model used is right,"
    if fmt.inputs.mixture.has_no_pattern:
        average = ", if every point of the grid is an independent draw,"
    if _is_seen(answer, fmt):
        event = f"the true level is {fmt.side} this limit {_extent_asked(fmt)}"
        lead = "Allowing for measurement error, the" if fmt.inputs.has_error else "The"
        lead = lead if is_seen_inside(answer, fmt) else "No such sample lies in the region. The"
        return f"{lead} chance that {event}{average} is {figure(chance)}."
    measured = f"{counted(count, 'sample')} {'was' if count == 1 else 'were'}" if count else "No sample was"
    return f"{measured} measured {fmt.side} this limit. The chance{average} is {figure(chance)}."


def _the_extent(answer: Answer, fmt: Formatter) -> str:
    _, middle, high = answer.extent_range
    affected = f"The {fmt.inputs.region.measure} affected"
    place = f"The likeliest place is {fmt.whereabouts(answer.peak)}."
    place = "" if fmt.inputs.mixture.has_no_pattern else place
    if middle > 0 and not answer.chance.is_undecided:
        return f"{affected} is about {fmt.size(middle)}, {fmt.share(middle)} of the region. {place}"
    if high > 0:
        return f"{affected} would probably be no more than {fmt.size(high)}. {place}"
    return place if answer.chance.probability >= 1e-6 else ""


def _a_new_sample(answer: Answer, fmt: Formatter) -> str:
    """Told where measurement error, which the chance leaves out, makes a reading likelier than the event."""
    if answer.new_sample < max(answer.chance.probability, 1e-3):
        return ""
    return (
        f"But readings scatter about the true level: at the likeliest place, a single new sample has a "
        f"chance of {rough_percent(answer.new_sample)} of reading {fmt.side} the limit."
    )


def _bars(chance: AveragedExceedance, fmt: Formatter) -> list[Bar]:
    bars = []
    for family, found in zip(fmt.inputs.mixture.families, chance.by_family, strict=True):
        members, centre = found.by_model, found.probability
        doubt = 2 * float(np.std(members) / np.sqrt(len(members)))
        interval = min(found.low, centre - doubt), max(found.high, centre + doubt)
        spread = rough_range(min(members), max(members)) if len(members) > 1 else ""
        weight = "all" if family.weight == 1 else rough_percent(family.weight)
        places = [round(100 * place, 1) for place in (centre, min(members), max(members))]
        shown = percent(centre, (min(members), max(members)) if min(members) > 0.99 else interval)
        bars.append(Bar(*family_words(family.name), weight, shown, spread, places))
    return bars
