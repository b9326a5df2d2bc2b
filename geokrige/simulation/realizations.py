"""Which field is realization k: the seeds, batches and turns of an ensemble's models."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from geokrige.field.conditional import ExactHits
from geokrige.field.joint import JointNormal
from geokrige.kriging.mixture import require_no_overflow
from geokrige.model.model import scale_of
from geokrige.model.records import provenance
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import recording
from geokrige.runtime.parallel import serial_blas, stream_threads
from geokrige.runtime.progress import progress
from geokrige.runtime.seeds import Stream, stream
from geokrige.simulation.accuracy import Accuracy, worst_accuracy
from geokrige.simulation.averaging import Averaging, Backward
from geokrige.simulation.imputation import Imputation
from geokrige.simulation.problem import Problem
from geokrige.simulation.simulator import Simulator, batch_size, draw

if TYPE_CHECKING:
    import xarray as xr

Result = TypeVar("Result")

_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Member:
    """One model, ready to draw from."""

    index: int
    seed: int
    simulator: Simulator
    mean: Floats
    backward: Backward
    hits: ExactHits
    accuracy: Accuracy
    imputation: Imputation | None
    averaging: Averaging | None
    ceiling: Floats | None

    @classmethod
    def of(cls, problem: Problem, index: int, seed: int) -> Member:
        return cls.with_joint(problem, index, seed)[0]

    @classmethod
    @serial_blas()
    def with_joint(cls, problem: Problem, index: int, seed: int) -> tuple[Member, JointNormal]:
        field, imputer = problem.ensemble.imputed_field(problem.ensemble[index])
        simulator = problem.simulator(index, joint := problem.joint_of(field))
        backward, accuracy = Backward.of(scale_of(field.model), joint), Accuracy.of(simulator, joint)
        hits = field.exact_hits(joint.measurable)
        imputation = None if imputer is None else Imputation.of(imputer, field, joint)
        parts = backward, hits, accuracy, imputation, problem.averaging, joint.ceiling
        return cls(index, seed, simulator, joint.mean, *parts), joint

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
        fields = self.values(scores)
        return fields if fields is scores else require_no_overflow(fields)

    def values(self, scores: Floats) -> Floats:
        """In the data's units, and averaged."""
        fields = self.backward(scores)
        fields = fields if self.ceiling is None else np.minimum(fields, self.ceiling)
        fields[:, self.hits.targets] = self.hits.values
        return fields if self.averaging is None else self.averaging.answers(fields, scores, self.backward)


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

    def members(self, among: slice = slice(None)) -> Iterator[tuple[Member, Ints]]:
        """Each with the numbers of its realizations. They come one at a time, since each may be large."""
        turns = self.turns[among]
        for index in turns[np.sort(np.unique(turns, return_index=True)[1])].tolist():
            member = Member.of(self.problem, index, self.seed)
            self._accuracies.append(member.accuracy)
            yield member, np.flatnonzero(self.turns == index)

    def results(self, use: Callable[[Ints, Floats], Result], among: slice = slice(None)) -> Iterator[Result]:
        """use(numbers, fields) of each batch. It runs on several threads, but yields in order."""
        done, stop, _ = among.indices(self.size)
        ends = [done, stop]
        with progress("Simulating") as report:
            for member, numbers in self.members(among):

                def work(
                    piece: range, member: Member = member, numbers: Ints = numbers
                ) -> tuple[int, Result]:
                    return len(piece), use(numbers[piece.start : piece.stop], member.fields(piece))

                for count, result in stream_threads(
                    work, member.pieces(*np.searchsorted(numbers, ends).tolist())
                ):
                    done += count
                    report(done / self.size)
                    yield result

    def each(self, use: Callable[[Ints, Floats], None]) -> None:
        deque(self.results(use), maxlen=0)

    def attrs(self) -> dict[str, Any]:
        """The provenance of the fields made so far. Warns of any that were not exact."""
        with recording() as said:
            accuracy = worst_accuracy(self._accuracies)
        attrs = provenance(self.problem.ensemble, self.problem.ensemble.samples)
        if said:
            attrs["notes"] = "\n".join(filter(None, [attrs.get("notes"), *said]))
        attrs |= {} if self.problem.averaging is None else self.problem.averaging.about
        return attrs | {"seed": self.seed, "method": accuracy.method, "covariance_error": accuracy.error}

    def label(self, fields: Any) -> xr.DataArray:
        array = self.problem.targets.label_spread(fields, self.attrs(), realization=np.arange(self.size))
        if len(self.problem.ensemble) > 1:
            array = array.assign_coords(member=("realization", self.turns))
        return array.rename(getattr(self.problem.ensemble.samples, "name", None))
