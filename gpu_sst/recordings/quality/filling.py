"""Values for lost samples, which leave no lines as straight ones across regular gaps would."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SPLINE_DEGREE = 5  # leaves an image of 2e-4 of a tone at a fifth of the rate
_ORDER = 32  # of the autoregression; it spans the longest gap at 30 samples/s
_ROUNDS = 4  # of fitting it and filling


def spline(at: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From the first of some samples up to the last."""
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(at, values, _SPLINE_DEGREE)(np.arange(at[0], at[-1]))


def predict(x: np.ndarray, gaps: np.ndarray) -> None:
    """Give some samples the values that an autoregression of the whole row finds likeliest.

    The method is that of Janssen, Veldhuis and Vries (IEEE Trans. ASSP 34, 1986).
    """
    from scipy.linalg import solveh_banded

    order = min(_ORDER, len(x) // 8)
    trend = np.linspace(x[0], x[-1], len(x))
    trend += np.mean(x - trend)
    rest = np.pad(x - trend, order, "reflect", reflect_type="odd")
    at = gaps + order
    apart = np.array(
        [np.r_[at[k:], np.full(min(k, len(at)), np.inf)] - at for k in range(order + 1)]
    )
    apart = np.minimum(apart, order + 1).astype(int)[: len(at)]
    for _ in range(_ROUNDS if rest.any() else 0):
        frames = np.ascontiguousarray(sliding_window_view(rest[order:-order], order + 1))
        gram = frames.T @ frames
        gram += gram[::-1, ::-1] + 1e-10 * gram[0, 0] * np.eye(order + 1)
        taps = np.r_[1, -np.linalg.solve(gram[1:, 1:], gram[1:, 0])]
        kernel = np.correlate(taps, taps, "full")
        kernel[order] *= 1 + 1e-12
        rest[at] -= solveh_banded(
            np.r_[kernel[order:], 0][apart], np.convolve(rest, kernel, "same")[at], lower=True
        )
    x[gaps] = rest[at] + trend[gaps]
