"""The spectra of the windows ``t g`` and ``t^2 g`` from that of ``g``, without further FFTs.

Multiplying a frame by ``sin(2 pi j n / n_fft)`` shifts its spectrum by ``j`` bins each way. Where
the window fills only part of the frame, a few such sines equal ``t`` under it, and a few cosines
equal ``t^2``. A short filter along frequency then replaces an FFT at half the cost.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

TAPS = 6  # on each side; twice as many would cost as much as the FFT
# The largest error of a synthesised window, whose peak is about 1, in units of the dtype's eps.
_TOLERANCE = 20
# Shifts by a multiple of bins keep the sines' period near this many sigmas in a long frame.
# Closer shifts would need large taps, which amplify rounding errors.
_PERIOD = 20


@dataclass(frozen=True)
class Taps:
    """With ``s = j * stride``, ``V_tg[k] = -i sum(slope[j] (V[k - s] - V[k + s]))``, and
    ``V_ttg[k] = sum(curve[j] (2 V[k] - V[k - s] - V[k + s]))``, for ``j`` from 1."""

    slope: np.ndarray
    curve: np.ndarray
    stride: int


@lru_cache(maxsize=64)
def fit_taps(sigma: float, half: int, n_fft: int, order: int, dtype: np.dtype) -> Taps | None:
    """Filters that are exact to rounding, or None where the frame is too short for that."""
    n = np.arange(half + 1)
    t = n / sigma
    g = np.exp(-t * t / 2)
    stride = max(1, int(n_fft / (_PERIOD * sigma)))
    if TAPS * stride >= n_fft // 2:
        return None
    angle = 2 * np.pi * stride / n_fft * np.outer(n, np.arange(1, TAPS + 1))
    slope, slope_error = _fit(2 * np.sin(angle) * g[:, None], t * g)
    curve, curve_error = _fit((2 - 2 * np.cos(angle)) * g[:, None], t * t * g)
    if max(slope_error, curve_error * (order == 2)) > _TOLERANCE * np.finfo(dtype).eps:
        return None
    return Taps(slope.astype(dtype), curve.astype(dtype), stride)


def _fit(basis: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    taps = np.linalg.lstsq(basis, target, rcond=1e-9)[0]
    return taps, float(np.abs(basis @ taps - target).max())
