"""A narrow band of a long FFT, from a short FFT of that band shifted down and decimated."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy import special

from ....caching import cache_if_short
from .sums import sums_in_spans

# The filter is this many steps long. The short FFT has this many bins for each that is wanted, and
# a Kaiser window of this shape then lets under 1e-7 of any other frequency fold on to them.
_STEPS, _OVERSAMPLING, _KAISER = 8, 3, 20.6
_SHORTEST_STEP = 8  # with less, filtering takes as long as the whole FFT
_FEWEST_SAMPLES = 2**14  # in all rows; with fewer, so does designing the filter


class BandSpectra:
    """Bins ``first`` to ``first + count - 1`` of the FFTs of so many rows, padded to ``length``."""

    def __init__(self, rows: int, length: int, first: int, count: int) -> None:
        self.length, self.bins, self.step = length, slice(first, first + count), 0
        if rows * length >= _FEWEST_SAMPLES:
            steps = np.arange(_SHORTEST_STEP, length // max(_OVERSAMPLING * count, _STEPS) + 1)
            self.step = int(steps[length % steps == 0].max(initial=0))
        if self.step:
            centre, width = first + count // 2, _STEPS * self.step
            turns = (centre * np.arange(width) % length) / length
            self.taps = (_kaiser(self.step) * np.exp(-2j * np.pi * turns)).astype(np.complex64)
            apart = 2 * np.pi / length * np.arange(first - centre, first - centre + count)
            root = np.sqrt(_KAISER**2 - (apart * width / 2) ** 2)
            gains = _STEPS * np.sinh(root) / root * np.exp(0.5j * (width - 1) * apart)
            self.corrections = (special.i0(_KAISER) / gains).astype(np.complex64)
            self.folded = np.arange(first, first + count) % (length // self.step)

    def of(self, rows: np.ndarray) -> np.ndarray:
        if not self.step:
            return scipy.fft.rfft(rows, self.length)[:, self.bins]
        spans = _spans(self.length, self.step, rows.shape[1])
        slow = sums_in_spans(rows, slice(None), spans, self.taps, self.length // self.step, False)
        return scipy.fft.fft(slow, overwrite_x=True)[:, self.folded] * self.corrections


@lru_cache(maxsize=4)
def _spans(length: int, step: int, filled: int) -> np.ndarray:
    """The filter at each step, and around the end as the FFT goes; within what is ``filled``."""
    columns = np.arange(-_STEPS + 1, length // step)
    firsts, stops = np.maximum(columns * step, 0), np.minimum((columns + _STEPS) * step, filled)
    spans = np.c_[firsts, stops - firsts, firsts - columns * step, columns % (length // step)]
    return spans[stops > firsts]


@cache_if_short(32)
def _kaiser(step: int) -> np.ndarray:
    """Kaiser's window. Sampled at midpoints, it has the known spectrum."""
    places = np.arange(1, 2 * _STEPS * step, 2) / (_STEPS * step) - 1
    return special.i0(_KAISER * np.sqrt(1 - places**2)) / special.i0(_KAISER)
