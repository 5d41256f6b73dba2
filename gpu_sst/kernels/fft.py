"""The spectrum of a real frame of any length, in all lanes at once.

The core is a complex FFT of radices 2 to 5, in place, by decimation in frequency. Its output stays
in digit-reversed order, and ``bin_of`` reads it through a table. An even frame is packed into an
FFT of half its length. A length with a larger prime factor takes Bluestein's two FFTs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy import ndarray

from ..caching import cache_if_short
from .compiling import part, small_part
from .lanes import VECTOR_BYTES, conj, load, pair, store, times_i

# A block of this many bytes is finished before the next is begun, so that it stays in cache.
_BLOCK_BYTES = 2**14
_1, _2, _3 = np.arange(1, 4, dtype=np.uintp)  # unsigned indices need no test for their sign
_SIN_3 = math.sin(2 * math.pi / 3)
_COS_5, _SIN_5 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_10, _SIN_10 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


class Fft(NamedTuple):
    """The tables of one transform. The complex FFT has ``size`` slots.

    Each row of ``stages`` holds a radix, the size of its blocks and its first twiddle. Bin ``k`` is
    ``weights[k, 0] * z[places[k, 0]] + weights[k, 1] * conj(z[places[k, 1]])``. Unless the frame is
    packed, ``entry`` multiplies its samples. For Bluestein, ``response`` is the chirp's spectrum.
    """

    size: int
    block: int
    stages: ndarray
    twiddles: ndarray
    order: ndarray
    places: ndarray
    weights: ndarray
    entry: ndarray
    response: ndarray


@cache_if_short(32)
def plan_fft(n_fft: int, width: int, centre: int, dtype: np.dtype) -> Fft:
    """For ``width`` samples, padded to ``n_fft``, with phases reckoned from sample ``centre``."""
    k, none = np.arange(n_fft // 2 + 1), np.empty(0)
    entry, response = none, none
    if scipy.fft.next_fast_len(n_fft, real=True) != n_fft:
        size = scipy.fft.next_fast_len(width + len(k) - 1, real=True)
        lags = (np.arange(size) + width - 1) % size - width + 1
        entry = _turns(np.arange(width) ** 2, 2 * n_fft)
        response = scipy.fft.fft(_turns(-(lags**2), 2 * n_fft)) / size
        places, weights = (k, k), (0 * k, _turns(k**2, 2 * n_fft))
    elif n_fft % 2:
        size, entry = n_fft, np.ones(width)
        places, weights = (k, k), (1 + 0 * k, 0 * k)
    else:
        size, odd = n_fft // 2, 0.5j * _turns(k, n_fft)
        places, weights = (k % size, -k % size), (0.5 - odd, 0.5 + odd)

    stages, twiddles, order = _stages(size)
    centred = np.column_stack(weights) * _turns(-centre * k, n_fft)[:, None]
    fitting = (length for length in stages[:, 1] if 2 * VECTOR_BYTES * length <= _BLOCK_BYTES)
    kind = np.result_type(dtype, np.complex64)
    return Fft(
        size, int(next(fitting, 1)), stages, twiddles.astype(kind), order,
        order[np.column_stack(places)], centred.astype(kind), entry.astype(kind),
        response.astype(kind),
    )  # fmt: skip


def _turns(steps: ndarray, whole: int) -> ndarray:
    return np.exp(-2j * np.pi / whole * (steps % whole))


def _stages(size: int) -> tuple[ndarray, ndarray, ndarray]:
    """The stages, their twiddles, and the slot in which each frequency ends up."""
    stages, twiddles, order, first = [], [np.empty(0)], np.zeros(1, np.int64), 0
    while size > 1:
        radix = 2 if size & (size - 1) == 0 and size.bit_length() % 2 == 0 else 4
        radix = next(r for r in (5, 3, radix) if size % r == 0)
        stages.append((radix, size, first))
        twiddles.append(
            _turns(np.outer(np.arange(size // radix), np.arange(1, radix)), size).ravel()
        )
        first, size = first + len(twiddles[-1]), size // radix
        order = (size * np.arange(radix)[:, None] + order).ravel()
    return np.array(stages, np.int64).reshape(-1, 3), np.concatenate(twiddles), order


@part
def _transform(z: ndarray, fft: Fft) -> None:
    for start in range(0, fft.size, fft.block):
        for stage in range(len(fft.stages)):
            radix, size, first = fft.stages[stage, 0], fft.stages[stage, 1], fft.stages[stage, 2]
            if size > fft.block and start % size:
                continue
            m, w = size // radix, fft.twiddles
            for block in range(start, start + fft.block, size):
                for j in range(m):
                    i, t = block + j, np.uintp(first + j * (radix - 1))
                    a, b = load(z, i), load(z, i + m)
                    if radix == 4:
                        c, d = load(z, i + 2 * m), load(z, i + 3 * m)
                        even, odd, left, right = a + c, b + d, a - c, times_i(b - d)
                        a, b, c, d = even + odd, left - right, even - odd, left + right
                        if m > 1:
                            b, c, d = b * w[t], c * w[t + _1], d * w[t + _2]
                        store(z, i + 2 * m, c)
                        store(z, i + 3 * m, d)
                    elif radix == 2:
                        a, b = a + b, (a - b) * w[t]
                    elif radix == 3:
                        c = load(z, i + 2 * m)
                        left, right = a - 0.5 * (b + c), times_i(b - c) * _SIN_3
                        a, b = a + (b + c), (left - right) * w[t]
                        store(z, i + 2 * m, (left + right) * w[t + _1])
                    else:
                        c, d, e = load(z, i + 2 * m), load(z, i + 3 * m), load(z, i + 4 * m)
                        outer, inner, far, near = b + e, c + d, times_i(b - e), times_i(c - d)
                        left = a + outer * _COS_10 + inner * _COS_5
                        right = far * _SIN_10 - near * _SIN_5
                        store(z, i + 2 * m, (left - right) * w[t + _1])
                        store(z, i + 3 * m, (left + right) * w[t + _2])
                        left = a + outer * _COS_5 + inner * _COS_10
                        right = far * _SIN_5 + near * _SIN_10
                        store(z, i + 4 * m, (left + right) * w[t + _3])
                        a, b = a + outer + inner, (left - right) * w[t]
                    store(z, i, a)
                    store(z, i + m, b)


@part
def transform_frame(
    samples: ndarray, first: int, window: ndarray, fft: Fft, z: ndarray, spare: ndarray
) -> None:
    """Fill ``z`` from the real lanes from slot ``first`` on. Only Bluestein uses ``spare``."""
    width, chirped = len(window), len(fft.response) > 0
    work, filled = spare if chirped else z, width
    if len(fft.entry):
        for j in range(width):
            store(work, j, load(samples, first + j) * (window[j] * fft.entry[j]))
    else:
        filled = (width + 1) // 2
        for j in range(width // 2):
            even = load(samples, first + 2 * j) * window[2 * j]
            store(work, j, pair(even, load(samples, first + 2 * j + 1) * window[2 * j + 1]))
        if width % 2:
            store(work, filled - 1, pair(load(samples, first + width - 1) * window[width - 1], 0))
    for j in range(filled, fft.size):
        store(work, j, 0j)
    _transform(work, fft)
    if chirped:
        for k in range(fft.size):
            store(z, k, conj(load(work, fft.order[k]) * fft.response[k]))
        _transform(z, fft)


@small_part
def bin_of(z: ndarray, fft: Fft, k: int) -> Any:
    own, mirrored = load(z, fft.places[k, 0]), conj(load(z, fft.places[k, 1]))
    return own * fft.weights[k, 0] + mirrored * fft.weights[k, 1]
