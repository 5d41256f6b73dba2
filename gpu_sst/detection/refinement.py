"""From a track on the map to an oscillation's frequency, start and end.

The map's window is long, so its ridges begin early, bend at faults and edges, and split in fast
sweeps. Demodulating along a ridge shows what is left of its frequency and where it really is.
"""

import numpy as np
from scipy.special import erfc, log_ndtr

from ..recordings.series import runs, within
from .baseband import Patch, smooth
from .ridges import Ridge

DROPOUT_S = 12.0  # the longest pause within one oscillation
_LARGEST_STEP_HZ = 0.2
_EDGE_REACH_S = 16.0
_RINGING_S = 12.0
_BURST_S = 15.0
_RISE_TIMES_S = np.array([0.2, 2.0, 4.0, 8.0, 16.0])


def tracking_window(ridge: Ridge) -> float:
    """Seconds: short enough to follow a step, long enough to keep the next harmonic out."""
    return float(np.clip(0.6 / ridge.median_hz, 4.0, 10.0))


def envelope_window(ridge: Ridge) -> float:
    return float(np.clip(0.45 / ridge.median_hz, 2.5, 8.0))


def refine(
    ridge: Ridge, patch: Patch, disturbances: list[tuple[float, float]], reach_hz: float
) -> Ridge:
    """Correct the frequency, by up to ``reach_hz``, at the rate that the baseband still turns."""
    window, times = tracking_window(ridge), patch.times
    # A jolt rings every mode, and the nearest pulls the ridge for a while. The window smears
    # that as far back in time.
    after = max(2 * window, _RINGING_S)
    ringing = within(times, [(start - 2.5 * window, end + after) for start, end in disturbances])
    ringing |= times < ridge.start_s + window  # so does the onset
    trusted = ~ringing & (times < ridge.end_s - window / 2)
    if trusted.sum() < window * patch.fs:
        trusted = ridge.covers(times)
    freqs = smooth(_continued(times, trusted, ridge.at(times), window), patch.fs * window / 2)
    lowest, highest = freqs - reach_hz, freqs + reach_hz
    for _ in range(2):
        z = patch.along(Ridge(times, freqs), window)
        turn = np.einsum("ct,ct->t", z[:, 1:], z[:, :-1].conj()).astype(complex)
        turn = smooth(np.r_[turn, turn[-1]], patch.fs * window / 2)
        correction = np.angle(turn) * patch.fs / (2 * np.pi)
        # Where the oscillation is faint its neighbours in time know better.
        sure = trusted & (np.abs(turn) >= 0.02 * np.median(np.abs(turn[trusted])))
        freqs = _continued(times, sure, np.clip(freqs + correction, lowest, highest), window)
    inside = ridge.covers(times)
    return Ridge(times[inside], freqs[inside])


def _continued(
    times: np.ndarray, known: np.ndarray, freqs: np.ndarray, window: float
) -> np.ndarray:
    """Fill in where the frequency is not known. A steady sweep goes on a little beyond its ends."""
    t, f = times[known], freqs[known]
    filled = np.interp(times, t, f)
    for end, inward in ((t[0], 1), (t[-1], -1)):
        slopes = np.diff(np.interp(end + inward * window * np.arange(4), t, f)) / window
        if (np.all(slopes > 0) or np.all(slopes < 0)) and np.ptp(slopes) < abs(slopes.mean()):
            beyond = np.clip(inward * (end - times), 0, 1.5 * window)
            filled -= slopes[np.argmin(np.abs(slopes))] * beyond
    return np.maximum(filled, 0.5 * f.min())


def envelope(ridge: Ridge, patch: Patch) -> np.ndarray:
    return np.linalg.norm(patch.along(ridge, envelope_window(ridge)), axis=0).astype(float)


