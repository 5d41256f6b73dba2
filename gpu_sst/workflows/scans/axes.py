"""Places on the review's drawings, in percent of their width and height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...intervals import Span, Spans
from ...readers.archive.index import Archive
from ...results.modes import Mode

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_STEPS_S = (
    10, 30, _MINUTE, 2 * _MINUTE, 5 * _MINUTE, 10 * _MINUTE, 30 * _MINUTE, _HOUR, 2 * _HOUR,
    3 * _HOUR, 6 * _HOUR, 12 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY, 14 * _DAY, 30 * _DAY, 91 * _DAY,
)  # fmt: skip
_MOST_TICKS = 6
_NARROWEST = 0.25  # percent; so a minute in a month still shows
_HIGHEST_DAMPING = 0.2  # that is drawn


@dataclass(frozen=True)
class TimeAxis:
    archive: Archive
    span: Span

    def at(self, time_s: float) -> float:
        return round(100 * (time_s - self.span.start) / (self.span.length or 1), 2)

    def bars(self, spans: Spans) -> list[tuple[float, float]]:
        """The left edge and the width of each. Those that would touch are one."""
        drawn = Spans((self.at(a), max(self.at(b), self.at(a) + _NARROWEST)) for a, b in spans)
        return [
            (min(own.start, 100 - _NARROWEST), round(own.length, 2)) for own in drawn.bridged(0)
        ]

    def ticks(self) -> list[tuple[float, str]]:
        """At round times of the first day's clock."""
        least_s = self.span.length / _MOST_TICKS
        step = next((s for s in _STEPS_S if s >= least_s), _DAY * math.ceil(least_s / _DAY))
        times = range(math.ceil(self.span.start / step) * step, math.floor(self.span.end), step)
        return [(self.at(time_s), self._label(time_s, step)) for time_s in times]

    def _label(self, time_s: int, step: int) -> str:
        if not (date := self.archive.date(time_s)):
            return f"{time_s} s"
        if step >= _DAY or not time_s % _DAY:
            return f"{date.day} {date:%b}"
        return f"{date:%H:%M:%S}" if step < _MINUTE else f"{date:%H:%M}"


def damping_plot(
    track: Sequence[Mode], axis: TimeAxis, levels: tuple[float, float]
) -> dict[str, Any]:
    """Each window's interval as a box, with its estimate across it; the levels; and the scale."""
    highs = [mode.damping_range[1] for mode in track]
    top = max(min(1.1 * float(np.quantile(highs, 0.9)), _HIGHEST_DAMPING), 1.4 * levels[1])

    def height(damping: float) -> float:
        return round(100 - 100 * min(max(damping / top, 0), 1), 1)

    windows = [
        (axis.at(mode.start_s), axis.at(mode.end_s), mode.status, *heights)
        for mode in track
        for heights in [map(height, (mode.damping, *mode.damping_range))]
    ]
    step = 2 if top < 0.1 else 5
    scale = [(height(percent / 100), percent) for percent in range(0, int(100 * top) + 1, step)]
    return {"windows": windows, "levels": list(map(height, levels)), "scale": scale}
