"""Two small regressions: what the kernel and each of its parameters do to a prediction."""

import matplotlib.pyplot as plt
import numpy as np

import geokrige as gk

figure, axes = plt.subplots(3, 3, figsize=(13, 9.5), layout="constrained")
panels = iter(axes.flat)


def draw(title, model, samples, line):
    ax, fields = next(panels), gk.simulate(model, samples, line, size=3, seed=1)
    gk.plot.transect(gk.krige(model, samples, line), samples, realizations=fields, ax=ax).set_title(title)
    if ax is not axes[0, 0]:
        ax.get_legend().remove()


exact, line = gk.Samples([0, 0.3, 1, 3.1, 4.7], [1, 0, 1.4, 0, -0.9]), gk.Grid(np.linspace(0, 7, 211))
smooth = gk.Model(gk.SquaredExponential(variance=1, length=1), mean=0)
result = gk.krige(smooth, exact, [2, 6], covariance=True)
print("Five exact values. At 2 and 6, the estimates:", result["estimate"].values.round(6))
print("and their covariance:", result["covariance"].values.round(6), sep="\n")
draw("Squared exponential", smooth, exact, line)
draw("Exponential", gk.Model(gk.Exponential(variance=1, length=1), mean=0), exact, line)
# A Brownian path starts at 0, so it cannot pass through the first sample.
draw("Brownian", gk.Model(gk.Brownian(variance=1), mean=0), exact[1:], line)

noisy = gk.Samples([-1.5, -1, -0.75, -0.4, -0.25, 0], 0.55 * np.array([-3, -2, -0.6, 0.4, 1, 1.6]))
line = gk.Grid(np.linspace(-2, 1, 181))
fit = gk.fit(noisy, "squared_exponential", mean=0, noise=0.09, method="ml")
result = gk.krige(fit.model, noisy, [0.2])
print(f"\n{fit}\nAt 0.2: estimate {result['estimate'].item():.5f}, variance {result['variance'].item():.5f}")

best = fit.model.kernel
for title, variance, length, noise in [
    ("Maximum likelihood", best.variance, best.length, 0.09),
    ("A fifth of the length", best.variance, best.length / 5, 0.09),
    ("Five times the length", best.variance, best.length * 5, 0.09),
    ("A twentieth of the variance", best.variance / 20, best.length, 0.09),
    ("Ten times the noise", best.variance, best.length, 0.9),
    ("A hundredth of the noise", best.variance, best.length, 0.0009),
]:
    draw(
        title,
        gk.Model(gk.SquaredExponential(variance=variance, length=length), noise=noise, mean=0),
        noisy,
        line,
    )
figure.savefig("regressions.png", dpi=80)
