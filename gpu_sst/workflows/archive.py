"""Consecutive files as one long recording, of which only a stretch is in memory at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..intervals import Span
from ..notes import Note, stored_notes
from ..output import write_json
from ..recordings.channels import ChannelTable
from ..recordings.recording import Recording
from ..recordings.resampling import WIDE
from . import jobs
from .settings import Settings

EPOCH = datetime(1970, 1, 1)
_LONGEST_GAP_S = 30.0  # within a stretch; a longer one ends it
_LONGEST_SEAM_S = 2.0


@dataclass(frozen=True)
class Entry:
    """Where a file lies in time: seconds since 1970 if dated, else since the archive began."""

    path: Path
    key: str
    start_s: float
    end_s: float
    fs: float
    dated: bool


@dataclass(frozen=True)
class Stretch:
    start_s: float
    end_s: float
    entries: tuple[Entry, ...]

    def part(self, start_s: float, end_s: float) -> "Stretch":
        start_s, end_s = max(start_s, self.start_s), min(end_s, self.end_s)
        touched = (e for e in self.entries if e.start_s < end_s and e.end_s > start_s)
        return Stretch(start_s, end_s, tuple(touched))

    def identity(self) -> list[Any]:
        return [self.start_s, self.end_s, [(entry.key, entry.start_s) for entry in self.entries]]


def index_file(path: Path, settings: Settings, folder: Path) -> dict[str, Any]:
    """A file's span and warnings, which are kept so that a rerun need not read it."""
    key = settings.key(str(path), jobs.fingerprint(path))
    if state := jobs.read_state(folder / f"file-{key}.json"):
        return state
    recording = settings.read(path)
    state = {
        "format": jobs.STATE_FORMAT, "key": key, "fs": recording.fs,
        "start_s": (
            (recording.start - EPOCH).total_seconds() if recording.start else recording._first_s
        ),
        "dated": recording.start is not None, "duration_s": recording.duration_s,
        **stored_notes(recording.warnings),
    }  # fmt: skip
    write_json(folder / f"file-{key}.json", state)
    return state


def arrange(states: dict[Path, dict[str, Any]], notes: list[Note]) -> list[Entry]:
    """Files in order of time. Those whose clocks all restart follow each other by name."""
    if len({state["dated"] for state in states.values()}) > 1:
        raise InputError("Some files have dates and others only relative times. Scan them apart.")
    starts = [state["start_s"] for state in states.values()]
    dated = any(state["dated"] for state in states.values())
    if not dated and len(starts) > 1 and np.ptp(starts) < 1:
        notes.append(
            Note(
                "time-assumed",
                "The files have no dates, and were taken to follow each other in name order.",
            )
        )
        starts = list(np.cumsum([0.0, *(state["duration_s"] for state in states.values())])[:-1])
    entries = [
        Entry(
            path, state["key"], float(start), float(start + state["duration_s"]), state["fs"], dated
        )
        for (path, state), start in zip(states.items(), starts, strict=True)
    ]
    return sorted(entries, key=lambda entry: entry.start_s)


def unbroken_runs(entries: list[Entry], shortest_s: float, notes: list[Note]) -> list[Stretch]:
    """Each run of files that has one rate and no long gap."""
    runs: list[list[Entry]] = []
    reached = -np.inf
    for entry in entries:
        gap = entry.start_s - reached
        if runs and gap > 1:
            notes.append(
                Note("archive-gap", f"There is a gap of {gap:.0f} s before {entry.path.name}.")
            )
        if gap > _LONGEST_GAP_S or entry.fs != runs[-1][-1].fs:
            runs.append([])
        runs[-1].append(entry)
        reached = max(reached, entry.end_s)
    found = []
    for run in runs:
        first, last = run[0].start_s, max(entry.end_s for entry in run)
        if last - first < shortest_s:
            notes.append(
                Note(
                    "file-skipped",
                    f"Passed over {run[0].path.name}: {last - first:.0f} s alone is too short.",
                )
            )
            continue
        found.append(Stretch(first, last, tuple(run)))
    return found


