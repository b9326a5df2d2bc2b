"""`geokrige report`: the answer for each limit, with its evidence, as one HTML file."""

import shlex
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from geokrige.cli.cluster import Scheduler, on_cluster
from geokrige.cli.modelling import (
    BoundsOption,
    GridOptions,
    Modelling,
    Support,
    option,
    parse_bounds,
    parse_limits,
    per_axis,
    takes_groups,
)
from geokrige.cli.options import Json, Output, Source, reads_samples
from geokrige.cli.output import emit

Seed = Annotated[int | None, option("Report", "NUMBER", "The same seed gives the same figures.")]
Export = Annotated[
    bool,
    typer.Option(
        "--export", help="Also write the maps, zones and model beside it.", rich_help_panel="Report"
    ),
]


def _switch(panel: str, flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=panel)


@reads_samples
@takes_groups
def report(
    source: Source,
    threshold: Annotated[
        list[str] | None, option("Question", "LIMIT", "A limit, in the data's units. Repeatable.")
    ] = None,
    below: Annotated[bool, _switch("Question", "--below", "Ask about falling below the limit.")] = False,
    area: Annotated[
        float | None,
        option("Question", "SIZE", "Ask whether more than this length, area or volume is beyond it."),
    ] = None,
    support: Support = None,
    *,
    modelling: Modelling,
    bounds: BoundsOption = None,
    single: Annotated[
        bool, _switch("Model", "--no-model-uncertainty", "Use one typical model alone.")
    ] = False,
    mixture_size: Annotated[
        int | None, option("Model", "COUNT", "How many models to draw (40, or 20 for large inputs).")
    ] = None,
    region: GridOptions,
    method: Annotated[str, option("Simulation", "NAME", "auto, plain, control or importance.")] = "auto",
    rtol: Annotated[
        float, option("Simulation", "SHARE", "The accuracy of the fields, as a share of P.")
    ] = 0.05,
    scheduler: Scheduler = None,
    seed: Seed = None,
    title: Annotated[str | None, option("Report", "TEXT", "The page's heading.")] = None,
    export: Export = False,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Say how likely each limit is exceeded, where and how surely, in one HTML file (report.html).

    The transform is sampled with the rest of the model, unless --transform names one to hold, or none.

    Example: geokrige report data/meuse.csv --value zinc --threshold 500 --threshold 2500 -o report.html
    """
    from geokrige.assessment.request import Request
    from geokrige.report.write import publish, require_page_path

    limits = parse_limits(threshold)
    inputs = [file.expanduser() for file in (*source.files, *modelling.files, *region.files)]
    output = output or Path("report.html")
    require_page_path(output, [file for file in inputs if file.exists()])
    samples = modelling.read(source)
    where: dict[str, Any] = {"boundary": region.boundary, "spacing": per_axis("--spacing", region.spacing)}
    if region.shape or region.grid or region.drift or modelling.covariates:
        where = {"grid": region.targets(samples, modelling.covariates)}
    request = Request(
        limits, below=below, area=area, **where, **_model_options(modelling, samples),
        bounds=parse_bounds(bounds), support=per_axis("--support", support),
        model_uncertainty=not single, mixture_size=mixture_size, method=method, rtol=rtol, seed=seed,
        title=title, export=export, inputs=inputs, command=_typed_command(),
    )  # fmt: skip
    with on_cluster(scheduler):
        found = publish(samples, request, output)
    emit(found, summary(found), as_json=as_json)


def _model_options(modelling: Modelling, samples: Any) -> dict[str, Any]:
    if modelling.model is not None:
        return {"model": modelling.obtain(samples)[0]}
    return modelling.for_an_ensemble


def _typed_command() -> str | None:
    """The command line, or None if another program called the command."""
    return shlex.join(["geokrige", *sys.argv[1:]]) if sys.argv[1:2] == ["report"] else None


def summary(found: dict[str, Any]) -> Iterator[str]:
    from geokrige.report.text.probabilities import between, rough_range

    for each in found["exceedance"]:
        yield each["answer"]
        yield f"  Chance: {each['in_words']}"
        if each["fields"] and between(*each["interval"]) != each["in_words"]:
            yield f"  Sampling error: {between(*each['interval'])}"
        if each["model_uncertainty_dominates"]:
            yield f"  Model uncertainty, which outweighs it: {rough_range(*each['model_spread'])}"
    if found["cautions"]:
        yield "\nBefore you rely on it"
        for caution in found["cautions"]:
            yield textwrap.fill(caution, 100, initial_indent="  - ", subsequent_indent="    ")
    yield f"\nWrote {', '.join([found['output'], *found['exports'].values()])} (seed {found['seed']})"
