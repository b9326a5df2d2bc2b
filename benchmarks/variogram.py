"""The empirical variogram beside R gstat (Debian's r-cran-gstat), and its growth with the number of samples.

python benchmarks/variogram.py
"""

import shutil
import statistics
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import geokrige as gk

EDGES = np.linspace(0, 470, 16)  # a third of the site's diagonal, as is gstat's default

GSTAT = """
suppressMessages(library(gstat))
table <- read.csv(commandArgs(TRUE)[1], header = FALSE, col.names = c("x", "y", "value"))
edges <- as.numeric(commandArgs(TRUE)[-1])
seconds <- system.time(bins <- variogram(value ~ 1, ~ x + y, table, boundaries = edges))[["elapsed"]]
cat(sprintf("%.17g", c(seconds, bins$gamma)))
"""


def synthetic(count):
    random = np.random.default_rng(0)
    coords = random.uniform(0, 1000, (count, 2))
    return gk.Samples(coords, np.sin(coords / 90).sum(axis=1) + random.normal(size=count))


def timed(samples, repeats=1, **options):
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        variogram = gk.empirical_variogram(samples, edges=EDGES, **options)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), variogram


def gstat(samples):
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "samples.csv"), Path(folder, "variogram.R")
        np.savetxt(table, np.column_stack([samples.coords, samples.values]), delimiter=",")
        script.write_text(GSTAT)
        done = subprocess.run(["Rscript", script, table, *map(str, EDGES)], capture_output=True, check=True)
    seconds, *gamma = map(float, done.stdout.split())
    return seconds, np.array(gamma)


def compare_with_gstat():
    samples = synthetic(20_000)
    ours, variogram = timed(samples, repeats=7)
    if shutil.which("Rscript") is None:
        print(f"20,000 samples, 15 bins: {ours:.3f} s. Install r-cran-gstat for the comparison.")
        return
    theirs, gamma = gstat(samples)
    np.testing.assert_allclose(variogram.gamma, gamma, rtol=1e-8)
    print(f"20,000 samples, 15 bins: {ours:.3f} s; gstat {theirs:.2f} s; ratio {theirs / ours:.0f}")


def show_growth():
    print(f"\n{'estimator':<10}{'samples':>10}{'used':>10}{'pairs':>15}{'seconds':>9}{'peak MB':>9}")
    timed(synthetic(100), estimator="dowd")
    for estimator, count in [("matheron", 10**4), ("matheron", 10**5), ("matheron", 10**6), ("dowd", 10**4)]:
        samples = synthetic(count)
        tracemalloc.start()
        with warnings.catch_warnings(action="ignore", category=gk.GeokrigeWarning):  # "used" shows a subset
            seconds, variogram = timed(samples, estimator=estimator)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        used, pairs = variogram.samples_used, int(variogram.pairs.sum())
        print(f"{estimator:<10}{count:>10,}{used:>10,}{pairs:>15,}{seconds:>9.2f}{peak:>9.0f}")


def main():
    compare_with_gstat()
    show_growth()


if __name__ == "__main__":
    main()
