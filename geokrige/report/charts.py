"""The report's pictures that are not of the ground."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geokrige import plot
from geokrige.plot._frame import plain_ticks
from geokrige.plot._style import VERMILION
from geokrige.report.assessment import Assessment
from geokrige.report.picture import Picture, Studio
from geokrige.report.voice import Voice


@dataclass(frozen=True, eq=False)
class Charts:
    found: Assessment
    voice: Voice
    studio: Studio

    def variograms(self) -> Iterator[Picture]:
        setting = self.found.setting
        models = setting.models if len(setting.models) > 3 else setting.mixture.main

        def draw(variogram: Any, ax: Any) -> None:
            plot.variogram(variogram, models, ax=ax)
            if ax.get_xscale() == "linear":
                plain_ticks(ax.xaxis)
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="x-small")

        for direction, variogram in self.found.variograms.items():
            caption = (
                f"The variogram{direction and ' '}{direction}: how much two samples differ, against the "
                "distance between them. The model is fitted to the samples, not to these dots, and matters "
                "most at short distances."
            )
            yield self.studio.picture(partial(draw, variogram), caption, (4.8, 3.8))

    def validation(self) -> Iterator[Picture]:
        if (check := self.found.validation) is None:
            return

        def draw(kind: str, ax: Any) -> None:
            plot.cross_validation(check, kind=kind, ax=ax).set_title("")

        captions = {
            "scatter": "Each sample against its prediction. Perfect predictions would lie on the line.",
            "z_scores": "The errors, over the uncertainty claimed for them. They should follow the curve.",
        }
        for kind, caption in captions.items():
            yield self.studio.picture(partial(draw, kind), caption, (4.8, 3.8))

    def against_the_limit(self) -> Iterator[Picture]:
        found, voice = self.found, self.voice
        extreme = "lowest" if found.setting.request.below else "highest"

        def curve(ax: Any) -> None:
            plot.exceedance_curve(found.curve, ax=ax)
            ax.set_ylabel(f"chance of a value {voice.side} it anywhere")
            for limit in np.intersect1d(found.setting.limits, found.curve["threshold"]):
                ax.axvline(limit, color=VERMILION, linestyle="--", linewidth=1, label="limit")
            labelled = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
            ax.legend(labelled.values(), labelled, frameon=False, fontsize="small")

        caption = f"The chance that {voice.name} is {voice.side} a limit somewhere in the region."
        yield self.studio.picture(curve, caption)
        caption = f"The {extreme} value in the region, in each simulation."
        yield self.studio.picture(partial(plot.maximum, found.curve), caption)

    def convergence(self) -> Iterator[Picture]:
        """Only for answers that are in some doubt: a line along the top of its axes tells nothing."""
        for answer in self.found.answers:
            limit, whole = self.voice.named_limit(answer.limit), answer.chance.whole
            if len(whole.history) > 1 and whole.interval[0] <= 0.999:
                caption = f"The chance for {limit}, as simulations were added."
                yield self.studio.picture(partial(plot.convergence, whole), caption)
            if answer.refinement is not None and answer.refinement["high"].max() > 1e-6:
                count = len(self.found.setting.side_models)
                caption = (
                    f"The chance for {limit} on other grids. This check uses {count} of the models, so its "
                    "level can differ from the answer's: read the trend."
                    if count < self.found.setting.mixture.count
                    else f"The chance for {limit} on other grids."
                )
                yield self.studio.picture(partial(plot.refinement, answer.refinement), caption)
