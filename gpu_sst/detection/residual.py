"""The whitened channels, less the tones that have been found."""

from bisect import bisect
from collections.abc import Iterable

import numpy as np

from ..intervals import Span, Spans
from ..ridges.baseband import on_ridge
from ..ridges.ridge import Ridge
from ..transforms.phases import phasor
from ..transforms.rows import Rows

# Each tone's carrier is kept for the next row, as far as all of them fit into this many samples.
_KEPT_SAMPLES = 2**22
_SWITCHING_CYCLES = 2  # to each side of a tone's start or stop, which no subtraction follows
_TOWERING = 10.0  # times what lies beside it; the rules for transients see to smaller ones
_NEAR = 1.5  # a factor in frequency: half way to a harmonic


class Residual:
    """A row is brought up to date only when it is asked for, as few of many ever are."""

    def __init__(self, whitened: Rows, fs: float) -> None:
        self.whitened, self.fs = whitened, fs
        self._tones: list[tuple[Ridge, slice, float, bool]] = []
        self._rows: dict[int, tuple[np.ndarray, int]] = {}
        self.harmonics: set[Ridge] = set()
        self._carriers: dict[int, np.ndarray] = {}

    def restored(self, hz: float) -> "Residual":
        """With the tones near a frequency put back, but for the harmonics of others."""
        other = Residual(self.whitened, self.fs)
        other._tones = [
            tone
            for tone in self._tones
            if tone[0] in self.harmonics or not 1 / _NEAR < tone[0].median_hz / hz < _NEAR
        ]
        return self if len(other._tones) == len(self._tones) else other

    def remove(
        self, ridge: Ridge, spans: Iterable[Span], window_s: float, clear: bool = False
    ) -> None:
        """A ``clear`` tone may leave a transient where it starts or stops."""
        for start, end in spans:
            samples = slice(round(start * self.fs), round(end * self.fs) + 1)
            self._tones.append((ridge, samples, window_s, clear))

    def removed_near(self, hz: float, within_hz: float) -> Spans:
        """When tones near a frequency were subtracted. What is left there is partly theirs."""
        return Spans(
            (samples.start / self.fs, samples.stop / self.fs)
            for ridge, samples, *_ in self._tones
            if abs(ridge.median_hz - hz) < within_hz
        )

    def row(self, channel: int) -> np.ndarray:
        """It may be shared, so it must not be changed."""
        known = self._rows.get(channel)
        return known[0] if known and known[1] == len(self._tones) else self.rows([channel])[0]

    def rows(self, channels: Iterable[int]) -> np.ndarray:
        channels = list(channels)
        known = {c: self._rows.get(c) or (self.whitened[c], 0) for c in channels}
        ordered = sorted(known, key=lambda channel: known[channel][1])  # furthest behind first
        values, done = np.array([known[c][0] for c in ordered]), [known[c][1] for c in ordered]
        for index in range(done[0], len(self._tones)):
            ridge, samples, window_s, clear = self._tones[index]
            due = values[: bisect(done, index), samples]
            due -= on_ridge(due, self._carrier(index), window_s * self.fs)
            if clear:
                reach = round(_SWITCHING_CYCLES * self.fs / ridge.median_hz)
                for at in (samples.start, samples.stop):
                    _limit(values[: bisect(done, index)], at, reach)
        for channel, row in zip(ordered, values, strict=True):
            self._rows[channel] = row.copy(), len(self._tones)
        return values[[ordered.index(channel) for channel in channels]]

    def _carrier(self, index: int) -> np.ndarray:
        if index in self._carriers:
            return self._carriers[index]
        (ridge, samples, *_), length = self._tones[index], self.whitened.shape[1]
        carrier = phasor(ridge.phase(np.arange(*samples.indices(length)) / self.fs))
        if (len(self._carriers) + 1) * length <= _KEPT_SAMPLES:
            self._carriers[index] = carrier
        return carrier


def _limit(rows: np.ndarray, at: int, reach: int) -> None:
    """Cut a towering transient down to what lies beside it. It would bend fainter ridges."""
    first, stop = max(at - reach, 0), at + reach
    beside = np.hstack([rows[:, max(first - reach, 0) : first], rows[:, stop : stop + reach]])
    if beside.size:
        most = np.abs(beside).max(axis=1, keepdims=True)
        near = rows[:, first:stop]
        most[np.abs(near).max(axis=1, keepdims=True, initial=0) < _TOWERING * most] = np.inf
        np.clip(near, -most, most, out=near)
