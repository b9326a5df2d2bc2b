"""Placing labels so that nothing collides. labels.js does the same for a zoomed map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geokrige.report.sitemap.frame import Frame
from geokrige.report.sitemap.text import LINE_HEIGHT, shortened, width_of
from geokrige.runtime.arrays import Floats

_SIDES = ((1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1), (0, -1), (0, 1))
# Where a label may go, best first: its side of the place, and its gap. A gap over NEAR needs a leader line.
NEAR = 2
SPOTS = [(0, 0, 0)] + [(*side, gap) for gap in (NEAR, 9, 16, 24, 34, 46, 60, 76) for side in _SIDES]
EDGE = 3  # kept clear inside the frame
CLEAR, ALONE = 1.5, 5  # from marks to other labels, and to a mark's label


class Label(NamedTuple):
    x: float
    y: float
    lines: list[tuple[str, bool]]  # each with whether it is bold
    width: float
    height: float
    role: str  # "mark" goes beside its place, "plan" on it, and "outline" on it if there is room
    kind: str
    angle: float = 0  # anticlockwise, in degrees


class Placed(NamedTuple):
    label: Label
    x: float  # where the lines are anchored
    y: float  # the middle of the box
    anchor: str
    leader: tuple[float, ...]  # its two ends, if it has one


def label_at(
    x: float, y: float, role: str, kind: str, *, plain: str = "", bold: str = "", angle: float = 0
) -> Label:
    lines = [
        (text, is_bold) for given, is_bold in ((plain, False), (bold, True)) if (text := shortened(given))
    ]
    width, height = max((width_of(*line) for line in lines), default=0) + 1, LINE_HEIGHT * len(lines)
    if angle:
        cos, sin = abs(np.cos(np.radians(angle))), abs(np.sin(np.radians(angle)))
        width, height = width * cos + height * sin, width * sin + height * cos
    return Label(float(x), float(y), lines, round(width, 1), round(height, 1), role, kind, angle)


class _Room:
    """Which pixels of the frame hold the middle of a mark, and which are taken by labels and leaders."""

    def __init__(self, frame: Frame, marks: Floats) -> None:
        self.size = np.array([frame.width, frame.height])
        counts = np.zeros(self.size + 2, int)
        np.add.at(counts, tuple(np.floor(marks).astype(int).T + 1), 1)
        self.sums = counts.cumsum(axis=0).cumsum(axis=1)
        self.taken = np.zeros(self.size + 1, bool)

    def marks_in(self, low: Floats, high: Floats) -> Any:
        left, top = np.clip(np.floor(low), 0, self.size).astype(int).T
        right, bottom = np.clip(np.floor(high) + 1, 0, self.size).astype(int).T
        return (
            self.sums[right, bottom] - self.sums[left, bottom] - self.sums[right, top] + self.sums[left, top]
        )

    def claim(self, low: Floats, high: Floats, leader: Floats, radius: float) -> bool:
        """Take a box and the points of its leader line, if they are free."""
        box = self.taken[int(low[0]) - 2 : int(high[0]) + 3, int(low[1]) : int(high[1]) + 2]
        if box.any():
            return False
        pixels = tuple(np.clip(leader, 0, self.size).astype(int).T)
        if self.taken[pixels].any() or self.marks_in(leader - 0.6 * radius, leader + 0.6 * radius).any():
            return False
        box[:] = self.taken[pixels] = True
        return True


def place(labels: Sequence[Label], frame: Frame, marks: Floats, radius: float) -> list[Placed]:
    """Those labels that fit, taken in order. `marks` are in pixels, and reach `radius` from there."""
    if not labels:
        return []
    room = _Room(frame, marks)
    places = frame.to_page([label[:2] for label in labels])
    halves = np.array([(label.width, label.height) for label in labels]) / 2
    roles = np.array([label.role for label in labels])
    sides, gaps = np.array(SPOTS)[:, :2], np.array(SPOTS)[:, 2]
    ways = sides / np.maximum(np.hypot(*sides.T), 1)[:, None]

    fits = np.empty((len(labels), len(SPOTS)), bool)
    for spot, gap in enumerate(gaps):
        middles = places + ways[spot] * (radius + gap) + sides[spot] * halves
        # Even with a leader line, a label that is close to a second mark could be read as that one's.
        is_beside = (roles == "mark") & (gap == NEAR)
        reach = halves + radius + np.where(roles == "mark", ALONE, CLEAR)[:, None]
        fits[:, spot] = (
            (room.marks_in(middles - reach, middles + reach) == is_beside)
            & ((middles - halves >= EDGE) & (middles + halves <= room.size - EDGE)).all(axis=1)
            & (roles != ("plan" if gap else "mark"))
            & ((roles == "mark") | (gap != NEAR))
        )

    placed = []
    for number in np.flatnonzero(fits.any(axis=1)).tolist():
        label, point, half = labels[number], places[number], halves[number]
        for spot in np.flatnonzero(fits[number]).tolist():
            way, gap = ways[spot], gaps[spot]
            end = point + way * (radius + gap)
            middle = end + sides[spot] * half
            trail = point + way * np.arange(radius + NEAR, radius + gap)[:, None]
            if room.claim(middle - half, middle + half, trail, radius):
                leader = (*point.round(1), *end.round(1)) if gap > NEAR else ()
                anchor = ("middle", "start", "end")[sides[spot][0]]
                placed.append(Placed(label, round(end[0], 1), round(middle[1], 1), anchor, leader))
                break
    return placed
