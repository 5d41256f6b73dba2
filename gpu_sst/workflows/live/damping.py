"""Keeps a monitor's natural modes up to date, and tells when their damping turns critical."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...detection.context import Context
from ...errors import InputError
from ...intervals import Spans
from ...mode_meter import modes_in
from ...modes.ambient import SHORTEST_S
from ...modes.mode import BAND
from ...notes import Note
from ...report.mode_wording import critical_text
from ...results.modes import Mode
from .examiner import Examiner, Window
from .history import Tier

_WINDOW_S = 600.0  # in which 3% is known to about a point, and a change soon shows
_EVERY_S = _WINDOW_S / 4  # sooner, an estimate would hardly differ
_MOST_ROWS = 400  # spread over a wide area, they show its wide modes at a small cost
_SAME_MODE = 0.05  # of its frequency


class DampingWatch:
    """``note`` takes a warning, and a key that is new for each that is to be told."""

    def __init__(self, examiner: Examiner, note: Callable[[Note, str], None]) -> None:
        self.examiner, self.note = examiner, note
        self.modes: tuple[Mode, ...] = ()
        self.told: list[float] = []  # the frequencies that were told as critical, while they last

    def step(self, tier: Tier, now_s: float) -> None:
        """Called after each second of data."""
        if tier.held < SHORTEST_S * tier.fs:
            self.modes = ()
        elif tier.count % (round(_EVERY_S) * max(1, round(tier.fs))) == 0:
            self.modes = ()  # whatever happens next, the last estimate is out of date
            self.modes = self._estimate(tier, now_s)
            self._tell(now_s)

    def _estimate(self, tier: Tier, now_s: float) -> tuple[Mode, ...]:
        held = min(tier.held, round(_WINDOW_S * tier.fs))
        start_s = now_s - (held - 1) / tier.fs
        places, options = list(tier.layout.rows_at), self.examiner.options
        rows = tier.layout.rows_of(places[:: len(tier.layout) // _MOST_ROWS + 1], _MOST_ROWS)
        window = Window(tier, rows, tier.count - held, start_s, None, tier.fs, Context())
        low, high = np.clip(options.band or BAND, *BAND).tolist()
        if low >= min(high, tier.fs / 2):
            return ()
        try:
            found = modes_in(
                window.recording(), replace(options, band=(low, high)),
                Spans([(0, held / tier.fs)]), window.context,
            )  # fmt: skip
        except InputError as error:
            self.note(Note("no-modes", str(error)), "no-modes")
            return ()
        first, last = round(start_s, 1), round(start_s + held / tier.fs, 1)
        return tuple(replace(mode, start_s=first, end_s=last) for mode in found)

    def _tell(self, now_s: float) -> None:
        """A mode is told once, until it has been measured well clear of that level."""

        def is_near(mode: Mode, hz: float) -> bool:
            return abs(mode.frequency_hz / hz - 1) < _SAME_MODE

        for hz in tuple(self.told):
            near = [mode for mode in self.modes if is_near(mode, hz)]
            if near and near[0].damping_range[0] > self.examiner.options.damping_levels[0]:
                self.told.remove(hz)
                text = f"At {now_s:.0f} s, the damping at {hz:.3g} Hz is no longer critical."
                self.note(Note("critical-damping", text), text)
        critical = (mode for mode in self.modes if mode.status == "critical")
        if new := [mode for mode in critical if not any(is_near(mode, hz) for hz in self.told)]:
            self.told += [mode.frequency_hz for mode in new]
            text = f"{critical_text(new)[0]} That was measured up to {now_s:.0f} s."
            self.note(Note("critical-damping", text), text)
