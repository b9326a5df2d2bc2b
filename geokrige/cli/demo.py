"""`geokrige demo`: the report for zinc on the flood plain of the Meuse."""

from importlib.resources import files
from pathlib import Path

from geokrige.cli.job import run_job
from geokrige.cli.options import Json, Output
from geokrige.cli.output import emit
from geokrige.cli.report import Export, Seed, summary

_CREDIT = (
    "Collected by Rikken and van Rijn (1993), and taken from the R package sp by Pebesma and Bivand, "
    "under the GNU General Public License, version 2 or later."
)


def demo(seed: Seed = 1, export: Export = False, output: Output = None, as_json: Json = False) -> None:
    """Write a report on data that come with geokrige: zinc on the Meuse (meuse_report.html).

    Example: geokrige demo -o meuse.html
    """
    folder = Path(str(files("geokrige.report") / "meuse"))
    settings = {
        "file": folder / "meuse.csv", "value": "zinc", "crs": "EPSG:28992", "units": "mg/kg",
        "boundary": folder / "meuse_area.geojson", "threshold": [500, 2500], "support": 200,
        "spacing": 50, "mixture_size": 20,
        "limit_source": "illustrative, and not a regulatory value", "project": "Demonstration",
        "title": "Zinc in the topsoil of the Meuse flood plain", "credit": _CREDIT, "seed": seed,
        "export": export, "output": output or Path("meuse_report.html"),
    }  # fmt: skip
    found = run_job(settings)
    emit(found, summary(found), as_json=as_json)
