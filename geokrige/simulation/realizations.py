"""The verb `simulate`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._arrays import Floats, Ints
from geokrige._memory import require_memory
from geokrige._parallel import blas_threads, stream_threads, tiles
from geokrige._progress import progress
from geokrige._seeds import settle_seed, stream
from geokrige.errors import whole
from geokrige.kriging.lazy import is_chunked
from geokrige.model.model import Models, as_models, scale_of
from geokrige.model.records import provenance
from geokrige.model.transforms import Transform
from geokrige.model.trend import covariate_names
from geokrige.simulation.law import LocalLaw
from geokrige.simulation.simulator import Simulator, batch_size, cautions, draw, simulator_for
from geokrige.simulation.site import Site
from geokrige.spatial import Samples, Where
from geokrige.spatial.grid import _with_standard_dims

if TYPE_CHECKING:
    import xarray as xr

_FIELDS, _TURNS = 0, 1  # the first keys of the random streams
_CHUNK_BYTES = 1 << 26


def simulate(
    model: Models, samples: Samples | None, where: Where, *, size: int = 1, seed: int | None = None
) -> xr.DataArray:
    """Equally likely fields of the ground, given the data, in the data's units.

    Each field is mean + Z − Λ(Z at the samples + ε), where Z is an unconditional field, ε a draw of the
    measurement errors and Λ the kriging weights (Chilès and Delfiner 2012, §7.3). The samples stay where
    they are, and the uncertainty of an estimated mean is included. Fields show a `Nugget`, but not `noise`.

    Args:
        model: a Model, or a sequence of them, which then take turns in an order drawn from the seed.
        samples: the data, or None for the prior.
        where: a Grid, an xarray object, points or Samples. A chunked xarray object gives a lazy result.
        size: the number of realizations. Realization k is the same for any size and thread count.
        seed: by default one is drawn.

    Returns:
        An array over (realization, z, y, x) or (realization, point). Its attributes hold the `seed`, the
        `method`, and `covariance_error`, the largest error in the covariance as a share of the sill.
    """
    size, seed = whole("size", size), settle_seed(seed)
    if is_chunked(where):
        return _simulate_lazily(model, samples, where, size, seed)
    site = Site.of(model, samples, where)
    require_memory(
        8 * size * site.targets.kept.size,
        f"{size:,} fields of {site.targets.kept.size:,} nodes",
        "Ask for fewer, or pass a chunked xarray target and write the lazy result to a file. "
        "estimate_exceedance needs no stored fields.",
    )
    realizations = Realizations(site, size, seed)
    fields = np.empty((size, *site.targets.kept.shape))

    def store(numbers: Ints, batch: Floats) -> None:
        fields[numbers] = site.targets.spread(batch)

    realizations.each(store)
    return realizations.label(fields)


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


def _simulate_lazily(
    model: Models, samples: Samples | None, where: Any, size: int, seed: int
) -> xr.DataArray:
    """A task makes whole fields, since the nodes of one field cannot be drawn apart."""
    import dask
    import dask.array as da

    needs_values = any(covariate_names(member.mean) for member in as_models(model))
    site = Site.of(model, samples, where.compute() if needs_values else where)
    realizations, shape = Realizations(site, size, seed), site.targets.kept.shape
    members = list(realizations.members())
    fitting = max(_CHUNK_BYTES // (8 * site.targets.kept.size), 1)
    per_chunk = max(fitting - fitting % members[0].batch, min(fitting, members[0].batch))
    chunks = (
        tuple(tile.stop - tile.start for tile in tiles(size, per_chunk)),
        *((count,) for count in shape),
    )
    shared = dask.delayed(_Shared(site, members), traverse=False)
    meta = np.empty((0,) * len(chunks))
    fields = realizations.label(da.map_blocks(_chunk, shared, chunks=chunks, dtype=np.float64, meta=meta))
    if hasattr(where, "data_vars") or site.targets.grid is None:
        return fields
    template = _with_standard_dims(where)
    template = template.squeeze([d for d in template.dims if d not in fields.dims and template.sizes[d] == 1])
    if set(template.dims) != set(site.targets.dims):
        return fields
    inside = (template if template.dtype == bool else template.notnull()).transpose(*site.targets.dims)
    return fields.copy(data=da.where(da.asarray(inside.data).rechunk(-1), fields.data, np.nan))


@dataclass(frozen=True, eq=False)
class _Shared:
    site: Site
    members: list[Member]


@blas_threads(1)
def _chunk(shared: _Shared, block_info: Any = None) -> Floats:
    start, stop = block_info[None]["array-location"][0]
    targets, models = shared.site.targets, len(shared.site.models)
    fields = np.empty((stop - start, len(targets)))
    for turn, member in enumerate(shared.members):
        first, last = (-((turn - end) // models) for end in (start, stop))
        for piece in member.pieces(first, last):
            fields[turn + models * np.array(piece, dtype=np.int64) - start] = member.fields(piece)
    return targets.spread(fields)
