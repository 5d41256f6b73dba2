"""Joins consecutive chunks into one long recording, at a rate at which it fits into memory."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...readers.archive.extents import LONGEST_GAP_S
from ...recordings.channels import ChannelTable
from ...recordings.recording import Recording
from ...recordings.resampling import WIDE, resample_rows
from ...series import wrapped

# Samples of all channels in a long stretch, unless a chunk has more. An hour of 70 branches at 30
# samples/s fits, in about 300 MB. A larger grid is decimated.
_LONG_SAMPLES = 32_000_000
_SAME_ANGLE = 1e-6  # radians


def step_for(chunk: Recording, length_s: float) -> int:
    """By how much a stretch of such chunks is decimated."""
    fitting = max(_LONG_SAMPLES / len(chunk._table), chunk._length)
    return max(1, math.ceil(length_s * chunk.fs / fitting - 1e-6))


def top_hz(chunk: Recording, step: int) -> float:
    """Up to which decimation leaves it whole."""
    return math.inf if step == 1 else WIDE.flat_share * chunk.fs / step


@dataclass
class _Run:
    """Chunks of one rate with no long gap. ``count`` samples have been taken from them so far."""

    start_s: float
    recorded_fs: float
    step: int
    top_hz: float
    label: str
    count: int = 0
    pieces: list[tuple[int, ChannelTable, np.ndarray]] = field(default_factory=list)

    @property
    def fs(self) -> float:
        return self.recorded_fs / self.step

    def add(self, chunk: Recording, until_s: float) -> None:
        place = round((chunk._first_s - self.start_s) * chunk.fs)
        values, offset = chunk.values[:, -place % self.step :], -(-place // self.step)
        if self.step > 1 and values.shape[1] > 1:
            values = resample_rows(values, chunk._table.turns, 1, self.step, WIDE)
        first = max(self.count - offset, 0)
        stop = min(values.shape[1], round((until_s - self.start_s) * self.fs) - offset)
        if first < stop:
            own = values[:, first:stop].copy()
            if first and self.pieces:
                self._continue_angles(own, values[:, first - 1], chunk._table)
            self.pieces.append((offset + first, chunk._table, own))
            self.count = offset + stop

    def _continue_angles(self, own: np.ndarray, before: np.ndarray, table: ChannelTable) -> None:
        """An angle that is the integral of a frequency starts anew in each chunk."""
        _, earlier, values = self.pieces[-1]
        rows, angles = table.rows_in(earlier), np.array(table.rows.theta, int)
        angles = angles[rows[angles] >= 0]
        shifts = wrapped(values[rows[angles], -1] - before[angles])
        moved = np.abs(shifts) > _SAME_ANGLE
        own[angles[moved]] += shifts[moved, None]

    def recording(self) -> Recording:
        """It uses the pieces up."""
        table = ChannelTable.union([own for _, own, _ in self.pieces])
        values, filled = np.empty((len(table), self.count)), 0
        while self.pieces:
            first, own, piece = self.pieces.pop(0)
            stop = first + piece.shape[1]
            values[:, filled : first if len(own) == len(table) else stop] = np.nan
            values[own.rows_in(table), first:stop], filled = piece, stop
        return Recording._of(
            values, table, self.fs, _label=self.label, _first_s=self.start_s,
            _recorded_fs=self.recorded_fs, _top_hz=self.top_hz,
        )  # fmt: skip


class Joiner:
    """For a stretch of ``length_s``. A long gap, or another rate, starts a new recording."""

    def __init__(self, length_s: float) -> None:
        self.length_s, self.runs = length_s, list[_Run]()

    def add(self, chunk: Recording, until_s: float) -> None:
        """Take what is new of a chunk, up to a time from which the next has more context."""
        run = self.runs[-1] if self.runs else None
        if (
            run is None
            or run.recorded_fs != chunk.fs
            or chunk._first_s > run.start_s + run.count / run.fs + LONGEST_GAP_S
        ):
            step = step_for(chunk, self.length_s)
            run = _Run(chunk._first_s, chunk.fs, step, top_hz(chunk, step), chunk._label)
            self.runs.append(run)
        run.add(chunk, until_s)

    def recordings(self) -> list[Recording]:
        return [run.recording() for run in self.runs if run.pieces]
