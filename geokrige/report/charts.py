"""The report's pictures that are not of the ground."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geokrige import plot
from geokrige.plot._style import VERMILION
from geokrige.report.assessment import Assessment
from geokrige.report.picture import Picture, Studio
from geokrige.report.voice import Voice


@dataclass(frozen=True, eq=False)
class Charts:
    found: Assessment
    voice: Voice
    studio: Studio

    def _picture(self, draw: Any, *arguments: Any, caption: str) -> Picture:
        return self.studio.picture(lambda ax: draw(*arguments, ax=ax), caption)

    def variograms(self) -> Iterator[Picture]:
        setting = self.found.setting
        is_many = len(setting.models) > 3
        for direction, variogram in self.found.variograms.items():
            caption = (
                f"The variogram{direction and ' '}{direction}: how much two samples differ, against the distance "
                f"between them. Dots are the data; the line{' and band are' if is_many else ' is'} the model."
            )
            models = setting.models if is_many else setting.mixture.main
            yield self._picture(plot.variogram, variogram, models, caption=caption)

    def validation(self) -> Iterator[Picture]:
        if (check := self.found.validation) is None:
            return
        captions = {
            "scatter": "Each sample against its prediction. Perfect predictions would lie on the line.",
            "z_scores": "The errors, in units of the uncertainty claimed for them. They should follow the curve.",
        }
        for kind, caption in captions.items():
            yield self.studio.picture(
                lambda ax, kind=kind: plot.cross_validation(check, kind=kind, ax=ax).set_title(""),  # type: ignore[misc]
                caption,
                (4.8, 3.8),
            )

    def against_the_limit(self) -> Iterator[Picture]:
        found, voice = self.found, self.voice
        extreme = "lowest" if found.setting.request.below else "highest"

        def curve(ax: Any) -> None:
            plot.exceedance_curve(found.curve, ax=ax)
            ax.set_ylabel(f"chance of a value {voice.side} it anywhere")
            for limit in found.setting.limits:
                ax.axvline(limit, color=VERMILION, linestyle="--", linewidth=1)

        caption = f"The chance that {voice.name} is {voice.side} a limit somewhere. Dashes mark this report's limits."
        yield self.studio.picture(curve, caption)
        caption = f"The {extreme} value in the region, in each simulation."
        yield self._picture(plot.maximum, found.curve, caption=caption)

    def convergence(self) -> Iterator[Picture]:
        """Only for answers that are in some doubt: a line along the top of its axes tells nothing."""
        for answer in self.found.answers:
            limit, whole = self.voice.limit(answer.limit), answer.chance.whole
            if len(whole.history) > 1 and whole.interval[0] <= 0.999:
                caption = f"The chance for {limit}, as simulations were added."
                yield self._picture(plot.convergence, whole, caption=caption)
            if answer.refinement is not None:
                count = len(self.found.setting.side_models)
                caption = (
                    f"The chance for {limit} on other grids. This check uses {count} of the models, so its level "
                    "can differ from the answer's: read the trend."
                    if count < self.found.setting.mixture.count
                    else f"The chance for {limit} on other grids."
                )
                yield self._picture(plot.refinement, answer.refinement, caption=caption)
