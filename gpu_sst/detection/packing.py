"""Whitened rows in half the memory, for records that are too large to hold twice."""

from typing import Any, TypeAlias

import numpy as np

# Of the noise's deviation. Rounding to it adds 53 dB less than the noise, and 16 bits reach 256.
_STEP = np.float32(1 / 128)
_UNPACKED_ROWS = 64  # at once, at least; with fewer, a product spends its time on the columns
_LARGEST = np.iinfo(np.int16).max * _STEP


class PackedRows:
    """Indexed like an array of float32, but held in 16 bits. A row too large for that is kept."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self._steps = shape, np.zeros(shape, np.int16)
        self._large: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, rows: slice, values: np.ndarray) -> None:
        for row, own in zip(range(len(self))[rows], values, strict=True):
            if max(own.max(), -own.min()) < _LARGEST:
                self._steps[row] = np.rint(own * (1 / _STEP))
            else:
                self._large[row] = own.copy()

    def __getitem__(self, index: Any) -> np.ndarray:
        """Any rows, and of those a slice of the samples."""
        rows, samples = index if isinstance(index, tuple) else (index, slice(None))
        chosen = np.arange(len(self))[rows]
        values = self._steps[rows, samples].astype(np.float32)
        values *= _STEP
        for place, row in enumerate(chosen.ravel().tolist() if self._large else ()):
            if row in self._large:
                np.atleast_2d(values)[place] = self._large[row][samples]
        return values

    def times(self, samples: slice, columns: np.ndarray) -> np.ndarray:
        out, scaled = np.empty((len(self), columns.shape[1]), np.float32), _STEP * columns
        height = max(_UNPACKED_ROWS, columns.shape[1])
        for rows in (slice(first, first + height) for first in range(0, len(self), height)):
            np.matmul(self._steps[rows, samples].astype(np.float32), scaled, out=out[rows])
        if self._large:
            out[list(self._large)] = np.array([x[samples] for x in self._large.values()]) @ columns
        return out


Rows: TypeAlias = np.ndarray | PackedRows


def product(rows: Rows, samples: slice, columns: np.ndarray) -> np.ndarray:
    """``rows[:, samples] @ columns``, without unpacking all the rows at once."""
    return (
        rows.times(samples, columns) if isinstance(rows, PackedRows) else rows[:, samples] @ columns
    )
