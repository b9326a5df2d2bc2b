"""Which field is realization k: the seeds, batches and turns of an ensemble's models."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.field.conditional import ExactHits
from geokrige.field.joint import joint_normal
from geokrige.kriging.mixture import require_no_overflow
from geokrige.model.model import scale_of
from geokrige.model.records import provenance
from geokrige.model.transforms import Transform
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import recording
from geokrige.runtime.parallel import serial_blas, stream_threads
from geokrige.runtime.progress import progress
from geokrige.runtime.seeds import Stream, stream
from geokrige.simulation.accuracy import Accuracy, worst_accuracy
from geokrige.simulation.imputation import Imputation
from geokrige.simulation.problem import Problem
from geokrige.simulation.simulator import Simulator, batch_size, draw, simulator_for

if TYPE_CHECKING:
    import xarray as xr

_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Member:
    """One model, ready to draw from."""

    index: int
    seed: int
    simulator: Simulator
    mean: Floats
    transform: Transform
    hits: ExactHits
    accuracy: Accuracy
    imputation: Imputation | None

    @classmethod
    def of(cls, problem: Problem, index: int, seed: int) -> Member:
        with serial_blas():
            field, imputer = problem.ensemble.imputed_field(problem.ensemble[index])
            joint = joint_normal(field, problem.targets.at)
            simulator = simulator_for(field.model.kernel, joint, problem.lattice)
            accuracy, hits = Accuracy.of(simulator, joint), field.exact_hits(joint.at.coords)
        imputation = None if imputer is None else Imputation.of(imputer, field, joint)
        return cls(index, seed, simulator, joint.mean, scale_of(field.model), hits, accuracy, imputation)

    @property
    def batch(self) -> int:
        """Batches are always whole, so that each field is the same to the last bit in any run."""
        return batch_size(self.simulator, len(self.mean), 64)

    def pieces(self, start: int, stop: int) -> Iterator[range]:
        """This model's fields from start to stop, cut where batches end."""
        for first in range(start - start % self.batch, stop, self.batch) if start < stop else ():
            yield range(max(first, start), min(first + self.batch, stop))

    def fields(self, piece: range) -> Floats:
        number, first = divmod(piece.start, self.batch)
        generator = stream(self.seed, Stream.FIELDS, self.index, number)
        scores = draw(self.simulator, generator, self.batch, first + len(piece))[first:]
        scores += self.mean
        if self.imputation is not None:
            generator = stream(self.seed, Stream.IMPUTATIONS, self.index, number)
            scores += self.imputation.shifts(generator, first + len(piece), self.batch)[first:]
            self.imputation.hold_within_bounds(scores)
        with np.errstate(over="ignore"):
            fields = self.transform.backward(scores)
        fields[:, self.hits.targets] = self.hits.values
        return fields if fields is scores else require_no_overflow(fields)


@dataclass(eq=False)
class Realizations:
    """Each model makes the realizations that fall to it, in order."""

    problem: Problem
    size: int
    seed: int
    _accuracies: list[Accuracy] = dataclasses.field(default_factory=list)

    @cached_property
    def turns(self) -> Ints:
        """The model of each realization. Each is a draw by weight, and any run of them is stratified."""
        generator, ensemble = stream(self.seed, Stream.TURNS), self.problem.ensemble
        if ensemble._is_even:
            return np.resize(generator.permutation(len(ensemble)), self.size)
        totals = np.cumsum(ensemble.weights)
        levels = (generator.random() + _GOLDEN_RATIO * np.arange(self.size)) % 1
        return np.searchsorted(totals / totals[-1], levels, side="right")

    def members(self) -> Iterator[tuple[Member, Ints]]:
        """Each with the numbers of its realizations. They come one at a time, since each may be large."""
        for index in self.turns[np.sort(np.unique(self.turns, return_index=True)[1])].tolist():
            member = Member.of(self.problem, index, self.seed)
            self._accuracies.append(member.accuracy)
            yield member, np.flatnonzero(self.turns == index)

    def each(self, use: Callable[[Ints, Floats], None]) -> None:
        """Call use(numbers, fields) on every batch, from several threads and in no set order."""
        done = 0
        with progress("Simulating") as report:
            for member, numbers in self.members():

                def work(piece: range, member: Member = member, numbers: Ints = numbers) -> int:
                    use(numbers[piece.start : piece.stop], member.fields(piece))
                    return len(piece)

                for count in stream_threads(work, member.pieces(0, len(numbers))):
                    done += count
                    report(done / self.size)

    def attrs(self) -> dict[str, Any]:
        """The provenance of the fields made so far. Warns of any that were not exact."""
        with recording() as said:
            accuracy = worst_accuracy(self._accuracies)
        attrs = provenance(self.problem.ensemble, self.problem.ensemble.samples)
        if said:
            attrs["notes"] = "\n".join(filter(None, [attrs.get("notes"), *said]))
        return attrs | {"seed": self.seed, "method": accuracy.method, "covariance_error": accuracy.error}

    def label(self, fields: Any) -> xr.DataArray:
        array = self.problem.targets.label_spread(fields, self.attrs(), realization=np.arange(self.size))
        if len(self.problem.ensemble) > 1:
            array = array.assign_coords(member=("realization", self.turns))
        return array.rename(getattr(self.problem.ensemble.samples, "name", None))
