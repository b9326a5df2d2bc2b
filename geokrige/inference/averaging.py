"""Bayesian model averaging: the families of kernels that the samples leave open, and their parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geokrige.inference.mcmc import sample_posterior
from geokrige.inference.result import Fit, Rival
from geokrige.model import Ensemble, Model
from geokrige.model.curves import semivariance
from geokrige.model.ensemble import Models, evenly_spaced
from geokrige.model.families import USUAL_FAMILIES
from geokrige.runtime.diagnostics import major, recording, warn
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
    members: Ensemble  # from rough ground to smooth, where they were drawn
    chains: tuple[float, float] | None = None  # the worst R-hat and effective size, if the members were drawn


@dataclass(frozen=True, eq=False)
class ModelAverage:
    kind: str  # "given", "single" (the best fit alone), "families" (each one's best fit) or "posterior"
    families: list[Family]
    fit: Fit | None = None

    @classmethod
    def given(cls, models: Models) -> ModelAverage:
        return cls("given", [Family("as given", 1.0, Ensemble(models))])

    @classmethod
    def single(cls, fit: Fit) -> ModelAverage:
        return cls("single", [Family(fit._candidates[0].kernel, 1.0, Ensemble(fit.model))], fit)

    @classmethod
    def of(cls, fit: Fit, samples: Samples, size: int | None, seed: int) -> ModelAverage:
        """About `size` models from the families' posteriors, or with None the best fit of each."""
        families = []
        for place, (weight, best) in enumerate(_plausible(fit)):
            if size is None:
                families.append(Family(best.kernel, weight, Ensemble(best.model)))
            else:
                count = max(int(np.ceil(weight * size)), _FEWEST_DRAWS)
                own_seed = int(stream(seed, Stream.FAMILIES, place).integers(2**31))
                families.append(Family(best.kernel, weight, *_drawn(best, samples, count, own_seed)))
        return cls("families" if size is None else "posterior", families, fit)

    @cached_property
    def ensemble(self) -> Ensemble:
        """Every family's members, in order."""
        weights = np.concatenate([family.weight * family.members.weights for family in self.families])
        return Ensemble([model for family in self.families for model in family.members], weights)

    @property
    def main(self) -> Model:
        """The one model to quote."""
        return self.ensemble[int(self.ensemble.weights.argmax())] if self.fit is None else self.fit.model

    @property
    def has_no_pattern(self) -> bool:
        return self.fit is not None and _has_no_pattern(self.fit)


def _has_no_pattern(fit: Fit) -> bool:
    return any(caution.code == "no_structure" for caution in fit.cautions)


def _plausible(fit: Fit) -> list[tuple[float, Rival]]:
    """Each family's weight, summed over its forms of anisotropy, and its best form. Rough ones come first.

    Where the fit found no structure, the other candidates explain the scatter away as measurement error and
    would make the ground flat and certain, so the chosen one stands alone.
    """
    if _has_no_pattern(fit):
        return [(1.0, fit._candidates[0])]
    roughness, found = {name: place for place, name in enumerate(USUAL_FAMILIES)}, []
    for name in sorted(
        {row.kernel for row in fit._candidates}, key=lambda name: (roughness.get(name, -1), name)
    ):
        forms = [row for row in fit._candidates if row.kernel == name]
        if (weight := sum(row.weight for row in forms)) >= PLAUSIBLE or any(row.chosen for row in forms):
            found.append((weight, max(forms, key=lambda row: row.weight)))
    return [(weight / sum(each for each, _ in found), best) for weight, best in found]


def _drawn(best: Rival, samples: Samples, count: int, seed: int) -> tuple[Ensemble, tuple[float, float]]:
    """Posterior draws, evenly spread from rough ground to smooth. That is what moves a maximum most."""
    draws, fixed = max(_DRAWS, 10 * count), ["noise"] if best.holds_noise else []
    with recording(hold=["chains_not_converged"]):  # judged below, for this use
        posterior = sample_posterior(best.model, samples, fixed=fixed, chains=_CHAINS, draws=draws, seed=seed)
    table, pool = posterior.summary(), posterior.models(_CHAINS * draws)
    r_hat, effective = float(table["r_hat"].max()), float(table["ess_bulk"].min())
    if not (r_hat < _MOST_R_HAT and effective >= _EFFECTIVE_PER_MODEL * count):
        text = f"The chains cannot be trusted: R-hat is {r_hat:.2f}, with {effective:.0f} effective draws."
        warn(major("chains_not_converged", text))
    places = np.unique(samples.coords, axis=0)
    halfway = (places[KDTree(places).query(places, k=2)[1][:, 1]] - places)[:: len(places) // 50 + 1] / 2
    pool.sort(key=lambda model: model.noise - float(semivariance(model, halfway).mean()))
    return Ensemble(evenly_spaced(pool, count)), (r_hat, effective)
