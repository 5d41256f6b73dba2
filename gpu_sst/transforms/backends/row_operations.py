"""The primitives with which cleaning and the detector work on every channel.

A row is one channel's samples. A block is a few rows, as an array of the backend.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ...threads import FFT_ROWS
from .held import HeldRows
from .packing import PackedRows

Array: TypeAlias = Any  # a NumPy or CuPy array
Rows: TypeAlias = np.ndarray | PackedRows | HeldRows  # indexing any of them gives NumPy's
R = TypeVar("R")
MEDIAN_TO_MEAN = 1 / np.log(2)  # of the power of noise
BACKGROUND_RANGE = (1e-20, 1e30)  # a background between these can be divided by, and multiplied


@dataclass(frozen=True, eq=False)
class ScreeningTables:
    """One window length of the screening, with frames at ``starts``.

    Each row of ``cells`` lists the cells, as ``frame * bins + bin``, whose median is the background
    at a knot. A bin lies ``share`` of the way from knot ``below`` to the next. A peak exceeds
    ``threshold`` times its background, and ``prominence`` times the median of the bins ``aside``.
    """

    window: np.ndarray
    n_fft: int
    starts: np.ndarray
    cells: np.ndarray
    below: np.ndarray
    share: np.ndarray
    threshold: np.ndarray
    aside: np.ndarray
    prominence: float


class Stretch(NamedTuple):
    """``size`` samples from ``first``, which lie ``skip`` samples into a piece of ``length``.

    Their carriers start at ``carrier``. projection.cu has the same fields.
    """

    piece: int
    first: int
    size: int
    carrier: int
    skip: int
    length: int


def in_stretches(pieces: list[slice], most: int) -> list[Stretch]:
    """The pieces of a projection, cut into stretches of at most so many samples."""
    found, carrier = [], 0
    for index, piece in enumerate(pieces):
        length = int(piece.stop - piece.start)
        found += [
            Stretch(
                index, piece.start + skip, min(most, length - skip), carrier + skip, skip, length
            )
            for skip in range(0, length, most)
        ]
        carrier += length
    return found


class RowOperations(ABC):
    """Blocks are made and used within ``map_rows``, which answers for their memory."""

    xp: Any  # the array module

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """A C-contiguous array on the backend."""

    @abstractmethod
    def download(self, array: Array) -> np.ndarray: ...

    @abstractmethod
    def hold(self, on_host: np.ndarray | PackedRows, mirrored: bool = False) -> Rows:
        """Rows to fill with blocks, as near to the backend as there is room.

        ``on_host`` is empty, and takes them if there is none. With ``mirrored`` it always does.
        """

    @abstractmethod
    def fetch(self, rows: Rows, some: slice, samples: slice = slice(None)) -> Array:
        """A block, which may be a view and so must not be changed."""

    @abstractmethod
    def map_rows(
        self, work: Callable[[slice], R], count: int, length: int, fewest: int = FFT_ROWS
    ) -> Iterator[R]:
        """The results of ``work``, in order, on slices of ``count`` rows of this length.

        ``work`` may be repeated on a smaller slice, so it must overwrite and not accumulate. It
        has at least ``fewest`` rows, if memory allows.
        """

    def each_rows(
        self, work: Callable[[slice], None], count: int, length: int, fewest: int = FFT_ROWS
    ) -> None:
        for _ in self.map_rows(work, count, length, fewest):
            pass

    @abstractmethod
    def dct(
        self, block: Array, type: int = 2, *, norm: str | None = None, overwrite_x: bool = False
    ) -> Array:
        """As SciPy's, of type 1 or 2. Only type 2 takes ``norm="ortho"``."""

    @abstractmethod
    def idct(
        self, block: Array, type: int = 2, *, norm: str | None = None, overwrite_x: bool = False
    ) -> Array: ...

    @abstractmethod
    def ifft(self, block: Array) -> Array:
        """As SciPy's. It may overwrite the block."""

    @abstractmethod
    def band_spectra(
        self, rows: Rows, samples: slice, cycle: int, padded: int, bins: slice
    ) -> Callable[[slice], Array]:
        """What gives some rows' FFT of ``samples``, padded with zeros, in these bins.

        The line through the means of the first and the last ``cycle`` samples is taken out first,
        so that a row's drift makes no step against the padding.
        """

    @abstractmethod
    def summed_squares(self, block: Array) -> np.ndarray:
        """Over the rows, in float64."""

    @abstractmethod
    def select(self, values: Array, windows: Sequence[slice], ranks: np.ndarray) -> Array:
        """Order statistics of ``values[row, frame, bin]``, as ``(row, window, rank)``.

        Each is of all frames and a window of bins, and has ``ranks[window, rank]`` values below it.
        No value is negative.
        """

    @abstractmethod
    def loudest(self, block: Array, count: int) -> np.ndarray:
        """The ``count`` largest squares in each column, in no order."""

    @abstractmethod
    def screen(
        self,
        rows: Rows,
        resolutions: list[ScreeningTables],
        usable: Callable[[range], list[np.ndarray]],
    ) -> list[np.ndarray]:
        """For each window length, the peaks as rows of channel, frame, bin, SNR and background.

        A cell is listed at least on the channel where it is clearest.
        ``usable(channels)[resolution]`` says, for each of those channels, which columns of
        ``cells`` count for the background.
        """

    @abstractmethod
    def project(
        self, rows: Rows, pieces: list[slice], carriers: np.ndarray, bins: np.ndarray
    ) -> np.ndarray:
        """Sums over pieces of the rows, as ``(carrier, row, piece, bin)``.

        ``carriers[sample, carrier]`` has the pieces end to end. For bin ``b`` of a piece of ``n``
        samples, the record's sample ``i`` is also multiplied by ``exp(-2 pi i b i / n)``.
        """
