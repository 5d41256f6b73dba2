"""Sums of rows against carriers, as matrix products that stay in cache."""

import math
from functools import lru_cache

import numpy as np

from ....threads import map_parallel
from ...phases import phasor
from ..packing import PackedRows, product
from ..row_operations import Stretch, in_stretches

_PROBE_VALUES = 2**17  # complex, in one matrix product, so that they stay in cache
_WORTH_THREADS = 2**25  # products of a sample and a probe: a few milliseconds


def project(
    rows: np.ndarray | PackedRows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    orders = carriers.shape[1]
    count, offsets = orders * len(bins), tuple(bins.tolist())
    most = _PROBE_VALUES // count

    def work(stretch: Stretch) -> np.ndarray:
        _, start, size, first, _, length = stretch
        probes = carriers[first : first + size, :, None]
        if offsets != (0,):
            probes = probes * _waves(min(most, length), length, offsets)[:size, None]
        sums = product(rows, slice(start, start + size), probes.reshape(size, -1).view(np.float32))
        sums = sums.view(np.complex64).reshape(len(rows), orders, len(bins))
        return sums if offsets == (0,) else sums * phasor(-2 * np.pi * start / length * bins)

    tasks = in_stretches(pieces, most)
    large = len(rows) * len(carriers) * count > _WORTH_THREADS
    out = np.zeros((orders, len(rows), len(pieces), len(bins)), np.complex64)
    for task, sums in zip(tasks, (map_parallel if large else map)(work, tasks), strict=True):
        out[:, :, task.piece] += sums.swapaxes(0, 1)
    return out


@lru_cache(maxsize=8)
def _waves(count: int, length: int, bins: tuple[float, ...]) -> np.ndarray:
    """The first samples of some bins of a piece of this length, as ``(sample, bin)``.

    Sample ``i * side + j`` is ``slow[i] * fast[j]``, which spares nearly all of the sines.
    """
    side = math.isqrt(count) + 1
    phases = np.arange(side)[:, None] * (-2 * np.pi / length * np.array(bins))
    fast, slow = phasor(np.array([phases, side * phases]))
    return (slow[:, None] * fast).reshape(-1, len(bins))[:count]