def stretches(run: Stretch, length_s: float, overlap_s: float) -> list[Stretch]:
    """Overlapping stretches that cover a run."""
    final = max(run.start_s, run.end_s - length_s)
    starts = [*np.arange(run.start_s, final - 1e-3, length_s - overlap_s).tolist(), final]
    return [run.part(start, start + length_s) for start in starts]


class Loader:
    """Holds just the files that the latest stretch needed."""

    def __init__(self, read: Callable[[Path], Recording]) -> None:
        self.read = read
        self.held: dict[Path, Recording] = {}

    def load(self, stretch: Stretch) -> Recording:
        self.held = {e.path: self.held[e.path] for e in stretch.entries if e.path in self.held}
        for entry in stretch.entries:
            if entry.path not in self.held:
                self.held[entry.path] = self.read(entry.path)
        return _assembled(stretch, [(e.start_s, self.held[e.path]) for e in stretch.entries])

    def load_long(self, stretch: Stretch, piece_s: float, most_samples: int) -> Recording:
        """A stretch of any length, read a piece at a time, at a rate at which it fits."""
        fs, length_s = stretch.entries[0].fs, stretch.end_s - stretch.start_s
        first = self.load(stretch.part(stretch.start_s, stretch.start_s + piece_s))
        step = math.ceil(length_s * fs / max(most_samples / len(first._table), first._length))
        if step == 1:
            return self.load(stretch)
        count, step_s, parts = max(1, int(piece_s * fs / step)), step / fs, []
        for start in range(0, round(length_s / step_s), count):
            own = Span(start * step_s, (start + count) * step_s)
            needed = own.widened(min(WIDE.reach, start) * step_s, WIDE.reach * step_s)
            part = self.load(stretch.part(*(stretch.start_s + t for t in needed))).resample(
                fs / step
            )
            parts.append((stretch.start_s + own.start, part.crop(*(t - needed.start for t in own))))
        return _assembled(stretch, parts)


def _assembled(stretch: Stretch, placed: list[tuple[float, Recording]]) -> Recording:
    """One recording from parts of one rate, each given with the time of its first sample."""
    first, table = placed[0][1], ChannelTable.union([part._table for _, part in placed])
    length = round((stretch.end_s - stretch.start_s) * first.fs)
    values = np.full((len(table), length), np.nan)
    for start_s, part in placed:
        offset = round((start_s - stretch.start_s) * first.fs)
        source = slice(max(-offset, 0), min(part._length, length - offset))
        target = slice(source.start + offset, source.stop + offset)
        rows, new = part._table.split(part._table.rows_in(table)), part._parts
        _require_agreement(values[rows.p, target], new.p[:, source], part)
        _require_agreement(values[rows.signals, target], new.signals[:, source], part)
        for own, block in zip(rows, new, strict=True):
            values[own, target] = block[:, source]
    start = EPOCH + timedelta(seconds=stretch.start_s) if stretch.entries[0].dated else None
    return Recording._of(
        values, table, first.fs, start=start, _label=stretch.entries[0].path.name,
        _recorded_fs=first._recorded_fs, _top_hz=first._top_hz,
    )  # fmt: skip


def _require_agreement(placed: np.ndarray, new: np.ndarray, part: Recording) -> None:
    """Refuse a file that would overwrite another's values, beyond a seam that they share."""
    differ = np.abs(placed - new) > 1e-3 * np.abs(new)
    if differ.sum(axis=1).max(initial=0) > max(_LONGEST_SEAM_S * part.fs, new.shape[1] / 10):
        raise InputError(
            f"{part._label} gives other values than another file does, under the same names and "
            "for the same times. If they are different PMUs, scan each one's files apart."
        )
