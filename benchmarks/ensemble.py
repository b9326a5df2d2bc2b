"""Three checks of `fit_ensemble` and the report.

python benchmarks/ensemble.py interval     how often the report's own interval holds the probability
python benchmarks/ensemble.py gains        the gain over plain sampling, as the event gets rarer
python benchmarks/ensemble.py wells FILE   held-out wells of the DPHE/BGS arsenic survey of Bangladesh
"""

import multiprocessing
import os
import sys
import warnings
from pathlib import Path

import numpy as np

import geokrige as gk
from geokrige.assessment.inputs import ReportInputs
from geokrige.assessment.request import Request
from geokrige.decisions.averaged import AveragedExceedance
from geokrige.decisions.event import Event
from geokrige.decisions.sampler import ExceedanceProblem

DATA = Path(__file__).resolve().parent.parent / "data"
LIMITS, SEEDS, REFERENCES = (2500, 5000, 15_000), 80, 8
BINS = np.array([0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])
warnings.simplefilter("ignore", gk.GeokrigeWarning)


def meuse(every, spacing):
    samples = gk.read_samples(DATA / "meuse.csv", value="zinc", crs="EPSG:28992", units="mg/kg")[::every]
    return samples, gk.Grid.around(samples, spacing, boundary=DATA / "meuse_area.geojson")


def reported(seed):
    """The report's own steps, less the maps and the page."""
    samples, grid = meuse(3, 200)
    inputs = ReportInputs.of(samples, Request(LIMITS, grid=grid, seed=seed))
    events = (Event.of(inputs.problem, limit) for limit in LIMITS)
    questions = (ExceedanceProblem(inputs.problem, event, "auto", 0.05, seed) for event in events)
    found = [AveragedExceedance.of(inputs.mixture.families, question) for question in questions]
    return [(*each.interval, *each.whole.interval) for each in found]


def reference(seed):
    """By counting, under a large ensemble from other chains."""
    samples, grid = meuse(3, 200)
    models = gk.fit_ensemble(samples, seed=1000 + seed, size=400)
    return gk.exceedance_curve(models, samples, grid, LIMITS, size=40_000, seed=seed)["probability"].values


def interval():
    os.environ["GEOKRIGE_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        truths, ends = np.array(pool.map(reference, range(REFERENCES))), pool.map(reported, range(SEEDS))
    print("| Limit | P | `interval` holds it | `fields_interval` alone |\n|---|---|---|---|")
    for limit, truth, (low, high, *fields) in zip(LIMITS, truths.T, np.moveaxis(ends, 0, 2), strict=True):
        chance, error = truth.mean(), truth.std(ddof=1) / REFERENCES**0.5
        held = [np.mean((a <= chance) & (chance <= b)) for a, b in ((low, high), fields)]
        print(f"| {limit:,} | {chance:.3g} ± {error:.1g} | {held[0]:.0%} | {held[1]:.0%} |")


def gains():
    samples, grid = meuse(1, 80)
    models = gk.fit_ensemble(samples, seed=1)
    print("| Limit | P | Fields | Gain |\n|---|---|---|---|")
    for limit in (5000, 20_000, 50_000, 100_000):
        found = gk.estimate_exceedance(models, samples, grid, limit, seed=1)
        print(f"| {limit:,} | {found.probability:.2g} | {found.fields:,} | {found.variance_reduction:,.0f} |")


def wells(path):
    everything, said, seen = gk.read_samples(path, value="As"), [], []
    for split in range(3):
        order = np.random.default_rng([2001, split]).permutation(len(everything))
        known, others = everything[np.sort(order[:1500])], everything[np.sort(order[1500:])]
        found = gk.krige(gk.fit_ensemble(known, seed=split), known, others, thresholds=50, measurement=True)
        print(f"Mean {float(found['estimate'].mean()):.1f}, against the wells' {others.values.mean():.1f}")
        said.append(found["probability"].values[0])
        seen.append(others.values > 50)
    print("\n| Forecast | Wells | Said | Seen | Seen less said, by split |\n|---|---|---|---|---|")
    said, seen = np.array(said), np.array(seen)
    for place in np.unique(bins := np.digitize(said, BINS[1:-1])):
        own = bins == place
        gaps = ", ".join(
            f"{100 * (b[k] - a[k]).mean():+.1f}" for a, b, k in zip(said, seen, own, strict=True)
        )
        cells = f"{own.sum():,} | {said[own].mean():.1%} | {seen[own].mean():.1%} | {gaps}"
        print(f"| {BINS[place]:.0%} to {BINS[place + 1]:.0%} | {cells} |")


if __name__ == "__main__":
    {"interval": interval, "gains": gains, "wells": wells}[sys.argv[1]](*sys.argv[2:])
