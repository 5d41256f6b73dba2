"""A narrow band of a long FFT, from a short FFT of that band shifted down and decimated."""

from functools import lru_cache

import numpy as np
import scipy.fft

# The filter is this many steps long. The short FFT has this many bins for each that is wanted, and
# a Kaiser window of this shape then lets under 1e-7 of any other frequency fold on to them.
_STEPS, _OVERSAMPLING, _KAISER = 8, 3, 20.6
_SHORTEST_STEP = 12  # with less, filtering takes as long as the whole FFT
_FEWEST_SAMPLES = 2**17  # in all rows; with fewer, so does designing the filter


class BandSpectra:
    """Bins ``first`` to ``first + count - 1`` of the FFTs of so many rows of ``length``."""

    def __init__(self, rows: int, length: int, first: int, count: int) -> None:
        self.bins, self.step = slice(first, first + count), 0
        if rows * length >= _FEWEST_SAMPLES:
            steps = np.arange(_SHORTEST_STEP, length // max(_OVERSAMPLING * count, _STEPS) + 1)
            self.step = int(steps[length % steps == 0].max(initial=0))
        if self.step:
            centre, taps = first + count // 2, _kaiser(_STEPS * self.step)
            shifted = taps * np.exp(-2j * np.pi / length * (centre * np.arange(len(taps)) % length))
            by_step = np.ascontiguousarray(shifted.reshape(_STEPS, -1).T, np.complex64)
            self.taps = by_step.view(np.float32)
            gains = scipy.fft.fft(taps, length)[centre - np.arange(first, first + count)]
            self.corrections = (self.step / gains).astype(np.complex64)
            self.folded = np.arange(first, first + count) % (length // self.step)

    def of(self, rows: np.ndarray) -> np.ndarray:
        if not self.step:
            return scipy.fft.rfft(rows)[:, self.bins]
        parts = (rows.reshape(-1, self.step) @ self.taps).view(np.complex64)
        parts = parts.reshape(len(rows), -1, _STEPS)
        slow = parts[..., 0].copy()
        for ahead in range(1, _STEPS):  # around the end, as the FFT goes
            slow[:, :-ahead] += parts[:, ahead:, ahead]
            slow[:, -ahead:] += parts[:, :ahead, ahead]
        return scipy.fft.fft(slow, overwrite_x=True)[:, self.folded] * self.corrections


@lru_cache(maxsize=32)
def _kaiser(length: int) -> np.ndarray:
    return np.kaiser(length, _KAISER)
