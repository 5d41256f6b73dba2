"""Tapered sums of every channel along a ridge, its multiples, and the bins beside them."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from .. import kernels
from ..threads import map_parallel
from .baseband import phasor
from .packing import Rows, product
from .ridges import Ridge
from .seeds import hann

_PROBE_VALUES = 2**17  # complex, in one matrix product, so that they stay in cache
_WORTH_THREADS = 2**25  # products of a sample and a probe: a few milliseconds


def project(
    rows: Rows,
    fs: float,
    ridge: Ridge,
    pieces: list[slice],
    bins: np.ndarray,
    taper: Callable[[int], np.ndarray] = hann,
) -> np.ndarray:
    """Hann-weighted sums along a ridge and some bins beside it, as ``(row, piece, bin)``.

    Noise of unit variance gives sums of unit power.
    """
    return project_multiples(rows, fs, ridge, pieces, bins, [1], taper)[0]


def project_multiples(
    rows: Rows,
    fs: float,
    ridge: Ridge,
    pieces: list[slice],
    bins: np.ndarray,
    orders: Sequence[int],
    taper: Callable[[int], np.ndarray] = hann,
) -> np.ndarray:
    """``project`` for several multiples of a ridge, in one pass over the rows."""
    lengths = [int(piece.stop - piece.start) for piece in pieces]
    samples = np.concatenate([np.arange(piece.start, piece.stop) for piece in pieces])
    carriers = phasor(np.multiply.outer(-ridge.phase(samples / fs), orders))
    tapers = {length: taper(length) for length in set(lengths)}
    carriers *= np.concatenate([tapers[length] for length in lengths])[:, None]
    count, offsets = len(orders) * len(bins), tuple(bins.tolist())
    firsts, most = [0, *accumulate(lengths[:-1])], _PROBE_VALUES // count

    def work(task: tuple[int, int]) -> np.ndarray:
        index, skip = task
        length, start, first = lengths[index], pieces[index].start + skip, firsts[index] + skip
        size = min(most, length - skip)
        probes = carriers[first : first + size, :, None]
        if offsets != (0,):
            probes = probes * _waves(min(most, length), length, offsets)[:size, None]
        sums = product(rows, slice(start, start + size), probes.reshape(size, -1).view(np.float32))
        sums = sums.view(np.complex64).reshape(len(rows), len(orders), len(bins))
        return sums if offsets == (0,) else sums * phasor(-2 * np.pi * start / length * bins)

    tasks = [(i, skip) for i, length in enumerate(lengths) for skip in range(0, length, most)]
    large = len(rows) * len(samples) * count > _WORTH_THREADS
    out = np.zeros((len(orders), len(rows), len(pieces), len(bins)), np.complex64)
    for (index, _), sums in zip(tasks, (map_parallel if large else map)(work, tasks), strict=True):
        out[:, :, index] += sums.swapaxes(0, 1)
    return out


def powers_near(
    row: np.ndarray, starts: np.ndarray, length: int, size: int, bins: np.ndarray
) -> np.ndarray:
    """The power in some bins of an FFT of ``size``, in Hann windows, as ``(start, bin)``."""
    return kernels.resonators.powers_at(row, starts, hann(length), bins / size)


@lru_cache(maxsize=8)
def _waves(count: int, length: int, bins: tuple[float, ...]) -> np.ndarray:
    """The first samples of some bins of a piece of this length, as ``(sample, bin)``.

    Sample ``i * side + j`` is ``slow[i] * fast[j]``, which spares nearly all of the sines.
    """
    side = math.isqrt(count) + 1
    phases = np.arange(side)[:, None] * (-2 * np.pi / length * np.array(bins))
    fast, slow = phasor(np.array([phases, side * phases]))
    return (slow[:, None] * fast).reshape(-1, len(bins))[:count]