def active_parts(
    ridge: Ridge, patch: Patch, disturbances: list[tuple[float, float]]
) -> list[Ridge]:
    """The stretches on or next to a ridge where its amplitude stands clear of the background."""
    size, times = envelope(ridge, patch), patch.times
    inside = ridge.covers(times)
    usual, background = np.quantile(size[inside], 0.7), np.quantile(size, 0.12)
    # A track can run on along a natural mode, for far longer than the forcing lasted.
    ringing = within(times, [(start - _RINGING_S, end + _RINGING_S) for start, end in disturbances])
    loudest = np.sort(size[inside & ~ringing])[-round(_BURST_S * patch.fs) :]
    if loudest.size and loudest[0] > 3 * usual:
        usual = loudest[0]
    level = np.clip(1.3 * np.sqrt(usual * background), 0.1 * usual, 0.5 * usual)
    active = np.zeros(len(times), bool)
    for start, stop in runs(size > level):
        solid = np.sum(size[start:stop] > max(level, 0.5 * usual)) > 5 * patch.fs
        active[start:stop] = solid and inside[start:stop].any()
    parts = []
    for start, stop in runs(active, round(DROPOUT_S * patch.fs)):
        middle = (start + stop) // 2
        first = _edge(size[:middle], start, ridge, patch.fs, rising=True)
        last = middle + _edge(size[middle:], stop - middle, ridge, patch.fs, rising=False)
        for _, end in disturbances:  # the window smears a jolt's ringing back in time
            if -1 < end - times[first] < 3 * envelope_window(ridge) and end > 1:
                first = int(np.searchsorted(times, end))
        if times[-1] - times[last - 1] < 2 * envelope_window(ridge):
            last = len(times)  # too near the record's end to tell that it stopped
        if last > first + 1:
            parts.append(Ridge(times[first:last], ridge.at(times[first:last])))
    return parts


def _edge(size: np.ndarray, crossing: int, ridge: Ridge, fs: float, rising: bool) -> int:
    """When the forcing changed: the start of an exponential approach, seen through the window.

    A resonance takes time to build up and to die down, so the half-way point would be late.
    """
    if crossing <= 0 or crossing >= len(size):
        return int(np.clip(crossing, 0, len(size)))
    window = envelope_window(ridge)
    reach = round(max(_EDGE_REACH_S, 3 * window) * fs)
    lead = reach // 2 if rising else reach
    at = np.arange(max(crossing - lead, 0), min(crossing - lead + 3 * reach // 2, len(size)), 2)
    moments = np.arange(max(crossing - reach * 3 // 4, 0), min(crossing + reach // 3, len(size)), 2)
    lags = at - moments[:, None]
    lag = np.arange(lags.min(), lags.max() + 1) / fs
    rate = 1 / _RISE_TIMES_S[:, None]
    rises = 0.5 * erfc(-lag / window / np.sqrt(2)) - np.exp(
        (rate * window) ** 2 / 2 - rate * lag + log_ndtr(lag / window - rate * window)
    )
    shapes = rises[:, lags - lags.min()]
    shapes -= shapes.mean(axis=-1, keepdims=True)
    fit = shapes @ size[at] / (np.sqrt(np.einsum("rmt,rmt->rm", shapes, shapes)) + 1e-12)
    return int(moments[np.argmax((fit if rising else -fit).max(axis=0))])


def across_crossings(ridge: Ridge, others: list[Ridge]) -> Ridge:
    """Where another ridge passes through this one it pulls it along, so bridge that stretch."""
    pulled = np.zeros(len(ridge.times), bool)
    reach_hz = 0.4 / tracking_window(ridge)
    for other in others:
        apart = np.where(other.covers(ridge.times), other.at(ridge.times) - ridge.freqs, np.inf)
        for start, stop in runs(np.abs(apart) < reach_hz):
            pulled[start:stop] |= (
                apart[start] * apart[stop - 1] < 0 and np.ptp(apart[start:stop]) > reach_hz
            )
    if not 0 < pulled.mean() < 0.6:
        return ridge
    return Ridge(ridge.times, np.interp(ridge.times, ridge.times[~pulled], ridge.freqs[~pulled]))


def shared_fraction(ridge: Ridge, other: Ridge, tolerance_hz: float) -> float:
    """How much of ``ridge`` runs along ``other``."""
    close = np.abs(ridge.freqs - other.at(ridge.times)) < tolerance_hz
    return float(np.mean(close & other.covers(ridge.times)))


def join(earlier: Ridge, later: Ridge) -> Ridge | None:
    """One ridge, if the second takes over where the first ends: a step, a pause or a split."""
    gap = later.start_s - earlier.end_s
    if gap > DROPOUT_S or later.start_s <= earlier.start_s or later.end_s <= earlier.end_s:
        return None
    handover = (later.start_s + earlier.end_s) / 2
    before, after = (float(ridge.at(np.array(handover))) for ridge in (earlier, later))
    step = abs(after - before)
    if step > min(_LARGEST_STEP_HZ, 0.25 * before) or (gap < -1.5 * DROPOUT_S and step > 0.02):
        return None
    head, tail = earlier.times < handover - 1, later.times > handover + 1
    times = np.r_[earlier.times[head], later.times[tail]]
    if not (head.any() and tail.any()):
        return None
    even = np.arange(times[0], times[-1] + 1e-9, np.diff(later.times).min())
    return Ridge(even, np.interp(even, times, np.r_[earlier.freqs[head], later.freqs[tail]]))
