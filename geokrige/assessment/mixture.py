"""The models that the samples leave open: weighted families of kernels, and draws of their parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geokrige.assessment.defaults import Effort
from geokrige.assessment.request import Request
from geokrige.inference import Fit, fit, sample_posterior
from geokrige.inference.selection.search import FAMILIES
from geokrige.model import Model, Nugget
from geokrige.model.curves import semivariance
from geokrige.model.model import as_models
from geokrige.runtime.diagnostics import major, recording, warn
from geokrige.runtime.parallel import serial_blas
from geokrige.runtime.seeds import Stream, stream
from geokrige.spatial import Samples

PLAUSIBLE = 0.01  # the least weight of a family that is kept
_FEWEST_DRAWS = 4  # for each family, so that even the least has a range
_CHAINS, _DRAWS = 2, 100
# A handful of models needs far less of its chains than a table of quantiles does.
_MOST_R_HAT, _EFFECTIVE_PER_MODEL = 1.1, 4


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    weight: float
    best: Model
    members: list[Model]  # from rough ground to smooth, where they were drawn
    chains: tuple[float, float] | None = None  # the worst R-hat and effective size, if the members were drawn


@dataclass(frozen=True, eq=False)
class Mixture:
    kind: str  # "given", "single" (the best fit alone), "families" (each one's best fit) or "posterior"
    families: list[Family]
    fit: Fit | None

    @property
    def main(self) -> Model:
        """The one model to quote."""
        return self.families[0].best if self.fit is None else self.fit.model

    @property
    def has_no_pattern(self) -> bool:
        """The fit found the samples no different from white noise."""
        return self.fit is not None and _has_no_pattern(self.fit)

    @property
    def count(self) -> int:
        return sum(len(family.members) for family in self.families)

    def equal(self, size: int) -> list[Model]:
        """About `size` members that stand for all with equal weights, as the library's verbs take them."""
        if len(self.families) == 1:
            return _evenly(self.families[0].members, min(size, self.count))
        shares = size * np.array([family.weight for family in self.families])
        counts = np.floor(shares).astype(int)
        counts[np.argsort(counts - shares, kind="stable")[: size - counts.sum()]] += 1
        if np.count_nonzero(counts) == 1:
            counts = np.minimum(counts, [len(family.members) for family in self.families])
        return [
            m for family, n in zip(self.families, counts, strict=True) for m in _evenly(family.members, n)
        ]

    @classmethod
    @serial_blas()  # chains would amplify the rounding of a threaded fit
    def of(cls, samples: Samples, request: Request, transform: Any, effort: Effort, seed: int) -> Mixture:
        if request.model is not None:
            given = as_models(request.model)
            return cls("given", [Family("as given", 1.0, given[0], given)], None)
        fitted = fit(
            samples, request.kernel, mean=request.mean, transform=transform, noise=request.noise,
            anisotropy=request.anisotropy,
        )  # fmt: skip
        if not request.model_uncertainty:
            name = fitted.candidates["kernel"][0]
            return cls("single", [Family(name, 1.0, fitted.model, [fitted.model])], fitted)
        plausible = _plausible(fitted)
        if not effort.has_posterior:
            return cls("families", [Family(*each, [each[2]]) for each in plausible], fitted)
        families = []
        for place, (name, weight, best) in enumerate(plausible):
            count = max(int(np.ceil(weight * effort.models)), _FEWEST_DRAWS)
            own_seed = int(stream(seed, Stream.FAMILIES, place).integers(2**31))
            families.append(Family(name, weight, best, *_drawn(best, samples, request, count, own_seed)))
        return cls("posterior", families, fitted)


def _has_nugget(model: Model) -> bool:
    return any(isinstance(structure, Nugget) for structure in model.kernel.structures.values())


def _has_no_pattern(fitted: Fit) -> bool:
    return any(caution.code == "no_structure" for caution in fitted.cautions)


def _plausible(fitted: Fit) -> list[tuple[str, float, Model]]:
    """Each family's weight, summed over its forms of anisotropy, and its best model. Rough ones come first.

    Where the fit found no structure, the other candidates explain the scatter away as measurement error and
    would make the ground flat and certain, so the chosen one stands alone.
    """
    table = fitted.candidates
    if _has_no_pattern(fitted):
        return [(table["kernel"][0], 1.0, fitted.model)]
    groups = [
        (str(name), float(rows["weight"].sum()), rows["model"][rows["weight"].idxmax()])
        for name, rows in table.groupby("kernel")
        if rows["weight"].sum() >= PLAUSIBLE or rows["chosen"].any()
    ]
    total = sum(weight for _, weight, _ in groups)
    groups.sort(key=lambda group: FAMILIES.index(group[0]) if group[0] in FAMILIES else -1)
    return [(name, weight / total, model) for name, weight, model in groups]


def _drawn(
    best: Model, samples: Samples, request: Request, count: int, seed: int
) -> tuple[list[Model], tuple[float, float]]:
    """Posterior draws, evenly spread from rough ground to smooth. That is what moves a maximum most."""
    fixed = ["noise"] * (request.noise is not None or _has_nugget(best))
    draws = max(_DRAWS, 10 * count)
    with recording(hold=["chains_not_converged"]):  # judged below, for this use
        posterior = sample_posterior(best, samples, fixed=fixed, chains=_CHAINS, draws=draws, seed=seed)
    table, pool = posterior.summary(), posterior.models(_CHAINS * draws)
    r_hat, effective = float(table["r_hat"].max()), float(table["ess_bulk"].min())
    if not (r_hat < _MOST_R_HAT and effective >= _EFFECTIVE_PER_MODEL * count):
        warn(
            major(
                "chains_not_converged",
                f"The chains cannot be trusted: R-hat is {r_hat:.2f}, with {effective:.0f} effective draws.",
            )
        )
    places = np.unique(samples.coords, axis=0)
    halfway = (places[KDTree(places).query(places, k=2)[1][:, 1]] - places)[:: len(places) // 50 + 1] / 2
    pool.sort(key=lambda model: model.noise - float(semivariance(model, halfway).mean()))
    return _evenly(pool, count), (r_hat, effective)


def _evenly(models: Sequence[Model], count: int) -> list[Model]:
    return [models[int((place + 0.5) / count * len(models))] for place in range(count)]
