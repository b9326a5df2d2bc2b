"""`geokrige section`: the strata, the holes and any kriged property along a line."""

from pathlib import Path
from typing import Annotated, Any

from geokrige.cli import shown
from geokrige.cli.decide import Below, Results
from geokrige.cli.modelling import Modelling, option, parse_limits, protect, takes_groups
from geokrige.cli.options import Json, Output, Source, reads_samples
from geokrige.cli.output import emit
from geokrige.errors import GeokrigeError, counted


@reads_samples
@takes_groups
def section(
    source: Source,
    line: Annotated[
        str | None,
        option("Section", "LINE", "A file, holes (BH1,BH4) or x,y,x,y. By default along the holes."),
    ] = None,
    width: Annotated[float | None, option("Section", "LENGTH", "Show holes this far from the line.")] = None,
    names: Annotated[
        list[str] | None, option("Section", "NAME", "A stratum to model, in place of all. Repeatable.")
    ] = None,
    threshold: Annotated[str | None, option("Question", "LIMIT", "Show the chance of passing it.")] = None,
    below: Below = False,
    *,
    modelling: Modelling,
    results: Results,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Draw the strata and the holes along a line (section.png), and with --value the estimate or a chance.

    Without --model it fits the ensemble that the report uses. -o keeps the numbers, as .nc.

    Example: geokrige section data/meuse.csv --value zinc --plot along.png
    """
    import geokrige as gk
    from geokrige.io.boreholes.logs import require_whole_holes
    from geokrige.io.options import Options
    from geokrige.runtime.seeds import settle_seed

    picture, seed = results.plot or Path("section.png"), settle_seed(results.seed)
    shown.require_picture_path(picture)
    if output is not None and output.suffix.lower() != ".nc":
        raise GeokrigeError(
            f"A section's numbers are kept as .nc, not as {output}. For a figure, use --plot."
        )
    for target in (output, picture):
        protect(source, target, modelling)
    if "value" in source.keywords:
        is_logged = "stratum" in source.keywords or "stratum" in modelling.covariates
        own = {key: each for key, each in source.keywords.items() if key != "strata" or is_logged}
        samples = modelling.read(Source(source.path, own))
        is_asked = (
            names or "stratum" in modelling.covariates or ("strata" in source.keywords and not is_logged)
        )
        strata = _strata(source, names, seed) if is_asked else None
        limit = None if threshold is None else parse_limits([threshold])[0]
        found = gk.krige_section(
            modelling.ensemble(samples, seed), samples, parse_line(line), strata=strata, threshold=limit,
            below=below, width=width,
        )  # fmt: skip
    elif threshold is not None:
        raise GeokrigeError("--threshold needs a quantity. Name it with --value.")
    else:
        require_whole_holes(Options.of(source.keywords), "a section of the strata alone")
        one = [source.keywords["stratum"]] if "stratum" in source.keywords else None
        found = _strata(source, names or one, seed).section(parse_line(line), width=width)
    if output is not None:
        gk.write_grid(found, output)
    shown.save(lambda figure: _draw(figure, found), picture)
    length, beyond = float(found["chainage"][-1]), found.attrs["holes_beyond_width"]
    units = found["chainage"].attrs.get("units", "")
    record = {"line": found.attrs["line"], "length": length, "holes": found["hole"].values.tolist()}
    text = f"A section {length:,.4g} {units} long, with {counted(found.sizes['hole'], 'hole')}"
    text += f"; {beyond:,} more lie over {found.attrs['width']:.3g} {units} from it" * bool(beyond)
    written = ", ".join(str(each) for each in (picture, output) if each)
    record |= {"seed": seed, "plot": picture, "output": output}
    emit(record, [" ".join(text.split()), f"Wrote {written} (seed {seed})"], as_json=as_json)


def parse_line(text: str | None) -> Any:
    if text is None or "," not in text or Path(text).expanduser().is_file():
        return text and Path(text)
    return [word.strip() for word in text.split(",")]


def _strata(source: Source, names: list[str] | None, seed: int) -> Any:
    from geokrige.io.boreholes.logs import logs_in
    from geokrige.io.options import Options
    from geokrige.io.sources import open_tables
    from geokrige.strata import fit_strata

    options = Options.of(source.keywords | {"value": None, "sheet": None})
    return fit_strata(logs_in(open_tables(source.path, options), options, names), seed=seed)


def _draw(figure: Any, found: Any) -> None:
    from geokrige import plot

    figure.set_size_inches(11, 5.8)
    plot.section(found, ax=figure.subplots())
