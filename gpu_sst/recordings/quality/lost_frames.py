"""Frames that were repeated or left blank, and stretches at a lower rate.

Straight lines across regular gaps would modulate every swing, and give it sidebands.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...series import long_runs, rough_quantile, runs
from ..repairs import IMPOSSIBLE, long_gap, without_gaps
from .faults import FaultCode
from .mending import Limit, Mending, Site, current_of, noise_for

_FEWEST_GAPS = 6  # fewer make no lines, and are left to the straight lines of cleaning
_LONGEST_PERIOD_S = 10.0  # between gaps, on average; likewise
_PERIODIC, _JITTER = 0.6, 0.2  # so many gaps come within this share of the usual period
_OVER_CHANCE = 4.0  # times as many repeats as of any one step, which rounding makes as often
_SMALL_STEPS = (
    0.4  # the lowest tenth of the steps over their median: 0.2 in noise, 0.6 in a deadband
)
_SUDDEN = 8.0  # times the smallest steps, after a repeat; a smooth signal rests where it turns
_LIVELY = (
    0.9  # of the new frames, in which the angle and a size change; a deadband holds each by itself
)
_REGULAR = 0.9  # of their steps, within a sample of the usual one
_SLOW_SAMPLES = 30  # in a row, each between gaps, for a rate
_UNEVEN = 3.0  # times their usual step, beyond which a gap is an outage
_SPLINE_DEGREE = 5  # leaves an image of 2e-4 of a tone at a fifth of the rate
_FLAT_SHARE = 0.45  # of the lower rate; a tone above that has a large image
_FOURTH_DIFFERENCE = 0.674 * 70**0.5  # its median size, in white noise of unit deviation
_ORDER = 32  # of the autoregression that predicts a gap; it spans the longest at 30 samples/s
_ROUNDS = 4  # of fitting it and filling, each of which cuts the sidebands about threefold


def mend_lost_frames(mending: Mending) -> None:
    def is_suspect(site: Site) -> bool:
        first, last = (mending.rows[site.rows[k]] for k in (0, -1))
        lost = np.count_nonzero(first[1:] == first[:-1]) + np.count_nonzero(np.isnan(first))
        return bool(max(lost, np.count_nonzero(np.isnan(last)) % len(last)) >= _FEWEST_GAPS)

    for site in [site for site in mending.sites if is_suspect(site)]:
        refill(mending, site)


def refill(mending: Mending, site: Site, made_up: np.ndarray | None = None) -> None:
    """Fill a site's lost frames, if they are many. ``made_up`` are known not to be measured."""
    rows = {row: x for row in site.rows if np.isfinite(x := mending.rows[row]).any()}
    if not rows:
        return
    blank = ~np.all([np.abs(x) < IMPOSSIBLE for x in rows.values()], axis=0)
    held = _held(list(rows.values())) if made_up is None else made_up
    lost, gap = blank | held, long_gap(mending.fs)
    slow = _slow_stretches(np.flatnonzero(~lost))
    short = lost & ~long_runs(lost, gap)
    for at in slow:
        short[at[0] : at[-1]] = False
    starts = np.flatnonzero(short[1:] & ~short[:-1]) + 1
    if len(starts) < _FEWEST_GAPS or np.median(np.diff(starts)) > _LONGEST_PERIOD_S * mending.fs:
        short[:] = False
    if short.any():
        code: FaultCode = "held-frames" if 2 * np.sum(short & held) > short.sum() else "dropouts"
        mending.tell(code, site, mending.span(starts[0], starts[-1]), short.mean())
        mending.inexact.add(site)
        blank |= short
        periods = np.diff(starts)
        if np.mean(np.abs(periods - (usual := np.median(periods))) < _JITTER * usual) < _PERIODIC:
            # Random gaps make no lines, while a fit to many of them would make its own.
            rows = {row: np.where(blank, np.nan, x) for row, x in rows.items()}
            short[:] = False

    def filled(row: int) -> np.ndarray:
        scale = 2 * np.pi / turn if (turn := mending.table.turns[row]) else 1.0
        x, _ = without_gaps(scale * rows[row].astype(float), np.flatnonzero(lost), bool(turn))
        done = short.copy()
        # Noise like that of the rest, or the rest would stand out of the silence above the rate.
        bends = np.abs(np.diff(np.where(lost, np.nan, x), 4))
        deviation = rough_quantile(bends[np.isfinite(bends)], 0.5) / _FOURTH_DIFFERENCE
        noise = np.nan_to_num(deviation) * noise_for(x) if slow else x
        for at in slow:
            own = slice(at[0], at[-1])
            x[own], done[own] = _spline(at, x[at] - noise[at]) + noise[own], True
        if short.any():
            _predict(x, np.flatnonzero(short))
        return np.where(done | ~lost, x / scale, np.where(blank, np.nan, rows[row]))

    for row in rows:
        mending.rows[row] = filled(row) if slow or short.any() else rows[row]
    if slow:
        step = max(np.median(np.diff(at)) for at in slow)
        span = mending.span(slow[0][0], slow[-1][-1])
        mending.tell("lower-rate", site, span, step)
        mending.inexact.add(site)
        mending.limits |= dict.fromkeys(rows, Limit(0, _FLAT_SHARE * mending.fs / step, span))


