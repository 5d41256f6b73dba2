"""A tone on its own: the mixture of channels that shows it best, and the waveform of its cause."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ..detection.detection import Detection
from ..intervals import Span
from ..recordings.signals import Signals
from ..ridges.baseband import down_convert, smooth

_ROWS = 12  # the clearest; enough to cancel the modes beside it
_BESIDE = 0.2  # of its frequency, to each side
_LOADING = 1e-5  # of the diagonal, against channels that are copies of each other
# A slower octave of a waveform's changes is noise if it has at most this many times the density of
# the last. A mode's noise rises towards its own frequency too, which only the size can show.
_PHASE_NOISE, _SIZE_NOISE = 2.0, 3.0
_EDGE = 3  # samples at each end, which the conversion to baseband spoils
_TREND_DEGREE = 2  # of the phase in time, which is that of an even sweep


class Baseband(NamedTuple):
    """Complex ``values`` at even ``times``, of a signal that was moved down by ``shift_hz``."""

    times: np.ndarray
    values: np.ndarray
    shift_hz: float

    @property
    def fs(self) -> float:
        return 1 / (self.times[1] - self.times[0])

    def moved_to(self, shift_hz: float) -> "Baseband":
        turned = np.exp(2j * np.pi * (self.shift_hz - shift_hz) * self.times)
        return Baseband(self.times, self.values * turned, shift_hz)

    def within(self, span: Span) -> "Baseband":
        inside = span.covers(self.times)
        return self._replace(times=self.times[inside], values=self.values[inside])


def coordinate(tone: Detection, signals: Signals, span: Span) -> Baseband:
    """The mixture of its clearest rows that best matches what they show along its ridge."""
    rows = np.argsort(-tone.snrs * tone.seen, kind="stable")[:_ROWS]
    low, high = tone.ridge._range
    band = (low * (1 - _BESIDE), high * (1 + _BESIDE))
    segment = down_convert(signals.values[rows], signals.fs, span, band)
    times, own = segment.times, segment.demodulated(tone.ridge.phase(segment.times)).astype(complex)
    own /= np.linalg.norm(own, axis=1, keepdims=True) + np.finfo(float).tiny
    gram, mixed = own @ own.conj().T + _LOADING * np.eye(len(own)), own[0]
    for _ in range(2):
        slow = smooth(mixed, tone.window_s * segment.fs) * tone.runs_at(times)
        mixed = np.linalg.solve(gram, own @ slow.conj()).conj() @ own
    turned = _drift(tone, times)
    inside = slice(edge := min(_EDGE, len(times) // 4), len(times) - edge)
    return Baseband(times[inside], (mixed * np.exp(1j * turned))[inside], tone.hz)


def _drift(tone: Detection, times: np.ndarray) -> np.ndarray:
    """The phase of its ridge, less that of its median frequency."""
    return tone.ridge.phase(times) - 2 * np.pi * tone.hz * times


def along_ridge(tone: Detection, swing: Baseband, window_s: float) -> np.ndarray:
    """The smoothed complex amplitude of its ``coordinate``."""
    return smooth(swing.values * np.exp(-1j * _drift(tone, swing.times)), window_s * swing.fs)


def waveform(tone: Detection, signals: Signals, span: Span) -> Baseband:
    """A tone within a span, with as few changes of size and phase as it takes.

    Each change that is fitted also takes some of the ambient swing of a mode beneath it.
    """
    times, values, _ = own = coordinate(tone, signals, span)
    slow = along_ridge(tone, own, tone.window_s / 2)
    phase = _drift(tone, times) + np.unwrap(np.angle(slow))
    still = values * np.exp(-1j * phase) / np.abs(slow).mean()
    trend = np.polynomial.Polynomial.fit(times, phase, _TREND_DEGREE)(times)
    changes = scipy.fft.dct([still.real, phase - trend + still.imag])
    radial, around = np.square(changes)
    most = min(max(round(span.length / tone.window_s), 2), len(times) // 2)
    noise = radial[most : 2 * most].mean()
    sizes = _needed(radial, np.zeros(most), _SIZE_NOISE, noise)
    radial[:sizes] = 0
    phases = _needed(around, radial[:most], _PHASE_NOISE, noise)
    kept = changes * (np.arange(len(times)) < np.array([[sizes], [phases]]))
    # The fitted phase has taken noise with it. As much is in the size, so that is given back.
    lent = kept[1, _TREND_DEGREE + 1 : phases]
    lent -= changes[0, sizes : sizes + len(lent)] * (-1) ** np.arange(len(lent))
    size, rest = scipy.fft.idct(kept)
    return own._replace(values=size * np.exp(1j * (trend + rest)))


def _needed(powers: np.ndarray, floor: np.ndarray, like: float, noise: float) -> int:
    """How many of the slowest changes stand out of the faster ones' noise, and of a ``floor``."""
    count = len(floor)
    while count > 1:
        octave, least = (x[count // 2 : count].mean() for x in (powers, floor))
        if octave > like * (1 + 3 / np.sqrt(count)) * max(noise, least):
            break
        count, noise = count // 2, max(noise, octave)
    return count
