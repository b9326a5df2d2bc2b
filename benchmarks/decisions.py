"""Do the limits of means, the quantities and the dig plans come true on ground that is known everywhere?

    python benchmarks/decisions.py SITES.npz [--repeats 0 1]
    python benchmarks/decisions.py speed

The surveys are those of `ground.py`. Each field is answered on a grid of about its own density, which keeps
the cells that hold a true value. "Plots" are 4 by 4 equal cells, and the blocks of the dig plan 8 by 8. The
cut-off is the field's own 90th percentile, and the limit for digging the survey's 70th percentile. A limit
taken from the true blocks would guarantee failures that no forecast could know of.
"""

import argparse
import multiprocessing
import os
import time
import warnings

import numpy as np
import shapely
from ground import SIZES, survey

import geokrige as gk


def grid_over(field):
    """The field's own lattice if it has one."""
    axes = [np.unique(column) for column in field.T[:2]]
    steps = np.array([np.median(np.diff(axis)) for axis in axes])
    extent = np.ptp(field[:, :2], axis=0)
    if np.prod(extent / steps) > 4 * len(field):
        steps[:] = 1.5 * np.sqrt(extent.prod() / len(field))
    cells = np.rint((field[:, :2] - field[:, :2].min(axis=0)) / steps).astype(int)
    mask = np.zeros(cells.max(axis=0)[::-1] + 1, dtype=bool)
    mask[cells[:, 1], cells[:, 0]] = True
    axes = [
        low + step * np.arange(n)
        for low, step, n in zip(field.min(axis=0), steps, mask.shape[::-1], strict=False)
    ]
    return gk.Grid(*axes, mask=mask), steps * mask.shape[::-1]


def true_means(field, outlines):
    inside = shapely.intersects_xy(shapely.from_wkt(outlines.ravel())[:, None], *field.T[:2])
    return (inside @ field[:, 2] / np.where(inside.sum(axis=1) >= 5, inside.sum(axis=1), np.nan)).reshape(
        outlines.shape
    )


def trial(case):
    name, field, size, repeat = case
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    samples, (grid, extent) = survey(name, field, size, repeat)[0], grid_over(field)
    models, truth, options = gk.fit_ensemble(samples, seed=repeat), field[:, 2], {"seed": repeat, "size": 400}
    corner = np.array([grid.x[0], grid.y[0]]) - np.array(grid.spacing) / 2
    lows = [corner + extent / 4 * place for place in np.ndindex(4, 4)]
    areas = [shapely.box(*corner, *corner + extent), *(shapely.box(*low, *low + extent / 4) for low in lows)]
    found = gk.assess_areas(models, samples, grid, areas, **options)
    site, plots = found.isel(area=0), found.isel(area=slice(1, None))
    means = true_means(field, plots["geometry"].values)
    known, cutoff = np.isfinite(means), np.quantile(truth, 0.9)

    # The units only let the quantities be asked for: shares do not depend on them.
    ore = gk.Samples(samples.coords, samples.values, units="ppb", coord_units="m")
    curve = gk.grade_tonnage(models, ore, grid, [-1e30, cutoff], density=1, thickness=1, **options)
    low, _, high = curve["tonnage"].values[1] / curve["tonnage"].values[0]
    least, _, most = 1e9 * curve["mass"].values[1] / curve["tonnage"].values[0]

    limit = np.quantile(samples.values, 0.7)
    plan = gk.plan_excavation(models, samples, grid, limit, block=extent / 8, risk=0.2, **options)
    in_blocks = true_means(field, plan["geometry"].values)
    left = (plan["dig"].values == 0) & np.isfinite(in_blocks)
    is_amount = bool(truth.min() >= 0)
    return {
        "site": [site["upper"].item() >= truth.mean()],
        "plots": plots["upper"].values[known] >= means[known],
        "student": [site["student"].item() >= truth.mean()],
        "chebyshev": [site["chebyshev"].item() >= truth.mean()],
        "ratio": [site["upper"].item() / truth.mean()] * is_amount,
        "plot ratio": plots["upper"].values[means > 0] / means[means > 0] if is_amount else [],
        "chebyshev ratio": [site["chebyshev"].item() / truth.mean()] * is_amount,
        "tonnage": [low <= np.mean(truth > cutoff) <= high],
        "mass": [least <= np.mean(truth * (truth > cutoff)) <= most],
        "said": [plan["probability"].values[left].sum()],
        "seen": [np.sum(in_blocks[left] > limit)],
    }


def table(scores):
    found = {key: np.concatenate([each[key] for each in scores]) for key in scores[0]}
    rows = {
        "Upper 95% limit covers the site's mean": f"{found['site'].mean():.1%}",
        "... by Student; by Chebyshev": f"{found['student'].mean():.1%}; {found['chebyshev'].mean():.1%}",
        "Upper 95% limit covers a plot's mean": f"{found['plots'].mean():.1%}",
    }
    for key, text in (
        ("ratio", "the site"),
        ("plot ratio", "a plot"),
        ("chebyshev ratio", "the site, by Chebyshev"),
    ):
        rows[f"Limit over the truth, for {text}: median; over 10"] = (
            f"{np.median(found[key]):.2f}; {np.mean(found[key] > 10):.1%}"
        )
    rows |= {
        f"90% interval holds the {key} above a cut-off": f"{found[key].mean():.1%}"
        for key in ("tonnage", "mass")
    }
    rows["Failing blocks left: said; seen"] = f"{found['said'].sum():.0f}; {found['seen'].sum():.0f}"
    return [f"| {measure} | {value} |" for measure, value in rows.items()]


def speed():
    """200 irregular plots and 300 synthetic samples, beside `simulate` on the same grid."""
    rng, kernel = np.random.default_rng(0), gk.Exponential(length=60) + gk.Nugget(variance=0.2)
    places, site = rng.uniform(0, 400, (300, 2)), shapely.box(0, 0, 400, 400)
    samples = gk.Samples(
        places, gk.simulate(gk.Model(kernel, mean=4, transform="log"), None, places, seed=1)[0]
    )
    plots = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 400, (200, 2)))))
    plots, grid = list(shapely.intersection(plots, site)), gk.Grid.around(samples, boundary=site)
    for name, model in (
        ("One model", gk.Model(kernel, transform="log")),
        ("The ensemble", gk.fit_ensemble(samples, seed=1)),
    ):
        gk.assess_areas(gk.Ensemble(model)[0], samples, grid, plots, threshold=100, size=200)  # compiles
        started = time.perf_counter()
        gk.simulate(model, samples, grid, size=2000, seed=1)
        middle = time.perf_counter()
        gk.assess_areas(model, samples, grid, plots, threshold=100, size=2000, seed=1)
        fields, areas = middle - started, time.perf_counter() - middle
        print(f"{name}: fields {fields:.1f} s, plots {areas:.1f} s, ratio {areas / fields:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--repeats", type=int, nargs="+", default=[0, 1])
    given = parser.parse_args()
    if given.file == "speed":
        raise SystemExit(speed())
    known = np.load(given.file)
    cases = [(name, known[name], n, repeat) for name in known for n in SIZES for repeat in given.repeats]
    os.environ["GEOKRIGE_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        print(
            f"| Measure, over {len(cases)} surveys | |\n|---|---|",
            *table(pool.map(trial, cases, chunksize=1)),
            sep="\n",
        )
