"""Which field is realization k: the seeds, batches and turns of a mixture's models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._arrays import Floats, Ints
from geokrige._parallel import blas_threads, stream_threads
from geokrige._progress import progress
from geokrige._seeds import stream
from geokrige.model.model import scale_of
from geokrige.model.records import provenance
from geokrige.model.transforms import Transform
from geokrige.simulation.law import LocalLaw
from geokrige.simulation.simulator import Simulator, batch_size, cautions, draw, simulator_for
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
    is_local: bool

    @classmethod
    def of(cls, site: Site, index: int, seed: int) -> Member:
        model = site.models[index]
        with blas_threads(1):  # pivots, and so fields, would otherwise depend on the thread count
            law = site.law(index)
            simulator = simulator_for(model.kernel, law, site.lattice)
        return cls(index, seed, simulator, law.mean, scale_of(model), isinstance(law, LocalLaw))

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
        return self.transform.backward(scores)


@dataclass(eq=False)
class Realizations:
    """Realization k is field k // M of the model whose turn is k % M."""

    site: Site
    size: int
    seed: int
    _routes: list[tuple[float, str, bool]] = field(default_factory=list)

    @property
    def turns(self) -> Ints:
        return stream(self.seed, _TURNS).permutation(len(self.site.models))

    def members(self) -> Iterator[Member]:
        """In turn, and one at a time, since each may be large."""
        for index in self.turns[: self.size]:
            member = Member.of(self.site, int(index), self.seed)
            self._routes.append((member.simulator.error, member.simulator.method, member.is_local))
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
        site, (error, method, _) = self.site, max(self._routes)
        attrs = provenance(site.models, site.samples)
        notes = cautions(method, error, len(site.observations[0]), any(route[2] for route in self._routes))
        if notes:
            attrs["notes"] = "\n".join(filter(None, [attrs.get("notes"), *notes]))
        return attrs | {"seed": self.seed, "method": method, "covariance_error": error}

    def label(self, fields: Any) -> xr.DataArray:
        array = self.site.targets.label_spread(fields, self.attrs(), realization=np.arange(self.size))
        if len(self.site.models) > 1:
            array = array.assign_coords(member=("realization", np.resize(self.turns, self.size)))
        return array.rename(None if self.site.samples is None else self.site.samples.name)
