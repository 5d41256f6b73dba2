"""Sums over the bins of a transform: along ridges, and back to the signal."""

from numba import uintp
from numpy import ndarray

from .compiling import kernel


@kernel
def band_sums(
    values: ndarray,
    centres: ndarray,
    levels: ndarray,
    narrowest: int,
    widest: int,
    out: ndarray,
    first_channel: int,
    first_frame: int,
) -> None:
    bins = values.shape[2]
    for c in range(values.shape[0]):
        for m in range(values.shape[1]):
            for ridge in range(centres.shape[0]):
                centre = centres[ridge, first_frame + m]
                if centre < 0:
                    continue
                total = values[c, m, centre]
                for side in (-1, 1):
                    for distance in range(1, widest + 1):
                        k = centre + side * distance
                        if k < 0 or k >= bins:
                            break
                        value = values[c, m, k]
                        if distance > narrowest and abs(value) < levels[first_channel + c, k]:
                            break
                        total += value
                out[ridge, first_channel + c, first_frame + m] = total


@kernel
def synthesise(
    values: ndarray, weights: ndarray, turns: ndarray, hop: int, first_bin: int, out: ndarray
) -> None:
    """One channel: ``values`` is ``(frame, bin)`` and ``out`` is ``(sample,)``."""
    n_fft = turns.size
    for n in range(out.size):
        total = 0.0
        for side in range(2):
            if weights[side, n] == 0:
                continue
            m = n // hop + side
            lag = (n - m * hop) % n_fft
            at, partial = first_bin * lag % n_fft, 0.0
            for k in range(values.shape[1]):
                value, turn = values[m, uintp(k)], turns[uintp(at)]
                partial += value.real * turn.real - value.imag * turn.imag
                at += lag
                if at >= n_fft:
                    at -= n_fft
            total += weights[side, n] * partial
        out[n] = total
