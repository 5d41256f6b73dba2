"""A worker's task: analyse the stretches of a share, and store what each holds as plain data.

A stretch that fits into memory is analysed once, whole. A larger one is analysed chunk by chunk,
and then decimated as a whole, for what is too slow or too weak for a chunk.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis import Survey, survey
from ...detection.scales import lowest_hz
from ...errors import InputError, reason
from ...intervals import Span, Spans
from ...notes import Note, stored_notes
from ...output import write_json
from ...readers.archive.index import Archive
from ...readers.archive.loader import Loaded
from ...recordings.recording import Recording
from ...results.modes import Mode
from ...series import runs
from ...severity import rank
from ...transforms.selection import made_current
from .. import jobs
from ..settings import Settings
from .joining import Joiner, read_chunks, span_of
from .pieces import pieces_of
from .plan import OVERLAP_S, Share, Stretch
from .state import STALE_S, finished, state_path

_SHORTEST_S = {"paper": 30.0, "calibrated": 1.0}  # of a recording; less holds no oscillation
_FEWEST_SAMPLES = 16
_AMBIENT_S = 240.0  # of the latest quiet chunk, which is the noise of the paper's detector
_MODES_TO_HZ = 2.0  # if a stretch is decimated to below this, its chunks give the modes
_USABLE_SHARE = 0.2  # of a chunk; a channel that moves for so long may be usable in it


def survey_share(
    share: Share,
    settings: Settings,
    folder: Path,
    device: int | None = None,
    memory_mb: float | None = None,
) -> None:
    """What a worker has finished before it died is not done again.

    The paper's detector reads that too, as it needs the quiet chunks.
    """
    analyst = _Analyst(settings, memory_mb)
    states = {stretch: finished(folder, stretch) for stretch in share.stretches}
    todo = {s: _Stretch(s, share.archive, analyst) for s, state in states.items() if not state}
    needed = list(share.stretches if settings.is_paper else todo)
    with made_current(device):
        for chunk, loaded in read_chunks(share.archive, needed, settings.reading()):
            for stretch in (stretch for stretch in todo if chunk in stretch.chunks):
                todo[stretch].take(chunk, loaded)
            calm = loaded.recordings[:] if settings.is_paper else []
            loaded.recordings.clear()
            for stretch in (stretch for stretch in needed if stretch.chunks[-1] == chunk):
                if not (state := states[stretch]):
                    state = todo.pop(stretch).finish()
                    write_json(state_path(folder, stretch), state, indent=None)
                if not (state["pieces"] or state["failures"]):
                    analyst.keep_calm(calm)


class _Analyst:
    """Holds the options, and the latest quiet time for the paper's detector."""

    def __init__(self, settings: Settings, memory_mb: float | None) -> None:
        self.options, self.run, self.inputs = settings.window_arguments(memory_mb)
        if not settings.is_paper:  # a moment may be searched in a chunk, and in its stretch
            rate = self.options.false_alarms_per_hour / 2
            self.options = replace(self.options, false_alarms_per_hour=rate)
        self.calm: tuple[float, Recording] | None = None

    def keep_calm(self, recordings: list[Recording]) -> None:
        """The end of a quiet chunk, less the overlap, where an oscillation may have begun."""
        for own in (own for own in recordings if own.duration_s >= _AMBIENT_S):
            end_s = own.duration_s - OVERLAP_S
            calm = own.crop(max(end_s - _AMBIENT_S, 0), end_s).pick(own._searched_names)
            self.calm = span_of(own).end, calm

    def survey(self, recording: Recording, with_modes: bool) -> Survey | None:
        """None if it is decimated to below the band."""
        options, inputs = self.options, self.inputs
        if recording._top_hz < math.inf:
            low, high = options.band or (lowest_hz(recording.fs), math.inf)
            if low >= (high := min(high, recording._top_hz)):
                return None
            options, inputs = replace(options, band=(low, high)), inputs | {"ambient": None}
        if self.calm and not inputs["ambient"] and recording._first_s - self.calm[0] <= STALE_S:
            try:
                quiet = inputs | {"ambient": self.calm[1]}
                return survey(recording, options, self.run, with_modes, **quiet)
            except InputError:  # the channels or the rate have changed; any other cause comes again
                pass
        return survey(recording, options, self.run, with_modes, **inputs)


