"""The CUDA backend: tiles of a fixed size that fit a memory budget, and shrink if they do not."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ....errors import InputError
from ...plan import SECOND_ORDER_FLOOR, Plan
from ..interface import Array, Backend, Tile, even_share
from . import kernels
from .transfers import Uploader

_SHARE_OF_FREE = 0.5
# Larger tiles gain nothing, and this keeps every index within a tile inside 32 bits.
_LARGEST_TILE_BYTES = 2**30


class CudaBackend(Backend):
    name = "cuda"
    threads = 256  # in a block; a power of two

    def __init__(self, device: int | None = None, memory_bytes: int | None = None) -> None:
        import cupy
        import cupyx
        import cupyx.scipy.fft

        self.xp, self.cupyx = cupy, cupyx
        self.device = cupy.cuda.runtime.getDevice() if device is None else device
        with self.activate():
            pool = cupy.get_default_memory_pool()
            free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            if pool.get_limit():
                free = min(free, pool.get_limit() - pool.used_bytes())
        self.memory_bytes = memory_bytes or int(_SHARE_OF_FREE * free)

    def activate(self) -> AbstractContextManager[Any]:
        return self.xp.cuda.Device(self.device)

    def synchronize(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def upload(self, array: Array) -> Array:
        return self.xp.ascontiguousarray(self.xp.asarray(array))

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def keep(self, signals: np.ndarray) -> Array:
        try:
            return self.upload(signals) if 0 < signals.nbytes < self.memory_bytes // 4 else signals
        except self.xp.cuda.memory.OutOfMemoryError:
            return signals

    def in_groups(self, count: int, bytes_each: int, work: Callable[[slice], None]) -> None:
        done = 0
        while done < count:
            group = slice(done, min(done + self.group_size(bytes_each), count))
            if self._fits(
                work, group, used=2 * bytes_each * (group.stop - done), least=group.stop - done == 1
            ):
                done = group.stop

    def _fits(self, work: Callable[[Any], Any], item: Any, used: int, least: bool) -> bool:
        """Run ``work``. If memory runs out, lower the budget to half of what it was to use."""
        cuda = self.xp.cuda
        try:
            work(item)
            return True
        except (cuda.memory.OutOfMemoryError, cuda.cufft.CuFFTError) as error:
            if isinstance(error, cuda.cufft.CuFFTError) and "ALLOC" not in str(error):
                raise
        if least:
            raise InputError(
                "The GPU has no memory left for even the smallest chunk. Free some, narrow the "
                "band, or use backend='cpu'."
            )
        self.memory_bytes = min(self.memory_bytes, used) // 2
        warnings.warn("The GPU ran out of memory; going on in smaller chunks.", stacklevel=1)
        self.xp.fft.config.get_plan_cache().clear()
        self.xp.get_default_memory_pool().free_all_blocks()
        return False

    def sweep(
        self,
        signals: Array,
        plan: Plan,
        frames: range,
        work: Callable[[Tile], Any],
        summing: bool = False,
    ) -> None:
        # Frames, their spectra and cuFFT's workspace for each window, and two squeezed blocks.
        row_bytes = plan.n_fft * plan.dtype.itemsize * (3 * len(plan.windows) + 2)
        todo = [(range(signals.shape[0]), frames)]
        while todo:
            rows = max(1, min(self.memory_bytes // 2, _LARGEST_TILE_BYTES) // row_bytes)
            rows = min(rows, len(todo[0][0]) * len(todo[0][1]))

            def run(rows: int) -> None:
                self._run(signals, plan, todo, rows, work)

            self._fits(run, rows, used=2 * rows * row_bytes, least=rows == 1)

    def _run(
        self,
        signals: Array,
        plan: Plan,
        todo: list[tuple[range, range]],
        rows: int,
        work: Callable[[Tile], Any],
    ) -> None:
        """Work off the first rectangle of ``todo``, which always lists what is left to do."""
        (channels, frames), later = todo[0], todo[1:]
        length = even_share(len(frames), rows)
        width = even_share(len(channels), rows // length)
        windows = self.upload(plan.windows)
        # Short tiles use the same buffer, so that cuFFT needs one plan.
        framed = self.xp.zeros((len(windows), width * length, plan.n_fft), plan.dtype)
        uploader = None
        if isinstance(signals, np.ndarray):
            uploader = Uploader(self.xp, self.cupyx, (width, signals.shape[1]), plan.dtype)
        try:
            for first in channels[::width]:
                group = slice(first, min(first + width, channels.stop))
                block = uploader.send(signals[group]) if uploader else signals[group]
                peaks = self.xp.maximum(block.max(axis=1), -block.min(axis=1))
                peaks = self.xp.maximum(peaks, plan.dtype.type(1e4 * np.finfo(plan.dtype).tiny))
                for start in frames[::length]:
                    span = slice(start, min(start + length, frames.stop))
                    count = span.stop - start
                    self._launch(
                        "frame", plan.dtype, len(block) * count, block, peaks, windows, framed,
                        signals.shape[1], count, start * plan.hop, plan.hop, len(windows),
                        plan.half, plan.n_fft, width * length, plan.mirror,
                    )  # fmt: skip
                    work(Tile(group, span, self.cupyx.scipy.fft.rfft(framed), peaks))
                    left = [
                        (range(first, group.stop), range(span.stop, frames.stop)),
                        (range(group.stop, channels.stop), frames),
                    ]
                    todo[:] = [part for part in left if part[0] and part[1]] + later
        finally:
            if uploader:
                uploader.close()

    def _launch(
        self, name: str, dtype: np.dtype, blocks: int, *arguments: Any, size: int = -1
    ) -> None:
        kernels.launch(self.xp, name, dtype, blocks, self.threads, *arguments, size=size)

    def squeeze(self, tile: Tile, plan: Plan, order: int, out: Array | None = None) -> Array:
        channels, frames = len(tile.peaks), tile.frames.stop - tile.frames.start
        corner = (tile.channels.start, tile.frames.start)
        if out is None:
            out, corner = self.empty((channels, frames, plan.n_bins), plan.complex_dtype), (0, 0)
        self._launch(
            "squeeze", plan.dtype, channels * frames, tile.data, tile.peaks, out,
            tile.data.shape[1], frames, plan.n_fft, order, plan.first_bin, plan.n_bins,
            out.shape[1], *corner, plan.spread_hz / plan.bin_hz, SECOND_ORDER_FLOOR**2,
            size=next((size for size in kernels.CAPACITIES if size >= plan.n_bins), 0),
        )  # fmt: skip
        return out

    def add_power(self, tile: Tile, plan: Plan, orders: Sequence[int], totals: Array) -> None:
        blocks = [self.squeeze(tile, plan, order) for order in orders]
        dtype, (channels, frames, bins) = tile.peaks.dtype, blocks[0].shape
        unit, sums = tile.peaks.max(keepdims=True), self.empty((len(blocks), frames, bins), dtype)
        for index, values in enumerate(blocks):
            grid = -(-frames * bins // self.threads)
            self._launch(
                "sum_power", dtype, grid, values, unit, sums[index], channels, frames * bins
            )
        scaled, place = sums * unit.astype(np.float64) ** 2, totals[:, tile.frames]
        self.xp.add(place, scaled, out=place)

    def band_sums(
        self,
        tile: Tile,
        values: Array,
        centres: Array,
        levels: Array,
        widths: tuple[int, int],
        out: Array,
    ) -> None:
        grid = -(-len(centres) * values.shape[0] * values.shape[1] // self.threads)
        self._launch(
            "band_sums", tile.peaks.dtype, grid, values, tile.peaks, centres, levels, out,
            len(centres), *values.shape, *widths, *out.shape[1:], tile.channels.start,
            tile.frames.start,
        )  # fmt: skip

    def synthesise(self, values: Array, weights: Array, turns: Array, plan: Plan) -> Array:
        samples = weights.shape[1]
        out = self.empty((len(values), samples), plan.dtype)
        most = max(1, (2**31 - 1) // samples)  # a grid's limit
        for first in range(0, len(values), most):
            part = out[first : first + most]
            self._launch(
                "synthesise", plan.dtype, part.size, values[first : first + most], weights, turns,
                part, samples, *values.shape[1:], plan.first_bin, plan.hop, plan.n_fft,
            )  # fmt: skip
        return out
