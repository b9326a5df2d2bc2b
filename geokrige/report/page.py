"""A report as one HTML page that needs nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from geokrige.assessment.request import Request
from geokrige.errors import GeokrigeError
from geokrige.io.base_plan import read_base_plan
from geokrige.plot._style import CHANCE_COLOURS, CHANCE_EDGES
from geokrige.report.sitemap import SiteMaps
from geokrige.report.templating import templates_in
from geokrige.report.text.plain import for_the_reader
from geokrige.spatial import Samples
from geokrige.spatial.boundary import as_boundary


def site_maps(request: Request, sampled: Sequence[Samples]) -> SiteMaps:
    """Over the user's base plan, if there is one. Call it before long work, since that may be refused."""
    if request.base_plan is None or not sampled:
        return SiteMaps()
    if sampled[0].dimension == 1:
        raise GeokrigeError("A base plan needs x and y, but the samples lie along a line. Leave it out.")
    crs, near = sampled[0].crs, [each.coords[:, :2] for each in sampled]
    if request.outline is not None:
        near.append(np.reshape(as_boundary(request.outline, crs).bounds, (2, 2)))
    return SiteMaps(read_base_plan(request.base_plan, crs, np.vstack(near)))


def render(template: str, request: Request, maps: SiteMaps, numbers: dict[str, Any], **content: Any) -> str:
    """`numbers` are for the page's script."""
    pages = templates_in("geokrige.report")
    pages.filters["plain"] = partial(for_the_reader, files=request.inputs)
    assets = files("geokrige.report") / "templates"
    return pages.get_template(template).render(
        request=request,
        today=f"{date.today():%d %B %Y}".lstrip("0"),
        data=numbers | {"edges": CHANCE_EDGES, "colours": CHANCE_COLOURS},
        map_assets=maps.assets(),
        style=(assets / "page.css").read_text(encoding="utf-8"),
        script=(assets / "page.js").read_text(encoding="utf-8"),
        **content,
    )
