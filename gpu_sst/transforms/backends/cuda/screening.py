"""One window length of the screening, on a block of rows: frames, cuFFT, backgrounds and peaks."""

import numpy as np

from ..row_operations import BACKGROUND_RANGE, MEDIAN_TO_MEAN, Array, ScreeningTables
from . import kernels
from .memory import Memory
from .transfers import upload

_RUN = 16  # rows share one reading of the tables, and list a cell once
_CELLS, _MOST_ASIDE = 2 * kernels.WARP, 12  # as screening.cu has them


def screen_block(
    memory: Memory, block: Array, tables: ScreeningTables, usable: np.ndarray
) -> np.ndarray:
    """The peaks, as ``RowOperations.screen`` lists them."""
    assert tables.cells.shape[1] == _CELLS and len(tables.aside) <= _MOST_ASIDE
    xp, (rows, pitch), searched = (
        memory.cupy,
        block.shape,
        np.flatnonzero(np.isfinite(tables.threshold)),
    )
    if not searched.size:
        return np.empty((0, 5))
    first, stop = int(searched[0]), int(searched[-1]) + 1
    frames, bins, runs = len(tables.starts), len(tables.threshold), kernels.parts_of(rows, _RUN)
    # No bin that a peak is compared with lies beyond these.
    reached = min(stop + int(np.abs(tables.aside).max()), bins)
    knots = min(int(tables.below[reached - 1]) + 2, len(tables.cells))

    def table(values: np.ndarray) -> Array:
        return upload(xp, values.astype(np.int32 if values.dtype.kind == "i" else np.float32))

    framed = xp.empty((rows, frames, tables.n_fft), np.float32)
    kernels.launch_each(
        xp, "frame_block", runs * frames * tables.n_fft, block, table(tables.starts),
        table(tables.window), framed, rows, pitch, frames, len(tables.window), tables.n_fft, _RUN,
    )  # fmt: skip
    spectra = memory.plans.transform(framed, xp.empty((rows, frames, bins), np.complex64))
    del framed

    medians = xp.empty((rows, knots), np.float32)
    bits = np.packbits(np.ascontiguousarray(usable), axis=1, bitorder="little").view("<i4")
    kernels.launch_each(
        xp, "find_backgrounds", runs * knots * kernels.WARP, spectra, table(tables.cells[:knots]),
        table(bits), medians, rows, frames * bins, knots, _RUN, MEDIAN_TO_MEAN, *BACKGROUND_RANGE,
    )  # fmt: skip

    most, count = runs * frames * (stop - first), xp.zeros(1, np.int32)
    places, sizes = xp.empty((most, 3), np.int32), xp.empty((most, 2), np.float32)
    by_bin = (table(values[:reached]) for values in (tables.below, tables.share, tables.threshold))
    kernels.launch_each(
        xp, "find_triggers", most, spectra, medians, *by_bin, table(tables.aside), count, places,
        sizes, rows, frames, bins, first, stop, knots, len(tables.aside), _RUN, tables.prominence,
    )  # fmt: skip
    found = int(count.get()[0])
    return np.hstack([places[:found].get(), sizes[:found].get()])
