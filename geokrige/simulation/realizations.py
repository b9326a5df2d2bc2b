"""Which field is realization k: the seeds, batches and turns of a mixture's models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.kriging.mixture import require_no_overflow
from geokrige.model.model import scale_of
from geokrige.model.pins import ExactHits
from geokrige.model.records import provenance
from geokrige.model.transforms import Transform
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.parallel import serial_blas, stream_threads
from geokrige.runtime.progress import progress
from geokrige.runtime.seeds import Stream, stream
from geokrige.simulation.accuracy import Accuracy, cautions, worst
from geokrige.simulation.problem import Problem
from geokrige.simulation.simulator import Simulator, accuracy_of, batch_size, draw, simulator_for

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Member:
    """One model, ready to draw from."""

    index: int
    seed: int
    simulator: Simulator
    mean: Floats
    transform: Transform
    pins: ExactHits
    accuracy: Accuracy

    @classmethod
    def of(cls, problem: Problem, index: int, seed: int) -> Member:
        model = problem.models[index]
        with serial_blas():
            law = problem.law(index)
            simulator = simulator_for(model.kernel, law, problem.lattice)
            accuracy = accuracy_of(simulator, law)
        pins = ExactHits.of(model, problem.observations[index], law.points)
        return cls(index, seed, simulator, law.mean, scale_of(model), pins, accuracy)

    @property
    def batch(self) -> int:
        """Batches are always whole, so that each field is the same to the last bit in any run."""
        return batch_size(self.simulator, len(self.mean), 64)

    def pieces(self, start: int, stop: int) -> Iterator[range]:
        """This model's fields from start to stop, cut where batches end."""
        for first in range(start - start % self.batch, stop, self.batch):
            yield range(max(first, start), min(first + self.batch, stop))

    def fields(self, piece: range) -> Floats:
        number, first = divmod(piece.start, self.batch)
        generator = stream(self.seed, Stream.FIELDS, self.index, number)
        scores = draw(self.simulator, generator, self.batch, first + len(piece))[first:]
        scores += self.mean
        with np.errstate(over="ignore"):
            fields = self.transform.backward(scores)
        fields[:, self.pins.targets] = self.pins.values
        return fields if fields is scores else require_no_overflow(fields)


@dataclass(eq=False)
class Realizations:
    """Realization k is field k // M of the model whose turn is k % M."""

    problem: Problem
    size: int
    seed: int
    _accuracies: list[Accuracy] = field(default_factory=list)

    @property
    def turns(self) -> Ints:
        return stream(self.seed, Stream.TURNS).permutation(len(self.problem.models))

    def members(self) -> Iterator[Member]:
        """In turn, and one at a time, since each may be large."""
        for index in self.turns[: self.size]:
            member = Member.of(self.problem, int(index), self.seed)
            self._accuracies.append(member.accuracy)
            yield member

    def each(self, use: Callable[[Ints, Floats], None]) -> None:
        """Call use(numbers, fields) on every batch, from several threads and in no set order."""
        done, models = 0, len(self.problem.models)
        with progress("Simulating") as report:
            for turn, member in enumerate(self.members()):
                numbers = np.arange(turn, self.size, models)

                def work(piece: range, member: Member = member, numbers: Ints = numbers) -> int:
                    use(numbers[piece.start : piece.stop], member.fields(piece))
                    return len(piece)

                for count in stream_threads(work, member.pieces(0, len(numbers))):
                    done += count
                    report(done / self.size)

    def attrs(self) -> dict[str, Any]:
        """The provenance of the fields made so far. Warns of any that were not exact."""
        problem, accuracy = self.problem, worst(self._accuracies)
        attrs, notes = (
            provenance(problem.models, problem.samples),
            cautions(accuracy, len(problem.observations[0])),
        )
        if notes:
            attrs["notes"] = "\n".join(filter(None, [attrs.get("notes"), *notes]))
        return attrs | {"seed": self.seed, "method": accuracy.method, "covariance_error": accuracy.error}

    def label(self, fields: Any) -> xr.DataArray:
        array = self.problem.targets.label_spread(fields, self.attrs(), realization=np.arange(self.size))
        if len(self.problem.models) > 1:
            array = array.assign_coords(member=("realization", np.resize(self.turns, self.size)))
        return array.rename(None if self.problem.samples is None else self.problem.samples.name)
