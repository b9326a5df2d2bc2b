"""The samples under each transform, with a model on that scale. The page transforms nothing itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.model.families import Exponential
from geokrige.model.model import Model, scale_of
from geokrige.model.transforms import BoxCox, Identity, as_transform
from geokrige.report.explorer.start import Start
from geokrige.runtime.diagnostics import as_notes, recording
from geokrige.variogram import empirical_variogram, fit_variogram
from geokrige.variogram.lags import mean_and_transform
from geokrige.variogram.survey import Survey

_OFFERED = {"none": "None", "log": "Log", "boxcox": "Box-Cox", "normal_score": "Normal score"}
_FITTED = "the least-squares fit to the starting lags"
_GUESSED = "a guess, since no model could be fitted to the starting lags"


@dataclass(frozen=True, eq=False)
class ValueScale:
    survey: Survey
    variogram: Any
    model: Model
    origin: str  # of the model
    cautions: tuple[str, ...]

    @property
    def name(self) -> str:
        return scale_of(self.model).name

    @property
    def title(self) -> str:
        transform = self.model.transform
        power = f", power {transform.power:g}" if isinstance(transform, BoxCox) else ""
        return _OFFERED.get(self.name, "The saved model's") + power


def starting_name(start: Start) -> str:
    return (mean_and_transform(start.variogram.attrs)[1] or Identity()).name


def scales_of(start: Start) -> tuple[list[ValueScale], dict[str, str]]:
    """The scales that the samples allow, and by title the reason for each that they do not."""
    first, scales, refused = starting_name(start), [], {}
    for name in dict.fromkeys([*_OFFERED, first]):
        if name == first:
            scales.append(_starting(start))
            continue
        try:
            scales.append(_other(start, name))
        except GeokrigeError as error:
            refused[_OFFERED[name]] = str(error)
    return scales, refused


def _starting(start: Start) -> ValueScale:
    with recording(hold=True):  # its cautions came with the sheet
        survey = Survey.of(start.samples, *mean_and_transform(start.variogram.attrs))
    model, origin = start.sheet.model, _FITTED
    if start.given is not None:
        model, origin = start.given, "the one given with --model"
    if not isinstance(model, Model):
        model, origin = _guess(start.variogram), _GUESSED
    return ValueScale(survey, start.variogram, model, origin, as_notes(start.cautions))


def _other(start: Start, name: str) -> ValueScale:
    """A known mean and a fixed noise are numbers on the starting scale, so they stay there."""
    mean, fitting, left = mean_and_transform(start.variogram.attrs)[0], dict(start.fitting), []
    if isinstance(mean, float):
        left.append(f"The known mean of {mean:g} is on another scale, so here the mean is estimated.")
        mean = "constant"
    if fitting.get("noise"):
        left.append(f"--noise {fitting.pop('noise'):g} is on another scale, so here the noise was fitted.")
    with recording(hold=True) as said:  # the page shows them when this scale is chosen
        survey = Survey.of(start.samples, mean, as_transform(name, start.samples))
        variogram = empirical_variogram(survey, **start.binning)
        try:
            model, origin = fit_variogram(variogram, **fitting), _FITTED
        except GeokrigeError as error:
            model, origin = _guess(variogram), _GUESSED
            left.append(str(error))
    return ValueScale(survey, variogram, model, origin, as_notes([*left, *said]))


def _guess(variogram: Any) -> Model:
    mean, transform = mean_and_transform(variogram.attrs)
    length = float(variogram["high"].max()) / 3
    kernel = Exponential(variance=variogram.attrs["sample_variance"], length=length)
    return Model(kernel, mean=mean, transform=transform)
