"""A band of a few channels at a low rate, and its slow complex amplitude along a ridge."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .. import kernels
from ..threads import FFT_ROWS
from ..transforms.backends.row_operations import Array
from ..transforms.phases import phasor
from ..transforms.rows import Rows, operations_on
from .ridge import Ridge

# Samples a second for each Hz of a segment's band. Above two, its real part holds all of it.
_OVERSAMPLING = 2.5
_ROLL_OFF = 0.1  # of the band, added on each side, so that its edges do not ring
_NARROW_PADDING = 10  # samples, in which a Gaussian too narrow for the kernel has died away
_CONVERTED = 2**20  # samples at once; with fewer, the calls take longer than the arithmetic
_SHAPE_COLUMNS = 64  # about, from which a shape is taken
_SHAPE_ROUNDS = 6  # of a power iteration; a tone's shape leads by far


def spread_hz(window_s: float) -> float:
    """The standard deviation of the spectrum of a Gaussian window of this width."""
    return 1 / (2 * math.pi * window_s)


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


@dataclass(frozen=True, eq=False)
class Segment:
    """The analytic signals of some rows within ``band``, moved down in frequency by ``shift_hz``.

    The real part of ``rows`` is a signal that any transform can take.
    """

    rows: Array
    fs: float
    start_s: float
    shift_hz: float
    band: tuple[float, float]
    span: tuple[float, float]  # as it was asked for

    @cached_property
    def times(self) -> np.ndarray:
        return self.start_s + np.arange(self.rows.shape[1]) / self.fs

    def between(self, start_s: float, end_s: float) -> slice:
        return slice(*self.times.searchsorted((start_s - 1e-9, end_s + 1e-9)).tolist())

    def shift_phase(self, times: np.ndarray) -> np.ndarray:
        """The phase that the shift has taken out."""
        return 2 * np.pi * self.shift_hz * (times - self.start_s)

    def demodulated(self, phase: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """``z`` such that the band of each row is ``Re(z exp(i phase))``."""
        return self.rows[:, at] * phasor(self.shift_phase(self.times[at]) - phase)

    def along(self, ridge: Ridge, window_s: float) -> np.ndarray:
        """Each row's complex amplitude along a ridge."""
        return smooth(self.demodulated(ridge.phase(self.times)), window_s * self.fs)


def down_convert(
    rows: Rows, fs: float, span: tuple[float, float], band: tuple[float, float], real: bool = False
) -> Segment:
    """The segment of real ``rows`` that covers a span and a band, as far as the rows do.

    With ``real`` it has only its real part, for a transform, and is held where the rows are.
    """
    first, ops = max(0, int(span[0] * fs)), operations_on(rows)
    samples = slice(first, int(min(max(span[1] * fs + 2, first + 2), rows.shape[1])))
    length, (low, high) = samples.stop - first, (max(band[0], 0), min(band[1], fs / 2))
    margin = _ROLL_OFF * (high - low)
    # The padding holds what the band's edges spread beyond the ends, which would wrap around.
    padded = scipy.fft.next_fast_len(length + min(length, round(2 * fs / margin)), real=True)
    start = max(0, int((low - margin) * padded / fs))
    hz = np.arange(start, min(int((high + margin) * padded / fs), padded // 2) + 1) * fs / padded
    count = scipy.fft.next_fast_len(round(_OVERSAMPLING * len(hz)))
    outside = np.minimum(np.maximum(np.maximum(low - hz, hz - high), 0) / margin, 1)
    gain = ((1 + np.cos(np.pi * outside)) * (count / padded)).astype(np.float32)
    gain[(hz == 0) | (hz >= fs / 2)] /= 2
    shape = (len(rows), (length - 1) * count // padded + 1)
    out = ops.hold(np.empty(shape, np.float32)) if real else np.empty(shape, np.complex64)
    cycle = min(round(2 * fs / (low + high)), length)
    spectra = ops.band_spectra(rows, samples, cycle, padded, slice(start, start + len(hz)))

    def work(some: slice) -> None:
        shifted = ops.xp.zeros((some.stop - some.start, count), np.complex64)
        ops.xp.multiply(spectra(some), ops.upload(gain), out=shifted[:, : len(hz)])
        analytic = ops.ifft(shifted)[:, : shape[1]]
        out[some] = analytic.real if real else ops.download(analytic)

    ops.each_rows(work, len(rows), padded, FFT_ROWS * max(1, _CONVERTED // (FFT_ROWS * padded)))
    return Segment(out, fs * count / padded, first / fs, float(hz[0]), (low, high), span)


def dominant_shape(amplitudes: np.ndarray) -> np.ndarray:
    """The unit vector over channels that holds most of ``amplitudes[channel, column]``."""
    columns = amplitudes[:, :: max(1, amplitudes.shape[1] // _SHAPE_COLUMNS)].astype(complex)
    shape = columns[:, np.square(np.abs(columns)).sum(axis=0).argmax()]
    for _ in range(_SHAPE_ROUNDS if columns.shape[1] > 1 else 1):
        shape = columns @ (shape.conj() @ columns).conj()
        shape /= math.sqrt(np.vdot(shape, shape).real) or 1
    return shape
