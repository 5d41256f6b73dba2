"""Sums of rows that a GPU holds, against carriers that the host sends."""

import numpy as np

from ...phases import phasor
from ..held import HeldRows
from ..row_operations import Stretch, in_stretches
from . import kernels
from .memory import Memory
from .transfers import upload

# Samples for one block. Shorter stretches make more blocks, and more additions to the result.
_STRETCH = 2048
_WIDTH = 16  # bins whose sums a thread keeps in registers


class NotOnDevice(Exception):
    """The rows are on the host, or have had to go there."""


def project(
    memory: Memory, rows: HeldRows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """As ``RowOperations.project``, for rows that stay on the device."""
    if rows.store.device is None:
        raise NotOnDevice
    stretches, orders = in_stretches(pieces, _STRETCH), carriers.shape[1]
    out = np.zeros((orders, len(rows), len(pieces), len(bins)), np.complex64)

    def work(some: slice) -> np.ndarray:
        return _sums(memory, rows, stretches[some], carriers, bins, len(pieces))

    longest = max(stretch.size for stretch in stretches)
    for sums in memory.in_parts(work, len(stretches), 8 * orders * longest):
        out += sums
    # The kernel counts samples from the start of their piece.
    starts = [piece.start / (piece.stop - piece.start) for piece in pieces]
    return out * phasor(-2 * np.pi * np.outer(starts, bins))


def _sums(
    memory: Memory,
    rows: HeldRows,
    stretches: list[Stretch],
    carriers: np.ndarray,
    bins: np.ndarray,
    n_pieces: int,
) -> np.ndarray:
    xp, orders, width = memory.cupy, carriers.shape[1], _WIDTH if len(bins) > 1 else 1
    first, stop = stretches[0].carrier, stretches[-1].carrier + stretches[-1].size
    own = np.array([s._replace(carrier=s.carrier - first) for s in stretches], np.int32)
    tables = [upload(xp, table) for table in (carriers[first:stop], own, bins.astype(np.float32))]
    warps = kernels.threads_for(kernels.WARP * orders) // kernels.WARP
    blocks = len(own) * kernels.parts_of(orders, warps) * kernels.parts_of(len(bins), width)

    def work(some: slice) -> np.ndarray:
        block = rows.on_device(some)
        if block is None:
            raise NotOnDevice
        sums = xp.zeros((orders, len(block), n_pieces, len(bins)), np.complex64)
        kernels.launch(
            xp, f"project<{width}>", blocks * kernels.parts_of(len(block), kernels.WARP),
            warps * kernels.WARP, block, *tables, sums, *block.shape, orders, n_pieces, len(bins),
            shared=8 * warps * kernels.WARP,
        )  # fmt: skip
        return sums.get()

    row_bytes = 8 * orders * n_pieces * len(bins)
    return np.concatenate(list(memory.in_parts(work, len(rows), row_bytes)), axis=1)
