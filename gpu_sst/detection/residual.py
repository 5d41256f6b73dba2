"""The whitened channels, less the lines that have been found."""

from collections.abc import Iterable

import numpy as np

from .baseband import phasor, smooth
from .detection import Span
from .ridges import Ridge


def on_ridge(values: np.ndarray, phase: np.ndarray, sigma: float) -> np.ndarray:
    """The part of real signals that lies along a phase, through a window of ``sigma`` samples."""
    carrier = phasor(phase)
    return 2 * (smooth(values * carrier.conj(), sigma) * carrier).real


class Residual:
    """A row is brought up to date only when it is asked for, as few of many ever are."""

    def __init__(self, whitened: np.ndarray, fs: float) -> None:
        self.whitened, self.fs = whitened, fs
        self._lines: list[tuple[Ridge, slice, float]] = []
        self._rows: dict[int, tuple[np.ndarray, int]] = {}

    def remove(self, ridge: Ridge, spans: Iterable[Span], window_s: float) -> None:
        for start, end in spans:
            samples = slice(round(start * self.fs), round(end * self.fs) + 1)
            self._lines.append((ridge, samples, window_s))

    def removed_near(self, hz: float, within_hz: float) -> list[Span]:
        """When lines near a frequency were subtracted. What is left there is partly theirs."""
        return [
            (samples.start / self.fs, samples.stop / self.fs)
            for ridge, samples, _ in self._lines
            if abs(ridge.median_hz - hz) < within_hz
        ]

    def row(self, channel: int) -> np.ndarray:
        values, done = self._rows.get(channel) or (self.whitened[channel].copy(), 0)
        for ridge, samples, window_s in self._lines[done:]:
            part = values[samples]
            phase = ridge.phase((samples.start + np.arange(len(part))) / self.fs)
            part -= on_ridge(part, phase, window_s * self.fs)
        self._rows[channel] = values, len(self._lines)
        return values

    def rows(self, channels: Iterable[int]) -> np.ndarray:
        return np.array([self.row(channel) for channel in channels])
