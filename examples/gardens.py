"""Garden plots on the flood plain of the Meuse: which fail, what to dig, and where to sample next.

The zinc is from Rikken and van Rijn (1993). The gardens and the limit are made up.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import shapely

import geokrige as gk

DATA, LIMIT = Path(__file__).resolve().parent.parent / "data", 500
samples = gk.read_samples(DATA / "meuse.csv", value="zinc", crs="EPSG:28992", units="mg/kg")
gardens = {
    f"{row}{number}": shapely.box(x, y, x + 70, y + 80)
    for row, y in zip("ABC", (332_480, 332_380, 332_280), strict=True)
    for number, x in enumerate(range(180_480, 180_900, 70), 1)
}
grid = gk.Grid.around(samples, spacing=20, boundary=list(gardens.values()))
site = gk.fit_ensemble(samples, seed=1), samples, grid

found = gk.assess_areas(*site, gardens, threshold=LIMIT, seed=1)
print(found[["count", "mean", "upper", "probability"]].reset_coords(drop=True).to_dataframe().round(2))
gk.write_table(found, "gardens.gpkg")

plan = gk.plan_excavation(*site, LIMIT, block=20, costs=(1, 5), thickness=0.3, seed=1)
dug, clean, left = (plan[name].item() for name in ("dug", "clean_dug", "left"))
print(
    f"Dig {dug:,.0f} m³, of which about {clean:,.0f} is clean. About {left:,.0f} m³ above the limit is left."
)
sites = gk.suggest_boreholes(*site, LIMIT, areas=gardens, count=3)

figure, axes = plt.subplots(2, 2, figsize=(13, 9), layout="constrained")
gk.plot.boreholes(sites, ax=gk.plot.areas(found, ax=axes[0, 0]))
gk.plot.areas(found, "limits", ax=axes[0, 1])
gk.plot.excavation(plan, boundary=grid.boundary, ax=axes[1, 0])
gk.plot.excavation(plan, "curve", ax=axes[1, 1])
figure.savefig("gardens.png", dpi=70)