class _Stretch:
    """Gathers the state of one stretch."""

    def __init__(self, stretch: Stretch, archive: Archive, analyst: _Analyst) -> None:
        self.stretch, self.archive, self.analyst = stretch, archive, analyst
        self.joiner, self.notes = Joiner(stretch), list[Note]()
        self.state: dict[str, Any] = {"format": jobs.STATE_FORMAT, "channels": {}, "failures": {}}
        lists = ("band_hz", "pieces", "modes", "ringdowns", "read", "recorded", "remarks")
        self.state |= {name: [] for name in lists}

    def take(self, chunk: Span, loaded: Loaded) -> None:
        own = self.stretch.own_chunks.get(chunk)
        self.state["failures"] |= loaded.failures
        self.notes += loaded.notes if own else ()
        for recording in loaded.recordings:
            with self._guarded(recording):
                is_alone = len(self.stretch.chunks) == 1
                top_hz = 0 if is_alone else self.joiner.add(chunk, recording)
                if own and top_hz < math.inf:
                    self._add_chunk(recording, own, with_modes=top_hz < _MODES_TO_HZ)

    def finish(self) -> dict[str, Any]:
        for recording in self.joiner.recordings():
            with self._guarded(recording):
                if recording._top_hz < math.inf:
                    self._add_decimated(recording)
                else:
                    self._add_whole(recording)
        return self.state | stored_notes(list(dict.fromkeys(self.notes)))

    @contextmanager
    def _guarded(self, recording: Recording) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # one recording's fault must not cost the others
            self.state["failures"][self.archive.place(recording._first_s)] = reason(error)

    def _is_worth_it(self, recording: Recording, own: Span) -> bool:
        if not (span := span_of(recording)).overlaps(own):
            return False
        self.state["read"].append(span)
        shortest_s = _SHORTEST_S[self.analyst.options.detector]
        if is_short := span.length < shortest_s or recording._length < _FEWEST_SAMPLES:
            text = f"Passed over {span.length:.0f} s from {self.archive.moment(span.start)}"
            self.notes.append(Note("file-skipped", f"{text}, in {recording._label}: too short."))
        return not is_short

    def _add_chunk(self, recording: Recording, own: Span, with_modes: bool) -> None:
        if self._is_worth_it(recording, own) and (
            found := self.analyst.survey(recording, with_modes)
        ):
            self._add_all(found, recording, own, is_long=False)

    def _add_whole(self, recording: Recording) -> None:
        """If an analysis of the whole has had to leave something out, the chunks make up for it."""
        span, own, found = span_of(recording), self.stretch.own, None
        if not self._is_worth_it(recording, own):
            return
        chunks = {c: its for c, its in self.stretch.own_chunks.items() if its.overlaps(span)}
        with suppress(InputError):  # the chunks may be usable, or else they tell the cause again
            found = self.analyst.survey(recording, True)
        if found and not _leaves_out(found, recording, self.stretch.chunks[0].length):
            self._add_all(found, recording, own, is_long=True)
            return
        for chunk, its in chunks.items():
            part = recording.crop(*(max(time_s - span.start, 0) for time_s in chunk))
            part = part._with(part.values, _first_s=span.start + part._offset_s)
            with self._guarded(part):
                self._add_chunk(part, its, with_modes=not found)
        if found:
            self._add_lasting(found, span)

    def _add_decimated(self, recording: Recording) -> None:
        span, chunk_s = span_of(recording), self.stretch.chunks[0].length
        if span.length <= OVERLAP_S or not span.overlaps(self.stretch.own):
            return
        text = (
            f"Above {recording._top_hz:.3g} Hz, lines too weak to show in {chunk_s:g} s were not "
            "sought: longer stretches of so many branches are decimated. Raise chunk_s for them."
        )
        self.notes.append(Note("band-reduced", text))
        if found := self.analyst.survey(recording, recording._top_hz >= _MODES_TO_HZ):
            self._add_lasting(found, span)

    def _add_lasting(self, found: Survey, span: Span) -> None:
        """Only what lasts too long for the chunks' overlap, since they have seen the rest."""
        pieces = pieces_of(found, span, self.stretch.own, True)
        self._add(
            found, span, [p for p in pieces if Spans(p["spans"]).longest.length > OVERLAP_S], False
        )

    def _add_all(self, found: Survey, recording: Recording, own: Span, is_long: bool) -> None:
        span = span_of(recording)
        self._add(found, span, pieces_of(found, span, own, is_long), True)
        self.state["ringdowns"] += [
            each._to_dict() | {"time_s": span.start + each.time_s, "end_s": span.start + each.end_s}
            | {"modes": [_placed(mode, span) for mode in each.modes]}
            for each in found.ringdowns
            if own.start - 1 <= span.start + each.time_s < own.end + 1
        ]  # fmt: skip
        _add_usable(self.state, found, recording, own)

    def _add(self, found: Survey, span: Span, pieces: list[dict], is_first: bool) -> None:
        """If it is a second look that adds no line, its warnings would only repeat the first's."""
        state, band = self.state, found.seen.band
        state["pieces"] += pieces
        state["modes"] += [_placed(mode, span) for mode in found.modes]
        state["band_hz"] += (
            band if self.analyst.options.band else [float(f"{hz:.3g}") for hz in band]
        )
        if is_first or pieces:
            state["remarks"].append({"start_s": span.start} | stored_notes(found.seen.notes))


