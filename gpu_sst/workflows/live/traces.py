"""An oscillation on the channel where it is largest: the raw samples, and its size over time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .scheduler import Scheduler
from .swing_channel import SwingChannel
from .tracking import Event

_SIZE_CYCLES = 4  # in the window of one size, as for a component's peak
_BEATS = 2.0  # of a neighbour in that window, which then rejects it
_LONGEST_CYCLES = 30  # to which a neighbour may lengthen it
_LEAD_IN_CYCLES = 10  # that are shown before the start
_MOST_SIZES = 400  # about the pixels across their plot
_SHOWN_CYCLES, _SHOWN_SAMPLES = 40, 1500  # of the raw channel, in a picture


@dataclass
class Sizes:
    """Zero to peak, as ``points`` of time and size: the largest in each ``step_s``.

    The step doubles as they get many, so an alarm of any length takes the same room.
    """

    channel: str = ""
    unit: str = ""
    step_s: float = 1.0
    points: list[list[float]] = field(default_factory=list)
    measured_s: float | None = None  # up to this time

    def follow(self, event: Event, scheduler: Scheduler) -> None:
        """Measure what is new in the history."""
        tier, hz = scheduler.home(event.candidate.hz), event.candidate.hz
        if event.sought_s or not (own := SwingChannel.of(event, tier)):
            return
        if own.unit != self.unit:
            self.points, self.measured_s = [], None
        self.channel, self.unit = own.name, own.unit
        others = (abs(e.candidate.hz - hz) for e in scheduler.tracker.open if e is not event)
        beats_s = _BEATS / max(min(others, default=np.inf), _BEATS * hz / _LONGEST_CYCLES)
        length = round(max(_SIZE_CYCLES / hz, beats_s, 1.0) * tier.fs)
        from_s = self.measured_s or event.component.start_s - _LEAD_IN_CYCLES / hz
        hop = max(1, round(max(1.0, 0.5 / hz) * tier.fs))
        first = round((from_s - scheduler.offset_s) * tier.fs) + hop - length // 2
        firsts = range(max(first, tier.count - tier.held + 1), tier.count - length + 1, hop)
        for first in firsts:
            self.measured_s = scheduler.offset_s + (first + length // 2) / tier.fs
            if (size := own.amplitude(hz, first, length)) is not None:
                self._add(round(self.measured_s, 1), float(f"{size:.3g}"))

    def _add(self, time_s: float, size: float) -> None:
        points = self.points
        if points and points[-1][0] // self.step_s == time_s // self.step_s:
            points[-1] = [time_s, max(points[-1][1], size)]
        else:
            points.append([time_s, size])
        if len(points) > _MOST_SIZES:
            self.points, self.step_s = [], 2 * self.step_s
            for point in points:
                self._add(*point)


def raw_trace(event: Event, scheduler: Scheduler) -> dict[str, Any] | None:
    """The newest samples, or those around its end, as plain data with None for what is missing."""
    hz, tier = event.candidate.hz, scheduler.home(event.candidate.hz)
    if event.sought_s or not (own := SwingChannel.of(event, tier)):
        return None
    last_s = event.component.end_s + _LEAD_IN_CYCLES / hz - scheduler.offset_s
    stop = min(round(last_s * tier.fs), tier.count)
    first = max(stop - round(_SHOWN_CYCLES / hz * tier.fs), tier.count - tier.held)
    if stop - first < 2:
        return None
    every = (stop - first) // _SHOWN_SAMPLES + 1
    values = tier.samples(own.rows, first, stop)[0, ::every].tolist()
    channel = tier.layout.table.channels[own.rows[0]]
    return {
        "channel": channel.name,
        "unit": channel.unit,
        "first_s": scheduler.offset_s + first / tier.fs,
        "fs": tier.fs / every,
        "values": [float(f"{value:.7g}") if np.isfinite(value) else None for value in values],
    }
