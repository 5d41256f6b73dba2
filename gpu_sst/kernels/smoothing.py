"""A Gaussian filter for complex rows, at a cost for each sample that does not depend on its width.

Two Gaussians of half the variance make the whole one. Between them the signal is so smooth that
about two values in a standard deviation hold all of it, so only those are formed.
"""

import math
from functools import lru_cache

import numpy as np
from numpy import ndarray

from .compiling import kernel
from .copying import copy_scaled
from .lanes import empty_lanes, lane_count, load, store, sum_pairs, zero_like

_LANES = lane_count(np.float32)
# In standard deviations of the whole. Both the aliasing and the tails are then under 1e-6.
_STEP, _REACH = 0.55, 3.7
NARROWEST = 2.0  # samples; a narrower Gaussian is not held by its samples


def gaussian_sums(rows: ndarray, sigma: float) -> ndarray:
    """``rows[row, sample]``, in complex64, through a Gaussian of unit area. Outside they are 0."""
    weights, step = _half_filter(sigma)
    values = np.ascontiguousarray(rows).view(np.float32)
    out = np.empty_like(values)
    padded = empty_lanes((2, (values.shape[1] + 2 * len(weights)) // _LANES + 1), np.float32)
    _filter(values, weights, step, padded.reshape(2, -1), out)
    return out.view(np.complex64)


@lru_cache(maxsize=64)
def _half_filter(sigma: float) -> tuple[ndarray, int]:
    """Its weights, once for the real and once for the imaginary part; and the step, in reals."""
    step, count = 2 * int(_STEP * sigma), _LANES * math.ceil(2 * _REACH * sigma / _LANES)
    step -= step % _LANES if step > _LANES else 0  # so that no vector straddles a cache line
    half = np.exp(-(((np.arange(count) - (count - 1) / 2) / sigma) ** 2))
    weights = empty_lanes((2 * count // _LANES,), np.float32).ravel()
    weights[::2] = weights[1::2] = half * (math.sqrt(step / 2) / half.sum())
    return weights, step


@kernel
def _filter(values: ndarray, weights: ndarray, step: int, padded: ndarray, out: ndarray) -> None:
    length, width, given, sums = values.shape[1], len(weights), padded[0], padded[1]
    for row in range(len(values)):
        for i in range(0, len(given), _LANES):
            store(given, i, 0)
            store(sums, i, 0)
        copy_scaled(values[row], 1.0, given[width : width + length], _LANES)
        for first in range(0, length + width, step):
            one = other = zero_like(weights)  # two sums, so that neither waits for the last term
            for i in range(0, width, 2 * _LANES):
                one = one + load(given, first + i) * load(weights, i)
                other = other + load(given, first + i + _LANES) * load(weights, i + _LANES)
            total = sum_pairs(one + other)
            for i in range(0, width, _LANES):
                store(sums, first + i, load(sums, first + i) + total * load(weights, i))
        copy_scaled(sums[width:], 1.0, out[row], _LANES)
