"""The assessment as one HTML page that needs nothing else."""

from __future__ import annotations

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.assessment.assess import Assessment
from geokrige.errors import counted
from geokrige.plot._maps import SHARE_COLOURS
from geokrige.report.figures.charts import Charts
from geokrige.report.figures.maps import Maps
from geokrige.report.figures.renderer import FigureRenderer
from geokrige.report.record import recipe
from geokrige.report.text import methods
from geokrige.report.text.diagnostics import Caution
from geokrige.report.text.formatter import Formatter
from geokrige.report.text.probabilities import rough_percent
from geokrige.report.text.summary import statement


def pictures(found: Assessment, fmt: Formatter) -> dict[str, Any]:
    renderer = FigureRenderer(found.inputs.axis)
    maps, charts = Maps(found, fmt, renderer), Charts(found, fmt, renderer)
    drawn = {
        "answers": [list(maps.of_answer(answer)) for answer in found.answers],
        "explorer": maps.explorer(),
        "samples": list(maps.of_samples()),
        "variograms": list(charts.variograms()),
        "validation": list(charts.validation()),
        "estimate": list(maps.of_estimate()),
        "realizations": list(maps.of_realizations()),
        "curve": list(charts.against_the_limit()),
        "sites": [maps.of_sites(answer) if _is_worth_sampling(answer) else None for answer in found.answers],
        "convergence": list(charts.convergence()),
    }
    return drawn | {"blobs": renderer.blobs}


def _is_worth_sampling(answer: Any) -> bool:
    return bool(answer.sites.sizes["point"]) and answer.chance.extremes[1] > 1e-6


def render(
    found: Assessment,
    fmt: Formatter,
    drawn: dict[str, Any],
    cautions: list[Caution],
    record: dict[str, Any],
) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    inputs, today = found.inputs, f"{date.today():%d %B %Y}".lstrip("0")
    pages = Environment(
        loader=PackageLoader("geokrige.report"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    assets = files("geokrige.report") / "templates"
    return pages.get_template("page.html").render(
        title=inputs.request.title or f"Site assessment: {fmt.name}",
        byline=[counted(len(inputs.samples), "sample"), fmt.size(inputs.region.size, 3), today],
        statements=[statement(answer, fmt) for answer in found.answers],
        region=methods.region(fmt),
        cautions=[caution for caution in cautions if caution.is_major],
        remarks=[caution for caution in cautions if not caution.is_major],
        facts=methods.facts(fmt),
        reading_notes=[note for note in inputs.samples.notes if note.code != "columns_read"],
        models=[*inputs.choices, *methods.models(inputs)],
        main_model=methods.main_model(inputs),
        validation=methods.validation(found, fmt),
        reliability=methods.reliability(found, fmt),
        sites=methods.sites(found, fmt),
        command=recipe(inputs, record["output"]),
        exports=[Path(each).name for each in record["exports"].values()],
        inputs=inputs,
        record=record,
        pictures=drawn,
        data=_for_the_script(found, fmt, drawn),
        style=(assets / "page.css").read_text(encoding="utf-8"),
        script=(assets / "page.js").read_text(encoding="utf-8"),
    )


def _for_the_script(found: Assessment, fmt: Formatter, drawn: dict[str, Any]) -> dict[str, Any]:
    from matplotlib import colormaps

    stops = found.maps["threshold"].values.tolist()
    local = found.maps["probability"]
    expected = local.sum([dim for dim in local.dims if dim != "threshold"]).values * found.inputs.region.cell
    return {
        "blobs": drawn["blobs"],
        "units": found.inputs.samples.units or "",
        "digits": fmt.digits,
        "colours": colormaps[SHARE_COLOURS](np.linspace(0, 1, 101), bytes=True).tolist(),
        "start": stops.index(found.inputs.limits[0]),
        "stops": [
            {
                "limit": f"{fmt.side} {fmt.limit(stop)}",
                "extent": _expected_extent(size, fmt),
            }
            for stop, size in zip(stops, expected, strict=True)
        ],
    }


def _expected_extent(size: float, fmt: Formatter) -> str:
    share = rough_percent(size / fmt.inputs.region.size).capitalize()
    return f"{share} of the region is expected to be {fmt.side} this limit."
