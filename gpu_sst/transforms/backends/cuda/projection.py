"""Sums of rows that a GPU holds, against carriers that the host sends."""

from itertools import accumulate

import numpy as np

from ...phases import phasor
from ..held import HeldRows
from . import kernels
from .memory import Memory
from .transfers import upload

# Samples for one block. Shorter stretches make more blocks, and more additions to the result.
_STRETCH = 2048
_WIDTH = 16  # bins whose sums a thread keeps in registers


class _Evicted(Exception):
    """The rows are not on the device, or have had to leave it."""


def project(
    memory: Memory, rows: HeldRows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
) -> np.ndarray | None:
    """As ``RowOperations.project``; or None, if the rows are on the host."""
    if rows.store.device is None:
        return None
    lengths, orders = [int(piece.stop - piece.start) for piece in pieces], carriers.shape[1]
    firsts = [0, *accumulate(lengths[:-1])]
    # As ``Stretch`` in projection.cu.
    stretches = np.array(
        [
            (index, piece.start + skip, min(_STRETCH, length - skip), first + skip, skip, length)
            for index, (piece, length, first) in enumerate(
                zip(pieces, lengths, firsts, strict=True)
            )
            for skip in range(0, length, _STRETCH)
        ],
        np.int32,
    )
    out = np.zeros((orders, len(rows), len(pieces), len(bins)), np.complex64)

    def work(some: slice) -> np.ndarray:
        return _sums(memory, rows, stretches[some], carriers, bins, len(pieces))

    try:
        for sums in memory.in_parts(work, len(stretches), 8 * orders * min(_STRETCH, max(lengths))):
            out += sums
    except _Evicted:
        return None
    # The kernel counts samples from the start of their piece.
    starts = np.array([piece.start for piece in pieces]) / lengths
    return out * phasor(-2 * np.pi * np.outer(starts, bins))


def _sums(
    memory: Memory,
    rows: HeldRows,
    stretches: np.ndarray,
    carriers: np.ndarray,
    bins: np.ndarray,
    n_pieces: int,
) -> np.ndarray:
    xp, orders, width = memory.cupy, carriers.shape[1], _WIDTH if len(bins) > 1 else 1
    first, stop = stretches[0, 3], stretches[-1, 3] + stretches[-1, 2]
    own = stretches - np.array([0, 0, 0, first, 0, 0], np.int32)
    tables = [upload(xp, table) for table in (carriers[first:stop], own, bins.astype(np.float32))]
    warps = kernels.threads_for(kernels.WARP * orders) // kernels.WARP
    blocks = len(own) * kernels.parts_of(orders, warps) * kernels.parts_of(len(bins), width)

    def work(some: slice) -> np.ndarray:
        block = rows.on_device(some)
        if block is None:
            raise _Evicted
        sums = xp.zeros((orders, len(block), n_pieces, len(bins)), np.complex64)
        kernels.launch(
            xp, f"project<{width}>", blocks * kernels.parts_of(len(block), kernels.WARP),
            warps * kernels.WARP, block, *tables, sums, *block.shape, orders, n_pieces, len(bins),
            shared=8 * warps * kernels.WARP,
        )  # fmt: skip
        return sums.get()

    row_bytes = 8 * orders * n_pieces * len(bins)
    return np.concatenate(list(memory.in_parts(work, len(rows), row_bytes)), axis=1)
