"""Unwraps one row, fills its gaps, replaces its outliers and bridges disturbances."""

import numpy as np

from ..series import rough_quantile, rough_stride, wrapped

IMPOSSIBLE = 1e12  # no measurement is so large: it is a code for a missing one
LONG_GAP_S = 1.0
_USUAL_STEP = 0.9  # the quantile of a row's steps, of which
_SPIKE_STEPS = 8  # so many times may be the edge of a spike
_SPIKE_REACH = np.arange(-5, 6)


def long_gap(fs: float) -> int:
    """The samples from which a gap is left out of the analysis, and not just interpolated."""
    return max(2, round(LONG_GAP_S * fs))


def repeats(is_same: np.ndarray) -> np.ndarray:
    """The samples that are the same as the last, but for those at a simulation's quiet start."""
    flags = np.append(False, is_same)
    flags[: len(flags) if is_same.all() else 1 + int(is_same.argmin())] = False
    return flags


def are_sound(
    rows: np.ndarray, means: np.ndarray, largest_steps: np.ndarray, kinds: list[str]
) -> np.ndarray:
    """Which rows surely have no gap, wrap or spike that ``repair`` would change."""
    count = rows.shape[1] - 1
    stride = rough_stride(count)
    steps = np.sort(np.abs(rows[:, 1::stride] - rows[:, :-1:stride]))
    floors = _SPIKE_STEPS * steps[:, int(_USUAL_STEP * (steps.shape[1] - 1))]
    possible = np.abs(means) + count * largest_steps < IMPOSSIBLE
    unwrapped = (largest_steps < 1) | (np.array(kinds) != "angle")
    return possible & unwrapped & ((floors == 0) | (floors >= largest_steps))


def repair(
    x: np.ndarray, bad: np.ndarray, is_angle: bool, disturbances: list[tuple[int, int]]
) -> tuple[np.ndarray, int, int]:
    """A sound row; and how many samples were filled and replaced. It may be changed in place."""
    x, filled = without_gaps(x, bad, is_angle)
    spikes = replace_spikes(x)
    for start, stop in disturbances:
        _bridge(x, start, stop)
    return x, filled, spikes


def without_gaps(x: np.ndarray, bad: np.ndarray, is_angle: bool) -> tuple[np.ndarray, int]:
    """A row, unwrapped and filled with straight lines; and how many samples were filled.

    It may be changed in place.
    """
    if not bad.size and -IMPOSSIBLE < x.min() <= x.max() < IMPOSSIBLE:
        return _unwrap(x, 1) if is_angle else x, 0
    known = np.abs(x) < IMPOSSIBLE
    known[bad] = False
    at, gaps = np.flatnonzero(known), np.flatnonzero(~known)
    if not at.size:
        return np.zeros(len(x)), gaps.size
    if is_angle:
        x[at] = _unwrap(x[at], np.diff(at))
    x[gaps] = np.interp(gaps, at, x[at])
    return x, gaps.size


def _unwrap(angle: np.ndarray, lengths: np.ndarray | int) -> np.ndarray:
    """Unwrap an angle whose values are so many samples apart, allowing for its drift in gaps."""
    steps = np.diff(angle)
    if np.abs(steps).max(initial=0) < 1 and np.max(lengths, initial=1) == 1:
        return angle
    drift = np.nan_to_num(rough_quantile(wrapped(steps) / lengths, 0.5)) * lengths
    steps = wrapped(steps - drift) + drift
    # One wild sample can add a whole turn on its way out and back.
    for k in np.flatnonzero((np.abs(steps[:-1]) > 1) & (np.abs(steps[:-1] + steps[1:]) > 5.5)):
        steps[k + 1] = wrapped(steps[k] + steps[k + 1]) - steps[k]
    return angle[0] + np.r_[0, np.cumsum(steps)]


def replace_spikes(x: np.ndarray) -> int:
    """Interpolate over runs of up to three samples that lie far outside their neighbours' range."""
    steps = x[1:] - x[:-1]
    np.abs(steps, out=steps)
    floor = _SPIKE_STEPS * rough_quantile(steps, _USUAL_STEP)
    if not 0 < floor < steps.max():
        return 0
    edges = np.flatnonzero(steps > floor)
    suspects = np.unique(np.clip(edges[:, None] + np.arange(-1, 3), 0, len(x) - 1))
    around = len(x) - 1 - np.abs(len(x) - 1 - np.abs(suspects[:, None] + _SPIKE_REACH))
    low, middle, high = np.sort(x[around], axis=1)[:, [3, 5, 7]].T
    wild = suspects[np.abs(x[suspects] - middle) > np.maximum(floor, 4 * (high - low))]
    if wild.size:
        sound = np.delete(np.arange(len(x)), wild)
        x[wild] = np.interp(wild, sound, x[sound])
    return wild.size


def _bridge(x: np.ndarray, start: int, stop: int) -> None:
    """Continue the slope across a disturbance, which removes its impulse and any lasting step."""
    start, stop = max(start, 0), min(stop, len(x) - 1)
    before, after = max(start - 4, 0), min(stop + 4, len(x) - 1)
    slope = (x[start] - x[before] + x[after] - x[stop]) / max(start - before + after - stop, 1)
    line = x[start] + slope * np.arange(stop - start + 1)
    x[stop + 1 :] += line[-1] - x[stop]
    x[start : stop + 1] = line
