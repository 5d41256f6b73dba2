"""Small operations on sampled series that several stages share."""

import math
from typing import Literal

import numpy as np


def runs(flags: np.ndarray, bridge: int = 0) -> list[tuple[int, int]]:
    """``(start, stop)`` of each run of true flags, across gaps of up to ``bridge``."""
    where = flags.nonzero()[0]
    if not where.size:
        return []
    breaks = where[1:] - where[:-1] > bridge + 1
    starts, stops = where[1:][breaks].tolist(), (where[:-1][breaks] + 1).tolist()
    return list(zip([int(where[0]), *starts], [*stops, int(where[-1]) + 1], strict=True))


def long_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """The flags that belong to a run of at least ``length``."""
    kept = np.zeros_like(flags)
    if np.count_nonzero(flags) >= length:
        for start, stop in runs(flags):
            kept[start:stop] = stop - start >= length
    return kept


def rough_stride(length: int) -> int:
    """Between the values of a rough quantile. It is odd, as some faults hit every second one."""
    return length // 500 | 1


def rough_quantile(values: np.ndarray, share: float) -> float:
    """A quantile of up to about 500 evenly spread finite values, or NaN."""
    sample = values[:: rough_stride(len(values))]
    sample = np.sort(sample[np.isfinite(sample)])
    return float(sample[int(share * (len(sample) - 1))]) if sample.size else np.nan


def rough_quantiles(rows: np.ndarray, share: float) -> np.ndarray:
    """``rough_quantile`` of each row."""
    sample = rows[:, :: rough_stride(rows.shape[1])]
    known = np.isfinite(sample)
    ordered = np.sort(
        np.c_[np.where(known, sample, np.nan), np.full(len(rows), np.nan, rows.dtype)]
    )
    return ordered[np.arange(len(rows)), (share * (known.sum(axis=1) - 1)).astype(int)]


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of values with no NaN. It takes a fifth of ``np.median``'s time."""
    ordered, count = values.copy(), values.shape[-1]
    ordered.sort()
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def quantile(values: np.ndarray, share: float) -> float:
    """``np.quantile`` of all the values, likewise."""
    ordered, place = values.flatten(), share * (values.size - 1)
    ordered.sort()
    below, above = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return below + (above - below) * (place % 1)


def spaced(first: float, last: float, count: int = 50) -> np.ndarray:
    """``np.linspace`` of two numbers, likewise."""
    values = np.arange(count) * ((last - first) / max(count - 1, 1)) + first
    values[max(count - 1, 1) :] = last
    return values


def running_mean(
    values: np.ndarray, width: int, mode: Literal["constant", "symmetric"]
) -> np.ndarray:
    """Along the last axis, with the ends padded as by ``np.pad``. SciPy's is slow to import."""
    pads = [(0, 0)] * (values.ndim - 1) + [(width // 2 + 1, (width - 1) // 2)]
    sums = np.pad(values, pads, mode).cumsum(axis=-1, dtype=np.result_type(values, float))
    return (sums[..., width:] - sums[..., :-width]) / width


def modal_assurance(one: np.ndarray, other: np.ndarray) -> float:
    """The share of one shape's power that has the other."""
    return float(abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other) or 1)) ** 2


def roughness(sizes: np.ndarray) -> float:
    """The deviation of an amplitude over its mean. A mode that noise rings has 0.52."""
    return float(sizes.std() / (sizes.mean() or 1))


def wrapped(angle: np.ndarray) -> np.ndarray:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, share * running[-1])])
