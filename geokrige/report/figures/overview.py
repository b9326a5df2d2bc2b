"""Plans of what was measured, which need no model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from geokrige.io.screening import Limit
from geokrige.plot._frame import limit_text
from geokrige.plot._style import side_words
from geokrige.report.figures.marks import mark_legend, marks_of
from geokrige.report.figures.plans import Plan
from geokrige.report.sitemap import Mark, SiteMaps
from geokrige.report.text.results import Readings, what_a_result_is
from geokrige.spatial import Samples


def measured_plan(maps: SiteMaps, samples: Samples, name: str, limit: Limit) -> Plan | None:
    if samples.dimension == 1:
        return None
    caption = f"The worst result for {name} in each hole{f', in {samples.units}' if samples.units else ''}."
    drawing = maps.draw(
        marks=marks_of(samples, Readings.of(samples), limit.value, limit.below),
        mark_legend=mark_legend(side_words(limit.below), limit_text(limit.value, samples.units)),
        crs=samples.crs, units=samples.coord_units, description=caption,
    )  # fmt: skip
    return Plan(drawing, caption)


def overview_plan(maps: SiteMaps, analytes: Sequence[tuple[Samples, str, Limit]]) -> Plan | None:
    """Each hole, with how many analytes fail their strictest limit there."""
    analytes = [each for each in analytes if each[0].dimension > 1]
    # Places in degrees are projected about their own centre, so they can differ between analytes.
    others = {name for samples, name, _ in analytes if samples.crs != analytes[0][0].crs}
    if not analytes or others:
        return None
    holes: dict[object, list[tuple[Mark, list[str]]]] = defaultdict(list)
    for samples, name, limit in analytes:
        for mark in marks_of(samples, Readings.of(samples), limit.value, limit.below):
            row = [name, f"{mark.posted} {samples.units or ''}", limit_text(limit.value, samples.units)]
            holes[mark.name if mark.name and samples.dimension == 3 else (mark.name, mark.x, mark.y)].append(
                (mark, row)
            )
    marks = []
    for own in holes.values():
        failing, first = [row for mark, row in own if mark.kind == "beyond"], own[0][0]
        kind = (
            "beyond" if failing else "unsure" if any(mark.kind == "unsure" for mark, _ in own) else "within"
        )
        table = [["Analyte", "Worst result", "Limit"], *failing] if failing else []
        marks.append(Mark(first.x, first.y, first.name, str(len(failing) or ""), kind, table, len(failing)))
    samples = analytes[0][0]
    about = what_a_result_is(samples)
    caption = f"The holes, each with the number of analytes that fail a limit there. {about}".strip()
    legend = {
        "beyond": "some analyte fails",
        "unsure": "a bound may fail",
        "within": "none of those tested fails",
    }
    drawing = maps.draw(
        marks=marks, mark_legend=legend, crs=samples.crs, units=samples.coord_units, description=caption
    )
    return Plan(drawing, caption)
