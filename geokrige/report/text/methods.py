"""The evidence in words: the region, the data, the model and its test."""

from __future__ import annotations

import numpy as np

from geokrige.assessment.assess import Assessment, leaves_out_holes
from geokrige.assessment.inputs import ReportInputs
from geokrige.errors import counted
from geokrige.inference.averaging import PLAUSIBLE
from geokrige.model.model import describe
from geokrige.report.text.formatter import Formatter
from geokrige.report.text.probabilities import rough_percent
from geokrige.spatial.crs import crs_name


def region(fmt: Formatter) -> str:
    found, dimension = fmt.inputs.region, fmt.inputs.samples.dimension
    what = {
        "grid": "the grid that was given",
        "boundary": "the ground inside the boundary that was given",
        "samples": "the stretch that the samples span"
        if dimension == 1
        else "the ground inside the samples' outline",
    }[found.kind]
    if found.is_trimmed:
        what += f" and within {fmt.length(found.reach)} of a sample"
    if dimension == 3 and found.kind != "grid":
        what += ", between the highest and lowest samples nearby"
    if fmt.patch is not None:
        slid = (
            "anywhere within it"
            if fmt.inputs.anywhere is not fmt.inputs.problem and found.grid.boundary
            else "on one of those points"
        )
        return (
            f"The region is {what}: {fmt.size(found.size, 3)}. Every map, size and chance is for the mean "
            f"over a {fmt.patch}. The maps have {found.nodes:,} points, spaced {fmt.spacing}, and come from "
            f"{fmt.inputs.effort.fields:,} simulations. The chance is for a patch centred {slid}, and one at "
            "the edge takes in ground beyond it."
        )
    return (
        f"The region is {what}: {fmt.size(found.size, 3)}. It was examined at {found.nodes:,} points, "
        f"spaced {fmt.spacing}. Each chance belongs to that region and that grid: a larger region or a "
        "finer grid gives a limit more places to be passed."
    )


def facts(fmt: Formatter) -> dict[str, str]:
    samples = fmt.inputs.samples
    values, holes = samples.values, 0 if samples.holes is None else len(set(samples.holes))
    rows = {
        "Samples": f"{len(samples):,}"
        + (f", in {counted(holes, 'hole')}" if 0 < holes < len(samples) else "")
    }
    if samples.non_detect is not None and samples.non_detect.any():
        rows["Non-detects"] = f"{samples.non_detect.sum():,}"
    rows |= {"Lowest": fmt.reading(values.min()), "Median": fmt.value(float(np.median(values)))}
    rows |= {"Mean": fmt.value(values.mean()), "Highest": fmt.reading(values.max())}
    if samples.dimension > 1:
        rows["Coordinate system"] = "not stated" if samples.crs is None else crs_name(samples.crs)
    return rows


def models(inputs: ReportInputs) -> list[str]:
    """How the models were come by, as paragraphs."""
    mixture, count = inputs.mixture, len(inputs.mixture.ensemble)
    if mixture.kind == "given":
        what = "model was" if count == 1 else f"mixture of {count:,} models was"
        return [f"The {what} supplied, and used as given."]
    if mixture.kind == "single":
        return ["One typical model was used alone, as was asked."]
    chains = [family.chains for family in mixture.families if family.chains]
    what = "how far the pattern reaches and how rough it is"
    if len({model.transform for model in mixture.ensemble}) > 1:
        what += ", in how the values are distributed, and in how far they can go beyond those seen"
    text = (
        f"No one model is known to be right, so {count} that agree with the samples were drawn from their "
        f"posterior distribution (R-hat at most {max(each[0] for each in chains):.2f}, and at least "
        f"{min(each[1] for each in chains):.0f} effective draws). They differ in {what}. The chance reported "
        "is their weighted mean."
    )
    if len(mixture.families) > 1:
        text += (
            f" They come from {len(mixture.families)} families, each with a weight in proportion to "
            f"exp(−BIC/2), which rewards fit and penalises complexity; any under {PLAUSIBLE:.0%} was dropped."
        )
    return [text]


def main_model(inputs: ReportInputs) -> list[tuple[str, str]]:
    return [(label[0].upper() + label[1:], text) for label, text in describe(inputs.mixture.main)]


def validation(found: Assessment, fmt: Formatter) -> tuple[str, str]:
    """The verdict in a word or two, and then in a few sentences."""
    check = found.validation
    if check is None:
        return "Not tested", next(
            each.data["cause"] for each in found.warnings if each.code == "not_validated"
        )
    left_out = "borehole" if leaves_out_holes(found.inputs.samples) else "sample"
    return check.outcome.capitalize(), (
        f"Each {left_out} was hidden in turn and predicted from the rest. A sound model's 95% ranges hold "
        f"about 95% of the hidden values; here they held {check.coverage:.0%}. The typical error (root mean "
        f"square) was {fmt.value(check.rmse)}, against {fmt.value(check.rmse_of_mean)} from simply "
        "predicting the samples' mean."
    )


def reliability(found: Assessment, fmt: Formatter) -> list[list[str]]:
    """Rows that set the hidden samples' chances beside what was measured."""
    return [
        [
            fmt.limit(row["threshold"]), f"{row['low']:.0%} to {row['high']:.0%}", f"{row['count']:,}",
            f"{row['said'] * row['count']:,.1f}",
            f"{row['seen'] * row['count']:,.0f}" + ("" if row["agrees"] else " (disagrees)"),
        ]
        for row in (found.validation.reliability if found.validation else ())
    ]  # fmt: skip


def sites(found: Assessment, fmt: Formatter) -> list[list[tuple[str, str]]]:
    """For each limit, each suggested place and the share of the doubt that it and those before it remove."""
    return [
        [
            (fmt.place(site), rough_percent(float(site["reduction"])))
            for site in (answer.sites.isel(point=place) for place in range(answer.sites.sizes["point"]))
        ]
        for answer in found.answers
    ]
