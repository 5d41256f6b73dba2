"""The power at a few frequencies by Goertzel's recurrence, with a lane for each frequency."""

import numpy as np
from numpy import ndarray

from .compiling import kernel
from .lanes import lane_count, load, store, zero_like

# Near 0 Hz the recurrence loses digits as the square of the length, so it runs in float64.
_LANES = lane_count(np.float64)


def powers_at(row: ndarray, starts: ndarray, window: ndarray, cycles: ndarray) -> ndarray:
    """Of a row in a window from each start, at so many cycles a sample, as ``(start, cycles)``."""
    cosines = np.zeros(-(-len(cycles) // _LANES) * _LANES)
    np.cos(2 * np.pi * cycles, out=cosines[: len(cycles)])
    out = np.empty((len(starts), len(cosines)))
    _ring(row, starts, window, cosines, out)
    return out[:, : len(cycles)]


@kernel
def _ring(row: ndarray, starts: ndarray, window: ndarray, cosines: ndarray, out: ndarray) -> None:
    for frame in range(len(starts)):
        samples = row[starts[frame] : starts[frame] + len(window)]
        for first in range(0, len(cosines), _LANES):
            gain = load(cosines, first) * 2.0
            last = before = zero_like(cosines)
            for i in range(len(samples)):
                last, before = gain * last + (samples[i] * window[i] - before), last
            store(out[frame], first, last * last + before * before - gain * last * before)
