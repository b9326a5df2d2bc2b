"""A base plan from the model space of a DXF drawing, as a CAD program shows it."""

from __future__ import annotations

import logging
import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

from geokrige.io.base_plan.linework import Linework
from geokrige.io.base_plan.placing import PlanSite, bounds_of, reaches_beyond
from geokrige.io.base_plan.plan import BasePlan, PlanText
from geokrige.io.options import listed
from geokrige.io.text import first_bytes
from geokrige.spatial.crs import length_units
from geokrige.units import factor

BINARY_START = b"AutoCAD Binary DXF"
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 21: "US ft"}  # by $INSUNITS
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE")
_UNSEEN = ("ATTDEF", "VIEWPORT", "WIPEOUT")  # these put no ink on a plot
_REMOVED = re.compile(r"(Deleted|Removed) (entity|invalid DXF entity) |Removed [A-Z0-9]+\(#")  # by an audit
_SAG = 1e-4  # of a chord, as a share of its curve's size
_SPECK = 0.1  # a drawing smaller than this share of the site is probably in another unit


def read_cad(site: PlanSite) -> BasePlan:
    document = _open(site)
    tracer = _Tracer(document)
    with _unlogged():
        tracer.trace(document.modelspace())
    drawing = Linework.of(tracer.shapes, tracer.texts)
    if not np.isfinite(drawing.places).all():
        raise site.refusal("has a point or a text with no finite place. Audit it in CAD and export it again.")
    hidden, unread = listed(sorted(tracer.hidden), 8), tracer.unread.most_common()
    kinds = ", ".join(f"{kind} ({count:,})" for kind, count in unread)
    if not len(drawing.places):
        apart = f", apart from {kinds}" * bool(kinds) + f"; layers {hidden} are off" * bool(hidden)
        raise site.refusal(
            f"has no lines or texts to show in its model space{apart}. Bind any external references, turn "
            "the layers on, and export it again."
        )
    if hidden:
        site.notes.append(f"Layers that are off or frozen in the base plan are not drawn: {hidden}.")
    if kinds:
        site.tell("left_out", f"is drawn without: {kinds}. Bind or explode them in CAD if they matter.")
    if tracer.clipped:
        site.tell("unclipped", f"has clipped blocks, which are drawn whole: {listed(tracer.clipped, 8)}.")
    stated = site.stated_crs(None)
    crs = site.crs_for(stated, bounds_of(drawing.places))
    drawing = _in_site_units(drawing, _UNITS.get(document.units), site, crs)
    near, bounds = drawing.at_site(site, crs), bounds_of(drawing.places)
    if not near.meets(site):
        raise site.missed(bounds, crs, stated)
    return near.as_plan(site, reaches_beyond(bounds, site.window_in(crs)))


