"""Sums of rows against carriers, as matrix products that stay in cache."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from ....threads import map_parallel
from ...phases import phasor
from ..packing import PackedRows, product
from ..row_operations import Stretch, in_stretches
from .sums import LONGEST_SPAN, sums_in_spans

_PROBE_VALUES = 2**17  # complex, in one matrix product, so that they stay in cache
_WORTH_THREADS = 2**27  # products of a sample and a probe: about ten milliseconds
_POLYNOMIAL_ERROR = 3e-7  # about that of a sum in float32


def project(
    rows: np.ndarray | PackedRows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    orders = carriers.shape[1]
    count, offsets = orders * len(bins), tuple(bins.tolist())
    if offsets == (0,):
        return _on_carriers(rows, pieces, carriers)
    most = _PROBE_VALUES // count

    def work(stretch: Stretch) -> np.ndarray:
        _, start, size, first, _, length = stretch
        waves, mix = _waves(min(most, length), length, offsets)
        probes = carriers[first : first + size, :, None] * waves[:size, None]
        sums = product(rows, slice(start, start + size), probes.reshape(size, -1).view(np.float32))
        sums = sums.view(np.complex64).reshape(len(rows) * orders, -1)
        sums = sums @ (mix * phasor(-2 * np.pi * start / length * bins))
        return sums.reshape(len(rows), orders, -1)

    tasks = in_stretches(pieces, most)
    large = len(rows) * len(carriers) * count > _WORTH_THREADS
    large &= not isinstance(rows, PackedRows)  # whose products have threads of their own
    out = np.zeros((orders, len(rows), len(pieces), len(bins)), np.complex64)
    for task, sums in zip(tasks, (map_parallel if large else map)(work, tasks), strict=True):
        out[:, :, task.piece] += sums.swapaxes(0, 1)
    return out


def _on_carriers(
    rows: np.ndarray | PackedRows, pieces: list[slice], carriers: np.ndarray
) -> np.ndarray:
    """With no bins beside them, a matrix product would spend its time on copying the rows."""
    length, orders = carriers.shape
    spans = np.array([
        (own.first, own.size, order * length + own.carrier, order * len(pieces) + own.piece)
        for own in in_stretches(pieces, LONGEST_SPAN)
        for order in range(orders)
    ]).reshape(-1, 4)  # fmt: skip
    of = partial(
        sums_in_spans, spans=spans, probes=carriers.T.ravel(), columns=orders * len(pieces)
    )
    sums = (
        rows.mapped(of)
        if isinstance(rows, PackedRows)
        else of(np.asarray(rows, np.float32), slice(None))
    )
    return sums.reshape(len(rows), orders, len(pieces), 1).swapaxes(0, 1)


@lru_cache(maxsize=8)
def _waves(count: int, length: int, bins: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Two factors of the first samples of some bins of a piece of this length, ``(sample, bin)``.

    Where those are a small part of a turn, a few Chebyshev polynomials make all of them. Otherwise
    sample ``i * side + j`` is ``slow[i] * fast[j]``, which spares nearly all of the sines.
    """
    turns = -2 * np.pi / length * np.array(bins)
    reach = np.abs(turns).max() * count / 2
    for terms in range(1, 2 * len(bins) // 3):
        if 2 * (reach / 2) ** terms / math.factorial(terms) < _POLYNOMIAL_ERROR:
            nodes = chebyshev.chebpts1(terms)
            exact = np.exp(1j * np.outer((nodes + 1) * count / 2, turns))
            mix = np.linalg.solve(chebyshev.chebvander(nodes, terms - 1), exact)
            waves = chebyshev.chebvander(np.arange(count) * 2 / count - 1, terms - 1)
            return waves.astype(np.complex64, order="C"), mix.astype(np.complex64)
    side = math.isqrt(count) + 1
    phases = np.arange(side)[:, None] * turns
    fast, slow = phasor(np.array([phases, side * phases]))
    waves = (slow[:, None] * fast).reshape(-1, len(bins))[:count]
    return waves, np.eye(len(bins), dtype=np.complex64)
