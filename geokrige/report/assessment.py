"""The assessment of a site, as plain data. Its wording, figures and page are made elsewhere."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._arrays import Floats
from geokrige._progress import progress
from geokrige.errors import GeokrigeError, GeokrigeWarning, warn
from geokrige.exceedance import exceedance_curve
from geokrige.exceedance.tally import binomial_interval
from geokrige.kriging import CrossValidation, cross_validate, krige
from geokrige.model.model import scale_of
from geokrige.report.answer import Answer
from geokrige.report.request import Request
from geokrige.report.setting import Setting
from geokrige.simulation import simulate
from geokrige.spatial import Samples
from geokrige.variogram import empirical_variogram

if TYPE_CHECKING:
    import xarray as xr

REALIZATIONS = 4
_SLIDER_STOPS, _MOST_SLIDER_NUMBERS = 40, 2e7
_FEWEST_HOLES = 4  # to leave out whole ones


@dataclass(frozen=True, eq=False)
class Assessment:
    setting: Setting
    answers: list[Answer]
    maps: xr.Dataset  # from `krige`. Its probability is of the side asked for, at every stop of the slider.
    curve: xr.Dataset
    realizations: xr.DataArray
    variograms: dict[str, xr.Dataset]  # by direction, in words
    validation: CrossValidation | None
    warnings: tuple[str, ...] = ()  # every GeokrigeWarning on the way, once


def assess(samples: Samples, request: Request) -> Assessment:
    with collected_warnings() as said, progress("Assessing the site") as report:
        setting = Setting.of(samples, request)
        report(0.25)
        where, limits = (setting.samples, setting.region.grid), setting.limits
        curve = exceedance_curve(
            setting.models, *where, limits, below=request.below, size=setting.effort.fields, seed=setting.seed
        )
        maps = _maps(setting, _slider_stops(setting, curve))
        report(0.35)
        answers = []
        for limit in limits:
            answers.append(Answer.of(setting, limit, maps, curve["area"].sel(threshold=limit).values))
            report(0.35 + 0.55 * len(answers) / len(limits))
        fields = simulate(setting.side_models, *where, size=REALIZATIONS, seed=setting.seed)
        found = Assessment(
            setting, answers, maps, _over_all_limits(curve, limits), fields, _variograms(setting),
            _validation(setting),
        )  # fmt: skip
    return replace(found, warnings=tuple(dict.fromkeys([*request.earlier_warnings, *said])))


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gains the text of each GeokrigeWarning, in place of its being shown."""
    said: list[str] = []
    usual = warnings.showwarning

    def keep(message: Any, category: Any, *where: Any, **more: Any) -> None:
        if issubclass(category, GeokrigeWarning):
            said.append(str(message))
        else:
            usual(message, category, *where, **more)

    with warnings.catch_warnings(action="always", category=GeokrigeWarning):
        warnings.showwarning = keep
        yield said


def _extremes(curve: xr.Dataset) -> Floats:
    return curve["minimum" if curve.attrs["side"] == "below" else "maximum"].values


def _slider_stops(setting: Setting, curve: xr.Dataset) -> Floats:
    """Round limits, evenly spread on the model's scale from the least sample to a typical field's extreme."""
    ends = [
        *np.quantile(setting.samples.values, [0.02, 0.98]),
        *np.quantile(_extremes(curve), [0.25, 0.75]),
    ]
    count = int(np.clip(_MOST_SLIDER_NUMBERS // np.prod(setting.region.grid.shape), 4, _SLIDER_STOPS))
    is_log = any(scale_of(model).needs_positive for model in setting.models)
    stops = (np.geomspace if is_log else np.linspace)(min(ends), max(ends), count)
    gaps = np.maximum(np.gradient(stops), 1e-12 * np.abs(stops) + 1e-300)
    rounded = [
        round(float(stop), -int(np.floor(np.log10(gap)))) for stop, gap in zip(stops, gaps, strict=True)
    ]
    return np.unique([stop for stop in rounded if stop > 0 or not is_log] + setting.limits)


def _maps(setting: Setting, stops: Floats) -> xr.Dataset:
    maps = krige(
        setting.models, setting.samples, setting.region.grid, quantiles=(0.05, 0.5, 0.95), thresholds=stops
    )
    if setting.request.below:
        above = maps["probability"]
        maps["probability"] = above.copy(data=1 - above.values).assign_attrs(
            long_name=f"probability that {setting.samples.name} is below the threshold"
        )
    return maps


def _over_all_limits(curve: xr.Dataset, limits: list[float]) -> xr.Dataset:
    """The same fields' curve, on limits that span their extremes and any asked about nearby."""
    extremes = _extremes(curve)
    ends = np.quantile(extremes, np.linspace(0.002, 0.998, 80))
    limits = [limit for limit in limits if abs(limit - ends[40]) <= 2 * np.ptp(ends)]
    stops = np.unique([*ends, *np.linspace(min([ends[0], *limits]), max([ends[-1], *limits]), 40), *limits])
    hits = (
        (extremes < stops[:, None]) if curve.attrs["side"] == "below" else (extremes > stops[:, None])
    ).sum(1)
    low, high = binomial_interval(hits, len(extremes))
    columns = {"probability": hits / len(extremes), "low": low, "high": high}
    wide = curve.drop_dims("threshold").assign_coords(threshold=stops)
    return wide.assign({name: ("threshold", column) for name, column in columns.items()})


def _variograms(setting: Setting) -> dict[str, xr.Dataset]:
    model, samples = setting.mixture.main, setting.samples
    directions: dict[str, dict[str, Any]] = {"": {}}
    if samples.dimension == 3:
        depth = float(np.ptp(samples.coords[:, 2]))
        directions = {
            "in all directions": {},
            "with depth": {"azimuth": 0, "dip": 90, "max_lag": 0.6 * depth or None, "bins": 10},
        }
    found = {}
    for name, options in directions.items():
        with suppress(GeokrigeError):  # too few pairs: the page then says that there is none
            variogram = empirical_variogram(samples, mean=model.mean, transform=model.transform, **options)
            if variogram["pairs"].any():
                found[name] = variogram
    return found


def _validation(setting: Setting) -> CrossValidation | None:
    """Samples in one hole vouch for each other, so in 3-D whole holes are left out."""
    samples, problem = setting.samples, None
    by_hole = (
        samples.dimension == 3 and samples.holes is not None and len(set(samples.holes)) >= _FEWEST_HOLES
    )
    for models in (
        setting.models if setting.effort.has_posterior else setting.side_models,
        setting.mixture.main,
    ):
        try:
            return cross_validate(models, samples, holes=by_hole)
        except GeokrigeError as error:
            problem = error
    warn(f"The model could not be tested against the samples. {problem}")
    return None