def _held(rows: list[np.ndarray]) -> np.ndarray:
    """The frames that repeat the last, unless rounding or a deadband explains that."""
    steps = np.abs(np.diff(rows))
    held, new = np.r_[False, (steps == 0).all(axis=0)], (steps > 0).any(axis=0)
    held[: 1 + int(held[1:].argmin())] = False  # a simulation starts at rest
    sizes = steps[0, steps[0] > 0]
    if not (held.any() and sizes.size):
        return np.zeros_like(held)
    usual = rough_quantile(sizes, 0.5)
    by_chance = np.unique(np.round(sizes / usual, 4), return_counts=True)[1].max()
    is_fine = rough_quantile(sizes, 0.1) < _SMALL_STEPS * usual
    stored = [rows[2], current_of(*rows)[0], rows[3]] if len(rows) == 4 else rows[:1]
    lively, sudden = np.transpose([_changes(x, held, new) for x in stored])
    is_lively = lively[:2].max() > _LIVELY
    if len(stored) > 1:  # an angle that often rests by itself may do so with all the rest
        is_lively &= lively[2] > max(_LIVELY, 1 - held.sum() / new.sum() / _OVER_CHANCE)
    is_clear = held.sum() > _OVER_CHANCE * by_chance and sudden.max() > _SUDDEN
    return held & (is_clear and is_fine and is_lively)


def _changes(x: np.ndarray, held: np.ndarray, new: np.ndarray) -> tuple[float, float]:
    """The share of new frames in which a series changes; and its usual step after a repeat, over
    its smallest."""
    sizes = np.abs(np.diff(x))
    moves = sizes > resolution(x) * np.fmax.reduce(np.abs(x))
    after = rough_quantile(sizes[held[:-1] & new], 0.5)
    return np.mean(moves[new]), np.nan_to_num(np.divide(after, rough_quantile(sizes[moves], 0.02)))


def resolution(values: np.ndarray) -> float:
    """The share of a value that is lost in forming a power and parting it again."""
    return max(8 * float(np.finfo(values.dtype).eps), 1e-11)


def _slow_stretches(known: np.ndarray) -> list[np.ndarray]:
    """The measured samples of each stretch in which no two are neighbours."""
    steps = np.diff(known)
    if np.count_nonzero(steps > 1) < _SLOW_SAMPLES:
        return []
    spaced = (steps > 1) & (steps <= _UNEVEN * np.median(steps[steps > 1]))
    return [
        known[a : b + 1]
        for a, b in runs(spaced)
        if b - a >= _SLOW_SAMPLES
        and np.mean(np.abs(steps[a:b] - np.median(steps[a:b])) < 1.5) > _REGULAR
    ]


def _spline(at: np.ndarray, values: np.ndarray) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(at, values, _SPLINE_DEGREE)(np.arange(at[0], at[-1]))


def _predict(x: np.ndarray, gaps: np.ndarray) -> None:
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
