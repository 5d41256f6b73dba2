"""Series that a historian thinned out by a deadband or a swinging door, and filled in again."""

from typing import NamedTuple

import numpy as np

from ...series import quantile, rough_quantile, runs, wrapped
from ..repairs import IMPOSSIBLE
from .floors import LEAST_BAND, TONE_PER_STEP, set_floors
from .lost_frames import refill
from .mending import Mending, Site, branch_of, current_of, resolution

FILLED = 0.25  # of the samples, at least, in a compressed series
FEWEST_STEPS = 4  # that a series spans, if they are not the edges of a square wave
_SOME_FILLED = 0.1  # of the samples of a second series of its site
_FILLED_ALONE = 0.8  # of its samples, with no such second series
_STILL = 0.95  # of its samples; a series that holds so many also bears the first one out
_SOME_HELD = 0.02  # of its samples, for any other series of that site to get a floor
# Of a knot's usual distance from the line between its neighbours, which is about four bands.
_TONE_PER_KNOT = 0.3
_ROUNDED_SIZES = 4  # that one step of a converter takes, once it is written in decimals
_DIGITS = 2.5  # by which rounding bends a straight line, at most
_SHARP_DIGITS, _SHARP_SHARE = 8.0, 0.3  # such knots stand alone; a smooth curve has none
_FEWEST_KNOTS = 4
_TRIANGLE_SIDES = 2  # lengths between its knots; a compression has more
_WIDEST_BAND = 0.05  # of a level, or in radians; no historian is set so, but a square wave may be
_ONE_RATE = 0.95  # of the knots, on one lattice
_TOGETHER = 0.9  # of the samples in which any series holds, all do
_WILD = 4.0  # times an angle's usual step, in a line that runs the wrong way round


class _Loss(NamedTuple):
    """What one series has lost."""

    floor: float = 0.0  # the largest tone that its filling makes
    filled: float = 0.0  # the share of its samples that a compression seems to have made up
    held: float = 0.0  # the share that repeat the last, for any cause
    knots: np.ndarray = np.empty(0, int)  # the samples at which its straight lines turn


