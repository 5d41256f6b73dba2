"""A Gaussian filter for complex rows, at a cost for each sample that does not depend on its width.

Two Gaussians of half the variance make the whole one. Between them the signal is so smooth that
about two values in a standard deviation hold all of it, so only those are formed.
"""

import math

import numpy as np
from numpy import ndarray

from ..caching import cache_if_short
from .compiling import kernel, part
from .lanes import empty_lanes, lane_count, load, store, sum_pairs, zero_like

_LANES = lane_count(np.float32)
_MARGIN = 2 * _LANES  # of zeros around a row, which is as far as a loop overshoots
# In standard deviations of the whole. Both the aliasing and the tails are then under 1e-5.
_STEP, _REACH = 0.63, 3.2
NARROWEST = 2.0  # samples; a narrower Gaussian is not held by its samples


_NONE = np.empty(0, np.float32)


def gaussian_mean(rows: ndarray, sigma: float) -> ndarray:
    """Of ``rows[row, sample]``, in complex64, allowing for the window's overhang at the ends."""
    values = np.ascontiguousarray(rows, np.complex64).view(np.float32)
    return _run(values, _NONE, sigma, _gains(rows.shape[1], sigma)).view(np.complex64)


def along_carrier(rows: ndarray, carrier: ndarray, sigma: float) -> ndarray:
    """``2 * (gaussian_mean(rows * carrier.conj(), sigma) * carrier).real``, for float32 rows."""
    if len(carrier) != rows.shape[1]:
        raise ValueError(f"A carrier of {len(carrier)} samples, for rows of {rows.shape[1]}.")
    gains = _gains(len(carrier), sigma)
    return _run(np.ascontiguousarray(rows), carrier.view(np.float32), sigma, gains)


@cache_if_short(64)
def _gains(length: int, sigma: float) -> ndarray:
    reach = math.ceil(2 * _REACH * sigma)
    if length > 4 * reach:  # the window overhangs only near the ends
        ends = _gains(2 * reach, sigma)
        return np.concatenate(
            [ends[: 2 * reach], np.ones(2 * (length - 2 * reach), np.float32), ends[2 * reach :]]
        )
    ones = np.ones((1, 2 * length), np.float32)
    return 1 / _run(ones, _NONE, sigma, ones[0])[0]


def _run(values: ndarray, carrier: ndarray, sigma: float, gains: ndarray) -> ndarray:
    weights, step = _half_filter(_LANES * math.ceil(2 * _REACH * sigma / _LANES), sigma)
    out = np.empty_like(values)
    room = np.empty(2 * len(gains) + 6 * _MARGIN, np.float32)
    _filter(values, carrier, weights, step, gains, room, out)
    return out


@cache_if_short(64)
def _half_filter(count: int, sigma: float) -> tuple[ndarray, int]:
    """Its weights, once for the real and once for the imaginary part; and the step, in reals."""
    step = 2 * int(_STEP * sigma)
    step -= step % _LANES if step > _LANES else 0  # so that no vector straddles a cache line
    half = np.exp(-np.square((np.arange(count, dtype=np.float32) - (count - 1) / 2) / sigma))
    half *= math.sqrt(step / 2) / half.sum()
    weights = empty_lanes((2 * count // _LANES,), np.float32).ravel()
    np.multiply(half, np.complex64(1 + 1j), out=weights.view(np.complex64))
    return weights, step


@part
def _take(values: ndarray, carrier: ndarray, out: ndarray) -> None:
    if len(carrier):
        for i in range(len(values)):
            out[2 * i], out[2 * i + 1] = values[i] * carrier[2 * i], -values[i] * carrier[2 * i + 1]
    else:
        for i in range(len(values)):
            out[i] = values[i]


@part
def _give(sums: ndarray, carrier: ndarray, gains: ndarray, out: ndarray) -> None:
    if len(carrier):
        for i in range(len(out)):
            turned = sums[2 * i] * carrier[2 * i] - sums[2 * i + 1] * carrier[2 * i + 1]
            out[i] = turned * (gains[2 * i] + gains[2 * i + 1])
    else:
        for i in range(len(out)):
            out[i] = sums[i] * gains[i]


@kernel
def _filter(
    values: ndarray,
    carrier: ndarray,
    weights: ndarray,
    step: int,
    gains: ndarray,
    room: ndarray,
    out: ndarray,
) -> None:
    """Complex numbers are pairs of reals. With a carrier, ``values`` and ``out`` are real."""
    length, width = len(gains), len(weights)
    aligned = room[-np.intp(room.ctypes.data) // room.itemsize % _LANES :]
    size = (length + 2 * _MARGIN) // _LANES * _LANES + _LANES
    given, sums = aligned[:size], aligned[size : 2 * size]
    for i in range(0, len(given), _LANES):
        store(given, i, 0)
    for row in range(len(values)):
        for i in range(0, len(sums), _LANES):
            store(sums, i, 0)
        _take(values[row], carrier, given[_MARGIN:])
        for start in range(-width, length, step):
            first, stop = _MARGIN + start, min(width, length - start)
            skip = max(-start, 0) // _MARGIN * _MARGIN
            one = other = zero_like(weights)  # two sums, so that neither waits for the last term
            for i in range(skip, stop, 2 * _LANES):
                one = one + load(given, first + i) * load(weights, i)
                other = other + load(given, first + i + _LANES) * load(weights, i + _LANES)
            total = sum_pairs(one + other)
            for i in range(skip, stop, _LANES):
                store(sums, first + i, load(sums, first + i) + total * load(weights, i))
        _give(sums[_MARGIN:], carrier, gains, out[row])
