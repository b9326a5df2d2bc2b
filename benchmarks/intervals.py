"""How often the 95% interval of `estimate_exceedance` covers a known answer. All data are synthetic.

    python benchmarks/intervals.py [SEEDS]

The answers owe nothing to geokrige's simulation. A Markov line has one by quadrature. The others come
from a long run of a dense NumPy sampler, whose error is a small part of the intervals under test.
"""

import sys
import warnings

import numpy as np
from scipy import special, stats

import geokrige as gk

RTOL = 0.1
RNG = np.random.default_rng(1)
SAMPLES = gk.Samples(RNG.uniform(0, 1, (8, 2)), RNG.normal(size=8))


def square(nodes):
    return gk.Grid(np.linspace(0, 1, nodes), np.linspace(0, 1, nodes))


def markov_answer(model, samples, grid, limit, area):
    """The chance of first passing the limit at each node in turn, summed."""
    rho = np.exp(-grid.spacing[0] / model.kernel.length)
    places, weights = special.roots_legendre(400)
    values, weights = limit + (places - 1) * (limit + 8) / 2, weights * (limit + 8) / 2
    spread = np.sqrt(1 - rho**2)
    step = stats.norm.pdf(values[:, None], rho * values, spread) * weights
    passing = stats.norm.sf(limit, rho * values, spread) * weights
    density, total = stats.norm.pdf(values), stats.norm.sf(limit)
    for _ in grid.x[1:]:
        total += passing @ density
        density = step @ density
    return total


def dense_answer(model, samples, grid, limit, area, batches=150, size=4000):
    """Plain sampling for a common event; for a rare one, the estimator of Owen, Maximov and Chertkov."""
    points, rng = grid.points, np.random.default_rng(2)
    cross = model.kernel(samples.coords, points)
    weights = np.linalg.solve(model.kernel(samples.coords) + model.noise * np.eye(len(samples)), cross)
    gaps, covariance = limit - samples.values @ weights, model.kernel(points) - cross.T @ weights
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors[:, values > 1e-11] * np.sqrt(values[values > 1e-11])).T
    sd, needed = np.sqrt(covariance.diagonal()), 1 + int((area or 0) / np.prod(grid.spacing))
    chances, scores = stats.norm.sf(gaps / sd), []
    for _ in range(batches):
        fields = rng.normal(size=(size, len(root))) @ root
        if chances.max() > 0.01:
            scores.append(np.mean((fields > gaps).sum(axis=1) >= needed))
            continue
        node = rng.choice(len(points), size, p=chances / chances.sum())
        lift = (
            sd[node] * stats.norm.isf(chances[node] * (1 - rng.random(size))) - fields[np.arange(size), node]
        )
        counts = (fields + covariance[node] * (lift / sd[node] ** 2)[:, None] > gaps).sum(axis=1)
        scores.append(np.mean((counts >= needed) * chances.sum() / np.maximum(counts, 1)))
    return np.mean(scores)


LINE = gk.Model(gk.Exponential(length=20), mean=0), None, gk.Grid(np.arange(200))
ROUGH = gk.Model(gk.Exponential(length=0.5), noise=0.05, mean=0), SAMPLES, square(16)
SMOOTH = gk.Model(gk.SquaredExponential(length=0.25), noise=0.05, mean=0), SAMPLES, square(30)
CASES = [
    *(("rough line", LINE, limit, None, markov_answer) for limit in (0.55, 3.0, 6.4)),
    *(("rough plane", ROUGH, limit, None, dense_answer) for limit in (2.0, 3.2, 5.0)),
    *(("smooth plane", SMOOTH, limit, None, dense_answer) for limit in (1.6, 2.8, 4.0, 6.0)),
    *(("rough plane, area", ROUGH, limit, 0.05, dense_answer) for limit in (1.5, 3.0)),
]


def main(seeds=400):
    warnings.filterwarnings("ignore", "The estimate did not converge")
    print(
        f"{seeds} seeds, rtol={RTOL}. Width is the mean half-width over 1.96 standard "
        "deviations of the estimates."
    )
    print("| Field | P | Method | Coverage | Width | Fields |\n|---|---|---|---|---|---|")
    for name, problem, limit, area, answer in CASES:
        truth = answer(*problem, limit, area)
        for method in ("plain", "control", "importance", "auto"):
            # Counting cannot reach a rare event, but its interval must be honest when it gives up.
            most = 2000 if truth < 0.01 and method in ("plain", "control") else 200_000
            runs = [
                gk.estimate_exceedance(
                    *problem, limit, area=area, method=method, rtol=RTOL, max_fields=most, seed=seed
                )
                for seed in range(seeds)
            ]
            low, high = np.array([run.interval for run in runs]).T
            spread = np.std([run.probability for run in runs])
            width = f"{np.mean(high - low) / (2 * 1.96 * spread):.2f}" if spread and most > 2000 else "-"
            coverage, fields = (
                np.mean((low <= truth) & (truth <= high)),
                np.mean([run.fields for run in runs]),
            )
            print(
                f"| {name} | {truth:.3g} | {method} | {coverage:.1%} | {width} | {fields:,.0f} |", flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
