"""The temperature along a pipeline, from three readings: prior, posterior, and the doubt about the length."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import geokrige as gk

readings = gk.Samples([31, 70, 30], [-0.4, 3.2, -0.6], name="temperature", units="°C", coord_units="km")
line = gk.Grid(np.linspace(0, 100, 201))


def model(length=25, noise=0.0):
    return gk.Model(gk.SquaredExponential(variance=6.25, length=length), noise=noise, mean=0)


figure, axes = plt.subplots(3, 3, figsize=(13, 9.5), layout="constrained")
panels = iter(axes.flat)


def draw(title, model, samples):
    ax, fields = next(panels), gk.simulate(model, samples, line, size=3, seed=1)
    gk.plot.transect(
        gk.krige(model, samples, line), samples, deviations=(1, 2, 3), realizations=fields, ax=ax
    )
    ax.set(title=title, xlabel="distance (km)", ylabel="temperature (°C)", ylim=(-10, 10))
    if ax is not axes[1, 0]:
        ax.get_legend().remove()


for length in (1, 10, 100):
    draw(f"No readings, length {length} km", model(length), None)
for count in (1, 2, 3):
    draw(f"{count} of the exact readings, length 25 km", model(), readings[:count])
draw("Three readings with noise 0.25", model(noise=0.25), readings)

for noise in (0, 0.25):
    result = gk.krige(model(noise=noise), readings, [0, 50, 100])
    print(f"noise {noise}: at 0, 50 and 100 km the estimates are {result['estimate'].values.round(6)}")
    print(f"  and the variances {result['variance'].values.round(6)}")

priors = {"length": stats.lognorm(1, scale=np.exp(4))}
posterior = gk.sample_posterior(
    model(noise=0.25), readings, priors, fixed=["variance", "noise"], draws=5000, seed=1
)
print(posterior.summary(0.8).round(2).to_string())
draw("The same, with the length uncertain", posterior.models(200), readings)
gk.plot.densities(posterior, "length", probability=0.8, ax=next(panels))
figure.savefig("pipeline.png", dpi=80)
