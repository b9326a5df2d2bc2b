"""Which field is realization k: the seeds, batches and turns of a mixture's models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._arrays import Floats, Ints
from geokrige._parallel import serial_blas, stream_threads
from geokrige._progress import progress
from geokrige._seeds import stream
from geokrige.kriging.mixture import require_no_overflow
from geokrige.model.model import scale_of
from geokrige.model.pins import Pins
from geokrige.model.records import provenance
from geokrige.model.transforms import Transform
from geokrige.simulation.accuracy import Accuracy, cautions, worst
from geokrige.simulation.simulator import Simulator, accuracy_of, batch_size, draw, simulator_for
from geokrige.simulation.site import Site

if TYPE_CHECKING:
    import xarray as xr

_FIELDS, _TURNS = 0, 1  # the first keys of the random streams


@dataclass(frozen=True, eq=False)
class Member:
    """One model, ready to draw from."""

    index: int
    seed: int
    simulator: Simulator
    mean: Floats
    transform: Transform
    pins: Pins
    accuracy: Accuracy

    @classmethod
    def of(cls, site: Site, index: int, seed: int) -> Member:
        model = site.models[index]
        with serial_blas():
            law = site.law(index)
            simulator = simulator_for(model.kernel, law, site.lattice)
            accuracy = accuracy_of(simulator, law)
        pins = Pins.of(model, site.observations[index], law.points)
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
        generator = stream(self.seed, _FIELDS, self.index, number)
        scores = draw(self.simulator, generator, self.batch, first + len(piece))[first:]
        scores += self.mean
        with np.errstate(over="ignore"):
            fields = self.transform.backward(scores)
        fields[:, self.pins.targets] = self.pins.values
        return fields if fields is scores else require_no_overflow(fields)


@dataclass(eq=False)
class Realizations:
    """Realization k is field k // M of the model whose turn is k % M."""

    site: Site
    size: int
    seed: int
    _accuracies: list[Accuracy] = field(default_factory=list)

    @property
    def turns(self) -> Ints:
        return stream(self.seed, _TURNS).permutation(len(self.site.models))

    def members(self) -> Iterator[Member]:
        """In turn, and one at a time, since each may be large."""
        for index in self.turns[: self.size]:
            member = Member.of(self.site, int(index), self.seed)
            self._accuracies.append(member.accuracy)
            yield member

    def each(self, use: Callable[[Ints, Floats], None]) -> None:
        """Call use(numbers, fields) on every batch, from several threads and in no set order."""
        done, models = 0, len(self.site.models)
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
        site, accuracy = self.site, worst(self._accuracies)
        attrs, notes = provenance(site.models, site.samples), cautions(accuracy, len(site.observations[0]))
        if notes:
            attrs["notes"] = "\n".join(filter(None, [attrs.get("notes"), *notes]))
        return attrs | {"seed": self.seed, "method": accuracy.method, "covariance_error": accuracy.error}

    def label(self, fields: Any) -> xr.DataArray:
        array = self.site.targets.label_spread(fields, self.attrs(), realization=np.arange(self.size))
        if len(self.site.models) > 1:
            array = array.assign_coords(member=("realization", np.resize(self.turns, self.size)))
        return array.rename(None if self.site.samples is None else self.site.samples.name)
