"""One rung of the screening, on a block of rows: frames, cuFFT, backgrounds and peaks."""

import numpy as np

from ..row_operations import BACKGROUND_RANGE, MEDIAN_TO_MEAN, Array, Rung
from . import kernels
from .memory import Memory
from .transfers import upload

_RUN = 16  # rows share one reading of the tables, and list a cell once
_CELLS, _MOST_ASIDE = 2 * kernels.WARP, 12  # as screening.cu has them


def screen_block(memory: Memory, block: Array, rung: Rung, usable: np.ndarray) -> np.ndarray:
    """The peaks, as ``RowOperations.screen`` lists them."""
    assert rung.cells.shape[1] == _CELLS and len(rung.aside) <= _MOST_ASIDE
    xp, (rows, pitch), gated = memory.cupy, block.shape, np.flatnonzero(np.isfinite(rung.gate))
    if not gated.size:
        return np.empty((0, 5))
    first, stop = int(gated[0]), int(gated[-1]) + 1
    frames, bins, runs = len(rung.starts), len(rung.gate), kernels.parts_of(rows, _RUN)
    # No bin that a peak is compared with lies beyond these.
    reached = min(stop + int(np.abs(rung.aside).max()), bins)
    knots = min(int(rung.below[reached - 1]) + 2, len(rung.cells))

    def table(values: np.ndarray) -> Array:
        return upload(xp, values.astype(np.int32 if values.dtype.kind == "i" else np.float32))

    framed = xp.empty((rows, frames, rung.n_fft), np.float32)
    kernels.launch_each(
        xp, "frame_rung", runs * frames * rung.n_fft, block, table(rung.starts), table(rung.window),
        framed, rows, pitch, frames, len(rung.window), rung.n_fft, _RUN,
    )  # fmt: skip
    spectra = memory.plans.transform(framed, xp.empty((rows, frames, bins), np.complex64))
    del framed

    medians = xp.empty((rows, knots), np.float32)
    bits = np.packbits(np.ascontiguousarray(usable), axis=1, bitorder="little").view("<i4")
    kernels.launch_each(
        xp, "find_backgrounds", runs * knots * kernels.WARP, spectra, table(rung.cells[:knots]),
        table(bits), medians, rows, frames * bins, knots, _RUN, MEDIAN_TO_MEAN, *BACKGROUND_RANGE,
    )  # fmt: skip

    most, count = runs * frames * (stop - first), xp.zeros(1, np.int32)
    places, sizes = xp.empty((most, 3), np.int32), xp.empty((most, 2), np.float32)
    by_bin = (table(values[:reached]) for values in (rung.below, rung.share, rung.gate))
    kernels.launch_each(
        xp, "find_seeds", most, spectra, medians, *by_bin, table(rung.aside), count, places, sizes,
        rows, frames, bins, first, stop, knots, len(rung.aside), _RUN, rung.prominence,
    )  # fmt: skip
    found = int(count.get()[0])
    return np.hstack([places[:found].get(), sizes[:found].get()])
