"""A base plan from all layers of a GeoPackage, shapefile, GeoJSON or KML file."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import shapely

from geokrige.errors import counted
from geokrige.io.base_plan.linework import Linework
from geokrige.io.base_plan.placing import PlanSite, reaches_beyond
from geokrige.io.base_plan.plan import BasePlan, PlanText
from geokrige.io.options import listed
from geokrige.spatial.boundary import require_all_features

_TEXT_FIELDS = ("text", "textstring", "label", "name")
_MOST_READ_WHOLE = 100_000


def read_vector(site: PlanSite) -> BasePlan:
    from pyogrio import errors

    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return _all_layers(site)
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
        raise site.refusal(f"cannot be read ({error}). Copy or export it again.") from None


def _all_layers(site: PlanSite) -> BasePlan:
    import pyogrio

    drawn: list[Linework] = []
    elsewhere, is_cut = {}, False
    for name in (name for name, kind in pyogrio.list_layers(site.path) if kind is not None):
        about = pyogrio.read_info(site.path, layer=name, force_feature_count=True, force_total_bounds=True)
        require_all_features(site.path, about["features"])
        bounds = about["total_bounds"]
        if not about["features"]:
            continue
        if bounds is None or not np.isfinite(bounds).all():
            raise site.refusal(f"has missing or infinite coordinates in layer {name!r}. Repair it in a GIS.")
        stated = site.stated_crs(about["crs"])
        crs = site.crs_for(stated, bounds)
        window = site.window_in(crs)
        layer = _layer(site, name, about, window).at_site(site, crs)
        if len(layer.places):
            drawn.append(layer)
            is_cut |= reaches_beyond(bounds, window)
        if not layer.meets(site):
            elsewhere[name] = (bounds, crs, stated), not len(layer.places)
    if not drawn and not elsewhere:
        raise site.refusal("holds no lines, polygons or points. Check that it was exported in full.")
    shapes = np.concatenate([np.empty(0, object), *(layer.shapes for layer in drawn)])
    whole = Linework(shapes, [text for layer in drawn for text in layer.texts])
    if not whole.meets(site):
        raise site.missed(*next(iter(elsewhere.values()))[0])
    if unseen := [name for name, (_, is_unseen) in elsewhere.items() if is_unseen]:
        site.tell("left_out", f"has layers with nothing near the site: {listed(unseen, 8)}.")
    return whole.as_plan(site, is_cut)


def _layer(site: PlanSite, name: str, about: Any, window: Any) -> Linework:
    """A point is labelled from a field of text, if it has one."""
    import pyogrio

    worded = [field for wanted in _TEXT_FIELDS for field in about["fields"] if field.lower() == wanted][:1]
    # A search by place saves memory, but passes over broken features without a count.
    box = window if about["features"] > _MOST_READ_WHOLE else None
    _, _, raw, columns = pyogrio.raw.read(site.path, layer=name, columns=worded, bbox=box)
    shapes = shapely.from_wkb(raw, on_invalid="ignore")
    places, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~np.isfinite(places).all(axis=1)]] = None
    if broken := int((shapely.get_num_coordinates(shapes) == 0).sum()):
        site.tell(
            "left_out", f"is drawn without {counted(broken, 'empty or broken feature')} of layer {name!r}."
        )
    texts = [
        PlanText(shape.centroid.x, shape.centroid.y, words)
        for shape, words in zip(shapes, columns[0] if worded else (), strict=False)
        if isinstance(words, str) and words.strip() and shapely.get_num_coordinates(shape) == 1
    ]
    return Linework.of(shapes, texts)
