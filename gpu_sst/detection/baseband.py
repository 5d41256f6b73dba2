"""Linear demodulation along a ridge, on the host: the slow complex amplitude of each signal."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from ..recordings.cleaning import Signals
from .ridges import Ridge

_CHANNELS = 24
_CONTEXT_S = 120.0


def smooth(values: np.ndarray, sigma: float, derivative: int = 0) -> np.ndarray:
    """A Gaussian mean along the last axis, or its derivative; ``sigma`` is in samples.

    The mean allows for the part of the window that overhangs an end.
    """
    length = values.shape[-1]
    response, coverage = _gaussian(length, round(sigma, 1), derivative)
    response = response.astype(np.result_type(values.dtype, np.complex64))
    result = scipy.fft.ifft(scipy.fft.fft(values, len(response)) * response)[..., :length]
    result *= coverage
    return result if values.dtype.kind == "c" else result.real


@lru_cache(maxsize=128)
def _gaussian(length: int, sigma: float, derivative: int) -> tuple[np.ndarray, np.ndarray]:
    omega = 2 * np.pi * scipy.fft.fftfreq(scipy.fft.next_fast_len(length + int(5 * sigma) + 1))
    response = np.exp(-0.5 * (sigma * omega) ** 2)
    covered = scipy.fft.ifft(scipy.fft.fft(np.ones(length), len(omega)) * response)[:length].real
    return response * (1j * omega) ** derivative, (1 / covered).astype(np.float32)


def demodulate(rows: np.ndarray, phase: np.ndarray, sigma: float) -> np.ndarray:
    """``z`` such that each row's oscillation along the ridge is ``Re(z exp(i phase))``."""
    return smooth(rows * (2 * np.exp(-1j * phase)).astype(np.complex64), sigma)


def ridge_power(rows: np.ndarray, times: np.ndarray, ridge: Ridge) -> np.ndarray:
    """Roughly how much of each row lies on the ridge: coherent sums over pieces of it."""
    inside = np.flatnonzero(ridge.covers(times))
    power, piece_s = np.zeros(len(rows)), max(10.0, 3 / ridge.median_hz)
    for piece in np.array_split(inside, max(1, round(ridge.duration_s / piece_s))):
        phase, taper = ridge.phase(times[piece]), np.hanning(len(piece) + 2)[1:-1]
        carrier = (np.stack([np.cos(phase), np.sin(phase)]) * taper).astype(np.float32)
        power += np.square(rows[:, piece[0] : piece[-1] + 1] @ carrier.T).sum(axis=1)
    return power


@dataclass(frozen=True, eq=False)
class Patch:
    """The channels where a ridge is strongest, over its span and some time around it."""

    rows: np.ndarray
    present: np.ndarray  # false in long gaps
    channels: np.ndarray
    span: slice
    times: np.ndarray
    fs: float

    @classmethod
    def around(cls, ridge: Ridge, signals: Signals, powers: np.ndarray | None = None) -> "Patch":
        """``powers`` stands in for the signals' own."""
        times, powers = signals.times, signals.powers if powers is None else powers
        channels = np.sort(np.argsort(-ridge_power(powers, times, ridge))[:_CHANNELS])
        span = slice(
            *np.searchsorted(times, [ridge.start_s - _CONTEXT_S, ridge.end_s + _CONTEXT_S])
        )
        present = signals.present[channels % len(signals.present), span]
        return cls(powers[channels, span], present, channels, span, times[span], signals.fs)

    def along(self, ridge: Ridge, window_s: float) -> np.ndarray:
        return demodulate(self.rows, ridge.phase(self.times), window_s * self.fs)


def dominant_shape(amplitudes: np.ndarray) -> np.ndarray:
    """The unit vector over channels that holds most of ``amplitudes[channel, time]``."""
    thinned = amplitudes[:, :: max(1, amplitudes.shape[1] // 64)].astype(complex)
    shape = thinned[:, np.argmax(np.square(np.abs(thinned)).sum(axis=0))]
    for _ in range(6):
        shape = thinned @ (shape.conj() @ thinned).conj()
        shape /= np.linalg.norm(shape) or 1
    return shape
