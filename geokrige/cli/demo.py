"""`geokrige demo`: the report for zinc on the flood plain of the Meuse."""

from importlib.resources import files
from pathlib import Path

from geokrige.cli.options import Json, Output
from geokrige.cli.output import emit
from geokrige.cli.report import Export, Seed, summary

_CREDIT = (
    "Collected by Rikken and van Rijn (1993), and taken from the R package sp by Pebesma and Bivand, "
    "under the GNU General Public License, version 2 or later. The two limits are for illustration."
)


def demo(seed: Seed = 1, export: Export = False, output: Output = None, as_json: Json = False) -> None:
    """Write a report on data that come with geokrige: zinc on the Meuse (meuse_report.html).

    Example: geokrige demo -o meuse.html
    """
    from geokrige.assessment.request import Request
    from geokrige.io import read_samples
    from geokrige.report.write import publish

    folder = Path(str(files("geokrige.report") / "meuse"))
    table, boundary = folder / "meuse.csv", folder / "meuse_area.geojson"
    samples = read_samples(table, value="zinc", crs="EPSG:28992", units="mg/kg")
    request = Request(
        [500, 2500], boundary=boundary, seed=seed, export=export, inputs=[table, boundary],
        title="Zinc in the topsoil of the Meuse flood plain", credit=_CREDIT,
        command=f"geokrige demo --seed {seed}",
    )  # fmt: skip
    found = publish(samples, request, output or Path("meuse_report.html"))
    emit(found, summary(found), as_json=as_json)
