"""A narrow band of a long FFT, from a short FFT of that band shifted down and decimated."""

import numpy as np
import scipy.fft
from scipy import special

from ....caching import cache_if_short

# The filter is this many steps long. The short FFT has this many bins for each that is wanted, and
# a Kaiser window of this shape then lets under 1e-7 of any other frequency fold on to them.
_STEPS, _OVERSAMPLING, _KAISER = 8, 3, 20.6
_SHORTEST_STEP = 12  # with less, filtering takes as long as the whole FFT
_FEWEST_SAMPLES = 2**14  # in all rows; with fewer, so does designing the filter


class BandSpectra:
    """Bins ``first`` to ``first + count - 1`` of the FFTs of so many rows of ``length``."""

    def __init__(self, rows: int, length: int, first: int, count: int) -> None:
        self.bins, self.step = slice(first, first + count), 0
        if rows * length >= _FEWEST_SAMPLES:
            steps = np.arange(_SHORTEST_STEP, length // max(_OVERSAMPLING * count, _STEPS) + 1)
            self.step = int(steps[length % steps == 0].max(initial=0))
        if self.step:
            centre, width = first + count // 2, _STEPS * self.step
            turns = (centre * np.arange(width) % length).reshape(_STEPS, -1).T / length
            self.taps = (_kaiser(self.step) * np.exp(-2j * np.pi * turns)).astype(np.complex64, "C")
            apart = 2 * np.pi / length * np.arange(first - centre, first - centre + count)
            root = np.sqrt(_KAISER**2 - (apart * width / 2) ** 2)
            gains = _STEPS * np.sinh(root) / root * np.exp(0.5j * (width - 1) * apart)
            self.corrections = (special.i0(_KAISER) / gains).astype(np.complex64)
            self.folded = np.arange(first, first + count) % (length // self.step)

    def of(self, rows: np.ndarray) -> np.ndarray:
        if not self.step:
            return scipy.fft.rfft(rows)[:, self.bins]
        parts = (rows.reshape(-1, self.step) @ self.taps.view(np.float32)).view(np.complex64)
        parts = parts.reshape(len(rows), -1, _STEPS)
        slow = parts[..., 0].copy()
        for ahead in range(1, _STEPS):  # around the end, as the FFT goes
            slow[:, :-ahead] += parts[:, ahead:, ahead]
            slow[:, -ahead:] += parts[:, :ahead, ahead]
        return scipy.fft.fft(slow, overwrite_x=True)[:, self.folded] * self.corrections


@cache_if_short(32)
def _kaiser(step: int) -> np.ndarray:
    """Kaiser's window, a column for each step. Sampled at midpoints, it has the known spectrum."""
    places = np.arange(1, 2 * _STEPS * step, 2).reshape(_STEPS, step).T / (_STEPS * step) - 1
    return special.i0(_KAISER * np.sqrt(1 - places**2)) / special.i0(_KAISER)
