"""Values that were rounded coarsely, or compressed by a historian and filled in again.

What is lost cannot be had back. Each row gets a floor, under which a swing may be the fault's own,
and noise of that size, so that its quiet stretches do not pass for exact ones.
"""

from typing import NamedTuple

import numpy as np

from ...series import median, quantile, rough_quantile, runs, wrapped
from ...severity import LEVELS
from .faults import FaultCode
from .lost_frames import refill, resolution
from .mending import Limit, Mending, Site, branch_of, current_of, noise_for

_PROBES, _PROBE = 3, 160  # stretches of so many samples, in which all sites are screened
_TONE_PER_STEP = 2 / np.pi  # the most that the steps of a staircase make
_TONE_PER_KNOT = 0.6  # of a knot's distance from the line between its neighbours
_UNHIDDEN = 1.2  # the mean square bend, in last digits, under which noise does not hide them
_WORTH_TELLING = 0.3  # of the size at which a swing is minor
_DITHER = 0.5  # of the floor
_FILLED = 0.25  # of the samples, at least, in a compressed series
_SOME_FILLED = 0.1  # likewise, in a second series of its site
_SOME_HELD = 0.02  # likewise, for any other series of that site to get a floor
_ROUNDED_SIZES = 4  # that one step of a converter takes, once it is written in decimals
_STILL = 0.95  # of its samples; a series that holds so many bears out another's compression
_TOP_SHARE = 0.45  # of the rate; steps at every other sample read twice as large near Nyquist
_DIGITS = 2.5  # by which rounding bends a straight line, at most
_SHARP_DIGITS, _SHARP_SHARE = 8.0, 0.3  # such knots stand alone; a smooth curve has none
_FEWEST_KNOTS = 4
_WIDEST_BAND = 0.05  # of a level, or in radians; no historian is set so, but a square wave may be
_LEAST_BAND = 1e-4  # likewise, about a PMU's noise; a series with too few knots shows no band
_FEWEST_STEPS = 4  # that a series spans, likewise
_FINE = 3e-3  # of a level; so small a step is a last digit, however few there are
_ONE_RATE = 0.95  # of the knots, on one lattice
_TOGETHER = 0.9  # of the samples in which any series holds, all do
_WILD = 4.0  # times an angle's usual step, in a line that runs the wrong way round


class _Loss(NamedTuple):
    """Of one series: the largest tone that its filling makes; the share of its samples that a
    compression seems to have made up; the share that are held, for any cause; and those at which its straight lines turn."""

    floor: float = 0.0
    filled: float = 0.0
    held: float = 0.0
    knots: np.ndarray = np.empty(0, int)


def allow_for_coarseness(mending: Mending) -> None:
    if mending.length < _PROBE:
        return
    firsts = (np.arange(_PROBES) + 0.5) / _PROBES * (mending.length - _PROBE)
    probes = (firsts.astype(int)[:, None] + np.arange(_PROBE)).ravel()
    for width in (4, 2, 1):
        sites = [s for s in mending.sites if len(s.rows) == width and s not in mending.inexact]
        if not sites:
            continue
        turns = mending.table.turns[[site.rows[0] for site in sites]]
        screened = mending.measured(sites, probes, _screen)
        for site, turn, (is_suspect, *floors) in zip(sites, turns, screened.tolist(), strict=True):
            if is_suspect and not turn and _compressed(mending, site):
                continue
            if width > 1 and any(floors):
                _set_floors(mending, site, "rounding", np.array(floors))


