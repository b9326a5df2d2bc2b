"""The answer for each limit, in words for a reader who is no statistician."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.errors import counted
from geokrige.report.answer import CONFIDENCE, Answer
from geokrige.report.chance import Chance
from geokrige.report.odds import between, likelihood, percent, rough_percent
from geokrige.report.voice import Voice, family_words

AGREES_WITH_SAMPLES = 0.9  # a lower probability is at odds with a sample measured beyond the limit


@dataclass(frozen=True)
class Bar:
    """One family's probability. Places are in percent along the bar."""

    name: str
    ground: str
    weight: str
    figure: str
    spread: str
    middle: float
    low: float
    high: float


@dataclass(frozen=True)
class Statement:
    limit: str
    figure: str
    under_figure: str
    tone: str  # "high", "open" or "low"
    headline: str
    summary: list[str]
    model_doubt: str | None  # where it outweighs the sampling error
    is_undecided: bool
    details: dict[str, str]
    bars: list[Bar]


def statement(answer: Answer, voice: Voice) -> Statement:
    chance, has_measured = answer.chance, bool(answer.measured.any())
    is_high = chance.probability >= 2 / 3 or (has_measured and voice.setting.request.area is None)
    details = {"Measured": _measured(answer, voice), "Where": _where(answer, voice)}
    details |= {"How much": _how_much(answer, voice), "Sampling error": _sampling_error(chance)}
    details |= {"Model uncertainty": _model_uncertainty(chance, voice)}
    return Statement(
        limit=f"{voice.side.capitalize()} {voice.limit(answer.limit)}",
        figure=figure(chance),
        under_figure=f"but {_rough_range(*chance.extremes)}, by model" if chance.is_undecided else "",
        tone="open"
        if chance.is_undecided
        else "high"
        if is_high
        else "low"
        if chance.extremes[1] < 0.1
        else "open",
        headline=headline(answer, voice),
        summary=[_the_chance(answer, voice), _extent_in_brief(answer, voice)],
        model_doubt=_outweighing(chance) if chance.is_outweighed else None,
        is_undecided=chance.is_undecided,
        details=details,
        bars=_bars(chance, voice) if chance.spread is not None and chance.extremes[0] <= 0.99 else [],
    )


def figure(chance: Chance) -> str:
    low, high = chance.interval
    if chance.whole.fields == 0 and low == high and low in (0, 1):
        return "certain" if low else "none"  # fixed by exact samples, and not merely near it
    return percent(chance.probability, chance.interval)


def headline(answer: Answer, voice: Voice) -> str:
    count, area = int(answer.measured.sum()), voice.setting.request.area
    beyond = f"{voice.side} {voice.limit(answer.limit)}"
    if count and area is None:
        return (
            f"{counted(count, 'sample')} of {voice.name} {'was' if count == 1 else 'were'} measured {beyond}."
        )
    event = f"{voice.name} is {beyond} {_extent_asked(voice)}"
    if answer.chance.is_undecided:
        return f"The samples do not settle whether {event}."
    return f"It is {likelihood(answer.chance.probability)} that {event}."


def _extent_asked(voice: Voice) -> str:
    area = voice.setting.request.area
    return (
        "somewhere in the region" if area is None else f"over more than {voice.size(area, 6)} of the region"
    )


def _the_chance(answer: Answer, voice: Voice) -> str:
    chance, count = answer.chance, int(answer.measured.sum())
    if chance.whole.settled_by is not None:
        return "The model takes the samples as exact, so that settles it."
    average = ", averaged over the plausible models," if chance.is_outweighed else ""
    if count and voice.setting.request.area is None:
        event = f"the ground itself is {voice.side} this limit {_extent_asked(voice)}"
        return f"Allowing for measurement error, the chance that {event}{average} is {figure(chance)}."
    measured = f"{counted(count, 'sample')} {'was' if count == 1 else 'were'}" if count else "No sample was"
    return f"{measured} measured {voice.side} this limit. The chance{average} is {figure(chance)}."


def _extent_in_brief(answer: Answer, voice: Voice) -> str:
    middle, high = np.quantile(answer.extents, [0.5, 0.95], method="inverted_cdf")
    measure, place = (
        voice.setting.region.measure,
        voice.quarter(answer.peak) or f"at {voice.place(answer.peak)}",
    )
    if middle > 0 and not answer.chance.is_undecided:
        return f"The {measure} affected is about {voice.size(middle)}, {voice.share(middle)} of the region."
    if high > 0:
        return f"The {measure} affected would probably be no more than {voice.size(high)}. The likeliest place is {place}."
    return ""


