"""The report's pictures of the ground: lines in 1-D, maps in 2-D, and plans and sections in 3-D."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geokrige import plot
from geokrige.model.model import scale_of
from geokrige.plot._frame import MANY, is_skewed, plain_ticks
from geokrige.plot._slices import layer_of, sliced
from geokrige.plot._style import INK, VERMILION, axes_for, plain, with_units
from geokrige.report.answer import CONFIDENCE, Answer
from geokrige.report.assessment import Assessment
from geokrige.report.picture import Picture, Studio
from geokrige.report.voice import Voice

_LINE, _STRIP, _SECTION = (4.8, 3.3), (4.8, 1.9), (4.8, 3.8)


@dataclass(eq=False)
class Maps:
    found: Assessment
    voice: Voice
    studio: Studio

    def __post_init__(self) -> None:
        setting = self.found.setting
        self.samples, self.grid, self.below = setting.samples, setting.region.grid, setting.request.below
        self.marks = {"samples": self.samples, "boundary": self.grid.boundary}
        spanned = [name for name, axis in zip("xyz", self.grid.axes, strict=False) if len(axis) > 1]
        self.is_line, self.is_solid = len(spanned) == 1, len(spanned) == 3
        extents = [float(np.ptp(axis)) for axis in self.grid.axes]
        self.across = (
            "y" if self.is_solid and extents[0] >= extents[1] else "x"
        )  # the line of sight of a section
        tallness = extents[1] / extents[0] if spanned[:2] == ["x", "y"] else 0.6
        self.size = _LINE if self.is_line else (4.8, float(np.clip(3.5 * tallness + 1.3, 3.0, 4.9)))

    def of_samples(self) -> Iterator[Picture]:
        limit = (max if self.below else min)(self.found.setting.limits)
        options = {"threshold": limit, "below": self.below, "boundary": self.grid.boundary}
        views = {"xy": "The samples."}
        if self.samples.dimension == 3:
            views = {
                "xy": f"The samples from above, with the {'lowest' if self.below else 'highest'} on top."
            }
            views["xz" if self.across == "y" else "yz"] = "The samples from the side."
        for view, caption in views.items():
            yield self.studio.picture(
                lambda ax, view=view: plot.samples(self.samples, view=view, ax=ax, **options),  # type: ignore[misc]
                caption,
                self.size if view == "xy" else _SECTION,
            )

    def of_answer(self, answer: Answer) -> Iterator[Picture]:
        beyond = f"{self.voice.side} {self.voice.limit(answer.limit)}"
        caption = f"The chance that {self.voice.name} is {beyond} at each point"
        caption += ", seen from above: the highest chance at any depth." if self.is_solid else "."
        plan = self._seen_along("z", answer.local)
        yield self.studio.picture(
            self._chance(plan), caption + self._dots, self.size, {"chance": ("chance", plan)}
        )
        if self.is_solid:
            side = self._seen_along(self.across, answer.local)
            caption = "The same from the side: the highest chance along each line of sight."
            yield self.studio.picture(self._chance(side), caption, _SECTION, {"chance": ("chance", side)})
        zones = self._seen_along("z", answer.zones, np.fmin if self.below else np.fmax)
        caption = (
            f"Zones. There is {CONFIDENCE:.0%} confidence that every coloured point is right, all at once, "
        )
        caption += "which is a far stricter test than each point's own chance."
        if self.is_solid:
            caption += (
                f" From above, a place is {self.voice.side} if any depth is, and clear only if all are."
            )
        yield self.studio.picture(
            lambda ax: plot.zones(zones, below=self.below, ax=ax, **self.marks),
            caption,
            _STRIP if self.is_line else self.size,
            {"zone": ("zone", zones)},
        )

    def of_sites(self, answer: Answer) -> Picture:
        plan = self._seen_along("z", answer.local)
        return self.studio.picture(
            lambda ax: plot.boreholes(answer.sites, ax=self._chance(plan)(ax)),
            f"The best places for {self.voice.limit(answer.limit)}, numbered, on the map of its chance.",
            self.size,
            {"chance": ("chance", plan)},
        )

    def explorer(self) -> Picture:
        """The frame alone. The page's script paints the chances beneath it."""
        stack = self._seen_along("z", self.found.maps["probability"])

        def frame(ax: Any) -> None:
            self._chance(stack.isel(threshold=0, drop=True))(ax)
            ax.collections[0].set_visible(False)

        return self.studio.picture(
            frame, "The chance at each point.", self.size, {"chance": ("chance", stack)}
        )

    def of_estimate(self) -> Iterator[Picture]:
        maps = self.found.maps
        low, median, high = maps["quantiles"]
        is_factor = all(scale_of(model).needs_positive for model in self.found.setting.models)
        best = median.drop_vars("level") if self._is_transformed else maps["estimate"]
        best = best.rename("estimate").assign_attrs(long_name=self.voice.name)
        caption = "The best estimate" + (
            " (the median: as likely too high as too low)" if self._is_transformed else ""
        )
        doubt, about = layer_of(maps, "sd"), "The uncertainty, as a standard deviation"
        if is_factor:
            doubt = low.drop_vars("level").copy(data=np.sqrt(high.values / low.values)).rename("sd")
            doubt.attrs = {"long_name": "uncertainty factor"}
            about = (
                "The uncertainty: nine times in ten, the truth is within about this factor of the estimate"
            )
        for at, words, size in self._cuts:
            layers = {"estimate": best, "90% range from": low, "to": high}
            readings = {label: ("value", sliced(array, at)) for label, array in layers.items()}
            if self.samples.dimension == 1:
                yield self.studio.picture(
                    self._transect(best), f"{caption}, with its 90% band.", size, readings
                )
            else:
                yield self.studio.picture(
                    self._field(best, at), f"{caption}{words}.{self._dots}", size, readings
                )
            reading = {"uncertainty": ("factor" if is_factor else "value", sliced(doubt, at))}
            yield self.studio.picture(self._field(doubt, at), f"{about}{words}.", size, reading)

    def of_realizations(self) -> Iterator[Picture]:
        fields, (at, words, size) = self.found.realizations, self._cuts[-1]
        shown = np.array([sliced(each, at).values for each in fields])
        low, high = np.nanquantile(shown, [0.005, 0.999])
        options = {"span": (low, high) if low < high else None}
        options |= {"scale": "log" if is_skewed(shown[np.isfinite(shown)]) else "linear"}  # type: ignore[dict-item]
        for number, each in enumerate(fields, 1):
            field = each.drop_vars("realization")
            draw = (
                self._realization(field) if self.samples.dimension == 1 else self._field(field, at, **options)
            )
            yield self.studio.picture(
                draw, f"Simulation {number}{words}.", size, {"": ("value", sliced(field, at))}
            )

    @property
    def _is_transformed(self) -> bool:
        return any(model.transform is not None for model in self.found.setting.models)

    @property
    def _dots(self) -> str:
        return " Ticks mark the samples." if self.is_line else " Dots are the samples."

    @cached_property
    def _cuts(self) -> list[tuple[dict[str, float], str, tuple[float, float]]]:
        """In 3-D, the level and the section that hold the most ground and pass the most samples."""
        if not self.is_solid:
            return [({}, "", self.size)]
        cuts, inside = [], self.found.maps["estimate"].notnull()
        for axis, words, size in (
            ("z", ", at one level", self.size),
            (self.across, ", in section", _SECTION),
        ):
            column, nodes = "xyz".index(axis), inside[axis].values
            near = np.abs(self.samples.coords[:, column] - nodes[:, None]) <= 2 * abs(
                self.grid.spacing[column]
            )
            held = inside.sum([dim for dim in inside.dims if dim != axis]).values
            cuts.append(({axis: float(nodes[(held * np.sqrt(1 + near.sum(axis=1))).argmax()])}, words, size))
        return cuts

    def _seen_along(self, axis: str, array: Any, worst: Any = np.fmax) -> Any:
        if self.is_solid:
            return array.reduce(worst.reduce, axis, keep_attrs=True)
        return array.squeeze([dim for dim in self.grid.dims if array.sizes[dim] == 1])

    def _field(self, array: Any, at: dict[str, float], **options: Any) -> Callable[[Any], Any]:
        return lambda ax: plot.field(array, ax=ax, **self.marks, **options, **at)

    def _chance(self, array: Any) -> Callable[[Any], Any]:
        label = f"chance of being {self.voice.side} the "
        label += "threshold" if "threshold" in array.coords else "limit"
        if not self.is_line:
            return self._field(array.assign_attrs(long_name=label), {})

        def draw(ax: Any) -> Any:
            along = array[array.dims[0]]
            axes_for(ax).fill_between(along.values, array.values, color=VERMILION, linewidth=0.8, alpha=0.7)
            places = self.samples.coords[:: len(self.samples) // MANY + 1, "xyz".index(along.name)]
            ax.plot(places, np.full(len(places), -0.03), "|", color=INK, markersize=4, markeredgewidth=0.5)
            ax.set(
                xlabel=with_units(along.name, self.samples.coord_units), ylabel="chance", ylim=(-0.06, 1.02)
            )
            ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 9))
            ax.yaxis.set_major_formatter("{x:.0%}")
            return ax

        return draw

    def _transect(self, best: Any) -> Callable[[Any], Any]:
        def draw(ax: Any) -> None:
            plot.transect(self.found.maps.assign(estimate=best), self.samples, ax=ax)
            self._finish_line(ax)

        return draw

    def _realization(self, field: Any) -> Callable[[Any], Any]:
        def draw(ax: Any) -> None:
            plot.field(field, ax=ax).lines[0].set_linewidth(0.9)
            ax.plot(self.samples.coords, self.samples.values, ".", color=INK, markersize=2.5, rasterized=True)
            self._finish_line(ax)

        return draw

    def _finish_line(self, ax: Any) -> None:
        for limit in self.found.setting.limits:
            ax.axhline(limit, color=VERMILION, linewidth=0.9, linestyle="--")
            label = plain(self.voice.limit(limit))
            ax.text(
                0.01,
                limit,
                label,
                transform=ax.get_yaxis_transform(),
                va="bottom",
                size="small",
                color=VERMILION,
            )
        if all(scale_of(model).needs_positive for model in self.found.setting.models):
            ax.set_yscale("log")
            plain_ticks(ax.yaxis, *ax.get_ylim())