@contextmanager
def _unlogged() -> Iterator[None]:
    """ezdxf logs to the terminal what is told here as a diagnostic."""
    logger, handler = logging.getLogger("ezdxf"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _open(site: PlanSite) -> Any:
    import ezdxf
    from ezdxf import recover
    from ezdxf.audit import AuditError

    if b"EOF" not in _last_bytes(site):
        raise site.refusal("is cut short, or is not a DXF file. Copy or export it again.")
    try:
        with _unlogged():
            if first_bytes(site.path).startswith(BINARY_START):
                return ezdxf.readfile(site.path)
            document, auditor = recover.readfile(site.path, errors="replace")
    except (ezdxf.DXFError, OSError, IndexError, StopIteration, ValueError, struct.error) as error:
        raise site.refusal(f"cannot be read as DXF ({str(error).strip()}). Export it again.") from None
    # ezdxf would mend "1,5" by reading it as 1.
    guessed = [fix for fix in auditor.fixes if fix.code == AuditError.INVALID_FLOATING_POINT_VALUE]
    if faults := [*auditor.errors, *guessed]:
        raise site.refusal(f"is damaged ({faults[0].message}). Audit it in CAD and export it again.")
    if removed := [fix.message for fix in auditor.fixes if _REMOVED.match(fix.message)]:
        site.tell("left_out", f"has faults, so parts are not drawn: {listed(removed, 3)}.")
    return document


def _last_bytes(site: PlanSite) -> bytes:
    with site.path.open("rb") as file:
        file.seek(max(site.path.stat().st_size - 256, 0))
        return file.read().upper()


def _in_site_units(drawing: Linework, unit: str | None, site: PlanSite, crs: Any) -> Linework:
    """The unit in the header is often a template's, so it is believed only if the drawing then fits."""
    wanted = length_units(crs) or ("m" if unit in ("mm", "cm") else None)
    scale = factor(unit, wanted) if unit and wanted else None
    if scale is None or abs(scale - 1) < 1e-4:  # a drawing in "feet" is in its grid's own foot
        return drawing

    def fits(option: Linework) -> bool:
        is_large = np.ptp(option.places, axis=0).max() > _SPECK * site.extent
        return bool(is_large) and option.at_site(site, crs).meets(site)

    scaled = drawing.mapped(lambda points: scale * points, 1.0)
    if not fits(scaled):
        site.tell("units", f"states {unit} as its unit, but does not fit the site so: read as {wanted}.")
        return drawing
    doubt = " It also meets the site unscaled, so check that it lines up." * fits(drawing)
    site.tell("units", f"states {unit} as its unit, and was scaled to {wanted}.{doubt}")
    return scaled


class _Tracer:
    """Collects what is visible, with blocks put in their places, and counts what it cannot draw."""

    def __init__(self, document: Any) -> None:
        self.off = {each.dxf.name.lower() for each in document.layers if each.is_off()}
        self.frozen = {each.dxf.name.lower() for each in document.layers if each.is_frozen()}
        self.shapes: list[Any] = []
        self.texts: list[PlanText] = []
        self.hidden: set[str] = set()
        self.clipped: dict[str, None] = {}
        self.unread: Counter[str] = Counter()

    def trace(self, entities: Iterable[Any], inherited: str = "0") -> None:
        for entity in entities:
            kind = entity.dxftype()
            if not entity.dxf.is_supported("layer"):
                self.unread[kind] += 1
                continue
            # Layer 0 in a block stands for the layer that the block is placed on.
            layer = inherited if entity.dxf.layer == "0" else entity.dxf.layer
            if layer.lower() in self.frozen or (layer.lower() in self.off and kind != "INSERT"):
                self.hidden.add(layer)
            elif not (kind in _UNSEEN or entity.dxf.invisible or getattr(entity, "is_invisible", False)):
                self._draw(entity, kind, layer)

    def _draw(self, entity: Any, kind: str, layer: str) -> None:
        from ezdxf import path

        if kind == "INSERT":
            self._insert(entity, layer)
        elif kind in ("TEXT", "MTEXT", "ATTRIB"):
            self._text(entity)
        elif kind == "POINT":
            if layer.lower() != "defpoints":  # the anchors of dimensions, which never plot
                self.shapes.append(shapely.Point(entity.dxf.location.vec2))
        elif kind in ("HATCH", "MPOLYGON"):
            self._curves(path.from_hatch(entity))
        elif kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline):
            self.unread["MESH"] += 1
        elif kind in _CURVES:
            self._curves([path.make_path(entity)])
        elif parts := list(getattr(entity, "virtual_entities", tuple)()):  # dimensions and leaders
            self.trace(parts, layer)
        else:
            self.unread[kind] += 1

    def _insert(self, entity: Any, layer: str) -> None:
        from ezdxf.xclip import XClip

        block = entity.block()
        if block is None or (block.block_record.is_xref and not len(block)):
            self.unread[f"external reference {entity.dxf.name!r}"] += 1
            return
        if XClip(entity).is_clipping_enabled:
            self.clipped[entity.dxf.name] = None
        for each in entity.multi_insert() if entity.mcount > 1 else [entity]:
            self.trace(each.attribs, layer)
            skipped = lambda part, _: self.unread.update([part.dxftype()])  # noqa: E731
            self.trace(each.virtual_entities(skipped_entity_callback=skipped), layer)

    def _curves(self, paths: Iterable[Any]) -> None:
        for curve in (part for each in paths for part in each.sub_paths()):
            points = np.array([(each.x, each.y) for each in curve.control_vertices()])
            if not np.isfinite(points).all():
                self.unread["line with no finite place"] += 1
            elif len(points) > 1 and (size := np.ptp(points, axis=0).max()):
                if curve.has_curves:
                    points = np.array([(each.x, each.y) for each in curve.flattening(_SAG * size, 2)])
                self.shapes.append(shapely.LineString(points))

    def _text(self, entity: Any) -> None:
        from ezdxf import disassemble
        from ezdxf.lldxf.encoding import decode_dxf_unicode
        from ezdxf.math import Vec3

        if not (words := decode_dxf_unicode(entity.plain_text()).strip()):
            return
        if entity.dxftype() == "MTEXT":
            way = entity.get_text_direction()
        else:
            way = entity.ocs().to_wcs(Vec3.from_deg_angle(entity.dxf.rotation))
        box = [(each.x, each.y) for each in disassemble.make_primitive(entity).vertices()]
        x, y = np.reshape(bounds_of(np.array(box)), (2, 2)).mean(axis=0).tolist()
        self.texts.append(PlanText(x, y, words, way.angle_deg))
