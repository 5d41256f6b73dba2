"""A band of a few channels at a low rate, and its slow complex amplitude along a ridge."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .. import kernels
from ..caching import cache_if_short
from ..threads import row_blocks, run_parallel
from .band_spectra import BandSpectra
from .detection import Span
from .ridges import Ridge

# Samples a second for each Hz of a patch's band. Above two, its real part holds all of it.
_OVERSAMPLING = 2.5
_ROLL_OFF = 0.1  # of the band, added on each side, so that its edges do not ring
_NARROW_PADDING = 10  # samples, in which a Gaussian too narrow for the kernel has died away
_SHAPE_LOOKS, _SHAPE_ROUNDS = 64, 6  # of a power iteration; a line's shape leads by far


def smooth(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian mean along the last axis; ``sigma`` is in samples.

    It allows for the part of the window that overhangs an end.
    """
    length, sigma = values.shape[-1], _usable(sigma, values.shape[-1])
    if sigma < kernels.smoothing.NARROWEST:
        size = scipy.fft.next_fast_len(length + _NARROW_PADDING)
        response = np.exp(-0.5 * (2 * np.pi * sigma * np.fft.fftfreq(size)) ** 2).astype(np.float32)
        sums, covered = (
            scipy.fft.ifft(scipy.fft.fft(x, size) * response)[..., :length]
            for x in (values, np.ones(length, np.float32))
        )
        return (sums if values.dtype.kind == "c" else sums.real) / covered.real
    rows = values.reshape(-1, length)
    if values.dtype.kind == "c":
        return kernels.smoothing.gaussian_mean(rows, sigma).reshape(values.shape)
    level = rows[:, :1]  # single precision is spent on the changes alone
    return (kernels.smoothing.gaussian_mean(rows - level, sigma).real + level).reshape(values.shape)


def on_ridge(rows: np.ndarray, carrier: np.ndarray, sigma: float) -> np.ndarray:
    """The part of real rows that turns with a phasor, through a window of ``sigma`` samples."""
    sigma = _usable(sigma, len(carrier))
    if rows.dtype == np.float32 and sigma >= kernels.smoothing.NARROWEST:
        return kernels.smoothing.along_carrier(rows, carrier, sigma)
    return 2 * (smooth(rows * carrier.conj(), sigma) * carrier).real


def _usable(sigma: float, length: int) -> float:
    """Rounded, so that tables can be used again. Far beyond the length, a window is flat."""
    return max(round(float(min(sigma, 4 * length)), 1), 0.1)


def phasor(phase: np.ndarray) -> np.ndarray:
    """``exp(i phase)`` in single precision, which is reached only after whole turns are gone."""
    out = np.empty(phase.shape, np.complex64)
    kernels.phases.fill_phasors(
        phase.astype(float, copy=False).ravel(), out.ravel().view(np.float32)
    )
    return out


@dataclass(frozen=True, eq=False)
class Patch:
    """The analytic signals of some rows within ``band``, moved down in frequency by ``shift_hz``.

    The real part of ``rows`` is a signal that any transform can take.
    """

    rows: np.ndarray
    fs: float
    start_s: float
    shift_hz: float
    band: tuple[float, float]
    span: Span  # as it was asked for

    @cached_property
    def times(self) -> np.ndarray:
        return self.start_s + np.arange(self.rows.shape[1]) / self.fs

    def between(self, start_s: float, end_s: float) -> slice:
        return slice(*self.times.searchsorted((start_s - 1e-9, end_s + 1e-9)).tolist())

    def shift_phase(self, times: np.ndarray) -> np.ndarray:
        """The phase that the shift has taken out."""
        return 2 * np.pi * self.shift_hz * (times - self.start_s)

    def turned(self, phase: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """``z`` such that the band of each row is ``Re(z exp(i phase))``."""
        return self.rows[:, at] * phasor(self.shift_phase(self.times[at]) - phase)

    def along(self, ridge: Ridge, window_s: float) -> np.ndarray:
        """Each row's complex amplitude along a ridge."""
        return smooth(self.turned(ridge.phase(self.times)), window_s * self.fs)


def zoom(rows: np.ndarray, fs: float, span: Span, band: tuple[float, float]) -> Patch:
    """The patch of real ``rows`` that covers a span and a band, as far as the rows do."""
    first = max(0, int(span[0] * fs))
    rows = rows[:, first : max(int(min(span[1] * fs + 2, rows.shape[1])), first + 2)]
    length, (low, high) = rows.shape[1], (max(band[0], 0), min(band[1], fs / 2))
    margin = _ROLL_OFF * (high - low)
    # The padding holds what the band's edges spread beyond the ends, which would wrap around.
    padded = scipy.fft.next_fast_len(length + min(length, round(2 * fs / margin)), real=True)
    start = max(0, int((low - margin) * padded / fs))
    hz = np.arange(start, min(int((high + margin) * padded / fs), padded // 2) + 1) * fs / padded
    count = scipy.fft.next_fast_len(round(_OVERSAMPLING * len(hz)))
    outside = np.minimum(np.maximum(np.maximum(low - hz, hz - high), 0) / margin, 1)
    gain = ((1 + np.cos(np.pi * outside)) * (count / padded)).astype(np.float32)
    gain[(hz == 0) | (hz >= fs / 2)] /= 2
    out = np.empty((len(rows), (length - 1) * count // padded + 1), np.complex64)
    cycle, ramps = min(round(2 * fs / (low + high)), length), _ramps(length)
    spectra = BandSpectra(len(rows), padded, start, len(hz))

    def work(block: slice) -> None:
        # Without the line through its ends, a row's drift makes no step against the padding.
        own, level = rows[block], np.zeros((block.stop - block.start, padded), np.float32)
        ends = np.array([own[:, :cycle].sum(axis=1), own[:, -cycle:].sum(axis=1)]) / cycle
        np.subtract(own, ends.T @ ramps, out=level[:, :length])
        shifted = np.zeros((len(own), count), np.complex64)
        np.multiply(spectra.of(level), gain, out=shifted[:, : len(hz)])
        out[block] = scipy.fft.ifft(shifted, overwrite_x=True)[:, : out.shape[1]]

    run_parallel(work, row_blocks(len(rows), padded))
    return Patch(out, fs * count / padded, first / fs, float(hz[0]), (low, high), span)


@cache_if_short(4)
def _ramps(length: int) -> np.ndarray:
    rising = np.arange(length, dtype=np.float32) / max(length - 1, 1)
    return np.array([rising[::-1], rising])


def dominant_shape(amplitudes: np.ndarray) -> np.ndarray:
    """The unit vector over channels that holds most of ``amplitudes[channel, look]``."""
    thinned = amplitudes[:, :: max(1, amplitudes.shape[1] // _SHAPE_LOOKS)].astype(complex)
    shape = thinned[:, np.square(np.abs(thinned)).sum(axis=0).argmax()]
    for _ in range(_SHAPE_ROUNDS if thinned.shape[1] > 1 else 1):
        shape = thinned @ (shape.conj() @ thinned).conj()
        shape /= math.sqrt(np.vdot(shape, shape).real) or 1
    return shape