def _measured(answer: Answer, voice: Voice) -> str:
    samples, count = voice.setting.samples, int(answer.measured.sum())
    worst = int(samples.values.argmin() if voice.setting.request.below else samples.values.argmax())
    hole = "" if samples.holes is None else f"{samples.holes[worst]}, "
    extreme = f"The {'lowest' if voice.setting.request.below else 'highest'} is "
    is_non_detect = samples.non_detect is not None and samples.non_detect[worst]
    extreme += "a non-detect" if is_non_detect else voice.reading(samples.values[worst])
    outside = int((answer.measured & ~voice.setting.region.holds).sum())
    return (
        f"{f'{count:,}' if count else 'None'} of the {counted(len(samples), 'sample')} "
        f"{'are' if count > 1 else 'is'} {voice.side} the limit"
        f"{f' ({outside:,} outside the region)' if outside else ''}. {extreme} ({hole}row {samples.rows[worst]})."
    )


def _where(answer: Answer, voice: Voice) -> str:
    peak, cell = answer.peak, voice.setting.region.cell
    place = ", ".join(filter(None, [voice.quarter(peak), f"at {voice.place(peak)}"]))
    text = f"The likeliest place is {place}, where the chance is {rough_percent(float(peak))}."
    likelier = float((answer.local > 0.5).sum()) * cell
    if likelier:
        return f"{text} It is more likely than not over {voice.size(likelier)}."
    if answer.chance.probability > max(3 * float(peak), 0.05):
        return f"{text} No one place is likely, but many small chances add up."
    return text


def _how_much(answer: Answer, voice: Voice) -> str:
    low, middle, high = np.quantile(answer.extents, [0.05, 0.5, 0.95], method="inverted_cdf")
    region, concern = voice.setting.region, -1 if voice.setting.request.below else 1
    if middle > 0:
        text = f"About {voice.size(middle)} ({voice.share(middle)} of the region), and between "
        text += f"{voice.size(low) if low else 'none'} and {voice.size(high)} in nine of ten simulations."
    elif high > 0:
        text = f"None in most simulations, and no more than {voice.size(high)} in 19 of 20."
    else:
        text = f"None in {'any' if not answer.extents.any() else 'at least 19 of 20'} of the simulations."
    beyond, clear = (float((answer.zones == zone).sum()) * region.cell for zone in (concern, -concern))
    beyond_text, clear_text = (f"{voice.size(size)}" if size else "no part" for size in (beyond, clear))
    text += f" With {CONFIDENCE:.0%} confidence, {beyond_text} can be declared {voice.side} the limit and "
    rest = region.size - beyond - clear
    return (
        text
        + f"{clear_text} clear of it"
        + (f"; {voice.share(rest)} of the region is undecided." if rest > region.cell / 2 else ".")
    )


def _sampling_error(chance: Chance) -> str:
    if chance.whole.fields == 0:
        return "None to speak of: this answer needed no simulation."
    return (
        f"The chance comes from {chance.whole.fields:,} random simulations, which fix it at "
        f"{between(*chance.interval)} (95% interval). More computing would narrow this."
    )


def _model_uncertainty(chance: Chance, voice: Voice) -> str:
    mixture = voice.setting.mixture
    if chance.spread is None:
        why = {"given": "One model was given", "single": "Only the best-fitting model was used"}
        return (
            f"Not assessed. {why.get(mixture.kind, 'Only one model is plausible')}, and it was taken as true. "
            "Another that fits about as well may give a different answer."
        )
    models = "given" if mixture.kind == "given" else "plausible"
    if chance.extremes[0] > 0.99 or chance.extremes[1] < 1e-6:
        return f"The {models} models agree: the chance is {between(*chance.extremes)} under each kind."
    text = f"Nine in ten of the {models} models give {between(*chance.spread)}."
    if chance.is_outweighed:
        return f"{text} This outweighs the sampling error, and only more samples can narrow it."
    return f"{text} They differ by little more than their sampling error."


def _outweighing(chance: Chance) -> str:
    return (
        f"Model uncertainty outweighs sampling error. Models that all fit the samples give "
        f"{_rough_range(*chance.extremes)}; sampling error alone spans {between(*chance.interval)}."
    )


def _rough_range(low: float, high: float) -> str:
    if high < 0.01 or low > 0.9:
        return between(low, high)
    return " to ".join(dict.fromkeys([rough_percent(low), rough_percent(high)]))


def _bars(chance: Chance, voice: Voice) -> list[Bar]:
    bars = []
    for family, found in zip(voice.setting.mixture.families, chance.by_family, strict=True):
        low, high = min(found.by_model), max(found.by_model)
        doubt = max(np.ptp(found.interval) / 2, float(np.std(found.by_model)) / np.sqrt(len(found.by_model)))
        interval = (
            min(found.interval[0], found.probability - doubt),
            max(found.interval[1], found.probability + doubt),
        )
        spread = _rough_range(low, high) if len(found.by_model) > 1 else ""
        places = (100 * place for place in (found.probability, low, high))
        weight = "all" if family.weight == 1 else rough_percent(family.weight)
        bars.append(
            Bar(*family_words(family.name), weight, percent(found.probability, interval), spread, *places)
        )
    return bars
