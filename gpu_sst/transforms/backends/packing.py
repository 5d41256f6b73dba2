"""Whitened rows in half the memory, for records that are too large to hold twice."""

from typing import Any

import numpy as np

from ...threads import row_blocks

# Of the noise's deviation. Rounding to it adds 53 dB less than the noise, and 16 bits reach 256.
_STEP = np.float32(1 / 128)
_UNPACKED_ROWS = 64  # at once, at least; with fewer, a product spends its time on the columns
_MOST_STEPS = np.iinfo(np.int16).max


class PackedRows:
    """Indexed like an array of float32, but held in 16 bits. A row too large for that is kept."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self._steps = shape, np.zeros(shape, np.int16)
        self._large: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, rows: slice, values: np.ndarray) -> None:
        for row, own in zip(range(len(self))[rows], values, strict=True):
            steps = own * (1 / _STEP)
            if max(steps.max(), -steps.min()) < _MOST_STEPS:
                self._steps[row] = np.rint(steps)
            else:
                self._large[row] = steps

    def __getitem__(self, index: Any) -> np.ndarray:
        """Any rows, and of those a slice of the samples."""
        values = self._in_steps(*(index if isinstance(index, tuple) else (index, slice(None))))
        values *= _STEP
        return values

    def times(self, samples: slice, columns: np.ndarray) -> np.ndarray:
        out, scaled = np.empty((len(self), columns.shape[1]), np.float32), _STEP * columns
        for rows in row_blocks(len(self), len(columns), max(_UNPACKED_ROWS, columns.shape[1])):
            np.matmul(self._in_steps(rows, samples), scaled, out=out[rows])
        return out

    def _in_steps(self, rows: Any, samples: slice) -> np.ndarray:
        values = self._steps[rows, samples].astype(np.float32)
        chosen = np.arange(len(self))[rows].ravel().tolist() if self._large else []
        for place, row in enumerate(chosen):
            if row in self._large:
                np.atleast_2d(values)[place] = self._large[row][samples]
        return values


def product(rows: np.ndarray | PackedRows, samples: slice, columns: np.ndarray) -> np.ndarray:
    """``rows[:, samples] @ columns``, without unpacking all the rows at once."""
    return (
        rows.times(samples, columns) if isinstance(rows, PackedRows) else rows[:, samples] @ columns
    )
