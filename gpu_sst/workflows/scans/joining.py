"""Reads the chunks of a stretch, and joins them at a rate at which they fit into memory."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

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
from .plan import OVERLAP_S, Stretch

# Samples of all channels in a stretch, unless a chunk has more. An hour of 70 branches at 30
# samples/s fits, in about 300 MB. A larger grid is decimated.
_LONG_SAMPLES = 32_000_000
_SAME_ANGLE = 1e-6  # radians


@dataclass
class _Run:
    """Chunks of one rate with no long gap. ``count`` samples have been taken from them so far."""

    start_s: float
    recorded_fs: float
    step: int
    label: str
    count: int = 0
    pieces: list[tuple[int, ChannelTable, np.ndarray]] = field(default_factory=list)

    @property
    def fs(self) -> float:
        return self.recorded_fs / self.step

    @property
    def top_hz(self) -> float:
        return math.inf if self.step == 1 else WIDE.flat_share * self.fs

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
            fitting = max(_LONG_SAMPLES / len(recording._table), chunk.length * recording.fs)
            step = max(1, math.ceil(self.stretch.span.length * recording.fs / fitting - 1e-6))
            run = _Run(start_s, recording.fs, step, recording._label)
            self.runs.append(run)
        # Near its end, the next chunk has more for the filter to go by.
        run.add(recording, chunk.end - OVERLAP_S / 2 * (chunk != self.stretch.chunks[-1]))
        return run.top_hz

    def recordings(self) -> list[Recording]:
        return [run.recording() for run in self.runs if run.pieces]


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
