"""Whitened rows in half the memory, for records that are too large to hold twice."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from ...threads import row_blocks, run_parallel

# Of the noise's deviation. Rounding to it adds 53 dB less than the noise, and 16 bits reach 256.
_STEP = np.float32(1 / 128)
_UNPACKED_ROWS = 64  # at once, at least; with fewer, a product spends its time on the columns
_MOST_STEPS = np.iinfo(np.int16).max


class PackedRows:
    """Indexed like an array of float32, but held in 16 bits. A row too large for that is kept."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self._steps = shape, np.zeros(shape, np.int16)
        self._large: dict[int, np.ndarray] = {}
        self._index = np.arange(shape[0])  # of its rows among those that are held

    def __len__(self) -> int:
        return self.shape[0]

    def only(self, chosen: slice | np.ndarray) -> "PackedRows":
        """Some of the rows, with no copy."""
        part = copy(self)
        part._index = self._index[chosen]
        part.shape = (len(part._index), self.shape[1])
        return part

    def __setitem__(self, rows: slice, values: np.ndarray) -> None:
        steps, held = values * (1 / _STEP), self._index[rows]
        for row in np.flatnonzero(
            ~(np.maximum(steps.max(axis=1), -steps.min(axis=1)) < _MOST_STEPS)
        ):
            self._large[int(held[row])] = steps[row].copy()
            steps[row] = 0
        self._steps[as_slice(held)] = np.rint(steps, out=steps)

    def __getitem__(self, index: Any) -> np.ndarray:
        """Any rows, and of those a slice of the samples."""
        values = self._in_steps(*(index if isinstance(index, tuple) else (index, slice(None))))
        values *= _STEP
        return values

    def times(self, samples: slice, columns: np.ndarray) -> np.ndarray:
        out, scaled = np.empty((len(self), columns.shape[1]), np.float32), _STEP * columns
        run_parallel(
            lambda rows: np.matmul(self._in_steps(rows, samples), scaled, out=out[rows]),
            row_blocks(len(self), len(columns), max(_UNPACKED_ROWS, columns.shape[1])),
        )
        return out

    def mapped(self, linear: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """A linear function of each row. It takes rows as they are held, and which of those."""
        out, large = linear(self._steps, self._index), self._large_among(self._index)
        if large:
            out[list(large)] = linear(np.array(list(large.values())), np.arange(len(large)))
        return out * _STEP

    def _large_among(self, held: np.ndarray) -> dict[int, np.ndarray]:
        rows = held.ravel().tolist() if self._large else []
        return {place: self._large[row] for place, row in enumerate(rows) if row in self._large}

    def _in_steps(self, rows: Any, samples: slice) -> np.ndarray:
        held = self._index[rows]
        values = self._steps[as_slice(held) if held.ndim else held, samples].astype(np.float32)
        for place, large in self._large_among(held).items():
            np.atleast_2d(values)[place] = large[samples]
        return values


def as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """A slice if they are consecutive, since that copies nothing."""
    consecutive = rows.size > 0 and (rows[1:] - rows[:-1] == 1).all()
    return slice(int(rows[0]), int(rows[-1]) + 1) if consecutive else rows


def product(rows: np.ndarray | PackedRows, samples: slice, columns: np.ndarray) -> np.ndarray:
    """``rows[:, samples] @ columns``, without unpacking all the rows at once."""
    return (
        rows.times(samples, columns) if isinstance(rows, PackedRows) else rows[:, samples] @ columns
    )
