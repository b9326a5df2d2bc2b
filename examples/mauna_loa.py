"""A forecast of CO2 at Mauna Loa for 2030 from a composed kernel, and a back-test of the last ten years.

    python mauna_loa.py [FILE]

FILE is monthly_in_situ_co2_mlo.csv of Keeling, Walker, Piper and Bollenbacher, published by the Scripps
CO2 Program (scrippsco2.ucsd.edu). Without it, a synthetic series stands in.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import geokrige as gk

trend = gk.SquaredExponential(variance=60**2, length=60)
cycle = gk.SquaredExponential(variance=2.5**2, length=100) * gk.Periodic(period=1, length=1.3)
weather = gk.RationalQuadratic(variance=0.5, length=1, alpha=1)
kernel = trend + cycle + weather

if len(sys.argv) > 1:
    source, series = "Mauna Loa (Scripps CO2 Program)", gk.read_samples(sys.argv[1], value="CO2")
    years, values = series.coords[:, 0], series.values
else:
    source, years = "Synthetic stand-in", np.arange(1985, 2024.6, 1 / 12)
    values = 315 + 0.8 * (years - 1958) + 0.013 * (years - 1958) ** 2
    values += gk.simulate(gk.Model(cycle + weather, mean=0), None, years, seed=1).values[0]
    values += np.random.default_rng(1).normal(0, 0.2, len(years))
samples = gk.Samples(years, values, name="CO2", units="ppm", coord_units="year")


def fit(samples):
    return gk.fit(samples, kernel, fixed=["periodic.period", "periodic.variance"])


print(source)
is_recent = years > years.max() - 10
early, recent = samples[~is_recent], samples[is_recent]
past = fit(early).model
test = gk.krige(past, early, recent, measurement=True)
errors = test["estimate"].values - recent.values
covered = np.mean(np.abs(errors) < 1.96 * np.sqrt(test["variance"].values))
print(
    f"Back-test: RMSE {np.sqrt(np.mean(errors**2)):.2f} ppm, bias {errors.mean():+.2f}, "
    f"{covered:.0%} in the 95% band"
)

whole = fit(samples)
months = gk.krige(whole.model, samples, 2030 + (np.arange(12) + 0.5) / 12, covariance=True)
mean, sd = float(months["estimate"].mean()), float(np.sqrt(months["covariance"].mean()))
print(f"{whole}\nThe mean of 2030: {mean:.1f} ± {1.96 * sd:.1f} ppm (95%)")

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), sharey=True, layout="constrained")
line, shown = gk.Grid(np.arange(2005, 2031, 1 / 24)), samples[years > 2005]
for ax, title, model, given in zip(
    axes, ("Back-test", "Forecast"), (past, whole.model), (early, samples), strict=True
):
    gk.plot.transect(gk.krige(model, given, line, measurement=True), shown, ax=ax).set(
        title=title, xlabel="year"
    )
axes[0].axvline(years.max() - 10, color="grey", linestyle=":")
figure.suptitle(source)
figure.savefig("mauna_loa.png", dpi=80)
