"""Tapered sums of every channel along a ridge, its multiples, and the bins beside them."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import kernels
from ..ridges.ridge import Ridge
from ..transforms.phases import phasor
from ..transforms.rows import Rows, operations_on
from .triggers import hann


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
    return operations_on(rows).project(rows, pieces, carriers, bins)


def powers_near(
    row: np.ndarray, starts: np.ndarray, length: int, size: int, bins: np.ndarray
) -> np.ndarray:
    """The power in some bins of an FFT of ``size``, in Hann windows, as ``(start, bin)``."""
    return kernels.resonators.powers_at(row, starts, hann(length), bins / size)
