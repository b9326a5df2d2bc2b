"""Do the probabilities come true on ground that is known everywhere?

    python benchmarks/ground.py SITES.npz [--repeats 0 1] [--single]
    python benchmarks/ground.py gaussian

Each array of the file is a field, with the columns x, y and value. Surveys of 40 and of 100 points are drawn
from each. The default ensemble is fitted to a survey alone, and 400 fields at the other points are set beside
the truth there. "Plots" are the 16 cells between the quartiles of x and y. `--single` scores one fitted model
instead, and "gaussian" scores synthetic Gaussian fields.
"""

import argparse
import multiprocessing
import os
import warnings
import zlib

import numpy as np
from scipy import stats

import geokrige as gk

SIZES, FIELDS = (40, 100), 400
MEASURES = {
    "above": "True maximum above the 95% point",
    "maximum": "90% interval holds the maximum",
    "mean": "90% interval holds the site's mean",
    "share": "90% interval holds the share above a limit",
    "plots": "90% interval holds a plot's mean",
    "points": "90% interval holds a single point",
    "exploded": "Expected mean over twice the truth",
}


def gaussian_fields():
    """Three families, with and without a nugget, about means of 0 and 10."""
    rng, fields = np.random.default_rng(0), {}
    kernels = gk.Exponential(length=0.2), gk.Matern(length=0.15), gk.SquaredExponential(length=0.1)
    for index in range(24):
        points, kernel = (
            rng.random((1000, 2)),
            kernels[index % 3] + gk.Nugget(variance=(1e-6, 0.2)[index % 2]),
        )
        values = 10 * (index % 4 // 2) + np.linalg.cholesky(kernel(points)) @ rng.standard_normal(len(points))
        fields[f"gaussian_{index}"] = np.column_stack([points, values])
    return fields


def survey(name, field, size, repeat):
    order = np.random.default_rng([zlib.crc32(name.encode()), size, repeat]).permutation(len(field))
    return gk.Samples(field[order[:size], :2], field[order[:size], 2]), field[np.sort(order[size:])]


def holds(forecasts, truth):
    low, high = np.quantile(forecasts, [0.05, 0.95], axis=0)
    return np.mean((low <= truth) & (truth <= high))


def score(fields, rest, highest):
    """`highest` is the survey's highest value, which each plot is forecast to pass or not."""
    truth, limit = rest[:, 2], np.quantile(rest[:, 2], 0.9)
    east, north = (np.digitize(axis, np.quantile(axis, [0.25, 0.5, 0.75])) for axis in rest.T[:2])
    plots = [4 * east + north == plot for plot in np.unique(4 * east + north)]
    weights = (2 * np.arange(len(fields)) + 1 - len(fields)) / len(fields) ** 2
    crps = np.abs(fields - truth).mean() - (weights @ np.sort(fields, axis=0)).mean()
    return {
        "above": truth.max() > np.quantile(fields.max(axis=1), 0.95),
        "maximum": holds(fields.max(axis=1), truth.max()),
        "mean": holds(fields.mean(axis=1), truth.mean()),
        "share": holds((fields > limit).mean(axis=1), (truth > limit).mean()),
        "plots": np.mean([holds(fields[:, plot].mean(axis=1), truth[plot].mean()) for plot in plots]),
        "points": holds(fields, truth),
        "exploded": truth.min() >= 0 and fields.mean() > 2 * truth.mean(),
        "crps": crps / truth.std(),
        "said": [(fields[:, plot].max(axis=1) > highest).mean() for plot in plots],
        "seen": [truth[plot].max() > highest for plot in plots],
    }


def trial(case):
    name, field, size, repeat, is_single = case
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    samples, rest = survey(name, field, size, repeat)
    model = gk.fit(samples, transform="auto").model if is_single else gk.fit_ensemble(samples, seed=repeat)
    fields = gk.simulate(model, samples, rest[:, :2], size=FIELDS, seed=repeat).values
    return score(fields, rest, samples.values.max())


def summary(scores):
    found = {text: f"{np.mean([each[key] for each in scores]):.1%}" for key, text in MEASURES.items()}
    said, seen = (np.concatenate([each[key] for each in scores]) for key in ("said", "seen"))
    clipped = np.clip(said, 0.002, 0.998)
    return found | {
        "Log loss of the plots' forecasts": f"{-np.log(np.where(seen, clipped, 1 - clipped)).mean():.3f}",
        "Happened when given under 1%": f"{seen[said < 0.01].sum()} of {(said < 0.01).sum()}",
        "CRPS over the field's deviation": f"{stats.gmean([each['crps'] for each in scores]):.3f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--repeats", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--single", action="store_true")
    given = parser.parse_args()
    known = gaussian_fields() if given.file == "gaussian" else np.load(given.file)
    cases = [(k, known[k], n, repeat, given.single) for k in known for n in SIZES for repeat in given.repeats]
    os.environ["GEOKRIGE_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        table = summary(pool.map(trial, cases, chunksize=1))
    print(f"| Measure, over {len(cases)} surveys | |\n|---|---|")
    print(*(f"| {measure} | {value} |" for measure, value in table.items()), sep="\n")
