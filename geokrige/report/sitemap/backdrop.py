"""A base plan as one SVG definition that every map of the page refers to."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
import shapely
from markupsafe import Markup

from geokrige.errors import GeokrigeError
from geokrige.io.base_plan import BasePlan
from geokrige.report.sitemap.frame import Frame
from geokrige.report.sitemap.labels import Label, label_at
from geokrige.report.sitemap.outlines import path_of
from geokrige.report.sitemap.shared import SharedParts
from geokrige.spatial.crs import crs_name

_SIDE = 1000  # of the definition's own coordinates
_STRONGEST = 0.55  # the opacity of a plan on white paper
_MOST_SHADE = 0.15  # how far a photograph may darken the cells, where it is of its usual tone


class Backdrop:
    """A picture lies under the cells, which tint it. Lines lie over them, and leave their colours alone."""

    def __init__(self, plan: BasePlan, shared: SharedParts) -> None:
        self.plan, self.is_picture = plan, plan.picture is not None
        west, south, east, north = plan.bounds
        self.own = Frame(west, north, _SIDE / max(east - west, north - south), _SIDE, _SIDE)
        self.labels = [label_at(t.x, t.y, "plan", "plan", plain=t.text, angle=t.angle) for t in plan.texts]
        self.tone = 1.0  # what the picture usually multiplies the cells' colours by
        if plan.picture is None:
            dots = self.own.to_page(plan.points).tolist()
            element = Markup(
                '<g class="sitemap-plan-lines"><path d="{}"/><path class="sitemap-plan-dots" d="{}"/></g>'
            ).format(
                path_of(shapely.GeometryCollection(list(plan.lines)), self.own),
                "".join(f"M{x:.2f} {y:.2f}h.001" for x, y in dots),
            )
        else:
            shade = 1 - plan.picture.lightness
            opacity = min(_STRONGEST, _MOST_SHADE / max(shade, 1e-9))
            self.tone = 1 - opacity * shade
            element = Markup(
                '<image width="{:.4f}" height="{:.4f}" opacity="{:.3f}" preserveAspectRatio="none" '
                'href="data:{};base64,{}"/>'
            ).format(
                *self.own.to_page([east, south])[0],
                opacity,
                plan.picture.media_type,
                base64.b64encode(plan.picture.content).decode(),
            )
        self.key = shared.define(element)

    def placing(self, frame: Frame) -> str:
        return frame.placing(self.own.west, self.own.north, 1 / self.own.scale, 1 / self.own.scale)

    def require_crs(self, crs: Any) -> None:
        own = self.plan.crs
        if own is not None and crs is not None and not own.equals(crs.to_2d(), ignore_axis_order=True):
            raise GeokrigeError(
                f"The base plan was read into {crs_name(own)}, but the map is in {crs_name(crs)}. "
                "Read it into the map's CRS."
            )

    def is_cut_in(self, frame: Frame) -> bool:
        """Whether the map reaches ground that the plan's file covers, but that was not read."""
        if self.plan.cut_to is None:
            return False
        (left, bottom), (right, top) = frame.to_page(self.plan.cut_to)
        return bool(max(left, top, frame.width - right, frame.height - bottom) > 1)

    def labels_in(self, frame: Frame) -> list[Label]:
        pixels = frame.to_page([label[:2] for label in self.labels])
        inside = ((pixels >= 0) & (pixels <= [frame.width, frame.height])).all(axis=1)
        return [self.labels[number] for number in np.flatnonzero(inside)]
