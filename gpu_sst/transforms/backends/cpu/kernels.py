"""The numba kernels. They release the GIL, and the backend runs them on its own threads.

Complex arrays arrive as real views, with real and imaginary parts interleaved. Hot loops index
with unsigned integers, which spares the test for negative indices and lets them vectorise.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import uintp
from numpy import ndarray

from .taps import TAPS

# NaN and infinity keep their meaning: a zero coefficient gives a NaN estimate, and stays put.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
}


def _kernel(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        warnings.warn(
            "No folder for compiled kernels can be written, so each run compiles them again. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return numba.njit(**_OPTIONS)(function)


_inline: Any = numba.njit(inline="always", **_OPTIONS)


@_kernel
def frame(
    signals: ndarray,
    peaks: ndarray,
    windows: ndarray,
    first_centre: int,
    hop: int,
    mirror: bool,
    out: ndarray,
) -> None:
    """Fill ``out[window, channel, frame]``, centre first. Its zero padding is left alone."""
    samples, n_fft, width = signals.shape[1], out.shape[3], windows.shape[1]
    half, period = width // 2, max(2 * samples - 2, 1)
    span = np.empty((out.shape[2] - 1) * hop + width, signals.dtype)
    start = first_centre - half
    inside, beyond = max(-start, 0), min(samples - start, span.size)
    for c in range(out.shape[1]):
        peak = peaks[c]
        for i in range(beyond - inside):
            span[uintp(inside + i)] = signals[c, uintp(start + inside + i)] / peak
        for low, high in ((0, inside), (beyond, span.size)):
            for i in range(low, high):
                at = abs(start + i)
                if at >= period:
                    at %= period
                span[i] = signals[c, min(at, period - at)] / peak if mirror else 0
        for w in range(out.shape[0]):
            for m in range(out.shape[2]):
                for i in range(half + 1):
                    j = half + i
                    out[w, c, m, uintp(i)] = span[uintp(m * hop + j)] * windows[w, uintp(j)]
                for i in range(half):
                    j = n_fft - half + i
                    out[w, c, m, uintp(j)] = span[uintp(m * hop + i)] * windows[w, uintp(i)]


@_inline
def _extend(spectrum: ndarray, n_fft: int, margin: int, out: ndarray) -> None:
    """Copy a one-sided spectrum, with ``margin`` bins of its mirror images on each side."""
    bins = spectrum.size // 2
    for i in range(2 * bins):
        out[uintp(2 * margin + i)] = spectrum[uintp(i)]
    for j in range(1, margin + 1):
        below, above, image = 2 * (margin - j), 2 * (margin + bins - 1 + j), n_fft - (bins - 1 + j)
        out[below], out[below + 1] = spectrum[2 * j], -spectrum[2 * j + 1]
        out[above], out[above + 1] = spectrum[2 * image], -spectrum[2 * image + 1]


@_kernel
def _slopes(wide: ndarray, slope: ndarray, stride: int, tg: ndarray) -> None:
    """The odd filter of ``taps.Taps``, but for its factor ``-i``.

    The number of taps is fixed, so that they unroll and the loop over bins vectorises. Inside a
    further loop, LLVM's test for overlapping arrays fails, and the scalar code runs.
    """
    centre, step = uintp(2 * TAPS * stride), uintp(2 * stride)
    for i in range(tg.size):
        at, odd = centre + uintp(i), np.float32(0)
        for j in range(TAPS):
            shift = uintp(j + 1) * step
            odd += slope[j] * (wide[at - shift] - wide[at + shift])
        tg[i] = odd


@_kernel
def _slopes_and_curves(
    wide: ndarray, slope: ndarray, curve: ndarray, stride: int, tg: ndarray, ttg: ndarray
) -> None:
    """Both filters at once, since loading the bins is most of their cost."""
    centre, step = uintp(2 * TAPS * stride), uintp(2 * stride)
    for i in range(tg.size):
        at, odd, even = centre + uintp(i), np.float32(0), np.float32(0)
        twice = wide[at] + wide[at]
        for j in range(TAPS):
            shift = uintp(j + 1) * step
            below, above = wide[at - shift], wide[at + shift]
            odd += slope[j] * (below - above)
            even += curve[j] * (twice - below - above)
        tg[i], ttg[i] = odd, even


@_inline
def _ratio(top: ndarray, bottom: ndarray, k: int) -> tuple[Any, Any]:
    a, b = top[uintp(2 * k)], top[uintp(2 * k + 1)]
    c, d = bottom[uintp(2 * k)], bottom[uintp(2 * k + 1)]
    scale = np.float32(1) / (c * c + d * d)
    return (a * c + b * d) * scale, (b * c - a * d) * scale


@_inline
def _destination(k: int, shift: Any, bins: int) -> Any:
    limit = np.float32(bins)
    shift = shift if abs(shift) < limit else np.float32(0)
    target = np.int32(np.int32(k) + np.int32(np.rint(shift)))
    return target if np.uint32(target) < np.uint32(bins) else np.int32(k)


@_inline
def _estimate(
    g: ndarray, tg: ndarray, ttg: ndarray, order: int, turned: bool, scales: ndarray, out: ndarray
) -> None:
    """The bin that each coefficient moves to. ``turned`` says that ``tg`` lacks a factor ``-i``."""
    bins, reach, floor = out.size, scales[0], scales[1]
    if order == 1:
        for k in range(bins):
            x, y = _ratio(tg, g, k)
            out[uintp(k)] = _destination(k, reach * (-x if turned else y), bins)
    else:
        for k in range(bins):
            x, y = _ratio(tg, g, k)
            rx, ry = (y if turned else x), (-x if turned else y)
            x, y = _ratio(ttg, g, k)
            vx, vy = x - (rx * rx - ry * ry), y - (rx * ry + rx * ry)
            norm = vx * vx + vy * vy
            second = (ry * vx - rx * vy) / norm
            out[uintp(k)] = _destination(k, reach * (second if norm > floor else ry), bins)


@_inline
def _scatter(g: ndarray, targets: ndarray, out: ndarray) -> None:
    """Scatter-add from four runs of bins in turn, since neighbours share a target and stall."""
    quarter = targets.size // 4
    out[:] = 0
    for i in range(quarter):
        for run in range(4):
            k = uintp(i + run * quarter)
            out[uintp(targets[k])] += g[k]
    for rest in range(4 * quarter, targets.size):
        out[targets[rest]] += g[rest]


@_kernel
def squeeze(
    spectra: ndarray,
    peaks: ndarray,
    n_fft: int,
    order: int,
    scales: ndarray,
    slope: ndarray,
    curve: ndarray,
    stride: int,
    first_bin: int,
    out: ndarray,
    first_channel: int,
    first_frame: int,
) -> None:
    """``Backend.squeeze``. With taps, ``spectra`` holds the plain window alone.

    ``scales`` holds the window's spectral spread in bins, and the squared floor of second order.
    """
    bins, margin, real = spectra.shape[3], slope.size * stride, scales.dtype
    parts, half = spectra.view(real), np.float32(0.5)
    wide = np.empty(2 * (bins + 2 * margin), real)
    tg, ttg = np.empty(2 * bins, real), np.empty(2 * bins, real)
    targets = np.empty(bins, np.int32)
    moved = np.empty(bins, spectra.dtype)
    total = moved.view(real)
    gain = np.empty(1, real)
    for c in range(spectra.shape[1]):
        gain[0] = peaks[c] * (2 / n_fft)
        factor = gain[0]
        for m in range(spectra.shape[2]):
            g = parts[0, c, m]
            if order == 0:
                for i in range(2 * bins):
                    total[uintp(i)] = g[uintp(i)]
                targets[0], targets[-1] = 0, bins - 1
            else:
                if margin:
                    _extend(g, n_fft, margin, wide)
                    if order == 1:
                        _slopes(wide, slope, stride, tg)
                    else:
                        _slopes_and_curves(wide, slope, curve, stride, tg, ttg)
                first = tg if margin else parts[1, c, m]
                second = ttg if margin else parts[order, c, m]
                _estimate(g, first, second, order, margin > 0, scales, targets)
                _scatter(spectra[0, c, m], targets, moved)
            # 0 Hz and Nyquist have no mirror image, so they count once wherever they went.
            total[2 * targets[0]] -= half * g[0]
            if n_fft % 2 == 0:
                total[2 * targets[-1]] -= half * g[-2]
            row = out[first_channel + c, first_frame + m]
            for i in range(row.size):
                row[uintp(i)] = total[uintp(2 * first_bin + i)] * factor


@_kernel
def add_power(values: ndarray, total: ndarray) -> None:
    for m in range(values.shape[1]):
        for c in range(values.shape[0]):
            for k in range(total.shape[1]):
                x = np.float64(values[c, m, uintp(2 * k)])
                y = np.float64(values[c, m, uintp(2 * k + 1)])
                total[m, uintp(k)] += x * x + y * y


@_kernel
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


@_kernel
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
