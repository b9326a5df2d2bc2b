"""`geokrige variogram`: every view of the variogram on one sheet."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from geokrige.cli.options import Json, Output, Source, reads_samples
from geokrige.cli.output import aligned, emit
from geokrige.errors import GeokrigeError

_FORMATS = (".png", ".pdf", ".svg")
_SIGNIFICANT = 0.05


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


@reads_samples
def variogram(
    source: Source,
    transform: Annotated[str | None, _option("Model", "NAME", "log, boxcox or normal_score.")] = None,
    mean: Annotated[
        str | None, _option("Model", "TREND", "Take residuals from linear, quadratic, or covariates (a,b).")
    ] = None,
    kernel: Annotated[list[str] | None, _option("Model", "NAME", "A family to fit. Repeatable.")] = None,
    model: Annotated[Path | None, _option("Model", "FILE", "Draw this saved model, and fit none.")] = None,
    save_model: Annotated[Path | None, _option("Model", "FILE", "Save the fitted model as JSON.")] = None,
    estimator: Annotated[str, _option("Bins", "NAME", "matheron, cressie or dowd.")] = "matheron",
    bins: Annotated[int | None, _option("Bins", "COUNT", "The number of bins.")] = None,
    max_lag: Annotated[float | None, _option("Bins", "DISTANCE", "The end of the last bin.")] = None,
    binning: Annotated[str | None, _option("Bins", "RULE", "equal_width or equal_count.")] = None,
    edges: Annotated[str | None, _option("Bins", "0,50,...", "The edges of the bins.")] = None,
    azimuth: Annotated[
        list[str] | None,
        _option("Directions", "30,120", "Degrees clockwise from north. The model follows them."),
    ] = None,
    dip: Annotated[list[str] | None, _option("Directions", "0,90", "Degrees down, for each azimuth.")] = None,
    tolerance: Annotated[float | None, _option("Directions", "DEGREES", "The half-angle: 22.5.")] = None,
    bandwidth: Annotated[float | None, _option("Directions", "DISTANCE", "The half-width.")] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the permutation test repeatable.")] = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Draw the variogram, its model and permutation envelope, directions, map and cloud.

    The sheet is a PNG, PDF or SVG file. Without -o it is variogram.png, or none under --json.

    Example: geokrige variogram data/meuse.csv --value zinc --transform log -o zinc.png
    """
    import geokrige as gk
    from geokrige.io.contents import summarise
    from geokrige.model.model import as_models
    from geokrige.variogram.sheet import make_sheet

    output = output or (None if as_json else Path("variogram.png"))
    _check_files(source, output, model, save_model, kernel)
    given = None if model is None else gk.load_model(model)
    own = None if given is None else as_models(given)[0]
    trend = _mean(mean) if mean else own.mean if own else "constant"
    if isinstance(trend, list | tuple):
        wanted = dict.fromkeys([*source.keywords.get("covariates", []), *trend])
        source = Source(source.path, source.keywords | {"covariates": list(wanted)})
    samples = source.read()
    sheet = make_sheet(
        samples,
        mean=trend,
        transform=transform or (own.transform if own else None),
        estimator=estimator,
        bins=_set(bins=bins, max_lag=max_lag, binning=binning, edges=_numbers("--edges", edges and [edges])),
        directions=_set(
            azimuth=_numbers("--azimuth", azimuth), dip=_dips(dip), tolerance=tolerance, bandwidth=bandwidth
        ),
        model=given,
        kernel=kernel or None,
        seed=seed,
    )
    if save_model is not None and sheet.model is None:
        raise GeokrigeError("There are too few bins to fit a model, so none can be saved. Use more --bins.")
    if output is not None:
        _save_figure(sheet, output)
    if save_model is not None:
        gk.save_model(sheet.model, save_model)
    found = {"samples": summarise(samples), **_findings(sheet), "output": output}
    emit(found, _lines(found, sheet.model), as_json=as_json)


def _check_files(
    source: Source, output: Path | None, model: Path | None, save: Path | None, kernel: Any
) -> None:
    if output is not None and output.suffix.lower() not in _FORMATS:
        raise GeokrigeError(
            f"The sheet is a picture, so -o must end in {', '.join(_FORMATS)}, not {output.name!r}."
        )
    if model is not None and (kernel or save):
        raise GeokrigeError("--model draws a saved model and fits none. Leave out --kernel and --save-model.")
    if save is not None and output is not None and save.resolve() == output.resolve():
        raise GeokrigeError(f"The sheet and the model would both be written to {save}. Give them two names.")
    source.protect(output)
    source.protect(save)


def _set(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _numbers(flag: str, texts: Any) -> list[float] | None:
    try:
        return [float(word) for text in texts for word in text.split(",")] if texts else None
    except ValueError:
        raise GeokrigeError(
            f"{flag} needs numbers with commas between them, not {' '.join(texts)!r}."
        ) from None


def _dips(texts: list[str] | None) -> list[float] | float | None:
    dips = _numbers("--dip", texts)
    return dips[0] if dips and len(dips) == 1 else dips


def _mean(text: str) -> float | str | list[str]:
    try:
        return float(text)
    except ValueError:
        return text if text in ("constant", "linear", "quadratic") else text.split(",")


def _save_figure(sheet: Any, output: Path) -> None:
    from geokrige.io.atomic import atomic_path
    from geokrige.plot._variogram_sheet import draw_sheet

    figure = draw_sheet(sheet)
    with atomic_path(output) as temporary:
        figure.savefig(temporary, dpi=130, format=output.suffix[1:].lower())


def _findings(sheet: Any) -> dict[str, Any]:
    from geokrige.model import Model
    from geokrige.model.records import model_record

    def table(view: Any) -> dict[str, Any] | None:
        if view is None:
            return None
        names = ("azimuth", "dip", "low", "high", "distance", "gamma", "pairs", "lower", "upper", "p_value")
        about = (
            "estimator",
            "samples_used",
            "coincident_pairs",
            "tolerance",
            "permutations",
            "level",
            "seed",
        )
        return {n: view[n].values for n in names if n in view} | {
            n: view.attrs[n] for n in about if n in view.attrs
        }

    model = sheet.model
    return {
        **{
            name: table(getattr(sheet, name)) for name in ("variogram", "envelope", "directional", "downhole")
        },
        "model": model_record(model)
        if isinstance(model, Model)
        else model and list(map(model_record, model)),
        "notes": sheet.variogram.attrs["notes"].splitlines(),
    }


def _lines(found: dict[str, Any], model: Any) -> Iterator[str]:
    bins, test = found["variogram"], found["envelope"]
    rows = [
        (
            f"{low:.5g} to {high:.5g}",
            f"{pairs:,}",
            *((f"{distance:.5g}", f"{gamma:.5g}") if pairs else ("", "")),
        )
        for low, high, pairs, distance, gamma in zip(
            *(bins[name] for name in ("low", "high", "pairs", "distance", "gamma")), strict=True
        )
    ]
    yield from aligned([("bin", "pairs", "distance", "gamma"), *rows])
    verdict = "Near samples are more alike" if test["p_value"] <= _SIGNIFICANT else "No bin is clearly lower"
    yield f"\n{verdict} than chance would give (p = {test['p_value']:.2g}, seed {test['seed']})."
    if model is not None:
        yield f"\nA mixture of {len(model):,} models" if isinstance(model, list) else f"\n{model!r}"
    if found["notes"]:
        yield "\nNotes"
        yield from (f"  - {note}" for note in found["notes"])
    yield f"\nWrote {found['output']}"
