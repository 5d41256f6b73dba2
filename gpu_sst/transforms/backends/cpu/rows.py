"""The operations on rows, by SciPy and our kernels, in blocks that threads share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np
import scipy.fft

from .... import kernels
from ....caching import cache_if_short
from ....threads import FFT_ROWS, map_parallel, row_blocks, run_parallel, thread_count
from ..held import HeldRows
from ..packing import PackedRows
from ..row_operations import (
    BACKGROUND_RANGE,
    MEDIAN_TO_MEAN,
    R,
    RowOperations,
    Rows,
    ScreeningTables,
)
from .band_spectra import BandSpectra
from .projection import project

_WORTH_THREADS = 2**20  # samples; with fewer, starting the threads takes longer than they save


class HostRows(RowOperations):
    xp = np
    dct, idct = staticmethod(scipy.fft.dct), staticmethod(scipy.fft.idct)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array)

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def hold(self, on_host: np.ndarray | PackedRows, mirrored: bool = False) -> Rows:
        return on_host

    def fetch(self, rows: Rows, some: slice, samples: slice = slice(None)) -> np.ndarray:
        return rows[some, samples]

    def map_rows(
        self, work: Callable[[slice], R], count: int, length: int, fewest: int = FFT_ROWS
    ) -> Iterator[R]:
        run = map_parallel if count * length > _WORTH_THREADS else map
        return run(work, row_blocks(count, length, fewest))

    def each_rows(
        self, work: Callable[[slice], None], count: int, length: int, fewest: int = FFT_ROWS
    ) -> None:
        """With no results to hand over, threads need not wake the caller after each block."""
        if count * length > _WORTH_THREADS:
            run_parallel(work, row_blocks(count, length, fewest))
        else:
            super().each_rows(work, count, length, fewest)

    def ifft(self, block: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(block, overwrite_x=True)

    def band_spectra(
        self, rows: Rows, samples: slice, cycle: int, padded: int, bins: slice
    ) -> Callable[[slice], np.ndarray]:
        length = samples.stop - samples.start
        spectra = BandSpectra(len(rows), padded, bins.start, bins.stop - bins.start)
        ramps = _ramps(length)

        def of(some: slice) -> np.ndarray:
            own = rows[some, samples]
            ends = np.array([own[:, :cycle].sum(axis=1), own[:, -cycle:].sum(axis=1)]) / cycle
            line = (ends.T @ ramps).astype(np.float32, copy=False)
            return spectra.of(np.subtract(own, line, out=line))

        return of

    def summed_squares(self, block: np.ndarray) -> np.ndarray:
        return np.einsum("ct,ct->t", block, block, dtype=float)

    def select(self, values: np.ndarray, windows: Sequence[slice], ranks: np.ndarray) -> np.ndarray:
        out = np.empty((len(values), *ranks.shape), values.dtype)
        for index, window in enumerate(windows):
            # NumPy sorts so few values with vector instructions, and no slower than it selects.
            out[:, index] = np.sort(values[..., window].reshape(len(values), -1))[:, ranks[index]]
        return out

    def loudest(self, block: np.ndarray, count: int) -> np.ndarray:
        powers = np.square(block.T, order="C")
        powers.sort()
        return powers[:, -count:].T

    def screen(
        self,
        rows: Rows,
        resolutions: list[ScreeningTables],
        usable: Callable[[range], list[np.ndarray]],
    ) -> list[np.ndarray]:
        lanes, tables = kernels.screening.LANES, [_tables(resolution) for resolution in resolutions]
        groups = range(0, len(rows), lanes)

        def screen(firsts: range) -> list[list[np.ndarray]]:
            own, found = kernels.screening.Screen(tables), []
            for first in firsts:
                some = range(first, min(first + lanes, len(rows)))
                found.append(own.peaks(rows[first : some.stop], usable(some)))
                for peaks in found[-1]:
                    peaks[:, 0] += first
            return found

        threads = min(thread_count(), len(groups))
        shares = map_parallel(screen, [groups[i::threads] for i in range(threads)])
        return [np.vstack(parts) for parts in zip(*chain.from_iterable(shares), strict=True)]

    def project(
        self, rows: Rows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
    ) -> np.ndarray:
        assert not isinstance(rows, HeldRows)
        return project(rows, pieces, carriers, bins)


HOST = HostRows()


@cache_if_short(4)
def _ramps(length: int) -> np.ndarray:
    rising = np.arange(length, dtype=np.float32) / max(length - 1, 1)
    return np.array([rising[::-1], rising])


def _tables(resolution: ScreeningTables) -> "kernels.screening.Tables":
    fft = kernels.fft.plan_frame(resolution.n_fft, len(resolution.window), 0, np.dtype(np.float32))
    return kernels.screening.Tables(
        resolution.window,
        fft,
        resolution.starts,
        resolution.cells,
        resolution.below,
        resolution.share,
        resolution.threshold,
        resolution.aside,
        resolution.prominence,
        MEDIAN_TO_MEAN,
        *BACKGROUND_RANGE,
    )
