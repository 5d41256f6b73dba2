"""Runs the detector of ``analyze`` on windows of a monitor's history."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...analysis import analyze_window, components_of_window
from ...detection.context import Context
from ...detection.scales import AT_NYQUIST, search_band
from ...errors import InputError, reason
from ...grid.kept import Model
from ...notes import Note
from ...observing import Observed
from ...options import Options
from ...recordings.quality.faults import DataFault
from ...recordings.recording import Recording
from ...results.component import Component
from ...results.result import Result
from .history import Tier

# Each moment lies in several windows, and each is another trial for the noise. So a window gets
# this share of the false alarms, as benchmarks/live.py bears out.
_SHARE_OF_ALARMS = 0.25
_ALTERNATING = Note(
    "half-rate",
    "There is a line at half the frame rate, which raises no alarm. It has no phase, and recorders "
    "and their filters make such lines, also long before and after a fault.",
)
FEWEST_SAMPLES = 64  # in a window
T = TypeVar("T")
Found = tuple[tuple[Component, ...], Observed]


@dataclass(frozen=True)
class Window:
    """Some ``rows`` of a tier, from sample ``first`` to its newest.

    ``start_s`` and ``start`` are the time of that sample, and ``recorded_fs`` the stream's rate.
    """

    tier: Tier
    rows: np.ndarray
    first: int
    start_s: float
    start: datetime | None
    recorded_fs: float
    context: Context

    def recording(self) -> Recording:
        tier = self.tier
        values = tier.samples(self.rows, self.first, tier.count)
        return Recording._of(
            values, tier.layout.table.subset(self.rows.tolist()), tier.fs, start=self.start,
            _label="live stream", _recorded_fs=self.recorded_fs,
        )  # fmt: skip


def is_alternating(tone: Component, fs: float) -> bool:
    """Whether an oscillation lies at half the frame rate, or is too short to be told from that."""
    half_bin_hz = 0.5 / max(tone.end_s - tone.start_s, 1 / fs)
    top_hz = min(AT_NYQUIST * fs / 2, fs / 2 - half_bin_hz)
    return tone.harmonic_of is None and tone.frequency_hz > top_hz


def _key_of(note: Note) -> str:
    """Counts and times differ from window to window, but which channels are lost is news.

    One code has several causes, which their openings tell apart.
    """
    return note if note.code == "channel-left-out" else re.split(r"[:\d]", note)[0]


class Examiner:
    """Holds the options. A window that cannot be analysed is reported, and stops nothing."""

    def __init__(
        self,
        options: Options,
        run: dict[str, Any],
        model: Model | None,
        ambient: Recording | None,
        note: Callable[[Note, str], None],
    ) -> None:
        """``note`` takes a warning, and a key that is the same whenever it would be repeated."""
        rate = _SHARE_OF_ALARMS * options.false_alarms_per_hour
        self.options = replace(options, false_alarms_per_hour=rate)
        self.run, self.model, self.ambient, self.note = run, model, ambient, note
        self._faulty: set[tuple[str, str]] = set()

    def components(self, window: Window) -> tuple[Component, ...] | None:
        """What a window holds by the measurements alone, or None if that could not be told."""
        if window.tier.count - window.first < FEWEST_SAMPLES:
            return None
        return self.told(window, lambda: self.search(window)())

    def search(
        self, window: Window, with_model: bool = False, is_aside: bool = False
    ) -> Callable[[], Found]:
        """A job with its own copy of the window. One that ``is_aside`` is for another thread."""
        return self._job(components_of_window, window, window.recording(), with_model, is_aside)

    def report(self, window: Window) -> tuple[Recording, Callable[[], Result]]:
        """The window's recording, and a job for another thread that gives its whole result."""
        recording = window.recording()
        return recording, self._job(analyze_window, window, recording, True, True)

    def told(self, window: Window, outcome: Callable[[], Found]) -> tuple[Component, ...] | None:
        """The components of a search, once its warnings or its failure have been told."""
        try:
            found, seen = outcome()
            components = tuple(map(self._named, found))
            notes = [note for note in seen.notes if note.code != "data-fault"]
            self._tell(seen.signals.faults, window.start_s)
        except Exception as error:  # the next window may be sound, and must be watched
            note = Note("not-analysed", f"A window could not be analysed: {reason(error)}")
            self.note(note, _key_of(note))
            return None
        # Of a decimated window, they would only repeat the repairs.
        for note in notes if window.tier.fs == window.recorded_fs else ():
            self.note(note, _key_of(note))
        if any(is_alternating(tone, window.recorded_fs) for tone in components):
            self.note(_ALTERNATING, _ALTERNATING.code)
        return components

    def _named(self, tone: Component) -> Component:
        """With the model's names, also from a run that does not wait for its fit."""
        names = self.model._grid.names if self.model else {}
        sources = (replace(s, name=names.get(s.bus, s.name)) for s in tone.sources)
        return replace(tone, sources=tuple(sources))

    def _tell(self, faults: tuple[DataFault, ...], start_s: float) -> None:
        """Each fault once for each channel, in the stream's own time."""
        for fault in faults:
            if new := tuple(x for x in fault.channels if (fault.code, x) not in self._faulty):
                self._faulty |= {(fault.code, name) for name in new}
                note = replace(fault, channels=new)._note(start_s)
                self.note(note, note)

    def band(self, tier: Tier, recorded_fs: float) -> tuple[float, float] | None:
        """What to search in a tier. None is the detector's own choice."""
        if tier.fs == recorded_fs:
            return self.options.band
        low, high = self.options.band or search_band(self.options, tier.fs, tier.held / tier.fs)
        return low, min(high, tier.top_hz)

    def _job(
        self,
        analysis: Callable[..., T],
        window: Window,
        recording: Recording,
        with_model: bool,
        is_aside: bool,
    ) -> Callable[[], T]:
        tier = window.tier
        settings = replace(self.options, band=self.band(tier, window.recorded_fs))
        # A GPU's budget is for one analysis at a time.
        run = self.run | {"backend": "cpu", "device": None} if is_aside else self.run
        call = partial(
            analysis, recording, settings, run, network=self.model if with_model else None,
            dynamics=None, context=window.context,
        )  # fmt: skip
        if self.ambient is None or tier.fs != window.recorded_fs:
            return partial(call, ambient=None)

        def with_ambient() -> T:
            try:
                return call(ambient=self.ambient)
            except InputError as error:  # any cause but the ambient recording comes again
                found = call(ambient=None)
                note = Note("ambient-not-used", f"The ambient recording was not used: {error}")
                self.note(note, note.code)
                return found

        return with_ambient
