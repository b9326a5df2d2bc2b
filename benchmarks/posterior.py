"""The posterior's speed on Durham's weekly temperatures, and its simulation-based calibration.

    python benchmarks/posterior.py --durham PATH/durham_weekly_temperature.csv --replicates 120

Calibration (Talts and others 2018): draw parameters from the prior, synthetic samples from them, and a
posterior from those. If the sampler is right, the truth's rank among the draws is uniform.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import geokrige as gk

WANTED_DRAWS, ALLOWED_SECONDS = 1000, 10
SITES, RANKED, BINS = 25, 39, 10
PRIORS = {
    "variance": stats.lognorm(1),
    "length": stats.truncpareto(1, 20, scale=0.1),  # has mass against its bound
    "noise": stats.f(1, 3, scale=0.05),  # and this against 0
}


def speed(path):
    table = pd.read_csv(path)[:156]
    samples, passed = gk.Samples(table["week"], table["avg_temp"]), True
    print(f"{'kernel':20}{'seconds':>8}{'CPU':>6}{'least effective':>17}{'largest R-hat':>15}{'in 10 s':>9}")
    for kernel, shortest in ((gk.SquaredExponential(), 6**-0.5), (gk.Exponential(), 1 / 3)):
        priors = dict.fromkeys(["variance", "noise"], stats.invgamma(2))
        priors["length"] = stats.truncpareto(1, 52, scale=shortest)
        wall, cpu = time.perf_counter(), time.process_time()
        posterior = gk.sample_posterior(gk.Model(kernel), samples, priors, seed=1)
        wall, cpu, summary = time.perf_counter() - wall, time.process_time() - cpu, posterior.summary()
        effective, r_hat = summary[["ess_bulk", "ess_tail"]].min(axis=None), summary["r_hat"].max()
        name, rate = type(kernel).__name__, effective / wall * ALLOWED_SECONDS
        print(f"{name:20}{wall:8.1f}{cpu:6.1f}{effective:17,.0f}{r_hat:15.3f}{rate:9,.0f}")
        passed &= effective >= WANTED_DRAWS and wall <= ALLOWED_SECONDS and r_hat < 1.01
    return passed


def features(kernel, noise):
    """Numbers that do not depend on how the axes are named."""
    found = {"variance": kernel.variance, "noise": noise}
    if not isinstance(kernel.length, tuple):
        return found | {"length": kernel.length}
    azimuth = kernel.azimuth + 90 * (kernel.length[1] > kernel.length[0])
    return found | {"longer": max(kernel.length), "shorter": min(kernel.length), "azimuth": azimuth % 180}


def ranks(replicate, rotated):
    rng = np.random.default_rng([replicate, rotated])
    variance, noise = (PRIORS[name].rvs(random_state=rng) for name in ("variance", "noise"))
    length = PRIORS["length"].rvs(1 + rotated, random_state=rng)
    truth = gk.Exponential(variance=variance, length=length, azimuth=rng.uniform(0, 180))
    sites = rng.random((SITES, 2))
    values = rng.multivariate_normal(np.zeros(SITES), truth(sites) + noise * np.eye(SITES), method="cholesky")

    start = gk.Exponential(length=(0.4, 0.2), azimuth=45) if rotated else gk.Exponential(length=0.3)
    posterior = gk.sample_posterior(
        gk.Model(start), gk.Samples(sites, values), PRIORS, draws=150, seed=replicate
    )
    drawn = pd.DataFrame(features(model.kernel, model.noise) for model in posterior.models(RANKED))
    # Under its flat prior, the mean's rank is uniform whatever its true value.
    drawn["mean"] = rng.choice(posterior.draws["mean"].values.ravel(), RANKED, replace=False)
    return (drawn < pd.Series(features(truth, noise) | {"mean": 0.0})).sum()


def calibration(replicates):
    levels = []
    for rotated, count in ((False, replicates), (True, replicates // 2)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The chains cannot be trusted")  # they are short on purpose
            table = pd.DataFrame(ranks(replicate, rotated) for replicate in range(count))
        print(f"\n{'Rotated' if rotated else 'Isotropic'} exponential, {count} replicates: ranks by tenth")
        for name, column in table.items():
            counts = np.bincount(column * BINS // (RANKED + 1), minlength=BINS)
            levels.append(stats.chisquare(counts).pvalue)
            print(f"{name:10}{''.join(f'{n:4}' for n in counts)}   p = {levels[-1]:.2f}", flush=True)
    return min(levels) > 0.01 / len(levels)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--durham", type=Path, help="the weekly temperatures; without it, speed is skipped")
    parser.add_argument("--replicates", type=int, default=120, help="0 skips the calibration")
    options = parser.parse_args()
    gk.Exponential()([0.0, 1.0])  # compiled before any timing
    misses = []
    if options.durham and not speed(options.durham):
        misses.append(f"Missed {WANTED_DRAWS:,} effective draws in {ALLOWED_SECONDS} s, R-hat under 1.01.")
    if options.replicates and not calibration(options.replicates):
        misses.append("The ranks are not uniform.")
    if misses:
        raise SystemExit(" ".join(misses))


if __name__ == "__main__":
    main()
