"""Three years of weekly temperature in Durham, North Carolina: a Bayesian fit and a forecast.

    python durham.py [FILE]

FILE is a table with the columns week and avg_temp, from Colin Rundel's course STA 344/644 at Duke
University (sta344-644-fa23.github.io). Without it, a synthetic series stands in.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import geokrige as gk

if len(sys.argv) > 1:
    source, series = "Durham, North Carolina", gk.read_samples(sys.argv[1], value="avg_temp", x="week")
    weeks, values = series.coords[:156, 0], series.values[:156]
else:
    source, weeks = "Synthetic stand-in", np.arange(156)
    values = 58 - 19 * np.cos(2 * np.pi * (weeks - 11) / 52.2) + np.random.default_rng(1).normal(0, 6.5, 156)
samples = gk.Samples(weeks, values, name="temperature", units="°F", coord_units="weeks")
variogram = gk.empirical_variogram(samples, edges=np.arange(0.5, 31, 2))
ahead = gk.Grid(np.arange(0, 156 + 26, 0.5))
figure, axes = plt.subplots(2, 4, figsize=(17, 8), layout="constrained")
gk.plot.variogram_cloud(gk.variogram_cloud(samples, max_lag=30), ax=axes[0, 0])
gk.plot.variogram(variogram, ax=axes[1, 0])
print(source)

for row, family, shortest in zip(
    axes, (gk.SquaredExponential, gk.Exponential), (6**-0.5, 1 / 3), strict=True
):
    # This length prior is uniform in 1 / length.
    priors = {
        "variance": stats.invgamma(2),
        "noise": stats.invgamma(2),
        "length": stats.truncpareto(1, 52, scale=shortest),
    }
    posterior = gk.sample_posterior(
        gk.Model(family(variance=200, length=10), noise=40), samples, priors, seed=1
    )
    models = posterior.models(200)
    forecast = gk.krige(models, samples, ahead, quantiles=[0.025, 0.25, 0.75, 0.975], measurement=True)
    print(f"\n{family.__name__}\n{posterior.summary().round(2).to_string()}")
    low, high = forecast["quantiles"].sel(x=181, level=[0.025, 0.975]).values
    print(f"26 weeks ahead: {forecast['estimate'].sel(x=181):.1f} °F, 95% from {low:.1f} to {high:.1f}")
    gk.plot.densities(posterior, "length", ax=row[1])
    gk.plot.variogram(variogram, models, ax=row[2]).set_title(family.__name__)
    gk.plot.transect(forecast, samples, ax=row[3])
figure.suptitle(source)
figure.savefig("durham.png", dpi=70)
