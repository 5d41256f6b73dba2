"""Reads the chunks of a stretch, and joins them at a rate at which they fit into memory."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from ...errors import reason
from ...intervals import Span
from ...readers.archive.contents import ReadOptions
from ...readers.archive.extents import LONGEST_GAP_S
from ...readers.archive.index import Archive
from ...readers.archive.loader import Loaded, Loader
from ...recordings.channels import ChannelTable
from ...recordings.recording import Recording
from ...recordings.resampling import WIDE, resample_rows
from ...series import wrapped
from .plan import LONG_OVERLAP_S, OVERLAP_S, Stretch

# Samples of all channels in a stretch, unless a chunk has more. An hour of 100 branches at 30
# samples/s fits, in about 400 MB. A larger grid is decimated.
_LONG_SAMPLES = 50_000_000
_SAME_ANGLE = 1e-6  # radians


class _Run:
    """Chunks of one rate with no long gap. ``count`` samples have been taken from them so far."""

    def __init__(self, first: Recording, step: int, end_s: float) -> None:
        self.start_s, self.recorded_fs, self.label = first._first_s, first.fs, first._label
        self.step, self.fs, self.count, self.table = step, first.fs / step, 0, first._table
        self.top_hz = math.inf if step == 1 else WIDE.flat_share * self.fs
        self.room = round((end_s - self.start_s) * self.fs)
        self.values = np.empty((len(self.table), 0))

    def add(self, chunk: Recording, until_s: float) -> None:
        place = round((chunk._first_s - self.start_s) * chunk.fs)
        values, offset = chunk.values[:, -place % self.step :], -(-place // self.step)
        if self.step > 1 and values.shape[1] > 1:
            values = resample_rows(values, chunk._table.turns, 1, self.step, WIDE)
        first = max(self.count - offset, 0)
        stop = min(values.shape[1], round((until_s - self.start_s) * self.fs) - offset)
        if first >= stop:
            return
        start, end = offset + first, offset + stop
        rows = self._rows_for(chunk._table, end)
        self.values[:, self.count : start if len(rows) == len(self.table) else end] = np.nan
        self.values[rows, start:end] = values[:, first:stop]
        if first and self.count:  # an angle that is the integral of a frequency starts anew
            angles = np.array(chunk._table.rows.theta, int)
            shifts = wrapped(self.values[rows[angles], start - 1] - values[angles, first - 1])
            moved = np.abs(shifts) > _SAME_ANGLE
            self.values[rows[angles[moved]], start:end] += shifts[moved, None]
        self.count = end

    def _rows_for(self, table: ChannelTable, count: int) -> np.ndarray:
        """Makes room for a chunk's channels. All of it comes once the last stretch has left."""
        is_new = (table.rows_in(self.table) < 0).any()
        if is_new or count > self.values.shape[1]:
            union = ChannelTable.union([self.table, table]) if is_new else self.table
            shares = count <= LONG_OVERLAP_S * self.fs
            values = np.empty((len(union), count if shares else self.room))
            values[:, : self.count * is_new] = np.nan
            values[self.table.rows_in(union), : self.count] = self.values[:, : self.count]
            self.table, self.values = union, values
        return table.rows_in(self.table)

    def recording(self) -> Recording:
        return Recording._of(
            self.values[:, : self.count], self.table, self.fs, _label=self.label,
            _first_s=self.start_s, _recorded_fs=self.recorded_fs, _top_hz=self.top_hz,
        )  # fmt: skip


class Joiner:
    """For one stretch. A long gap, or another rate, starts a new recording."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.runs = stretch, list[_Run]()

    def add(self, chunk: Span, recording: Recording) -> float:
        """Take what is new of a chunk. Returns the frequency up to which that stays whole."""
        run, start_s = self.runs[-1] if self.runs else None, recording._first_s
        if (
            run is None
            or run.recorded_fs != recording.fs
            or start_s > run.start_s + run.count / run.fs + LONGEST_GAP_S
        ):
            if run:  # it needs no more room
                run.values = run.values[:, : run.count].copy()
            fitting = max(_LONG_SAMPLES / len(recording._table), chunk.length * recording.fs)
            step = max(1, math.ceil(self.stretch.span.length * recording.fs / fitting - 1e-6))
            run = _Run(recording, step, self.stretch.span.end)
            self.runs.append(run)
        # Near its end, the next chunk has more for the filter to go by.
        run.add(recording, chunk.end - OVERLAP_S / 2 * (chunk != self.stretch.chunks[-1]))
        return run.top_hz

    def recordings(self) -> list[Recording]:
        return [run.recording() for run in self.runs if run.count]


def span_of(recording: Recording) -> Span:
    return Span(recording._first_s, recording._first_s + recording.duration_s)


def read_chunks(
    archive: Archive, stretches: Sequence[Stretch], options: ReadOptions
) -> Iterator[tuple[Span, Loaded]]:
    """Each chunk once, in order of time. Its list of recordings is emptied before the next."""
    chunks = sorted({chunk for stretch in stretches for chunk in stretch.chunks})
    with closing(Loader(archive, chunks, options)) as loader:
        for chunk in chunks:
            try:
                loaded = loader.load(chunk)
            except Exception as error:  # the next chunk may be sound
                loaded = Loaded([], [], {archive.place(chunk.start): reason(error)})
            yield chunk, loaded
            loaded.recordings.clear()
