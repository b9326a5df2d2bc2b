"""Zinc in the flood plain of the Meuse (Rikken and van Rijn 1993), from the file to where to drill next."""

from pathlib import Path

import matplotlib.pyplot as plt

import geokrige as gk

DATA = Path(__file__).resolve().parent.parent / "data"
samples = gk.read_samples(DATA / "meuse.csv", value="zinc", crs="EPSG:28992", units="mg/kg")
grid = gk.Grid.around(samples, spacing=40, boundary=DATA / "meuse_area.geojson")

fit = gk.fit(samples, transform="log")
check = gk.cross_validate(fit.model, samples)
print(fit, fit.candidates.drop(columns="model").round(2).head().to_string(), check, sep="\n\n")

site = fit.model, samples, grid
maps = gk.krige(*site, thresholds=[500])
zones = gk.excursion_zones(*site, 500, seed=1)
curve = gk.exceedance_curve(*site, seed=1)
print(
    f"\nSurely above 500 mg/kg: {0.16 * int((zones == 1).sum()):.0f} ha; undecided: "
    f"{0.16 * int((zones == 0).sum()):.0f} ha"
)
for limit in (2500, 5000):
    print(gk.estimate_exceedance(*site, limit, seed=1))

figure, axes = plt.subplots(2, 3, figsize=(15, 10), layout="constrained")
gk.plot.variogram(fit.variogram, fit.model, ax=axes[0, 0])
gk.plot.cross_validation(check, ax=axes[0, 1])
gk.plot.exceedance_curve(curve, ax=axes[0, 2])
gk.plot.field(maps, "estimate", samples=samples, boundary=grid.boundary, ax=axes[1, 0])
gk.plot.field(maps, "probability", boundary=grid.boundary, ax=axes[1, 1])
gk.plot.zones(zones, boundary=grid.boundary, ax=axes[1, 2])
gk.plot.boreholes(gk.suggest_boreholes(*site, 500), ax=axes[1, 2])
figure.savefig("meuse.png", dpi=70)
