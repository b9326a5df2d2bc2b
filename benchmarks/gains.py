"""What each method of `estimate_exceedance` gains over plain sampling, on the permeability study.

    python benchmarks/gains.py TRUE_PERM.npy

The file is the natural log of the first 110 rows of SPE10 model 2, layer 1 (see examples/permeability.py).
The gain per field is P (1 − P) / (fields × standard error²). Every field counts, those of the pilot too, and
the standard error holds the error of the control's mean and the allowance for fields not yet seen. The gain
per second also counts the set-up, against the time that plain sampling would take for the same error.
"""

import sys
import time
import warnings

import numpy as np

import geokrige as gk

GRID = gk.Grid(np.linspace(0, 59, 257), np.linspace(0, 109, 257))
SITES = {25: (range(10, 51, 10), range(15, 96, 20)), 121: (range(5, 56, 5), range(5, 106, 10))}
MODELS = {
    "exp25": (gk.Exponential(variance=12.395, length=64.587), 0.0, 25),
    "se25": (gk.SquaredExponential(variance=9.047, length=(21.891, 16.330)), 0.5859, 25),
    "exp121": (gk.Exponential(variance=11.427, length=40.394), 0.0346, 121),
}
CASES = [("exp25", 8), ("se25", 8), ("exp121", 10.5), ("exp121", 12), ("exp121", 14)]
MOST_FIELDS = 8000


def timed(*problem, **options):
    started = time.perf_counter()
    found = gk.estimate_exceedance(*problem, seed=1, **options)
    return found, time.perf_counter() - started


def main(path):
    warnings.filterwarnings("ignore", "The estimate did not converge")
    field = np.load(path)
    print("| Case | Method | P | 95% interval | Fields | Seconds | Gain per field | Gain per second |")
    print("|---|---|---|---|---|---|---|---|")
    for case, limit in CASES:
        kernel, noise, count = MODELS[case]
        x, y = (mesh.ravel() for mesh in np.meshgrid(*SITES[count]))
        problem = (
            gk.Model(kernel, noise=noise, mean=0),
            gk.Samples(np.column_stack([x, y]), field[y, x]),
            GRID,
            limit,
        )
        timed(*problem, max_fields=4)  # compiles
        set_up = timed(*problem, method="plain", max_fields=4)[1]
        for method in ("plain", "control", "importance", "auto"):
            found, seconds = timed(*problem, method=method, rtol=0.02, max_fields=MOST_FIELDS)
            if method == "plain":
                per_field = (seconds - set_up) / found.fields
            per_second = (set_up + per_field * found.fields * found.variance_reduction) / seconds
            low, high = found.interval
            print(
                f"| `{case}` > {limit} | {method} | {found.probability:.3g} | {low:.3g} to {high:.3g} | "
                f"{found.fields:,}{'' if found.converged else ' (stopped)'} | {seconds:.1f} | "
                f"{found.variance_reduction:.3g} | {per_second:.3g} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
