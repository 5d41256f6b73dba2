"""The last minutes in time and frequency: the largest swing on any channel."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .scheduler import Scheduler

STEP_S, COLUMNS = 2.0, 300
_BAND_HZ, _ROWS = (0.05, 10.0), 120
_CYCLES = 12  # at least, in the window that gives a row; a longer one would lag
_FEWEST_CYCLES = 3  # with fewer, a window shows drift


@dataclass(frozen=True)
class MapView:
    """Amplitudes as ``(column, row)``, with NaN for no data. The last column is that of ``at``."""

    values: np.ndarray
    freqs: np.ndarray
    unit: str
    at: datetime | None


class RollingMap:
    """``view`` may be read from any thread."""

    def __init__(self) -> None:
        self.view: MapView | None = None
        self._columns: deque[np.ndarray] = deque(maxlen=COLUMNS)
        self._number = 0  # of the newest column

    def follow(self, scheduler: Scheduler) -> None:
        number, unit = int(scheduler.now_s() // STEP_S), scheduler.layout.mapped_unit
        if self.view and number == self._number:
            return
        high = min(_BAND_HZ[1], 0.45 * scheduler.fs)
        freqs = np.geomspace(min(_BAND_HZ[0], high / 10), high, _ROWS)
        if self.view and (self.view.unit, self.view.freqs[-1]) != (unit, freqs[-1]):
            self._columns.clear()
        skipped = min(number - self._number - 1, COLUMNS)
        self._columns.extend([np.full(_ROWS, np.nan, np.float32)] * skipped)
        self._columns.append(_column(scheduler, freqs))
        self._number, at = number, scheduler.date_of(number * STEP_S)
        self.view = MapView(np.array(self._columns), freqs, unit, at)


def _column(scheduler: Scheduler, freqs: np.ndarray) -> np.ndarray:
    """Each row is from the shortest window that has enough of its cycles, or else the longest."""
    column = np.full(len(freqs), np.nan, np.float32)
    windows = [own for own in scheduler.onset_windows if own.tier is scheduler.tiers[0]]
    if windows and windows[0].largest.any():  # else the newest data are missing
        filled = [own for own in windows[::-1] if own.largest.any()]
        for window in filled:
            least = _FEWEST_CYCLES if window is filled[0] else _CYCLES
            rows = (freqs * window.length_s >= least) & (freqs <= window.freqs[-1])
            column[rows] = np.interp(freqs[rows], window.freqs, window.largest)
    return column
