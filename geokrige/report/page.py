"""The assessment as one HTML page that needs nothing else."""

from __future__ import annotations

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.errors import counted
from geokrige.plot._maps import CHANCE_COLOURS
from geokrige.report import method
from geokrige.report.assessment import Assessment
from geokrige.report.charts import Charts
from geokrige.report.maps import Maps
from geokrige.report.odds import rough_percent
from geokrige.report.picture import Studio
from geokrige.report.plain_words import Caution
from geokrige.report.record import recipe
from geokrige.report.voice import Voice
from geokrige.report.wording import statement


def pictures(found: Assessment, voice: Voice) -> dict[str, Any]:
    studio = Studio(found.setting.axis)
    maps, charts = Maps(found, voice, studio), Charts(found, voice, studio)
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
    return drawn | {"blobs": studio.blobs}


def _is_worth_sampling(answer: Any) -> bool:
    return bool(answer.sites.sizes["point"]) and answer.chance.extremes[1] > 1e-6


def render(
    found: Assessment, voice: Voice, drawn: dict[str, Any], cautions: list[Caution], record: dict[str, Any]
) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    setting, today = found.setting, f"{date.today():%d %B %Y}".lstrip("0")
    pages = Environment(
        loader=PackageLoader("geokrige.report"), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    assets = files("geokrige.report") / "templates"
    warned = set(found.warnings)
    return pages.get_template("page.html").render(
        title=setting.request.title or f"Site assessment: {voice.name}",
        byline=[counted(len(setting.samples), "sample"), voice.size(setting.region.size, 3), today],
        statements=[statement(answer, voice) for answer in found.answers],
        region=method.region(voice),
        cautions=[caution for caution in cautions if caution.is_major],
        remarks=[caution for caution in cautions if not caution.is_major],
        facts=method.facts(voice),
        reading_notes=setting.samples.notes,
        models=[*setting.choices, *method.models(setting)],
        main_model=method.main_model(setting),
        fit_notes=[
            note for note in (setting.mixture.fit.notes if setting.mixture.fit else ()) if note not in warned
        ],
        validation=method.validation(found, voice),
        sites=method.sites(found, voice),
        command=recipe(setting, record["output"]),
        exports=[Path(each).name for each in record["exports"].values()],
        setting=setting,
        record=record,
        pictures=drawn,
        data=_for_the_script(found, voice, drawn),
        style=(assets / "page.css").read_text(encoding="utf-8"),
        script=(assets / "page.js").read_text(encoding="utf-8"),
    )


def _for_the_script(found: Assessment, voice: Voice, drawn: dict[str, Any]) -> dict[str, Any]:
    from matplotlib import colormaps

    stops = found.maps["threshold"].values.tolist()
    local = found.maps["probability"]
    expected = local.sum([dim for dim in local.dims if dim != "threshold"]).values * found.setting.region.cell
    return {
        "blobs": drawn["blobs"],
        "units": found.setting.samples.units or "",
        "digits": voice.digits,
        "colours": colormaps[CHANCE_COLOURS](np.linspace(0, 1, 101), bytes=True).tolist(),
        "start": stops.index(found.setting.limits[0]),
        "stops": [
            {"limit": f"{voice.side} {voice.limit(stop)}", "extent": _expected_extent(size, voice)}
            for stop, size in zip(stops, expected, strict=True)
        ],
    }


def _expected_extent(size: float, voice: Voice) -> str:
    share = rough_percent(size / voice.setting.region.size).capitalize()
    return f"{share} of the region is expected to be {voice.side} this limit."
