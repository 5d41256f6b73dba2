"""Consecutive files as one long recording, of which only a stretch is in memory at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..output import write_json
from ..recordings.recording import BusVoltages, PlainSignals, Recording
from ..recordings.resampling import FILTER_STEPS, decimated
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
        "warnings": list(recording.warnings),
    }  # fmt: skip
    write_json(folder / f"file-{key}.json", state)
    return state


def arrange(states: dict[Path, dict[str, Any]], notes: list[str]) -> list[Entry]:
    """Files in order of time. Those whose clocks all restart follow each other by name."""
    if len({state["dated"] for state in states.values()}) > 1:
        raise InputError("Some files have dates and others only relative times. Scan them apart.")
    starts = [state["start_s"] for state in states.values()]
    dated = any(state["dated"] for state in states.values())
    if not dated and len(starts) > 1 and np.ptp(starts) < 1:
        notes.append("The files have no dates, and were taken to follow each other in name order.")
        starts = list(np.cumsum([0.0, *(state["duration_s"] for state in states.values())])[:-1])
    entries = [
        Entry(
            path, state["key"], float(start), float(start + state["duration_s"]), state["fs"], dated
        )
        for (path, state), start in zip(states.items(), starts, strict=True)
    ]
    return sorted(entries, key=lambda entry: entry.start_s)


def unbroken_runs(entries: list[Entry], shortest_s: float, notes: list[str]) -> list[Stretch]:
    """Each run of files that has one rate and no long gap."""
    runs: list[list[Entry]] = []
    reached = -np.inf
    for entry in entries:
        gap = entry.start_s - reached
        if runs and gap > 1:
            notes.append(f"There is a gap of {gap:.0f} s before {entry.path.name}.")
        if gap > _LONGEST_GAP_S or entry.fs != runs[-1][-1].fs:
            runs.append([])
        runs[-1].append(entry)
        reached = max(reached, entry.end_s)
    found = []
    for run in runs:
        first, last = run[0].start_s, max(entry.end_s for entry in run)
        if last - first < shortest_s:
            notes.append(
                f"Passed over {run[0].path.name}: {last - first:.0f} s alone is too short."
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
        # Four plain signals take the room of a branch.
        rows = len(first.p) + (len(first._plain.names) / 4 if first._plain else 0)
        step = int(np.ceil(rows * length_s * fs / max(most_samples, rows * first.p.shape[1])))
        if step == 1:
            return self.load(stretch)
        count, parts = max(1, int(piece_s * fs / step)), []
        for start in range(0, round(length_s * fs / step), count):
            lead = min(FILTER_STEPS, start)
            times = (
                stretch.start_s + np.array([start - lead, start + count + FILTER_STEPS]) * step / fs
            )
            part = decimated(self.load(stretch.part(*times)), step)
            parts.append((times[0] + lead * step / fs, part._between(lead, lead + count)))
        return replace(_assembled(stretch, parts), _recorded_fs=fs)


def _assembled(stretch: Stretch, placed: list[tuple[float, Recording]]) -> Recording:
    """One recording from parts of one rate, each given with the time of its first sample."""
    parts, fs = [part for _, part in placed], placed[0][1].fs
    terminals = {t.name: t for part in parts for t in part._terminals}
    lone = [part._lone_voltages for part in parts]
    buses = list(dict.fromkeys(bus for voltages in lone if voltages for bus in voltages.buses))
    length, row_of = (
        round((stretch.end_s - stretch.start_s) * fs),
        {n: i for i, n in enumerate(terminals)},
    )
    flows, voltages = (
        np.full((4, len(terminals), length), np.nan),
        np.full((2, len(buses), length), np.nan),
    )
    units = {
        n: u
        for x in (part._plain for part in parts)
        if x
        for n, u in zip(x.names, x.units, strict=True)
    }
    signals, signal_of = np.full((len(units), length), np.nan), {n: i for i, n in enumerate(units)}
    for (start_s, part), extra in zip(placed, lone, strict=True):
        offset = round((start_s - stretch.start_s) * fs)
        source = slice(max(-offset, 0), min(part.p.shape[1], length - offset))
        target = slice(source.start + offset, source.stop + offset)
        rows = [row_of[name] for name in part.names]
        _require_agreement(flows[0, rows, target], part.p[:, source], part)
        if part._plain:
            own = [signal_of[name] for name in part._plain.names]
            _require_agreement(signals[own, target], part._plain.values[:, source], part)
            signals[own, target] = part._plain.values[:, source]
        for whole, values in zip(flows, (part.p, part.q, part.v, part.theta), strict=True):
            whole[rows, target] = values[:, source]
        if extra and extra.buses:
            rows = [buses.index(bus) for bus in extra.buses]
            voltages[:, rows, target] = extra.v[:, source], extra.theta[:, source]
    start = EPOCH + timedelta(seconds=stretch.start_s) if stretch.entries[0].dated else None
    p, q, v, theta = flows
    return Recording(
        p, q, v, theta, fs, tuple(terminals.values()), start, (), stretch.entries[0].path.name,
        BusVoltages(tuple(buses), voltages[0], voltages[1]),
        _plain=PlainSignals(tuple(units), tuple(units.values()), signals) if units else None,
    )  # fmt: skip


def _require_agreement(placed: np.ndarray, new: np.ndarray, part: Recording) -> None:
    """Refuse a file that would overwrite another's values, beyond a seam that they share."""
    differ = np.abs(placed - new) > 1e-3 * np.abs(new)
    if differ.sum(axis=1).max(initial=0) > max(_LONGEST_SEAM_S * part.fs, new.shape[1] / 10):
        raise InputError(
            f"{part._label} gives other values than another file does, under the same names and "
            "for the same times. If they are different PMUs, scan each one's files apart."
        )
