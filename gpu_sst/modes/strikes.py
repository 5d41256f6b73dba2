"""The moments at which the grid's swing leaps, and how long it then takes to die away."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..detection.sizes import RowLevels
from ..intervals import Span
from ..series import median, running_mean
from ..threads import row_blocks, run_parallel
from .mode import BAND

SHORTEST_S = 5.0  # of a ringdown that is fitted
_USUAL_S, _LONGEST_S = 10.0, 120.0  # it is fitted for at least the first, if nothing else ends it
_RATE = 4 * BAND[1]  # samples/s, at least, of the means that are fitted; some units ring at 4 Hz
_TREND_S = 3  # a swing is what departs from the mean of so long
_ROWS = 24  # that swing most at each moment; a wide area's mean would hide a local ringdown
_STRUCK = 9.0  # times the power before it, which three seconds must have
_RUNG = 2.5  # times that power, in the free swing's first seconds; a glitch leaves it as it was
_BEFORE_S = 20  # in which that power is read
_LULL_S = 180  # and in which it is read again, as one mode's ambient swing has shorter lulls
_ENDED = 1.5  # times that power, or
_FAINTEST = 1e-4  # of its own largest, at which it has ended
_SETTLING_S = 0.5  # after the strike, for what dies away at once
_SMALLEST = 0.25  # the power of a minor swing is a half, and a second may hold less of a slow one


class Means:
    """The signals at a low rate. ``powers[row, second]`` is the swing of each of its ``rows``.

    Those are the rows that have a minor level, which is their unit.
    """

    def __init__(self, levels: RowLevels) -> None:
        self.levels, signals = levels, levels.signals
        self.step = max(int(signals.fs / _RATE), 1)
        self.fs, self.count = signals.fs / self.step, len(signals.times) // self.step
        self.rows = np.flatnonzero(np.isfinite(levels.least) & (levels.least > 0))
        self.seconds = np.rint(np.arange(int(self.count / self.fs) + 1) * self.fs).astype(int)
        self.powers = np.empty((len(self.rows), len(self.seconds) - 1), np.float32)
        run_parallel(self._measure, row_blocks(len(self.rows), len(signals.times)))

    def values(self, rows: np.ndarray | slice, span: Span) -> np.ndarray:
        first, stop = (self.step * min(round(time_s * self.fs), self.count) for time_s in span)
        return _means(self.levels.signals.values[rows, first:stop], self.step)

    def scaled(self, rows: np.ndarray, span: Span) -> np.ndarray:
        return self.values(rows, span) / self.levels.least[rows, None]

    def _measure(self, some: slice) -> None:
        rows, starts, counts = self.rows[some], self.seconds[:-1], np.diff(self.seconds)
        values = self.values(rows, Span(0, self.seconds[-1] / self.fs))
        values *= (1 / self.levels.least[rows, None]).astype(np.float32)
        counts = counts.astype(np.float32)
        means, squares = (
            np.add.reduceat(x, starts, axis=1) / counts
            if np.ptp(counts)
            else _means(x, self.seconds[1])
            for x in (values, values**2)
        )
        before = np.pad(means, ((0, 0), (_TREND_S - 1, 0)), "edge")
        trend = sum(before[:, k : k + len(starts)] for k in range(_TREND_S)) / _TREND_S
        self.powers[some] = np.maximum(squares - means**2, 0) + (means - trend) ** 2


def _means(rows: np.ndarray, step: int) -> np.ndarray:
    """Of so many samples at a time. A product is several times faster than a sum."""
    return (rows.reshape(-1, step) @ np.full(step, 1 / step, rows.dtype)).reshape(len(rows), -1)


class Strike(NamedTuple):
    """``span`` is its free swing. Each of the means' rows has its power ``before`` it, and an
    ``excess`` over that in the span."""

    time_s: float
    span: Span
    before: np.ndarray
    excess: np.ndarray


def find_strikes(means: Means) -> Iterator[Strike]:
    """Each fault, and each other leap of the swing. A record may start within one."""
    if not (count := min(_ROWS, len(means.rows))):
        return
    signals, powers = means.levels.signals, means.powers
    power = np.partition(powers, -count, axis=0)[-count:].mean(axis=0, dtype=float)
    ahead = running_mean(np.r_[power, power[-1]], 3, "symmetric")[1:]
    # The first seconds have nothing before them, so the calmer part of the record stands in.
    before = _median_before(power, _BEFORE_S, np.quantile(power, 0.25))
    usual = _median_before(power, _LULL_S, np.median(power) if len(power) > _LULL_S else 0.0)
    struck = np.minimum(power, ahead) > _STRUCK * np.maximum(before, usual)
    faults, free_s = signals.disturbances, 0.0
    struck[[min(int(fault.start), len(power) - 1) for fault in faults]] = True
    lasting = running_mean(power, 5, "symmetric")
    for second in np.flatnonzero(struck).tolist():
        own = [fault for fault in faults if second <= fault.start < second + 3]
        if second < free_s and not own:
            continue
        start = (own[-1].end if own else second + 1) + _SETTLING_S
        least = max(_ENDED * before[second], _FAINTEST * ahead[second : second + 5].max())
        first = math.ceil(start + _USUAL_S)
        end = first + int(np.append(lasting[first:] < least, True).argmax())
        later = (fault.start for fault in faults if fault.start > start)
        span = Span(start, min(end, start + _LONGEST_S, signals.end_s, *later))
        if span.length < SHORTEST_S or span.end <= free_s:
            continue
        free_s, during = span.end, powers[:, int(start) : int(span.end)]
        earlier = powers[:, max(second - _BEFORE_S, 0) : second] if second else during[:, -3:]
        opening = power[math.ceil(start) :][: int(SHORTEST_S) - 1].mean()
        if during.max() > _SMALLEST and opening > _RUNG * before[second]:
            calm = earlier.mean(axis=1)
            excess = during[:, : int(_USUAL_S)].mean(axis=1) - calm
            yield Strike(own[0].start if own else float(second), span, calm, excess)


def _median_before(power: np.ndarray, seconds: int, earlier: float) -> np.ndarray:
    return median(sliding_window_view(np.r_[np.full(seconds, earlier), power[:-1]], seconds))
