"""The operations on rows, by cuFFT and our kernels, in blocks that fit the budget."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ....threads import FFT_ROWS
from ..cpu.rows import HOST
from ..held import HeldRows
from ..packing import PackedRows
from ..row_operations import Array, R, RowOperations, Rows, ScreeningTables
from . import kernels
from .memory import Memory
from .projection import NotOnDevice, project
from .screening import screen_block
from .transfers import upload

# No stage holds more than this many float32 copies of a row at once, cuFFT's work area included.
_COPIES = 12
_SELECTING_WARPS, _KEPT_VALUES = 4, 2048  # in a block, and for each in shared memory
_COLUMNS_IN_BLOCK = 64  # of ``loudest``, so that their lists leave room for several blocks


def rows_on_device(rows: Any, some: slice) -> Array | None:
    """Some whole rows, or None if they would have to go up."""
    if isinstance(rows, HeldRows):
        return rows.on_device(some)
    return None if isinstance(rows, np.ndarray | PackedRows) else rows[some]


class CudaRows(RowOperations):
    memory: Memory

    def upload(self, array: Array) -> Array:
        return upload(self.xp, array)

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def hold(self, on_host: np.ndarray | PackedRows, mirrored: bool = False) -> Rows:
        return HeldRows(self, self.memory.hold(on_host, mirrored), np.arange(len(on_host)))

    def fetch(self, rows: Rows, some: slice, samples: slice = slice(None)) -> Array:
        whole = rows_on_device(rows, some)
        return self.upload(rows[some, samples] if whole is None else whole[:, samples])

    def map_rows(
        self, work: Callable[[slice], R], count: int, length: int, fewest: int = FFT_ROWS
    ) -> Iterator[R]:
        return self.memory.in_parts(work, count, 4 * _COPIES * length)

    def dct(
        self, block: Array, type: int = 2, *, norm: str | None = None, overwrite_x: bool = False
    ) -> Array:
        (rows, length), xp = block.shape, self.xp
        if type == 1:
            extended = xp.empty((rows, 2 * length - 2), np.float32)
            kernels.launch_each(xp, "extend_evenly", block.size, block, extended, rows, length)
            return self._rfft(extended).real
        out = self._folded(block, undo=False)
        spectra, gains = self._rfft(out), _cosine_gains(length, norm)
        kernels.launch_each(xp, "to_cosines", spectra.size, spectra, out, rows, length, *gains)
        return out

    def idct(
        self, block: Array, type: int = 2, *, norm: str | None = None, overwrite_x: bool = False
    ) -> Array:
        (rows, length), xp = block.shape, self.xp
        if type == 1:
            spectra = xp.empty(block.shape, np.complex64)
            xp.multiply(block, np.float32(1 / (2 * length - 2)), out=spectra)
            return self._irfft(spectra, 2 * length - 2)[:, :length]
        spectra = xp.empty((rows, length // 2 + 1), np.complex64)
        gains = (1 / (gain * length) for gain in _cosine_gains(length, norm))
        kernels.launch_each(xp, "from_cosines", spectra.size, block, spectra, rows, length, *gains)
        return self._folded(self._irfft(spectra, length), undo=True)

    def _folded(self, block: Array, undo: bool) -> Array:
        out = self.xp.empty(block.shape, np.float32)
        kernels.launch_each(self.xp, "fold_rows", block.size, block, out, *block.shape, undo)
        return out

    def ifft(self, block: Array) -> Array:
        block *= np.float32(1 / block.shape[1])
        return self.memory.plans.transform(block, block, inverse=True)

    def _rfft(self, block: Array) -> Array:
        spectra = self.xp.empty((len(block), block.shape[1] // 2 + 1), np.complex64)
        return self.memory.plans.transform(block, spectra)

    def _irfft(self, spectra: Array, length: int) -> Array:
        out = self.xp.empty((len(spectra), length), np.float32)
        return self.memory.plans.transform(spectra, out, inverse=True)

    def band_spectra(
        self, rows: Rows, samples: slice, cycle: int, padded: int, bins: slice
    ) -> Callable[[slice], Array]:
        def of(some: slice) -> Array:
            block, first = rows_on_device(rows, some), samples.start
            if block is None:
                block, first = self.upload(rows[some, samples]), 0
            level = self.xp.empty((len(block), padded), np.float32)
            kernels.launch(
                self.xp, "level_rows", len(block), kernels.THREADS, block, level, block.shape[1],
                first, samples.stop - samples.start, cycle, padded,
            )  # fmt: skip
            return self._rfft(level)[:, bins]

        return of

    def summed_squares(self, block: Array) -> np.ndarray:
        return self.download(self.xp.square(block, dtype=np.float64).sum(axis=0))

    def select(self, values: Array, windows: Sequence[slice], ranks: np.ndarray) -> Array:
        rows, frames, bins = values.shape
        asked = np.array(
            [
                (cells.start, cells.step, len(cells), rank)
                for cells, own in zip((range(bins)[w] for w in windows), ranks, strict=True)
                for rank in own
            ],
            np.int32,
        )
        out = self.xp.empty((rows, *ranks.shape), np.float32)
        kept = min(frames * int(asked[:, 2].max()), _KEPT_VALUES)
        kernels.launch(
            self.xp, "select_ranks", kernels.parts_of(out.size, _SELECTING_WARPS),
            _SELECTING_WARPS * kernels.WARP, values, self.upload(asked), out, rows, frames, bins,
            len(asked), kept, shared=4 * _SELECTING_WARPS * kept,
        )  # fmt: skip
        return out

    def loudest(self, block: Array, count: int) -> np.ndarray:
        out = self.xp.empty((count, block.shape[1]), np.float32)
        kernels.launch(
            self.xp, "keep_loudest", kernels.parts_of(block.shape[1], _COLUMNS_IN_BLOCK),
            _COLUMNS_IN_BLOCK, block, out, *block.shape, count,
            shared=4 * count * _COLUMNS_IN_BLOCK,
        )  # fmt: skip
        return self.download(out)

    def screen(
        self,
        rows: Rows,
        resolutions: list[ScreeningTables],
        usable: Callable[[range], list[np.ndarray]],
    ) -> list[np.ndarray]:
        def work(some: slice) -> list[np.ndarray]:
            block, counted = self.fetch(rows, some), usable(range(some.start, some.stop))
            found = [
                screen_block(self.memory, block, *pair)
                for pair in zip(resolutions, counted, strict=True)
            ]
            for peaks in found:
                peaks[:, 0] += some.start
            return found

        return [np.vstack(parts) for parts in zip(*self.map_rows(work, *rows.shape), strict=True)]

    def project(
        self, rows: Rows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
    ) -> np.ndarray:
        assert isinstance(rows, HeldRows)
        try:
            return project(self.memory, rows, pieces, carriers, bins)
        except NotOnDevice:
            # Sending a row up for one sum would take longer than the sum does on the host.
            return HOST.project(rows.store.host, pieces, carriers, bins)[:, rows.index]


def _cosine_gains(length: int, norm: str | None) -> tuple[float, float]:
    """Of the first cosine of type 2, and of the others."""
    return (math.sqrt(1 / length), math.sqrt(2 / length)) if norm == "ortho" else (2.0, 2.0)
