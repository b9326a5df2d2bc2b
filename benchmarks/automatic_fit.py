"""How well `fit` predicts with no options: beside the true model, and beside gstat on public surveys.

    python benchmarks/automatic_fit.py simulated [--repeats 12]
    python benchmarks/automatic_fit.py surveys [--data FOLDER]

The surveys are those that come with R's gstat (Debian's r-cran-gstat), the Meuse, and any of
GSLIB's cluster.dat, the SPE10 permeability, the Bangladesh wells and two AGS4 sites found in FOLDER.
"""

import argparse
import itertools
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import geokrige as gk

FOLDS = 5
TARGETS = 500

EXPORT = """
library(sp); folder <- commandArgs(TRUE)[1]
data(list = c("jura", "coalash", "sic2004", "sic97", "oxford", "walker", "pcb"), package = "gstat")
put <- function(name, x, y, value)
  write.csv(data.frame(x, y, value), file.path(folder, name), row.names = FALSE)
with(prediction.dat, {
  put("Jura log Cd", Xloc, Yloc, log(Cd)); put("Jura Co", Xloc, Yloc, Co)
  put("Jura Ni", Xloc, Yloc, Ni); put("Jura Pb", Xloc, Yloc, Pb)
})
with(coalash, put("coal ash", x, y, coalash))
with(sic.val, { put("SIC 2004 dose", x, y, dayx); put("SIC 2004 with a release", x, y, joker) })
with(as.data.frame(sic_full), put("SIC 1997 rain", X, Y, rainfall))
with(oxford, { put("Oxford clay", XCOORD, YCOORD, PCLAY1); put("Oxford pH", XCOORD, YCOORD, PH1) })
with(as.data.frame(walker), put("Walker Lake V", X, Y, V))
with(pcb, put("North Sea log PCB", x, y, log(PCB138)))
"""

# gstat's own automatic route: default bins, default starts, and the closest of its usual families.
GSTAT = """
suppressMessages(library(gstat)); file <- commandArgs(TRUE)[1]
table <- read.csv(file); axes <- intersect(c("x", "y", "z"), names(table)); place <- reformulate(axes)
table$estimate <- table$variance <- NA
for (fold in unique(table$fold)) try({
  known <- table[table$fold != fold, ]
  known <- aggregate(known["value"], known[axes], mean)  # gstat cannot krige from repeated sites
  families <- vgm(c("Exp", "Sph", "Gau", "Mat"))
  model <- fit.variogram(variogram(value ~ 1, place, known), families, fit.kappa = TRUE)
  kriged <- krige(value ~ 1, place, known, table[table$fold == fold, ], model, debug.level = 0)
  table[table$fold == fold, c("estimate", "variance")] <- kriged[c("var1.pred", "var1.var")]
})
write.csv(table, file, row.names = FALSE)
"""


