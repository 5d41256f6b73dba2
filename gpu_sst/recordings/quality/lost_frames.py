"""Frames that were repeated or left blank, and stretches at a lower rate."""

import numpy as np

from ...series import long_runs, rough_quantile, runs
from ..repairs import IMPOSSIBLE, long_gap, repeats, without_gaps
from .faults import FaultCode
from .filling import predict, spline
from .mending import Limit, Mending, Site, current_of, noise_for, resolution

_FEWEST_GAPS = 6  # fewer make no lines, and are left to the straight lines of cleaning
_LONGEST_PERIOD_S = 10.0  # between gaps, in the median; likewise
_PERIODIC, _JITTER = 0.6, 0.2  # so many gaps come within this share of the usual period
_OVER_CHANCE = 4.0  # times as many repeats as rounding would make
# The lowest tenth of the steps, over their median: 0.2 in noise, and 0.6 or more in a deadband.
_SMALL_STEPS = 0.4
_SUDDEN = 8.0  # times the smallest steps, after a repeat; a smooth signal rests where it turns
_LIVELY = 0.9  # of the new frames change the angle and a size; a deadband holds each by itself
_SLOW_SAMPLES = 30  # in a row, each between gaps, for a rate
_REGULAR = 0.9  # of their steps, within a sample of the usual one
_UNEVEN = 3.0  # times their usual step, beyond which a gap is an outage
_FLAT_SHARE = 0.45  # of the lower rate; a tone above that has a large image
_FOURTH_DIFFERENCE = 0.674 * 70**0.5  # its median size, in white noise of unit deviation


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
    rows = {row: x for row, x in rows.items() if held.any() or not np.isfinite(x).all()}
    lost, gap = blank | held, long_gap(mending.fs)
    slow = _slow_stretches(np.flatnonzero(~lost))
    short = lost & ~long_runs(lost, gap)
    for at in slow:
        short[at[0] : at[-1]] = False
    starts = np.flatnonzero(short[1:] & ~short[:-1]) + 1
    if len(starts) < _FEWEST_GAPS or np.median(np.diff(starts)) > _LONGEST_PERIOD_S * mending.fs:
        short[:] = False
    if not (slow or short.any()):
        return
    if short.any():
        code: FaultCode = "held-frames" if 2 * np.sum(short & held) > short.sum() else "dropouts"
        mending.tell(code, site, mending.span(starts[0], starts[-1]), short.mean())
        blank |= short
        periods = np.diff(starts)
        if np.mean(np.abs(periods - (usual := np.median(periods))) < _JITTER * usual) < _PERIODIC:
            # Random gaps make no lines, while a fit to many of them would make its own.
            short[:] = False
    mending.inexact.add(site)
    for row, x in rows.items():
        x = np.where(blank, np.nan, x)
        if slow or short.any():
            x = _filled(x, mending.table.turns[row], lost, short, slow)
        mending.rows[row] = x
    if slow:
        step = max(np.median(np.diff(at)) for at in slow)
        span = mending.span(slow[0][0], slow[-1][-1])
        mending.tell("lower-rate", site, span, step)
        mending.limits |= dict.fromkeys(rows, Limit(0, _FLAT_SHARE * mending.fs / step, span))


def _filled(
    row: np.ndarray, turn: float, lost: np.ndarray, short: np.ndarray, slow: list[np.ndarray]
) -> np.ndarray:
    """With its short gaps and its slow stretches filled. An angle comes back unwrapped."""
    scale = 2 * np.pi / turn if turn else 1.0
    x, _ = without_gaps(scale * row.astype(float), np.flatnonzero(lost), bool(turn))
    done = short | ~lost
    if slow:
        # Noise like that of the rest, or the rest would stand out of the silence above the rate.
        bends = np.abs(np.diff(np.where(lost, np.nan, x), 4))
        deviation = rough_quantile(bends[np.isfinite(bends)], 0.5) / _FOURTH_DIFFERENCE
        noise = np.nan_to_num(deviation) * noise_for(x)
        for at in slow:
            own = slice(at[0], at[-1])
            x[own], done[own] = spline(at, x[at] - noise[at]) + noise[own], True
    if short.any():
        predict(x, np.flatnonzero(short))
    return np.where(done, x / scale, row)


def _held(rows: list[np.ndarray]) -> np.ndarray:
    """The frames that repeat the last, unless rounding or a deadband explains that."""
    steps = np.abs(np.diff(rows))
    held, new = repeats((steps == 0).all(axis=0)), (steps > 0).any(axis=0)
    sizes = steps[0, steps[0] > 0]
    if not (held.any() and sizes.size):
        return np.zeros_like(held)
    usual = rough_quantile(sizes, 0.5)
    is_fine = rough_quantile(sizes, 0.1) < _SMALL_STEPS * usual
    stored = [rows[2], current_of(*rows)[0], rows[3]] if len(rows) == 4 else rows[:1]
    lively, sudden = np.transpose([_changes(x, held, new) for x in stored])
    is_lively = lively[:2].max() > _LIVELY
    if len(stored) > 1:  # an angle that often rests by itself may do so with all the rest
        is_lively &= lively[2] > max(_LIVELY, 1 - held.sum() / new.sum() / _OVER_CHANCE)
    else:
        by_chance = np.unique(np.round(sizes / usual, 4), return_counts=True)[1].max()
        is_lively &= held.sum() > _OVER_CHANCE * by_chance
    return held & (sudden.max() > _SUDDEN and is_fine and is_lively)


def _changes(x: np.ndarray, held: np.ndarray, new: np.ndarray) -> tuple[float, float]:
    """The share of new frames in which a series changes; and its usual step after a repeat, over
    its smallest."""
    sizes = np.abs(np.diff(x))
    moves = sizes > resolution(x) * np.fmax.reduce(np.abs(x))
    after = rough_quantile(sizes[held[:-1] & new], 0.5)
    return np.mean(moves[new]), np.nan_to_num(np.divide(after, rough_quantile(sizes[moves], 0.02)))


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
