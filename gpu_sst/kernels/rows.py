"""Passes over every sample of many rows, each of which would take NumPy several."""

from typing import Any

import numpy as np
from numpy import ndarray

from .compiling import kernel, small_part
from .lanes import if_greater, lane_count, load, load_single, store, total, zero_like

LANES = lane_count(np.float32)
_DOUBLES = lane_count(np.float64)


@kernel
def add_sums(
    values: ndarray, firsts: ndarray, spans: ndarray, real: ndarray, imag: ndarray, out: ndarray
) -> None:
    """Sums of rows against complex probes, whose parts are ``real`` and ``imag``.

    Row ``r`` starts at ``firsts[r]`` in the flat ``values``, which are float32 or int16. Each of
    the ``spans`` has a first sample, a size, the place of its probe, and its column of ``out``.
    Four rows at a time share the probe's loads.
    """
    last = len(firsts) - 1
    for row in range(0, last + 1, 4):
        for span in range(len(spans)):
            first, size, probe, column = (
                spans[span, 0],
                spans[span, 1],
                spans[span, 2],
                spans[span, 3],
            )
            a, b = firsts[row] + first, firsts[min(row + 1, last)] + first
            c, d = firsts[min(row + 2, last)] + first, firsts[min(row + 3, last)] + first
            ax = ay = bx = by = cx = cy = dx = dy = zero_like(real)
            whole = size - size % LANES
            for i in range(0, whole, LANES):
                x, y = load(real, probe + i), load(imag, probe + i)
                own = load_single(values, a + i)
                ax, ay = ax + own * x, ay + own * y
                own = load_single(values, b + i)
                bx, by = bx + own * x, by + own * y
                own = load_single(values, c + i)
                cx, cy = cx + own * x, cy + own * y
                own = load_single(values, d + i)
                dx, dy = dx + own * x, dy + own * y
            _add(out, row, column, ax, ay)
            _add(out, row + 1, column, bx, by)
            _add(out, row + 2, column, cx, cy)
            _add(out, row + 3, column, dx, dy)
            for k in range(row, min(row + 4, last + 1) if whole < size else row):
                for i in range(whole, size):
                    sample = values[firsts[k] + first + i]
                    out[k, column] += sample * complex(real[probe + i], imag[probe + i])


@small_part
def _add(out: ndarray, row: int, column: int, x: Any, y: Any) -> None:
    if row < len(out):
        out[row, column] += complex(total(x), total(y))


@kernel
def level(values: ndarray, ramp: ndarray, out: ndarray, sizes: ndarray) -> None:
    """Rows of float64, less the line from their first value to their last and less their mean.

    ``values`` is flat, and ``ramp`` rises from 0 to 1 along a row. ``sizes[row]`` gets the row's
    mean, which is NaN if any value is, and its largest step.
    """
    length = len(ramp)
    whole = length - 1 - (length - 1) % _DOUBLES
    for row in range(len(sizes)):
        first = row * length
        sums = steps = zero_like(values)
        for i in range(first, first + whole, _DOUBLES):
            own, later = load(values, i), load(values, i + 1)
            step = if_greater(own, later, own - later, later - own)
            sums, steps = sums + own, if_greater(step, steps, step, steps)
        mean, largest = total(sums) + values[first + length - 1], 0.0
        store(sizes[row], 0, steps)
        for lane in range(_DOUBLES):
            largest = max(largest, sizes[row, lane])
        for i in range(first + whole, first + length - 1):
            mean, largest = mean + values[i], max(largest, abs(values[i + 1] - values[i]))
        sizes[row, 0], sizes[row, 1] = mean / length, largest
        rise, own_values, target = (
            values[first + length - 1] - values[first],
            values[first:],
            out[row],
        )
        middle = mean / length - rise / 2
        for k in range(length):
            target[k] = own_values[k] - rise * ramp[k] - middle
