"""The maps of one page, put together from their parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import Any

import numpy as np
import shapely
from markupsafe import Markup

from geokrige.errors import GeokrigeError, counted, one_of
from geokrige.io.base_plan import BasePlan
from geokrige.plot._frame import own_degrees
from geokrige.report.sitemap import frame as margins
from geokrige.report.sitemap import labels, rulers
from geokrige.report.sitemap import marks as marking
from geokrige.report.sitemap import outlines as outlining
from geokrige.report.sitemap.backdrop import Backdrop
from geokrige.report.sitemap.cells import MapCells
from geokrige.report.sitemap.frame import Frame
from geokrige.report.sitemap.parts import MARK_KINDS, OUTLINE_KINDS, MapLayer, Mark, Outline
from geokrige.report.sitemap.shared import SharedParts
from geokrige.report.sitemap.text import LINE_HEIGHT, printable, shortened
from geokrige.report.templating import templates_in
from geokrige.spatial.crs import as_crs, crs_name

_SCRIPTS = ("common", "cells", "labels", "rulers", "marks", "gestures", "map")
_LEGEND_RADIUS = 5.2
_CROWDED = "There are too many marks to label. On screen, zoom in for their names and results."
# The figures that the script must share with the code that draws the whole map.
_SETTINGS = {
    "spots": labels.SPOTS,
    "near": labels.NEAR,
    "edge": labels.EDGE,
    "clear": labels.CLEAR,
    "alone": labels.ALONE,
    "line": LINE_HEIGHT,
    "singly": marking.SINGLY,
    "tickGap": rulers.TICK_GAP,
    "tickInset": rulers.TICK_INSET,
    "lattice": rulers.LATTICE,
}


@cache
def _template(name: str) -> Any:
    pages = templates_in(__package__, "assets")
    pages.filters["printable"] = printable
    return pages.get_template(name)


class SiteMaps:
    """One for a page, so that the base plan, the style and the script are embedded once."""

    def __init__(self, base: BasePlan | None = None) -> None:
        self._shared = SharedParts()
        self._backdrop = None if base is None else Backdrop(base, self._shared)

    def draw(
        self,
        *,
        layers: Sequence[MapLayer] = (),
        marks: Sequence[Mark] = (),
        outlines: Sequence[Outline] = (),
        mark_legend: Mapping[str, str] = MappingProxyType({}),
        crs: Any = None,
        units: str | None = None,
        description: str = "",
        large: bool = True,
    ) -> Markup:
        """One map. It shows the first of `layers`, and another on the event "show" with its number."""
        crs, shared, backdrop = as_crs(crs), self._shared, self._backdrop
        if crs is not None and crs.is_geographic:
            raise GeokrigeError(f"A map in {crs.name} would have no one scale. Project the coordinates.")
        if backdrop:
            backdrop.require_crs(crs)
        for kind in mark_legend:
            one_of("A kind in the legend", kind, MARK_KINDS)
        cells = MapCells(layers) if len(layers) else None
        outlines = [each for each in outlines if not each.geometry.is_empty]
        outlines.sort(key=lambda each: OUTLINE_KINDS.index(each.kind))
        frame = _frame_for(cells, marks, outlines, large)
        marks, thinning = marking.chosen(marks, frame, mark_legend)
        radius = marking.radius_for(len(marks), large)
        shapes = {kind: marking.shape(kind, radius) for kind in MARK_KINDS}
        pixels = marking.pixels_of(marks, frame)

        wanted = [
            outlining.labels(outlines, frame.to_ground(pixels)),
            marking.labels(marks),
            backdrop.labels_in(frame) if backdrop else [],
        ]
        # A small map keeps the rest for when it is zoomed.
        is_crowd = len(marks) > marking.CROWD
        printed = (
            wanted
            if large and not is_crowd
            else [wanted[0], [x for x in wanted[1] if x.kind == "proposed"], []]
        )
        placed = labels.place([x for group in printed for x in group], frame, pixels, radius)
        degrees, units = own_degrees(crs), shortened(units, 12) if units else None
        data = asdict(frame) | {
            "radius": radius,
            "shapes": shapes,
            "units": units,
            "marks": shared.store(marking.for_the_script(marks)),
            "labels": [shared.store(group) for group in wanted],
            "cells": cells and cells.for_the_script(shared),
            "globe": degrees and shared.store(rulers.globe(frame, crs, degrees)),
        }
        drawn_kinds = {mark.kind for mark in marks}
        page = _template("map.html").render(
            frame=frame,
            margins=margins,
            line=LINE_HEIGHT,
            large=large,
            data=data,
            description=description or "A plan of the site",
            backdrop=backdrop,
            cells=cells and self._cells(cells, outlines, frame),
            outlines=[self._outline(each, frame) for each in outlines],
            marks=self._marks(marking.paths(marks, frame, shapes), len(marks)),
            rim=marking.rim_for(radius),
            placed=placed,
            ticks=rulers.ticks(frame, crs, degrees),
            bar=rulers.scale_bar(frame, units),
            mark_legend=[
                (kind, marking.shape(kind, _LEGEND_RADIUS), words)
                for kind, words in mark_legend.items()
                if kind in drawn_kinds
            ],
            outline_legend=dict.fromkeys(
                (each.kind, outlining.is_area(each), each.legend) for each in outlines if each.legend
            ),
            left_out=_CROWDED if is_crowd and large and wanted[1] else _left_out(printed, placed),
            thinning=thinning,
            system="" if crs is None else crs_name(degrees or crs),
        )
        return Markup(page)

    def assets(self) -> Markup:
        """The style, the shared definitions and the script. They go once, after the last map."""
        folder = files(__package__) / "assets"
        script = "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)
        page = _template("assets.html").render(
            style=Markup((folder / "sitemap.css").read_text(encoding="utf-8")),
            definitions=self._shared.definitions.values(),
            store={"blobs": self._shared.blobs, "settings": _SETTINGS},
            script=Markup(script),
        )
        return Markup(page)

    def _cells(self, cells: MapCells, outlines: Sequence[Outline], frame: Frame) -> dict[str, Any]:
        from matplotlib.colors import to_hex, to_rgb

        edge = outlining.path_of(outlining.region(outlines), frame)
        clip = Markup('<clipPath clip-rule="evenodd"><path d="{}"/></clipPath>').format(edge)
        colours = np.array([to_rgb(colour) for colour in cells.classes.colours])
        tone = self._backdrop.tone if self._backdrop else 1
        return {
            "clip": edge and self._shared.define(clip),
            "placing": frame.placing(*cells.corner, *cells.steps),
            "footprint": cells.footprint(),
            "paths": list(zip(map(to_hex, colours), cells.paths(), strict=True)),
            "title": cells.classes.title,
            "legend": list(zip(map(to_hex, tone * colours), cells.classes.labels, strict=True)),
        }

    def _outline(self, outline: Outline, frame: Frame) -> tuple[str, bool, str]:
        path = Markup('<path class="sitemap-line" d="{}"/>').format(
            outlining.path_of(outline.geometry, frame)
        )
        return outline.kind, outlining.is_area(outline), self._shared.define(path)

    def _marks(self, paths: Sequence[tuple[str, str]], count: int) -> Markup:
        one = Markup('<path class="sitemap-mark sitemap-{}" d="{}"/>')
        drawn = Markup().join(one.format(*each) for each in paths)
        if count <= marking.SINGLY:
            return drawn
        return Markup('<use href="#{}"/>').format(self._shared.define(Markup("<g >{}</g>").format(drawn)))


def _frame_for(
    cells: MapCells | None, marks: Sequence[Mark], outlines: Sequence[Outline], large: bool
) -> Frame:
    for outline in outlines:
        outlining.require_drawable(outline)
    points = np.vstack(
        [
            cells.extent() if cells else np.empty((0, 2)),
            np.reshape([(mark.x, mark.y) for mark in marks], (-1, 2)),
            np.reshape([shapely.bounds(each.geometry) for each in outlines], (-1, 2)),
        ]
    )
    if not len(points):
        raise GeokrigeError("A map needs a layer, a mark or an outline to draw.")
    return Frame.around(points, large)


def _left_out(wanted: Sequence[Sequence[labels.Label]], placed: Sequence[labels.Placed]) -> str:
    of_plan = sum(each.label.role == "plan" for each in placed)
    own, plans = len(wanted[0]) + len(wanted[1]), len(wanted[2]) - of_plan
    missing = own - len(placed) + of_plan
    counts = [f"{missing:,} of {counted(own, 'label')}"] * bool(missing)
    counts += [f"{counted(plans, 'text')} of the base plan"] * bool(plans)
    return f"Left out for lack of room: {' and '.join(counts)}." if counts else ""
