"""The times of faults and switching: jumps at many places at once, unlike a PMU's glitch."""

import numpy as np

from ..series import runs

# A disturbance shows at this share of the places, but at two at least, and ten are enough.
_SHARE, _FEWEST, _ENOUGH = 0.2, 2, 10
_ONE_EVENT_S = 0.5  # a fault and its clearing are closer than this
_LONGEST_S = 3.0  # protection is done by then
# Jumps that keep coming are a square wave's edges: more than reclosing makes in this time, or
# this many that repeat at one period, within this share of it.
_RECLOSING_S, _MOST_RECLOSINGS = 45.0, 4
_REGULAR_EDGES, _REGULAR_WITHIN = 5, 0.1
# A fast burst is a run of jumps too, but it reverses at least this often at about its full size.
_BURST_REVERSALS, _FULL_SIZE = 12, 0.5


def find_disturbances(
    places: list[list[tuple[np.ndarray, np.ndarray]]], fs: float
) -> list[tuple[int, int]]:
    """Spans of samples. Each place lists its signals, each with the samples at which it jumps."""
    count = np.zeros(len(places[0][0][0]))
    for place in places:
        count[np.concatenate([jumps for _, jumps in place])] += 1
    needed = min(len(places), np.clip(_SHARE * len(places), _FEWEST, _ENOUGH))
    spans = runs(count >= needed, round(_ONE_EVENT_S * fs))
    starts = np.array([start for start, _ in spans])
    signals = [signal for place in places for signal in place]
    found = []
    for (start, stop), regular in zip(spans, _regular(starts), strict=True):
        if regular or np.sum(np.abs(starts - start) < _RECLOSING_S * fs) > _MOST_RECLOSINGS:
            continue
        values, _ = max(signals, key=lambda s: np.count_nonzero((s[1] >= start) & (s[1] < stop)))
        bend = np.nan_to_num(np.diff(values[start - 1 : stop + 1], 2))
        large = np.flatnonzero(np.abs(bend) > _FULL_SIZE * np.abs(bend).max())
        if np.count_nonzero(np.diff(np.sign(bend[large]))) >= _BURST_REVERSALS:
            continue
        if stop - start < _LONGEST_S * fs:
            found.append((start - 2, stop + 2))
        elif large.size and large[-1] < _ONE_EVENT_S * fs:  # the rest is fast modes, ringing
            found.append((start - 2, start + int(large[-1]) + 3))
    return found


def _regular(starts: np.ndarray) -> np.ndarray:
    """Which jumps belong to a run in which every second one comes after the same time."""
    regular = np.zeros(len(starts), bool)
    for first in range(len(starts) - _REGULAR_EDGES + 1):
        run = starts[first : first + _REGULAR_EDGES]
        periods = run[2:] - run[:-2]
        regular[first : first + _REGULAR_EDGES] |= np.ptp(periods) < _REGULAR_WITHIN * periods[0]
    return regular
