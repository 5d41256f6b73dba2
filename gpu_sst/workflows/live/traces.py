"""An oscillation on the channel where it is largest: the raw samples, and its size over time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...detection.triggers import hann
from ...report.wording import peak_of
from .history import Tier
from .layout import within_a_turn
from .scheduler import Scheduler
from .tracking import Event

# By a swing's unit, the quantity of a branch or bus that has it.
_QUANTITIES = {"MW": "p", "Mvar": "q", "%": "v", "deg": "theta"}
_SIZE_CYCLES = 4  # in the window of one size, as for a component's peak
_BEATS = 2.0  # of a neighbour in that window, which then rejects it
_LONGEST_CYCLES = 30  # to which a neighbour may lengthen it
_LEAD_IN_CYCLES = 10  # that are shown before the start
_MOSTLY_KNOWN = 0.9  # of a window; one with less gives no size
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
        if event.sought_s or not (own := _Channel.of(event, tier)):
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
    if event.sought_s or not (own := _Channel.of(event, tier)):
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


@dataclass(frozen=True)
class _Channel:
    tier: Tier
    rows: np.ndarray  # just its own
    name: str
    unit: str

    @classmethod
    def of(cls, event: Event, tier: Tier) -> "_Channel | None":
        (_, unit, name), table = peak_of(event.component), tier.layout.table
        for row in table.rows_named([name]):
            if table.channels[row].quantity in ("signal", _QUANTITIES.get(unit)):
                return cls(tier, np.array([row]), name, unit)
        return None

    def amplitude(self, hz: float, first: int, length: int) -> float | None:
        """In the swing's unit, from the changes between samples, which have no drift."""
        tier = self.tier
        values = tier.samples(self.rows, first - 1, first + length).astype(float)
        steps = within_a_turn(np.diff(values), tier.layout.turns[self.rows])[0]
        if np.isfinite(steps).mean() <= _MOSTLY_KNOWN:
            return None
        turn, window = 2 * np.pi * hz / tier.fs, hann(length)
        total = np.nansum(steps * window * np.exp(-1j * turn * np.arange(length)))
        size = abs(total) / (window.sum() * np.sin(turn / 2))
        quantity = tier.layout.table.channels[self.rows[0]].quantity
        if quantity == "v":
            return float(100 * size / (np.nanmean(values) or np.inf))
        return float(np.degrees(size) if quantity == "theta" else size)
