"""What neighbourhoods lose against exact kriging, on synthetic layouts of about 5,000 samples.

    python benchmarks/neighbourhoods.py

The figure is the mean excess of the kriging variance over the exact one. It does not depend on the values.
"""

import warnings

import numpy as np

import geokrige as gk


def cases() -> dict[str, tuple[np.ndarray, np.ndarray, gk.Kernel, float]]:
    """By name: the sites, the targets, the kernel and the noise."""
    rng = np.random.default_rng(5)
    sites, anywhere = rng.uniform(-1, 1, (6500, 2)), rng.uniform(-1, 1, (200, 2))
    ring, gap = sites[np.hypot(*sites.T) > 0.5], rng.uniform(-0.3, 0.3, (200, 2))
    depths = np.tile(np.linspace(0, 0.5, 100), 50)
    holes = np.column_stack([np.repeat(rng.uniform(-1, 1, (50, 2)), 100, axis=0), depths])
    between = np.column_stack([anywhere, rng.uniform(0, 0.5, 200)])
    return {
        "even, rough": (sites[:5000], anywhere, gk.Exponential(length=0.3), 0.05),
        "even, smooth": (sites[:5000], anywhere, gk.Matern(length=0.3, nu=2.5), 0.05),
        "even, noise as large as the sill": (sites[:5000], anywhere, gk.Exponential(), 1.0),
        "in a gap, rough": (ring, gap, gk.Exponential(), 0.05),
        "in a gap, smooth": (ring, gap, gk.Matern(length=0.5), 0.01),
        "between 50 boreholes": (holes, between, gk.Exponential(length=(0.8, 0.8, 0.3)), 0.1),
    }


def main() -> None:
    warnings.filterwarnings("ignore", ".*switched to neighbourhoods", gk.GeokrigeWarning)
    print("| Layout | Automatic | `neighbors=120` | `neighbors=32` |\n|---|---|---|---|")
    for name, (sites, targets, kernel, noise) in cases().items():
        samples = gk.Samples(sites, np.zeros(len(sites)))
        model = gk.Model(kernel, noise=noise)
        exact, *others = (
            gk.krige(model, samples, targets, neighbors=count)["variance"].values
            for count in (len(sites), None, 120, 32)
        )
        print(f"| {name} |", *(f"{np.mean(variance / exact - 1):.1%} |" for variance in others))


if __name__ == "__main__":
    main()