def _series(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps of all that a historian may have stored, and the level of each.

    For a branch they are P, Q, V and its angle, and the current and its angle.
    """
    values = np.array([*rows, *current_of(*rows)]) if len(rows) == 4 else rows
    steps = np.diff(values)
    levels = np.fmax.reduce(np.abs(values), axis=-1)
    if len(rows) == 4:
        levels[:2] = np.hypot(*levels[:2])
    if len(rows) > 1:
        angles = slice(3 if len(rows) == 4 else 1, None, 2)
        steps[angles], levels[angles] = wrapped(steps[angles]), np.fmax(levels[angles], np.pi)
    return steps, levels


def _screen(rows: np.ndarray) -> np.ndarray:
    """For each site: whether it may be compressed; and the floors of its series, from rounding."""
    steps, levels = _series(rows.reshape(*rows.shape[:2], _PROBES, _PROBE))
    least = resolution(rows) * levels[..., None]
    bends = np.abs(np.diff(steps))
    is_bent = bends > least
    floors, suspect = np.zeros((2, *levels.shape[:2]))
    at = np.nonzero((np.count_nonzero(bends <= least, axis=-1) > _PROBE / 10).any(axis=-1))
    if at[0].size:
        bends, sizes = bends[at], np.abs(steps[at])
        digits = np.where(is_bent[at], bends, np.inf).min(axis=(1, 2), keepdims=True)
        counts, lattice = bends / digits, sizes / digits
        # A last digit is itself a step, or else the signal runs too fast for that.
        is_held = np.mean(sizes <= least[at], axis=(1, 2)) > _FILLED
        is_off = np.abs(lattice - np.rint(lattice)) > 0.1
        has_unit = (np.abs(lattice - 1) < 0.1).any(axis=(1, 2))
        is_calm = (np.mean(counts**2, axis=2) < _UNHIDDEN) & is_bent[at].any(axis=2)
        is_rounded = is_calm.any(axis=1) & ~(is_off & (lattice < 30)).any(axis=(1, 2))
        paths = np.nancumsum(steps[at], axis=2)
        is_wide = np.ptp(paths, axis=2).max(axis=1) > (_FEWEST_STEPS - 0.5) * digits[:, 0, 0]
        is_rounded &= is_wide | (digits[:, 0, 0] < _FINE * levels[at].max(axis=1))
        floors[at] = np.where(is_rounded, _TONE_PER_STEP * digits[:, 0, 0], 0)
        is_sharp = _sharp(counts).any(axis=(1, 2))
        suspect[at] = is_sharp | (is_held & (is_off.any(axis=(1, 2)) | ~has_unit))
    return np.c_[suspect.any(axis=0), floors.T]


def _sharp(counts: np.ndarray) -> np.ndarray:
    """The knots between two straight stretches, from bends in last digits."""
    beside = np.maximum(counts[..., 2:], counts[..., :-2])
    return (counts[..., 1:-1] > _SHARP_DIGITS) & (beside < _DIGITS)


def _compressed(mending: Mending, site: Site) -> bool:
    """Allow for a site's compression, if it has that."""
    rows = np.array(mending.of(site))
    steps, levels = _series(rows)
    noises = resolution(rows) * levels
    losses = [_loss(*each) for each in zip(steps, noises, strict=True)]
    if len(rows) == 4:  # the powers were stored, or the current; the others only follow them
        held = losses[0].held >= max(losses[4].held, _FILLED)
        of_powers = held or (
            losses[0].knots.size and not losses[4].knots.size and losses[5].filled < _FILLED
        )
        derived = slice(4, 6) if of_powers else slice(2)
        losses[derived] = _Loss(), _Loss()
    if (filled := _filled_evenly(losses, mending.length, mending.fs)) is not None:
        refill(mending, site, filled)
        return True
    if len(rows) == 1:
        least, most = 0 * levels, _TONE_PER_STEP * np.ptp(rows[np.isfinite(rows)]) / _FEWEST_STEPS
    else:
        levels[len(rows) - 1 :: 2] = 1
        least, most = _LEAST_BAND * levels, _WIDEST_BAND * levels
    floors, shares, held = np.transpose([loss[:3] for loss in losses])
    shares *= floors < most
    signs = shares > _SOME_FILLED
    # A historian treats all tags alike, while one quantity of a simulation may run straight.
    if shares.max() < _FILLED or np.count_nonzero(signs | (held > _STILL)) < min(2, len(rows)):
        return False
    holds = np.abs(steps[signs]) <= noises[signs, None]
    if len(holds) > 1 and holds.all(axis=0).sum() > _TOGETHER * holds.any(axis=0).sum() > 0:
        # A size and an angle that only change together were rounded as real and imaginary parts.
        _set_floors(mending, site, "rounding", floors * signs)
        return True
    if len(rows) > 1:
        _unwind_wraps(mending, site, steps)
    _set_floors(mending, site, "compression", np.fmax(floors * (floors < most), least))
    return True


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


def _loss(steps: np.ndarray, least: float) -> _Loss:
    sizes, bends = np.abs(steps), np.abs(np.diff(steps))
    moves, held = np.flatnonzero(sizes > least), float(np.mean(sizes <= least))
    if not moves.size:
        return _Loss(held=held)
    counts = bends / bends[bends > least].min(initial=np.inf)
    knots, sharp = np.flatnonzero(counts > _DIGITS) + 1, np.count_nonzero(_sharp(counts))
    if sharp >= max(_FEWEST_KNOTS, _SHARP_SHARE * len(knots)):
        lengths = np.diff(knots, prepend=0, append=len(steps))
        reach = lengths[1:] * lengths[:-1] / (lengths[1:] + lengths[:-1])
        floor = _TONE_PER_KNOT * float(median(bends[knots - 1] * reach))
        return _Loss(floor, float(np.mean(counts <= _DIGITS)), held, knots)
    band = quantile(sizes[moves], 0.25)
    # Rounding makes the same few steps again and again, while each of a deadband's is another.
    usual = sizes[np.abs(sizes / band - 1) < 0.3] / band
    is_band = len(np.unique(usual.round(3))) > min(_ROUNDED_SIZES, len(usual) / 2)
    is_band &= len(moves) >= _FEWEST_KNOTS
    filled = float(np.mean(sizes[moves[0] : moves[-1]] <= least)) if is_band else 0.0
    return _Loss(_TONE_PER_STEP * band * (held > _SOME_HELD), filled, held)


def _unwind_wraps(mending: Mending, site: Site, steps: np.ndarray) -> None:
    """A line from 179 to -179 degrees sweeps the whole circle. Take that turn out of it."""
    rows = mending.of(site)
    phasors = [*rows[2:], *current_of(*rows)] if len(rows) == 4 else rows
    for k, own in zip(range(1, len(phasors), 2), steps[len(rows) - 1 :: 2], strict=True):
        phasors[k] = angle = phasors[k].astype(float)
        for a, b in runs(np.abs(own) > _WILD * rough_quantile(np.abs(own), 0.75)):
            turned = own[a:b].sum()
            if turns := round(turned / (2 * np.pi)):
                path = np.cumsum(own[a:b])
                angle[a + 1 : b + 1] -= path * 2 * np.pi * turns / turned
            elif np.abs(own[a:b]).max() > np.pi / 2:
                angle[a + 1 : b] = np.nan
    mending.put(site, branch_of(*phasors) if len(rows) == 4 else phasors)


def _set_floors(mending: Mending, site: Site, code: FaultCode, floors: np.ndarray) -> None:
    """From the floors of its series. Rounding is told only where it could pass for a swing."""
    rows = mending.of(site)
    levels = np.nan_to_num([abs(rough_quantile(x, 0.5)) for x in rows])
    shares = np.ones(len(rows))
    if len(rows) > 1:
        shares[-2] = levels[-2] or 1
    size, unit, times_minor = floors[0], "", 1.0
    if len(rows) == 4:
        apparent = np.hypot(*levels[:2])
        along, across = floors[2] / shares[2] + floors[4] * levels[2] / apparent, floors[3::2].sum()
        powers = np.nan_to_num(levels[:2] * along + levels[1::-1] * across)
        floors = np.r_[np.maximum(floors[:2], powers), floors[2:4]]
        size, unit = floors[:2].max(), "MVA"
        times_minor = max(size / LEVELS["power"][0], floors[2] / shares[2] / LEVELS["voltage"][0])
    elif len(rows) == 2:
        size, unit = 100 * floors[0] / shares[0], "%"
        times_minor = size / 100 / LEVELS["voltage"][0]
    else:
        unit = mending.table.channels[site.rows[0]].unit
    if code == "rounding" and not times_minor > _WORTH_TELLING:
        return
    mending.tell(code, site, mending.span(), size, unit)
    mending.inexact.add(site)
    for row, x, floor, share in zip(site.rows, rows, floors, shares, strict=True):
        if floor := floor or _LEAST_BAND * share * (np.ptp(x) == 0):
            mending.rows[row] = x + _DITHER * floor * noise_for(x)
            mending.limits[row] = Limit(floor / share, _TOP_SHARE * mending.fs, mending.span())
