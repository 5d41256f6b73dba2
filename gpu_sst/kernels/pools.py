"""Counts, means and medians of many subsets of some values, from one sort."""

import numpy as np
from numpy import ndarray

from .compiling import kernel


def pool_statistics(values: ndarray, pools: ndarray) -> ndarray:
    """``(count, mean, upper median)`` as ``(row, pool, 3)``, with zeros for an empty pool.

    Each row of ``pools`` gives each value the number of its pool, or -1 for none.
    """
    out = np.zeros((len(pools), pools.max() + 1, 4))
    _gather(np.ascontiguousarray(values, float), values.argsort(), pools, out)
    return out[..., :3]


@kernel
def _gather(values: ndarray, ascending: ndarray, pools: ndarray, out: ndarray) -> None:
    """The last of the four fields counts the values that have been passed."""
    for row in range(len(pools)):
        for i in range(len(values)):
            if pools[row, i] >= 0:
                out[row, pools[row, i], 0] += 1
        for i in ascending:
            if pools[row, i] >= 0:
                pool = out[row, pools[row, i]]
                pool[1] += values[i] / pool[0]
                if 2 * pool[3] <= pool[0]:
                    pool[2] = values[i]
                pool[3] += 1