def stored_series(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps of all that a historian may have stored, and the level of each.

    For a branch they are P, Q, V and its angle, and the current and its angle.
    """
    values = np.array([*rows, *current_of(*rows)]) if len(rows) == 4 else rows
    values = np.where(np.abs(values) < IMPOSSIBLE, values, np.nan)
    steps = np.diff(values)
    levels = np.fmax.reduce(np.abs(values), axis=-1)
    if len(rows) == 4:
        levels[:2] = np.hypot(*levels[:2])
    if len(rows) > 1:
        angles = slice(len(rows) - 1, None, 2)
        steps[angles], levels[angles] = wrapped(steps[angles]), np.fmax(levels[angles], np.pi)
    return steps, levels


def sharp_knots(counts: np.ndarray) -> np.ndarray:
    """The knots between two straight stretches, from bends in last digits."""
    beside = np.maximum(counts[..., 2:], counts[..., :-2])
    return (counts[..., 1:-1] > _SHARP_DIGITS) & (beside < _DIGITS)


def allow_for_compression(mending: Mending, site: Site, is_likely: bool = False) -> None:
    """If a site has that. Less shows it where it ``is_likely``, as other sites have it."""
    rows = np.array(mending.of(site))
    steps, levels = stored_series(rows)
    noises, is_angle = resolution(rows) * levels, np.zeros(len(steps), bool)
    is_angle[len(rows) - 1 :: 2] = len(rows) > 1
    losses = [_loss(*each) for each in zip(steps, noises, is_angle, strict=True)]
    if len(rows) == 4:  # the powers were stored, or the current; the others only follow them
        p, size, angle = losses[0], *losses[4:]
        is_held = p.held >= max(size.held, FILLED)
        is_straight = p.knots.size and not size.knots.size and angle.filled < FILLED
        losses[slice(4, 6) if is_held or is_straight else slice(2)] = _Loss(), _Loss()
    if (filled := _filled_evenly(losses, mending.length, mending.fs)) is not None:
        refill(mending, site, filled)
        return
    if len(rows) == 1:
        least, most = 0 * levels, TONE_PER_STEP * np.ptp(rows[np.isfinite(rows)]) / FEWEST_STEPS
    else:
        least, most = (band * np.where(is_angle, 1, levels) for band in (LEAST_BAND, _WIDEST_BAND))
    floors, shares, held = np.transpose([loss[:3] for loss in losses])
    is_square = (floors >= most) & (held > _SOME_HELD)
    floors, shares = np.where(is_square, 0, [np.fmin(floors, most), shares])
    signs = shares > _SOME_FILLED
    # A historian treats all tags alike, while one quantity of a simulation may run straight.
    is_alone = np.count_nonzero(signs | (held > _STILL)) < min(2, len(rows))
    if shares.max() < (_SOME_HELD if is_likely else _FILLED_ALONE if is_alone else FILLED):
        return
    holds = np.abs(steps[signs]) <= noises[signs, None]
    together = holds.all(axis=0).sum() if len(set(is_angle[signs])) == 2 else 0
    if together > max(_TOGETHER * holds.any(axis=0).sum(), _SOME_FILLED * mending.length):
        # A size and an angle that only change together were rounded as real and imaginary parts.
        set_floors(mending, site, "rounding", floors * signs)
        return
    if len(rows) > 1:
        _unwind_wraps(mending, site, steps)
    set_floors(mending, site, "compression", np.fmax(floors, least))


def _filled_evenly(losses: list[_Loss], length: int, fs: float) -> np.ndarray | None:
    """The samples on straight lines, if those join the samples of a lower rate all along."""
    knots = np.concatenate([loss.knots for loss in losses])
    distinct = np.unique(knots)
    step = int(np.median(np.diff(distinct))) if len(distinct) > _FEWEST_KNOTS else 0
    if not 1 < step < fs or 2 * len(distinct) * step < length:
        return None
    places = np.bincount(knots % step)
    is_even = places.max() > _ONE_RATE * len(knots)
    return np.arange(length) % step != places.argmax() if is_even else None


def _loss(steps: np.ndarray, least: float, is_angle: bool) -> _Loss:
    sizes, bends = np.abs(steps), np.abs(np.diff(steps))
    moves, held = np.flatnonzero(sizes > least), float(np.mean(sizes <= least))
    if not moves.size:
        return _Loss(held=held)
    counts = bends / bends[bends > least].min(initial=np.inf)
    knots, sharp = np.flatnonzero(counts > _DIGITS) + 1, np.count_nonzero(sharp_knots(counts))
    if sharp >= _FEWEST_KNOTS:
        lengths = np.diff(knots, prepend=0, append=len(steps))
        reach = lengths[1:] * lengths[:-1] / (lengths[1:] + lengths[:-1])
        distance = quantile(bends[knots - 1] * reach, 0.5)
        if not is_angle:  # a deadband keeps what has moved by its width, as a drift soon does
            distance = max(distance, quantile(np.nan_to_num(sizes[knots] * lengths[1:]), 0.25))
        floor, filled = _TONE_PER_KNOT * distance, float(np.mean(counts <= _DIGITS))
        if sharp >= _SHARP_SHARE * len(knots):
            is_triangle = len(np.unique(lengths[1:-1])) <= _TRIANGLE_SIDES
            return _Loss(floor, 0 if is_triangle else filled, held, knots)
        if held <= _SOME_HELD and filled > _SOME_FILLED:
            return _Loss(floor, 0, held)
    band = quantile(sizes[moves], 0.25)
    # Rounding makes the same few steps again and again, while each of a deadband's is another.
    usual = sizes[np.abs(sizes / band - 1) < 0.3] / band
    is_band = len(np.unique(usual.round(3))) > min(_ROUNDED_SIZES, len(usual) / 2)
    is_band &= len(moves) >= _FEWEST_KNOTS
    filled = float(np.mean(sizes[moves[0] : moves[-1]] <= least)) if is_band else 0.0
    return _Loss(TONE_PER_STEP * band * (held > _SOME_HELD), filled, held)


def _unwind_wraps(mending: Mending, site: Site, steps: np.ndarray) -> None:
    """A line from 179 to -179 degrees sweeps the whole circle. Take that turn out of it."""
    rows = mending.of(site)
    phasors = [*rows[2:], *current_of(*rows)] if len(rows) == 4 else rows
    for k, own in zip(range(1, len(phasors), 2), steps[len(rows) - 1 :: 2], strict=True):
        phasors[k] = angle = phasors[k].astype(float)
        wild = _WILD * rough_quantile(np.abs(own), 0.75)
        for a, b in runs(own > wild) + runs(own < -wild):
            turned = own[a:b].sum()
            if turns := round(turned / (2 * np.pi)):
                path = np.cumsum(own[a:b])
                angle[a + 1 : b + 1] -= path * 2 * np.pi * turns / turned
            elif np.abs(own[a:b]).max() > np.pi / 2:
                angle[a + 1 : b] = np.nan
    mending.put(site, branch_of(*phasors) if len(rows) == 4 else phasors)
