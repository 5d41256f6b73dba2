"""The CPU backend: cuts the work into tiles that stay in cache, and spreads them over threads."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from ....threads import run_parallel, thread_count
from ...plan import SECOND_ORDER_FLOOR, Plan
from ..interface import Backend, Tile
from . import kernels
from .taps import Taps, fit_taps


class CpuBackend(Backend):
    """``tile_bytes`` is the size of a tile's frames; its spectra take as much again."""

    name = "cpu"
    xp = np

    def __init__(self, memory_bytes: int | None = None, tile_bytes: int = 2**19) -> None:
        self.memory_bytes = memory_bytes or 2**27
        self.tile_bytes = tile_bytes

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array)

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def sweep(
        self, signals: np.ndarray, plan: Plan, frames: range, work: Callable[[Tile], Any]
    ) -> None:
        windows = plan.windows[:1] if _taps(plan) else plan.windows
        peaks = np.maximum(signals.max(axis=1), -signals.min(axis=1))
        peaks[peaks < np.finfo(plan.dtype).tiny] = 1
        rows = max(1, self.tile_bytes // (len(windows) * plan.n_fft * plan.dtype.itemsize))
        # A thread takes a run of frames through all channels, so sums need no lock and repeat
        # exactly. Several runs a thread even out the load.
        length = max(1, min(rows, -(-len(frames) // (4 * thread_count()))))
        width = rows // length

        def run(start: int) -> None:
            span = slice(start, min(start + length, frames.stop))
            framed = np.zeros(0)
            for first in range(0, len(signals), width):
                group = slice(first, min(first + width, len(signals)))
                shape = (len(windows), group.stop - first, span.stop - start, plan.n_fft)
                if framed.shape != shape:
                    framed = np.zeros(shape, plan.dtype)
                kernels.frame(
                    signals[group], peaks[group], windows, start * plan.hop, plan.hop,
                    plan.mirror, framed,
                )  # fmt: skip
                work(Tile(group, span, scipy.fft.rfft(framed), peaks[group]))

        run_parallel(run, frames[::length])

    def squeeze(
        self, tile: Tile, plan: Plan, order: int, out: np.ndarray | None = None
    ) -> np.ndarray:
        corner = (tile.channels.start, tile.frames.start)
        if out is None:
            out = np.empty((*tile.spectra.shape[1:3], plan.n_bins), plan.complex_dtype)
            corner = (0, 0)
        taps = _taps(plan) or Taps(np.empty(0, plan.dtype), np.empty(0, plan.dtype), 0)
        scales = np.array([plan.spread_hz / plan.bin_hz, SECOND_ORDER_FLOOR**2], plan.dtype)
        kernels.squeeze(
            tile.spectra, tile.peaks, plan.n_fft, order, scales, taps.slope, taps.curve,
            taps.stride, plan.first_bin, out.view(plan.dtype), *corner,
        )  # fmt: skip
        return out

    def add_power(self, tile: Tile, blocks: list[np.ndarray], totals: np.ndarray) -> None:
        for values, total in zip(blocks, totals, strict=True):
            kernels.add_power(values.view(tile.peaks.dtype), total[tile.frames])

    def band_sums(
        self,
        tile: Tile,
        values: np.ndarray,
        centres: np.ndarray,
        levels: np.ndarray,
        widths: tuple[int, int],
        out: np.ndarray,
    ) -> None:
        corner = (tile.channels.start, tile.frames.start)
        kernels.band_sums(values, centres, levels, *widths, out, *corner)

    def synthesise(
        self, values: np.ndarray, weights: np.ndarray, turns: np.ndarray, plan: Plan
    ) -> np.ndarray:
        out = np.empty((len(values), weights.shape[1]), plan.dtype)
        run_parallel(
            lambda c: kernels.synthesise(
                values[c], weights, turns, plan.hop, plan.first_bin, out[c]
            ),
            range(len(values)),
        )
        return out


def _taps(plan: Plan) -> Taps | None:
    if plan.order == 0:
        return None
    return fit_taps(plan.sigma, plan.half, plan.n_fft, plan.order, plan.dtype)
