"""Each stage beside its fastest peer, as ratios from one run, and then the demo. `make benchmark` runs this.

    python benchmarks/speed.py [ROW ...]

Every contender has a process of its own, so that its peak memory can be read. Its time is the median
of at least five warm runs and two seconds, or one run of a peer that takes over ten seconds. The
answers must agree.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import contenders
import numpy as np

REPEATS, LEAST, SLOW = 5, 2, 10
# The tolerance is relative to the largest number in the answer, or for a fit to each parameter.
ROWS = {
    "variogram": ("Variogram of 20,000 points, 15 bins", ("gstat", "gstools"), 1e-8),
    "matrix": ("Exponential kernel matrix, 4000²", ("sklearn",), 1e-12),
    "kriging": ("Kriging with variance, 1,000 samples to 257²", ("sklearn",), 1e-8),
    "likelihood": ("Maximum likelihood, 1,000 samples, Matérn 3/2, two lengths", ("gpboost",), 0.01),
    "local": ("Local kriging, 100,000 samples to 500², 32 neighbours", ("gstat",), 1e-8),
    "vecchia": ("Vecchia fit, 100,000 samples, 20 neighbours", ("gpboost",), 0.05),  # the orderings differ
    "field": ("500 fields on a 257² unit grid, exponential of length 20", ("gaussianfft",), 0.02),
    "conditional": (
        "1,000 fields given 121 boreholes (the peer's are unconditional)",
        ("gaussianfft",),
        0.05,
    ),
}
NAMES = {"sklearn": "scikit-learn", "gpboost": "GPBoost", "gstools": "GSTools"}
GSTAT = """
suppressMessages(library(gstat))
table <- as.data.frame(matrix(readBin("table", "double", 1e6), ncol = 3, byrow = TRUE))
names(table) <- c("x", "y", "value")
{setup}
seconds <- c()
for (run in 0:{repeats}) {{
  seconds <- c(seconds, system.time(answer <- {call})[["elapsed"]])
  if (seconds[1] > {slow}) break
}}
writeBin(c(median(if (length(seconds) > 1) seconds[-1] else seconds), answer), "result")
"""


def contend(name):
    """In the child process: write the time and then the answer to the file "result"."""
    run, seconds = getattr(contenders, name)(), []
    while len(seconds) <= REPEATS or sum(seconds[1:]) < LEAST:
        if seconds and seconds[0] > SLOW and not name.endswith("geokrige"):
            break
        started = time.perf_counter()
        answer = np.array(run())
        seconds.append(time.perf_counter() - started)
    np.r_[statistics.median(seconds[1:] or seconds), answer.ravel()].tofile("result")


def peak_megabytes(command, folder):
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, Path(__file__).resolve(), "--contend", name]
        if name.endswith("gstat"):
            data, setup, call = getattr(contenders, name)()
            np.column_stack(data).tofile(Path(folder, "table"))
            Path(folder, "run.R").write_text(GSTAT.format(setup=setup, call=call, repeats=REPEATS, slow=SLOW))
            command = ["Rscript", "run.R"]
        memory, result = peak_megabytes(command, folder), np.fromfile(Path(folder, "result"))
    return result[0], memory, result[1:]


def time_the_demo():
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):  # the first run may compile
            started = time.perf_counter()
            memory = peak_megabytes([sys.executable, "-m", "geokrige", "demo"], folder)
    print(f"\nThe demo takes {time.perf_counter() - started:.0f} s and {memory:,.0f} MB once compiled.")


def main(chosen):
    print("| Work | geokrige | Peer | Ratio | Answers differ by |\n|---|---|---|---|---|")
    for row in (row for row in ROWS if row in chosen):
        title, peers, tolerance = ROWS[row]
        ours, our_memory, answer = measure(f"{row}_geokrige")
        for peer in peers:
            theirs, memory, expected = measure(f"{row}_{peer}")
            scale = np.abs(expected) if peer == "gpboost" else np.abs(expected).max()
            difference = np.max(np.abs(answer - expected) / scale)
            print(
                f"| {title} | {ours:.3g} s, {our_memory:,.0f} MB | {NAMES.get(peer, peer)}: {theirs:.3g} s, "
                f"{memory:,.0f} MB | {theirs / ours:.1f}× | {difference:.0e} |",
                flush=True,
            )
            if not difference <= tolerance:
                sys.exit(
                    f"The answers differ by more than {tolerance:g}: {answer[:5]} against {expected[:5]}."
                )
    if "demo" in chosen:
        time_the_demo()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--contend"]:
        contend(sys.argv[2])
    else:
        main(sys.argv[1:] or [*ROWS, "demo"])
