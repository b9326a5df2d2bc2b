"""What `sample_posterior` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geokrige.errors import GeokrigeError, counted, fraction, whole
from geokrige.inference.mcmc.convergence import diagnose, highest_density
from geokrige.inference.result import as_html, listed_notes
from geokrige.model import Model
from geokrige.model.space import parameters, with_parameters
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of a model's parameters given the samples.

    Attributes:
        seed: repeats the run.
        notes: whatever was assumed, approximated or warned of.
        cautions: those of the notes that are reasons for doubt.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> posterior = gk.sample_posterior(model, zinc[::3], chains=2, draws=100, seed=1)
        >>> len(posterior.models(20))
        20
    """

    _draws: xr.Dataset
    _template: Model
    seed: int
    notes: tuple[Diagnostic, ...]
    cautions: tuple[Diagnostic, ...]

    @property
    def draws(self) -> xr.Dataset:
        """A variable over `chain` and `draw` for each sampled parameter, on the transformed scale.

        A length with several axes is also over `axis`. The trend's coefficients ("mean", or "mean.intercept",
        "mean.x"...) multiply the coordinates and covariates as given.
        """
        return self._draws.copy(deep=True)

    def summary(self, probability: float = 0.9) -> pd.DataFrame:
        """A row for each parameter. The axes of a length count from 1: "length_1", "length_2".

        The columns are `mean`, `sd`, the quantiles `5%`, `50%` and `95%`, the shortest interval that holds
        `probability` (`hdi_low`, `hdi_high`), the effective draws `ess_bulk` and `ess_tail`, and `r_hat`.
        """
        import pandas as pd

        probability, columns = fraction("probability", probability), scalar_columns(self._draws)
        draws = np.array(list(columns.values()))
        pooled = draws.reshape(len(draws), -1)
        low, high = np.array([highest_density(row, probability) for row in pooled]).T
        table = {"mean": pooled.mean(axis=1), "sd": pooled.std(axis=1, ddof=1)}
        table |= {f"{level}%": np.percentile(pooled, level, axis=1) for level in (5, 50, 95)}
        table |= {"hdi_low": low, "hdi_high": high, **diagnose(draws)._asdict()}
        return pd.DataFrame(table, pd.Index(list(columns), name="parameter"))

    def models(self, count: int) -> list[Model]:
        """Models evenly spaced through all the chains: a mixture for `krige`, `simulate` and the rest.

        An estimated mean stays estimated, so that kriging integrates its uncertainty out exactly.
        """
        total = self._draws.sizes["chain"] * self._draws.sizes["draw"]
        if whole("count", count) > total:
            raise GeokrigeError(
                f"There are only {total:,} draws, too few for {count:,} models. Ask for fewer models."
            )
        chosen = (2 * np.arange(int(count)) + 1) * total // (2 * int(count))
        columns = {
            name: np.concatenate(list(self._draws[name].values))[chosen].tolist()
            for name in parameters(self._template)
            if name in self._draws
        }
        rows = zip(*columns.values(), strict=True)
        return [with_parameters(self._template, dict(zip(columns, row, strict=True))) for row in rows]

    def _headline(self) -> str:
        sizes = self._draws.sizes
        return f"Posterior: {counted(sizes['chain'], 'chain')} of {sizes['draw']:,} draws, seed {self.seed}"

    def _shown(self) -> pd.DataFrame:
        table = self.summary()
        formats = dict.fromkeys(table, "{:.4g}") | {
            "ess_bulk": "{:.0f}",
            "ess_tail": "{:.0f}",
            "r_hat": "{:.3f}",
        }
        return table.apply(lambda column: column.map(formats[column.name].format)).rename_axis(None)

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self._shown().to_string(), *listed_notes(self.notes)])

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self._shown().to_html(), self.notes)


def scalar_columns(draws: xr.Dataset) -> dict[str, Floats]:
    """A (chain, draw) array for each number, by its label in the summary."""
    columns = {}
    for name, variable in draws.items():
        if variable.ndim == 2:
            columns[str(name)] = variable.values
        else:
            columns |= {f"{name}_{axis + 1}": variable.values[..., axis] for axis in range(variable.shape[2])}
    return columns
