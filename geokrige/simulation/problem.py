"""What every simulation starts from: the models, their data and the targets, checked once."""

from __future__ import annotations

from dataclasses import dataclass

from geokrige.kriging.lazy import is_chunked
from geokrige.model import Model
from geokrige.model.kernel import require_valid_at
from geokrige.model.model import Models, as_models
from geokrige.model.observations import Observations, observe
from geokrige.model.trend import covariates_used
from geokrige.simulation.lattice import Lattice
from geokrige.simulation.law import Law
from geokrige.spatial import Samples, Targets, Where
from geokrige.spatial.samples import require_samples


@dataclass(frozen=True, eq=False)
class Problem:
    models: list[Model]
    observations: list[Observations]  # one for each model
    samples: Samples | None
    targets: Targets
    lattice: Lattice | None

    @classmethod
    def of(cls, model: Models, samples: Samples | None, where: Where) -> Problem:
        """A chunked target is read here, since its NaNs mark the region."""
        models = as_models(model)
        if is_chunked(where):
            where = where.compute()  # type: ignore[union-attr]
        names = covariates_used(member.mean for member in models)
        targets = Targets.of(where, None if samples is None else require_samples(samples)).having(names)
        for member in models:
            require_valid_at(member.kernel, targets.points)
        return cls(
            models, observe(models, samples, targets.points.shape[1]), samples, targets, Lattice.of(targets)
        )

    def law(self, member: int) -> Law:
        return Law.of(self.models[member], self.observations[member], self.targets)
