"""Recovering a sine from exact synthetic values, and how fast each kernel converges."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import geokrige as gk

FAMILIES = {
    "exponential": gk.Exponential,
    "Matérn 3/2": partial(gk.Matern, nu=1.5),
    "Matérn 5/2": partial(gk.Matern, nu=2.5),
    "squared exponential": gk.SquaredExponential,
}
line, rng = gk.Grid(np.linspace(0, 2 * np.pi, 1000)), np.random.default_rng(1)

for count in (10, 100):
    sites = rng.uniform(0, 2 * np.pi, count)
    samples = gk.Samples(sites, np.sin(sites), name="sin x")
    figure, axes = plt.subplots(4, 3, figsize=(12, 10), sharex=True, sharey=True, layout="constrained")
    for row, (name, family) in zip(axes, FAMILIES.items(), strict=True):
        for ax, length in zip(row, (0.1, 0.5, 1), strict=True):
            model = gk.Model(family(variance=0.1, length=length), noise=0.01, mean=0)
            fields = gk.simulate(model, samples, line, size=3, seed=1)
            gk.plot.transect(gk.krige(model, samples, line), samples, realizations=fields, ax=ax)
            ax.plot(line.x, np.sin(line.x), "k:")
            ax.set_title(f"{name}, length {length}")
            ax.label_outer()
            ax.get_legend().remove()
    figure.savefig(f"sine_{count}.png", dpi=80)

print(gk.fit(samples, "squared_exponential", mean=0, method="ml"))

counts = np.array([10, 20, 40, 80, 160, 320])
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
print("\nRoot mean squared error with 320 even sites, and the order of convergence from 20 to 80")
for ax, (title, truth) in zip(
    axes, {"sin x": np.sin, "|sin x|": lambda x: np.abs(np.sin(x))}.items(), strict=True
):
    for (name, family), marker in zip(FAMILIES.items(), "os^d", strict=True):
        model, errors = gk.Model(family(variance=0.1, length=0.5), noise=1e-8, mean=0), []
        for count in counts:
            sites = np.linspace(0, 2 * np.pi, count)
            estimate = gk.krige(model, gk.Samples(sites, truth(sites)), line)["estimate"].values
            errors.append(np.sqrt(np.mean((estimate - truth(line.x)) ** 2)))
        ax.loglog(counts, errors, marker=marker, label=name)
        print(f"  {title:8}{name:21}{errors[-1]:.1e}  {np.log(errors[1] / errors[3]) / np.log(4):.1f}")
    ax.set(title=title, xlabel="number of sites")
axes[0].set_ylabel("root mean squared error")
axes[1].legend()
figure.savefig("sine_convergence.png", dpi=80)
