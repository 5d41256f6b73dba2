"""Takes the trend out of repaired rows, and keeps a band of them at a working rate."""

import numpy as np
import scipy.fft

from .. import kernels
from ..threads import FFT_ROWS, row_blocks, run_parallel
from ..transforms.rows import HOST, RowOperations, Rows
from .repairs import are_sound, repair

_OVERSAMPLING = 2.4  # the working rate, at least, over the band's upper edge
_PRODUCT_ROWS = 32  # at least, share one reading of the drift's cosines
_LEVELLED_VALUES = 2**19  # at once, in double precision, so that they stay in cache
_FEWEST_ABOVE = 50  # cosines above the band, among which a line can be told
_NO_LOSS = 1e-5  # a gain so near to one is one, which leaves the drift far fewer cosines
_MOST_COSINE_VALUES = 2**21  # in a table of the drift's cosines; a larger one leaves the cache


class Cleaner:
    """Repairs rows, then filters and decimates them with one cosine transform, at zero phase."""

    def __init__(
        self,
        length: int,
        fs: float,
        band: tuple[float, float],
        disturbances: list[tuple[int, int]],
        searched_to_hz: float | None = None,
    ) -> None:
        self.length, self.band, self.disturbances = length, band, disturbances
        self.ramp = np.linspace(0, 1, length)
        self.step = max(1, int(fs / (_OVERSAMPLING * band[1]) + 1e-6))
        short = scipy.fft.next_fast_len(-(-(length - 1) // self.step), real=True)
        self.padded = short * self.step + 1
        self.mirrored = np.pad(np.arange(length), (0, self.padded - length), "reflect")[length:]
        self.freqs = np.arange(self.padded) * fs / (2 * (self.padded - 1))
        low = self.freqs[: short + 1]
        gain = low**6 / (low**6 + (0.55 * band[0]) ** 6) if band[0] else np.ones(short + 1)
        gain[gain > 1 - _NO_LOSS] = 1
        if self.step > 1:
            gain *= np.sin(np.pi / 2 * np.clip((low[-1] - low) / (low[-1] - band[1]), 0, 1)) ** 2
        self.gain = (gain / self.step).astype(np.float32)
        self.above = self.freqs > (searched_to_hz or band[1]) * 1.02
        self.above &= self.above.sum() >= _FEWEST_ABOVE
        # Where all but the drift is kept, taking out its few cosines is quicker than a transform.
        slow = np.count_nonzero(self.gain < 1)
        few = self.step == 1 and not self.above.any() and slow * self.padded <= _MOST_COSINE_VALUES
        self.drift = _drift_matrices(self.padded, 1 - gain[:slow]) if few else None

    def run(
        self, rows: list[tuple[np.ndarray, np.ndarray, str]], ops: RowOperations = HOST
    ) -> tuple[Rows, np.ndarray, np.ndarray]:
        """The cleaned rows; how many samples of each were filled and replaced; their spectrum.

        The spectrum is summed over the powers and plain signals, if there is any above the band.
        """
        kept = (self.length - 1) // self.step + 1
        out = ops.hold(np.empty((len(rows), kept), np.float32), mirrored=True)
        repairs = np.zeros((2, len(rows)), int)
        drift = self.drift if ops.xp is np else None  # the shortcut suits only the host's caches
        fewest = _PRODUCT_ROWS if drift else FFT_ROWS

        def work(some: slice) -> np.ndarray:
            block = self._repaired(rows[some], repairs[:, some], fewest)
            if drift:
                np.matmul(block @ drift[0], drift[1][:, : self.length], out=out[some])
                np.subtract(block[:, : self.length], out[some], out=out[some])
                return np.zeros(1)
            cosines = ops.dct(ops.upload(block), 1, overwrite_x=True)
            smooth = ops.idct(cosines[:, : len(self.gain)] * ops.upload(self.gain), 1)
            out[some] = smooth[:, :kept]
            summed = np.flatnonzero([kind in ("power", "plain") for _, _, kind in rows[some]])
            if not (summed.size and self.above.any()):
                return np.zeros(1)
            return ops.summed_squares(cosines[ops.upload(summed)])

        spectra = ops.map_rows(work, len(rows), self.padded, fewest)
        return out, repairs, sum(spectra, np.zeros(self.padded))

    def _repaired(
        self, rows: list[tuple[np.ndarray, np.ndarray, str]], repairs: np.ndarray, fewest: int
    ) -> np.ndarray:
        """A padded block, made on the host. A GPU's is large enough for threads to share."""
        block = np.empty((len(rows), self.padded), np.float32)
        step = max(1, _LEVELLED_VALUES // self.length)

        def fill(some: slice) -> None:
            for first in range(some.start, some.stop, step):
                own = slice(first, min(first + step, some.stop))
                self._level(rows[own], block[own], repairs[:, own])
            block[some, self.length :] = block[some, self.mirrored]

        run_parallel(fill, row_blocks(len(rows), self.padded, fewest))
        return block

    def peak_above_band(self, spectrum: np.ndarray) -> float | None:
        """The frequency of a strong, sharp line above what is searched, if there is one."""
        above = self.above
        if not above.any():
            return None
        peak = int(np.argmax(spectrum * above))
        near = np.abs(self.freqs - self.freqs[peak]) < 0.3
        inside = spectrum[(self.freqs > max(self.band[0], 0.1)) & ~above].max(initial=0)
        sharp = spectrum[peak] > max(100 * np.median(spectrum[near]), 0.1 * inside)
        return float(self.freqs[peak]) if sharp else None

    def _level(
        self, rows: list[tuple[np.ndarray, np.ndarray, str]], out: np.ndarray, repairs: np.ndarray
    ) -> None:
        """Fill ``out`` with the rows, less their trend and mean. Only some need any repair."""
        values = np.array([own for own, _, _ in rows], float)
        with np.errstate(all="ignore"):
            for own, (_, _, kind) in zip(values, rows, strict=True):
                if kind == "voltage":
                    np.log(own, out=own)
            sizes = np.empty((len(rows), kernels.rows.LANES))
            kernels.rows.level(values.ravel(), self.ramp, out, sizes)
            sound = are_sound(values, sizes[:, 0], sizes[:, 1], [kind for _, _, kind in rows])
        repairs[:] = 0
        for k, (_, bad, kind) in enumerate(rows):
            if self.disturbances or bad.size or not sound[k]:
                own, *repairs[:, k] = repair(values[k], bad, kind == "angle", self.disturbances)
                kernels.rows.level(own, self.ramp, out[k : k + 1], sizes[:1])


def _drift_matrices(length: int, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two factors of the filter that passes these shares of the first cosines, of type 1."""
    cosines = np.cos(np.pi / (length - 1) * np.outer(np.arange(len(shares)), np.arange(length)))
    weighted = cosines.T * np.where(np.arange(len(shares)) % (length - 1), 2, 1) * shares
    weighted[[0, -1]] /= 2
    return (weighted / (length - 1)).astype(np.float32), cosines.astype(np.float32)
