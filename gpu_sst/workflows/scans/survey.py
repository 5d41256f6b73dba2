"""A worker's task: analyse the stretches of a share, and store what each holds as plain data."""

import math
from collections import Counter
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
from ...transforms.selection import made_current
from .. import jobs
from ..settings import Settings
from .joining import step_for, top_hz
from .pieces import pieces_of
from .plan import OVERLAP_S, Share, Stretch
from .reading import place_of, read_stretches
from .state import SHORTEST_S, STALE_S, finished, state_path

_AMBIENT_S = 240.0  # of the latest quiet chunk, which is the noise of the paper's detector
_MODES_TO_HZ = 2.0  # if a long stretch is decimated to below this, its chunks give the modes
_FEWEST_SAMPLES = 16


def survey_share(
    share: Share,
    settings: Settings,
    folder: Path,
    device: int | None = None,
    memory_mb: float | None = None,
) -> None:
    """What a worker has finished before it died is not done again."""
    surveyor, states = _Surveyor(share.archive, settings, memory_mb), {}
    for stretch in share.stretches:
        states[stretch] = finished(folder, stretch)
    needed = [s for s, state in states.items() if not state or settings.is_paper]
    with made_current(device):
        for stretch, loaded in read_stretches(share.archive, needed, settings.reading()):
            if not (state := states[stretch]):
                state = surveyor.state(stretch, loaded)
                write_json(state_path(folder, stretch), state, indent=None)
            if settings.is_paper and not (state["pieces"] or state["failures"]):
                surveyor.keep_calm(loaded.recordings)
            loaded.recordings.clear()


class _Surveyor:
    def __init__(self, archive: Archive, settings: Settings, memory_mb: float | None) -> None:
        self.archive, self.is_paper = archive, settings.is_paper
        self.options, self.run, self.inputs = settings.window_arguments(memory_mb)
        if not self.is_paper:  # each moment is searched in a chunk, and in a long stretch
            rate = self.options.false_alarms_per_hour / 2
            self.options = replace(self.options, false_alarms_per_hour=rate)
        self.calm: tuple[float, Recording] | None = None

    def keep_calm(self, recordings: list[Recording]) -> None:
        """The end of a quiet chunk, less the overlap, where an oscillation may have begun."""
        for own in (own for own in recordings if own.duration_s >= _AMBIENT_S):
            end_s = own.duration_s - OVERLAP_S
            calm = own.crop(max(end_s - _AMBIENT_S, 0), end_s).pick(own._searched_names)
            self.calm = own._first_s + own.duration_s, calm

    def state(self, stretch: Stretch, loaded: Loaded) -> dict[str, Any]:
        notes, failures = list(loaded.notes), dict(loaded.failures)
        state: dict[str, Any] = {"format": jobs.STATE_FORMAT, "band_hz": [], "channels": {}}
        state |= {
            name: [] for name in ("pieces", "modes", "ringdowns", "read", "recorded", "remarks")
        }
        for recording in loaded.recordings:
            span = Span(recording._first_s, recording._first_s + recording.duration_s)
            if not span.overlaps(stretch.own):
                continue
            state["read"].append(span)
            try:
                if stretch.is_long:
                    self._add_long(state, stretch, recording, span, notes)
                else:
                    self._add_chunk(state, stretch, recording, span, notes)
            except Exception as error:  # one stretch's fault must not cost the others
                failures[place_of(self.archive, span.start)] = reason(error)
        return state | {"failures": failures} | stored_notes(list(dict.fromkeys(notes)))

    def _add_chunk(
        self, state: dict, stretch: Stretch, recording: Recording, span: Span, notes: list[Note]
    ) -> None:
        if span.length < SHORTEST_S[self.options.detector] or recording._length < _FEWEST_SAMPLES:
            text = f"Passed over {span.length:.0f} s from {self.archive.moment(span.start)}"
            notes.append(Note("file-skipped", f"{text}, in {recording._label}: that is too short."))
            return
        step = step_for(recording, stretch.long_s)
        with_modes = not stretch.long_s or top_hz(recording, step) < _MODES_TO_HZ
        found = self._with_calm(recording, with_modes)
        self._add(state, stretch, found, span)
        state["remarks"].append({"start_s": span.start} | stored_notes(found.seen.notes))
        state["ringdowns"] += [
            own._to_dict() | {"time_s": span.start + own.time_s, "end_s": span.start + own.end_s}
            | {"modes": [_placed(mode, span) for mode in own.modes]}
            for own in found.ringdowns
            if stretch.own.start - 1 <= span.start + own.time_s < stretch.own.end + 1
        ]  # fmt: skip
        _add_usable(state, found, recording, stretch.own)

    def _add_long(
        self, state: dict, stretch: Stretch, recording: Recording, span: Span, notes: list[Note]
    ) -> None:
        """Only what lasts too long for the chunks' overlap, since they have seen the rest."""
        if span.length <= OVERLAP_S:
            return
        options, inputs, chunk_s = self.options, self.inputs, stretch.chunks[0].length
        if recording._top_hz < math.inf:
            low, high = options.band or (lowest_hz(recording.fs), math.inf)
            high = min(high, recording._top_hz)
            text = (
                f"Above {high:.3g} Hz, lines too weak to show in {chunk_s:g} s were not sought: "
                "longer stretches of so many branches are decimated. Raise chunk_s for them."
            )
            notes.append(Note("band-reduced", text))
            if low >= high:
                return
            options, inputs = replace(options, band=(low, high)), inputs | {"ambient": None}
        found = survey(recording, options, self.run, recording._top_hz >= _MODES_TO_HZ, **inputs)
        if self._add(state, stretch, found, span):  # else its notes only repeat the chunks'
            state["remarks"].append({"start_s": span.start} | stored_notes(found.seen.notes))

    def _add(self, state: dict, stretch: Stretch, found: Survey, span: Span) -> bool:
        """Whether it has any line."""
        state["pieces"] += (pieces := pieces_of(found, span, stretch))
        state["modes"] += [_placed(mode, span) for mode in found.modes]
        state["band_hz"] += [
            hz if self.options.band else float(f"{hz:.3g}") for hz in found.seen.band
        ]
        return bool(pieces)

    def _with_calm(self, recording: Recording, with_modes: bool) -> Survey:
        options = self.options
        if (
            self.calm
            and not self.inputs["ambient"]
            and recording._first_s - self.calm[0] <= STALE_S
        ):
            try:
                inputs = self.inputs | {"ambient": self.calm[1]}
                return survey(recording, options, self.run, with_modes, **inputs)
            except InputError:  # the channels or the rate have changed; any other cause comes again
                pass
        return survey(recording, options, self.run, with_modes, **self.inputs)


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
