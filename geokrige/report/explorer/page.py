"""The explorer as one HTML page that needs nothing else."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path

from geokrige import __version__
from geokrige.errors import counted
from geokrige.io.atomic import atomic_path
from geokrige.report.explorer.content import content
from geokrige.report.explorer.scales import scales_of
from geokrige.report.explorer.start import Start
from geokrige.report.templating import templates_in

_PACKAGE = "geokrige.report.explorer"
# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "data", "dom", "jobs", "kernels", "pairs", "chart", "variogram", "map", "plan", "cloud", "binning",
    "model", "main",
)  # fmt: skip


def write_explorer(start: Start, path: Path) -> None:
    pages = templates_in(_PACKAGE)
    pages.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    assets = files(_PACKAGE) / "templates"
    scales, refused = scales_of(start)
    data = content(start, scales)
    text = pages.get_template("page.html").render(
        data=data,
        count=counted(data["samples"], "sample"),
        refused=refused,
        notes=[note for note in start.samples.notes if note not in data["cautions"]],
        version=__version__,
        style=(assets / "page.css").read_text(encoding="utf-8"),
        library=(assets / "vendor" / "d3.min.js").read_text(encoding="utf-8"),
        licence=(assets / "vendor" / "d3.LICENSE").read_text(encoding="utf-8"),
        script="\n".join((assets / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS),
    )
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
