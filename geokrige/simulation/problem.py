"""What every simulation starts from: the models, their data and the targets, checked once."""

from __future__ import annotations

from dataclasses import dataclass

from geokrige.field.conditional import ConditionalField
from geokrige.field.ensemble import ConditionedEnsemble
from geokrige.field.joint import JointNormal, joint_normal
from geokrige.field.plausibility import implausibilities
from geokrige.kriging.lazy import is_chunked
from geokrige.model.ensemble import Ensemble, Models
from geokrige.model.kernel import require_valid_at
from geokrige.model.trend import covariates_used
from geokrige.runtime.diagnostics import warn
from geokrige.runtime.parallel import serial_blas
from geokrige.simulation.lattice import Lattice
from geokrige.spatial import Samples, Targets, Where
from geokrige.spatial.samples import require_samples


@dataclass(frozen=True, eq=False)
class Problem:
    ensemble: ConditionedEnsemble
    targets: Targets
    lattice: Lattice | None

    @classmethod
    def of(cls, model: Models, samples: Samples | None, where: Where, *, keep: bool = False) -> Problem:
        """A chunked target is read here, since its NaNs mark the region."""
        ensemble = Ensemble(model)
        if is_chunked(where):
            where = where.compute()  # type: ignore[union-attr]
        names = covariates_used(member.mean for member in ensemble)
        targets = Targets.of(where, None if samples is None else require_samples(samples)).having(names)
        for member in ensemble:
            require_valid_at(member.kernel, targets.points)
        conditioned = ConditionedEnsemble.of(model, samples, targets.points.shape[1], keep=keep)
        with serial_blas():
            warn(*implausibilities(conditioned, targets.at))
        return cls(conditioned, targets, Lattice.of(targets))

    def field(self, member: int) -> ConditionalField:
        return self.ensemble.field(self.ensemble[member])

    def joint(self, member: int) -> JointNormal:
        return joint_normal(self.field(member), self.targets.at)