def predict(model: gk.Model, samples: gk.Samples, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a new measurement."""
    kriged = gk.krige(model, samples, points, measurement=True)
    return kriged["estimate"].values, kriged["variance"].values


def scores(truth: np.ndarray, estimate: np.ndarray, variance: np.ndarray) -> tuple[float, float]:
    """RMSE, and the share of 95% intervals that hold the truth."""
    error = truth - estimate
    return float(np.sqrt(np.mean(error**2))), float(np.mean(error**2 <= 1.96**2 * variance))


def simulated(repeats: int) -> pd.DataFrame:
    families = {
        "exponential": lambda **shape: gk.Exponential(**shape),
        "spherical": lambda length, **shape: gk.Spherical(length=np.multiply(length, 2.5), **shape),
        "matern 5/2": lambda **shape: gk.Matern(nu=2.5, **shape),
        "squared exponential": lambda length, **shape: gk.SquaredExponential(
            length=np.multiply(length, 0.5), **shape
        ),
    }
    rows = []
    for case, (family, ratio, noise) in enumerate(itertools.product(families, (1, 3), (0.0, 0.1))):
        for repeat in range(repeats):
            random = np.random.default_rng([case, repeat])
            count, length = (100, 200, 300)[repeat % 3], random.uniform(10, 20)
            lengths = length if ratio == 1 else (length * ratio**0.5, length / ratio**0.5)
            true = gk.Model(families[family](length=lengths, azimuth=random.uniform(0, 180)), noise=noise)
            points = random.uniform(0, 100, (count + TARGETS, 2))
            covariance = true.kernel(points) + max(noise, 1e-10) * np.eye(len(points))
            values = 10 + np.linalg.cholesky(covariance) @ random.standard_normal(len(points))
            samples = gk.Samples(points[:count], values[:count])
            (best, _), (error, coverage) = (
                scores(values[count:], *predict(model, samples, points[count:]))
                for model in (true, gk.fit(samples).model)
            )
            rows.append((family, ratio, noise, error / best, coverage))
    table = pd.DataFrame(rows, columns=["truth", "anisotropy", "noise", "RMSE / true model's", "coverage"])
    summary = table.groupby(["truth", "anisotropy", "noise"], sort=False).mean()
    summary.loc[("all", "", ""), :] = summary.mean()
    return summary


def public_surveys(scratch: Path, data: Path | None) -> Iterator[tuple[str, gk.Samples]]:
    meuse = pd.read_csv(Path(__file__).parent.parent / "data" / "meuse.csv")
    yield "Meuse log zinc", gk.Samples(meuse[["x", "y"]], np.log(meuse["zinc"]))
    for column in ("copper", "elev"):
        yield f"Meuse {column}", gk.Samples(meuse[["x", "y"]], meuse[column])
    exported = scratch / "surveys"
    exported.mkdir()
    subprocess.run(["Rscript", "-e", EXPORT, exported], check=True, capture_output=True)
    for path in sorted(exported.iterdir()):
        table = pd.read_csv(path)
        yield path.name, gk.Samples(table[["x", "y"]], table["value"])
    if data is None:
        return
    cluster = np.loadtxt(data / "boreholes" / "cluster.dat", skiprows=7)
    yield "GSLIB cluster, log", gk.Samples(cluster[:, :2], np.log(cluster[:, 2]))
    x, y = (mesh.ravel() for mesh in np.meshgrid(range(5, 56, 5), range(5, 106, 10)))
    yield "SPE10 lattice", gk.Samples(np.column_stack([x, y]), np.load(data / "perm" / "true_perm.npy")[y, x])
    wells = gk.read_samples(data / "boreholes" / "bangladesh_NationalSurveyData.csv", value="As")[::3]
    yield "Bangladesh log As", gk.Samples(wells.coords, np.log(wells.values))
    for site in ("m621_widening", "east_india_dock"):
        yield f"{site} SPT", gk.read_samples(data / "boreholes" / f"{site}.ags", value="ISPT_NVAL")


def surveys(data: Path | None) -> pd.DataFrame:
    """Cross-validation in which both tools fit their model anew on each fold's training samples."""
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, samples in public_surveys(Path(folder), data):
            fold = np.random.default_rng(0).permutation(len(samples)) % FOLDS
            ours = np.zeros((2, len(samples)))
            for left_out in fold == np.arange(FOLDS)[:, None]:
                known = samples[~left_out]
                ours[:, left_out] = predict(gk.fit(known).model, known, samples.coords[left_out])
            path = Path(folder) / "folds.csv"
            columns = dict(zip("xyz", samples.coords.T, strict=False))
            pd.DataFrame(columns | {"value": samples.values, "fold": fold}).to_csv(path, index=False)
            subprocess.run(["Rscript", "-e", GSTAT, path], check=True, capture_output=True)
            theirs = pd.read_csv(path)[["estimate", "variance"]].to_numpy().T
            (error, coverage), (peer, peer_coverage) = (scores(samples.values, *s) for s in (ours, theirs))
            rows[name] = (
                len(samples),
                error,
                peer,
                error / peer,
                coverage,
                np.where(np.isnan(peer), peer, peer_coverage),
            )
    columns = ["samples", "RMSE", "gstat's", "ratio", "coverage", "gstat's coverage"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).astype(float)
    table.loc["median"] = table[columns[3:]].median()
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=["simulated", "surveys"], default="simulated")
    parser.add_argument("--repeats", type=int, default=12, help="fields for each simulated case")
    parser.add_argument("--data", type=Path, help="a folder of further surveys")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    table = simulated(options.repeats) if options.part == "simulated" else surveys(options.data)
    print(table.to_string(float_format="{:.4g}".format, na_rep=""))


if __name__ == "__main__":
    main()
