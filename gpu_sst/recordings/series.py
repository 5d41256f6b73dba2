"""Small operations on sampled series that several stages share."""

import numpy as np


def runs(flags: np.ndarray, bridge: int = 0) -> list[tuple[int, int]]:
    """``(start, stop)`` of each run of true flags, across gaps of up to ``bridge``."""
    where = np.flatnonzero(flags)
    breaks = np.flatnonzero(np.diff(where) > bridge + 1)
    if not where.size:
        return []
    starts, lasts = where[np.r_[0, breaks + 1]], where[np.r_[breaks, -1]]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))


def long_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """The flags that belong to a run of at least ``length``."""
    kept = np.zeros_like(flags)
    if np.count_nonzero(flags) >= length:
        for start, stop in runs(flags):
            kept[start:stop] = stop - start >= length
    return kept


def rough_quantile(values: np.ndarray, share: float) -> float:
    """A quantile of up to about 500 evenly spread finite values, or NaN."""
    sample = values[:: len(values) // 500 | 1]
    sample = np.sort(sample[np.isfinite(sample)])
    return float(sample[int(share * (len(sample) - 1))]) if sample.size else np.nan


def wrapped(angle: np.ndarray) -> np.ndarray:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, share * running[-1])])


def within(times: np.ndarray, spans: list[tuple[float, float]]) -> np.ndarray:
    inside = np.zeros(times.shape, bool)
    for start, end in spans:
        inside |= (times >= start) & (times <= end)
    return inside