def _leaves_out(found: Survey, recording: Recording, chunk_s: float) -> bool:
    """Whether an analysis has passed over bursts, swings or channels that a chunk's would not."""
    codes = {note.code for note in found.seen.notes}
    crowded = "max-components" in codes and all(rank(c.severity) for c in found.components)
    if crowded or "glitches" in codes:
        return True
    used = {channel.name for channel in found.seen.signals.channels}
    rows = zip(recording._searched_names, (*recording.p, *recording._parts.signals), strict=True)
    moving_s = (
        np.count_nonzero(np.abs(np.diff(row)) > 0) / recording.fs
        for name, row in rows
        if name not in used
    )
    return any(seconds > _USABLE_SHARE * chunk_s for seconds in moving_s)


def _placed(mode: Mode, span: Span) -> dict[str, Any]:
    """In the archive's time, with its shape in the first unit alone."""
    shape = tuple(channel for channel in mode.channels if channel.unit == mode.channels[0].unit)
    start_s, end_s = span.start + mode.start_s, span.start + mode.end_s
    return replace(mode, start_s=start_s, end_s=end_s, channels=shape)._to_dict()


def _add_usable(state: dict, found: Survey, recording: Recording, own: Span) -> None:
    """When there were any data; and each branch's or signal's bus, usable seconds and faults."""
    signals, start_s = found.seen.signals, recording._first_s
    whole = Spans([(start_s, start_s + recording.duration_s)]) & own
    present = runs(signals.presence.max(axis=0))
    state["recorded"] += Spans(start_s + np.array(run) / signals.fs for run in present) & whole
    times = start_s + signals.times
    shares = signals.presence[:, (times >= own.start) & (times < own.end)]
    seconds = shares.sum(axis=1) * whole.total_s / max(shares.shape[1], 1)
    usable = Counter({c.name: float(seconds[c.presence]) for c in signals.channels})
    buses = {terminal.name: terminal.bus for terminal in recording._terminals}
    for name in recording._searched_names:
        entry = state["channels"].setdefault(name, [buses.get(name), 0.0, []])
        entry[1] = round(entry[1] + usable[name], 3)
    for fault in signals.faults:
        for name in filter(state["channels"].__contains__, fault.channels):
            state["channels"][name][2].append(fault.code)
