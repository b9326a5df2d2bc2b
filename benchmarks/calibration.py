"""Are exceedance probabilities from 25 samples better calibrated with the posterior than with a single fit?

    python benchmarks/calibration.py --fields 360

Each synthetic field comes from a known model and is sampled at 25 random sites. The fit and the posterior are
told the family and nothing else, and the posterior has its default priors. The true model is scored too: no
method can expect to beat it. The limits lie above the largest sample, by steps of the samples' deviation.
"""

import argparse
import warnings

import numpy as np

import geokrige as gk

TRUTHS = {
    "exponential": gk.Exponential(length=0.3),
    "matern32": gk.Matern(nu=1.5, length=0.2),
    "squared_exponential": gk.SquaredExponential(length=0.15),
}
NOISES = (0.005, 0.03, 0.1, 0.3)  # of the sill
METHODS = ("single fit", "posterior", "true model")
NODES = np.stack(np.meshgrid(*[np.linspace(0, 1, 12)] * 2), axis=-1).reshape(-1, 2)
SITES, MODELS, REALIZATIONS = 25, 50, 2000
STEPS = np.array([0.0, 0.25, 0.5, 1.0, 1.5])
EDGES = np.array([0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1])


def trial(index):
    """Whether the field's maximum passes each limit, and each method's probability that it does."""
    rng = np.random.default_rng(index)
    family, kernel = list(TRUTHS.items())[index % len(TRUTHS)]
    truth = gk.Model(kernel, noise=NOISES[index % len(NOISES)])
    sites = rng.random((SITES, 2))
    points = np.vstack([sites, NODES])
    field = rng.multivariate_normal(np.zeros(len(points)), truth.kernel(points), method="eigh")
    samples = gk.Samples(sites, field[:SITES] + rng.normal(0, truth.noise**0.5, SITES))
    limits = samples.values.max() + STEPS * samples.values.std(ddof=1)

    fitted = gk.fit(samples, family, anisotropy="none").model
    start = gk.Model(fitted.kernel.structures[truth.kernel._name], noise=fitted.noise)
    mixture = gk.sample_posterior(start, samples, draws=100, seed=index).models(MODELS)
    forecasts = []
    for model in (fitted, mixture, truth):
        peaks = gk.simulate(model, samples, NODES, size=REALIZATIONS, seed=index).max("point").values
        # Half a count keeps the log score finite. It favours the method that is wrongly sure.
        forecasts.append(((peaks[:, None] > limits).sum(axis=0) + 0.5) / (REALIZATIONS + 1))
    return field[SITES:].max() > limits, forecasts


def print_reliability(happened, forecasts):
    print(f"{'forecast':14}" + "".join(f"{method:>26}" for method in METHODS))
    print(f"{'':14}" + f"{'cases':>10}{'said':>8}{'seen':>8}" * len(METHODS))
    bins = np.digitize(forecasts, EDGES[1:-1])
    gaps = np.zeros(len(METHODS))
    for row in range(len(EDGES) - 1):
        line = f"{f'{EDGES[row]:g} to {EDGES[row + 1]:g}':14}"
        for method in range(len(METHODS)):
            chosen = bins[:, method] == row
            if not chosen.any():
                line += f"{0:10}{'':16}"
                continue
            said, seen = forecasts[:, method][chosen].mean(), happened[chosen].mean()
            gaps[method] += chosen.mean() * abs(said - seen)
            line += f"{chosen.sum():10}{said:8.1%}{seen:8.1%}"
        print(line)
    print(f"{'mean gap':14}" + "".join(f"{gap:26.3f}" for gap in gaps))


def print_scores(happened, forecasts):
    """Standard errors are over fields, since the limits of one field are not independent."""
    losses = -np.log(np.where(happened[:, None], forecasts, 1 - forecasts)).mean(axis=2)
    print(f"\n{'log loss':22}" + "".join(f"{method:>12}" for method in METHODS) + "   posterior's gain")
    groups = {name: losses[start :: len(TRUTHS)] for start, name in enumerate(TRUTHS)} | {"all": losses}
    for name, group in groups.items():
        gain = group[:, 0] - group[:, 1]
        means = "".join(f"{loss:12.3f}" for loss in group.mean(axis=0))
        print(f"{name:22}{means}   {gain.mean():.3f} ± {gain.std(ddof=1) / len(gain) ** 0.5:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--fields", type=int, default=360)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GeokrigeWarning)  # 25 samples give many, and the chains are short
        trials = [trial(index) for index in range(parser.parse_args().fields)]
    happened, forecasts = map(np.array, zip(*trials, strict=True))
    print_reliability(happened, forecasts)
    print_scores(happened, forecasts)


if __name__ == "__main__":
    main()
