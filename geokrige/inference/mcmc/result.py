"""What `sample_posterior` returns."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geokrige.errors import GeokrigeError, counted, finite, whole
from geokrige.inference.coordinates import model_parameters, with_model_parameters
from geokrige.inference.mcmc.convergence import diagnose, highest_density
from geokrige.model import Model
from geokrige.runtime.arrays import Floats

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
    """

    _draws: xr.Dataset
    _template: Model
    seed: int
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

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

        probability, columns = as_probability(probability), scalar_columns(self._draws)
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
            for name in model_parameters(self._template)
            if name in self._draws
        }
        rows = zip(*columns.values(), strict=True)
        return [with_model_parameters(self._template, dict(zip(columns, row, strict=True))) for row in rows]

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
        notes = [textwrap.fill(n, 100, initial_indent="  - ", subsequent_indent="    ") for n in self.notes]
        return "\n".join([self._headline(), self._shown().to_string(), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<div><p>{self._headline()}</p>{self._shown().to_html()}<ul>{notes}</ul></div>"


def as_probability(given: float) -> float:
    if not 0 < finite("probability", given) < 1:
        raise GeokrigeError(f"probability must lie between 0 and 1, such as 0.9, not {given!r}.")
    return float(given)


def scalar_columns(draws: xr.Dataset) -> dict[str, Floats]:
    """A (chain, draw) array for each number, by its label in the summary."""
    columns = {}
    for name, variable in draws.items():
        if variable.ndim == 2:
            columns[str(name)] = variable.values
        else:
            columns |= {f"{name}_{axis + 1}": variable.values[..., axis] for axis in range(variable.shape[2])}
    return columns
