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
# the last. Around a mode's own frequency its noise is flat, and a wander's density rises steeply.
_LIKE_NOISE = 2.0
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
    turned = tone.ridge.phase(times) - 2 * np.pi * tone.hz * times
    return Baseband(times, mixed * np.exp(1j * turned), tone.hz)


def waveform(tone: Detection, signals: Signals, span: Span) -> Baseband:
    """A tone within a span, with as few changes of size and phase as it takes.

    Each change that is fitted also takes some of the ambient swing of a mode beneath it.
    """
    times, values, hz = own = coordinate(tone, signals, span)
    turned = tone.ridge.phase(times) - 2 * np.pi * hz * times
    slow = smooth(values * np.exp(-1j * turned), tone.window_s * own.fs / 2)
    phase = turned + np.unwrap(np.angle(slow))
    trend = np.polynomial.Polynomial.fit(times, phase, _TREND_DEGREE)(times)
    changes = scipy.fft.dct([np.abs(slow) / np.abs(slow).mean(), phase - trend])
    powers = np.square(changes)
    count = min(max(round(span.length / tone.window_s), 2), len(times) // 2)
    noise = powers[:, count : 2 * count].mean(axis=1).min()
    while count > 1:
        octave = powers[:, count // 2 : count].mean(axis=1)
        if octave.max() > _LIKE_NOISE * (1 + 3 / np.sqrt(count)) * noise:
            break
        count, noise = count // 2, max(noise, octave.min())
    changes[:, count:] = 0
    size, rest = scipy.fft.idct(changes)
    return own._replace(values=size * np.exp(1j * (trend + rest)))
