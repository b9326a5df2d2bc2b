"""How the time and memory of `fit` and `krige`, with no options, grow from n to 10 n samples.

    python benchmarks/large_data.py [--sizes 10000 100000 1000000]

Each size runs in a process of its own, on a synthetic field kriged to as many nodes as there are samples.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import geokrige as gk

WAVES, LENGTH, NOISE_SD, MOST_BYTES = 500, 0.05, 0.2, 2e9


def field(points: np.ndarray) -> np.ndarray:
    """A sum of random waves whose covariance is, on average, the exponential."""
    rng = np.random.default_rng(0)
    frequencies = rng.normal(size=(2, WAVES)) / np.abs(rng.normal(size=WAVES)) / LENGTH
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    parts = np.array_split(points, len(points) // 2000 + 1)
    sums = [np.cos((part @ frequencies + phases).astype(np.float32)).sum(axis=1) for part in parts]
    return np.sqrt(2 / WAVES) * np.concatenate(sums)


def run(count: int) -> tuple[float, ...]:
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    rng, axis = np.random.default_rng(1), np.linspace(0, 1, round(count**0.5))
    coords, grid = rng.random((count, 2)), gk.Grid(axis, axis)
    samples = gk.Samples(coords, field(coords) + NOISE_SD * rng.normal(size=count))
    started = time.perf_counter()
    model = gk.fit(samples).model
    fitted = time.perf_counter()
    result = gk.krige(model, samples, grid)
    ended = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    miss = result["estimate"].values.ravel() - field(grid.points)
    coverage = np.mean(miss**2 < 1.96**2 * result["variance"].values.ravel())
    return fitted - started, ended - fitted, peak, np.sqrt(np.mean(miss**2)), coverage


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    print("| Samples and nodes | Fit (s) | Kriging (s) | Peak memory (MB) | RMSE | 95% coverage |")
    print("|---|---|---|---|---|---|")
    peaks = []
    for count in parser.parse_args().sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            fit, krige, peak, rmse, coverage = process.submit(run, count).result()
        print(
            f"| {count:,} | {fit:.1f} | {krige:.1f} | {peak / 1e6:,.0f} | {rmse:.3f} | {coverage:.1%} |",
            flush=True,
        )
        peaks.append(peak)
    return int(max(peaks) > MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
