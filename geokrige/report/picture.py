"""A Matplotlib drawing as an image for the page, with the numbers that pointing at it reads."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geokrige.plot._frame import own_degrees
from geokrige.spatial.crs import crs_of, reproject

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.linewidth": 0.6,
    "svg.fonttype": "none",  # the browser then draws any script, and prints it sharp
    "svg.hashsalt": "geokrige",
}
_MOST_CELLS = 25_000  # that can be read from one map
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Picture:
    source: str
    caption: str
    size: tuple[int, int]
    reading: dict[str, Any] | None = None  # for the page's script


@dataclass
class Studio:
    """Makes the pictures of one page, which share their arrays of numbers."""

    axis: str  # what the first coordinate is called
    _blobs: dict[str, int] = field(default_factory=dict)

    @property
    def blobs(self) -> list[str]:
        return list(self._blobs)

    def picture(
        self,
        draw: Callable[[Any], Any],
        caption: str,
        size: tuple[float, float] = (4.8, 3.5),
        layers: Mapping[str, tuple[str, Any]] | None = None,
    ) -> Picture:
        """`layers` gives, by label, the kind of number and the DataArray that lies under the axes."""
        from matplotlib import rc_context, rcParamsDefault
        from matplotlib.figure import Figure

        usual = {key: value for key, value in dict.items(rcParamsDefault) if key != "backend"}
        with rc_context(usual | _STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure(size, dpi=72, layout="compressed")
            ax = figure.subplots()
            draw(ax)
            if re.fullmatch(r"x( \(.*\))?", ax.get_xlabel()):
                ax.set_xlabel(self.axis + ax.get_xlabel()[1:])
            figure.draw_without_rendering()
            figure.set_layout_engine("none")
            text = io.StringIO()
            figure.savefig(
                text, format="svg", dpi=150, transparent=True, metadata=dict.fromkeys(("Date", "Creator"))
            )
        source = "data:image/svg+xml;base64," + _encoded(_NOT_IN_XML.sub("\ufffd", text.getvalue()).encode())
        pixels = (round(100 * size[0]), round(100 * size[1]))
        return Picture(source, caption, pixels, self._reading(ax, layers) if layers else None)

    def _reading(self, ax: Any, layers: Mapping[str, tuple[str, Any]]) -> dict[str, Any]:
        arrays = [_thinned(array) for _, array in layers.values()]
        first = arrays[0].isel(threshold=0) if "threshold" in arrays[0].dims else arrays[0]
        inside, names = np.isfinite(first.values), {"x": self.axis, "y": "y", "z": "elevation"}
        reading = {
            "box": ax.get_position().extents.tolist(),
            "view": [*ax.get_xlim(), *ax.get_ylim()],
            "axes": [_axis(names[dim], first[dim].values) for dim in first.dims[::-1]],
            "inside": self._pack(inside.astype(np.uint8)),
            "layers": [
                {"label": label, "kind": kind, "values": self._pack(_stored(kind, array.values[..., inside]))}
                for (label, (kind, _)), array in zip(layers.items(), arrays, strict=True)
            ],
        }
        if first.dims == ("y", "x") and (degrees := own_degrees(crs_of(first))) is not None:
            places = np.stack(np.meshgrid(first["x"], first["y"]), axis=-1)[inside]
            reading["degrees"] = self._pack(reproject(places, crs_of(first), degrees).astype("<f4"))
        return reading

    def _pack(self, array: Any) -> int:
        return self._blobs.setdefault(_encoded(array.tobytes()), len(self._blobs))


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


def _thinned(array: Any) -> Any:
    """Ascending along each axis, and with only every so many nodes of a large grid."""
    dims = [dim for dim in array.dims if dim != "threshold"]
    stride = int(np.ceil((np.prod([array.sizes[dim] for dim in dims]) / _MOST_CELLS) ** (1 / len(dims))))
    return array.sortby(dims).isel({dim: slice(None, None, stride) for dim in dims})


def _axis(name: str, nodes: Any) -> dict[str, Any]:
    step = float(np.ptp(nodes)) / max(len(nodes) - 1, 1)
    return {"name": name, "first": float(nodes[0]), "step": step or 1.0, "count": len(nodes)}


def _stored(kind: str, values: Any) -> Any:
    """A chance takes one byte, as a whole percent."""
    return np.rint(100 * values).astype(np.uint8) if kind == "chance" else values.astype("<f4")
