"""A PMU's clock turns its voltage and its currents alike, and so moves an angle but no power."""

import numpy as np

from ...series import median, rough_quantile, wrapped
from .faults import FaultCode
from .mending import Mending, Site, by_bus

_LEAST_JUMP = 1e-3  # radians, or 2.7 microseconds at 60 Hz; the standard allows ten times that
_JUMP_NOISE = 9.0  # times the median of such differences, or six deviations
_SUDDEN = 0.5  # of a jump, by which the steps beside it may differ
_UNMOVED, _POWER_NOISE = 0.1, 7.0  # of a jump, and times the median, that a power or voltage moves
_MOST_JUMPS = 0.1  # of the samples; an angle with more is junk
_AROUND = np.arange(-2, 4)  # the samples whose steps are compared; a jump follows the third
_FEWEST_TEETH = 3
_HIDDEN_TEETH = 3  # in a row, that noise may hide
_LIKE_TEETH = 0.3  # of their median; teeth within that differ by their noise
_BLOCKS, _PER_BLOCK = 32, 12  # in which the angles are compared, and the samples of each
_FEWEST_PMUS = 3  # for a majority
_LEAST_DRIFT = 0.04  # radians
_DRIFT_RATES = (4e-4, 0.1)  # radians a second: from 1 to 270 ppm at 60 Hz
_FEWEST_BLOCKS = 4  # of a drift; a shorter one is a step of the grid
_STRAIGHT = 12.0  # times the rms of what a ramp leaves
_ALONE = 3.0  # times what three quarters of the other PMUs move
_STEADY_FLOW = 0.1  # of a bus's largest flow, by which that may change meanwhile


def mend_clocks(mending: Mending) -> None:
    sites = [site for site in mending.branches if site.rows[3] not in mending.limits]
    found = {site: own for site in sites if (own := _angle_jumps(mending, site)) is not None}
    # Where any power jumps with an angle, the grid has moved.
    of_grid = np.zeros(mending.length, bool)
    for site, (at, sizes) in found.items():
        of_grid[at[_moves_power(mending, site, at, sizes)]] = True
    for site, (at, sizes) in found.items():
        if (own := ~of_grid[at]).any():
            _take_out_jumps(mending, site, at[own], sizes[own])
    _take_out_drifts(mending)


def _sudden(steps: np.ndarray) -> np.ndarray:
    """Each step less the mean of its neighbours, along the last axis."""
    return steps[..., 1:-1] - (steps[..., 2:] + steps[..., :-2]) / 2


def _angle_jumps(mending: Mending, site: Site) -> tuple[np.ndarray, np.ndarray] | None:
    """The first sample after each jump, and its size."""
    theta = mending.rows[site.rows[3]]
    if np.ptp(steps := theta[1:] - theta[:-1]) <= _LEAST_JUMP:
        return None
    steps = wrapped(steps)
    sudden = np.abs(_sudden(steps))
    least = max(_LEAST_JUMP, _JUMP_NOISE * rough_quantile(sudden, 0.5))
    if not (at := np.flatnonzero(sudden[1:-1] > least) + 2).size:
        return None
    near = steps[at[:, None] + _AROUND[:-1]].astype(float)
    sizes = wrapped(_sudden(near)[:, 1])
    beside = np.abs(np.diff(near[:, [0, 1, 3, 4]])).max(axis=1, initial=0)
    kept = (np.abs(sizes) > least) & (beside < _SUDDEN * np.abs(sizes))
    return (at[kept] + 1, sizes[kept]) if 0 < kept.sum() < _MOST_JUMPS * len(theta) else None


def _moves_power(mending: Mending, site: Site, at: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    calm = np.linspace(3, mending.length - 3, 64).astype(int)
    p, q, v, _ = mending.sampled([site], np.r_[at, calm][:, None] + _AROUND - 1)[:, 0]
    moved = np.zeros(len(at), bool)
    for x in (p + 1j * q, v):
        jumps = np.abs(_sudden(np.diff(x))[:, 1] / x[:, 2])
        noise = _POWER_NOISE * rough_quantile(jumps[len(at) :], 0.5)
        moved |= jumps[: len(at)] > np.fmax(noise, _UNMOVED * np.abs(sizes))
    return moved


def _take_out_jumps(mending: Mending, site: Site, at: np.ndarray, sizes: np.ndarray) -> None:
    if len(at) >= _FEWEST_TEETH and abs(np.sign(sizes).sum()) == len(at):
        code: FaultCode = "clock-sawtooth"
        error = _sawtooth(at, sizes, mending.length)
    else:
        code, error = "clock-jump", np.cumsum(np.bincount(at, sizes, mending.length))
    mending.rows[site.rows[3]] = mending.rows[site.rows[3]] - error
    mending.tell(code, site, mending.span(at[0], at[-1]), np.degrees(np.abs(sizes).max()))


def _sawtooth(at: np.ndarray, sizes: np.ndarray, length: int) -> np.ndarray:
    """The drift that each jump corrects. Teeth that noise hid, or that the end cut off, count."""
    period, usual = float(np.median(np.diff(at))), np.median(sizes)
    sizes = np.where(np.abs(sizes / usual - 1) < _LIKE_TEETH, usual, sizes)
    starts, samples = np.r_[at[0] - period, at[:-1]], np.arange(length)
    teeth = list(zip(starts, at, sizes, strict=True))
    if length - at[-1] < (_HIDDEN_TEETH + 1) * period:
        teeth.append((at[-1], at[-1] + np.ceil((length - at[-1]) / period) * period, usual))
    error = np.zeros(length)
    for start, stop, size in teeth:
        count = max(round((stop - start) / period), 1)
        if count > _HIDDEN_TEETH + 1:  # the clock was locked for some of that time
            start, count = stop - period, 1
        own = slice(max(round(start), 0), round(stop))
        error[own] = -size * ((samples[own] - start) * count % (stop - start)) / (stop - start)
    return error


def _take_out_drifts(mending: Mending) -> None:
    """An angle that leaves all others along a straight line, while its bus's flow stays."""
    buses = [[mending.branches[k] for k in own] for own in by_bus(mending, mending.branches)]
    if len(buses) < _FEWEST_PMUS or mending.length < _BLOCKS * _PER_BLOCK:
        return
    at = np.linspace(0, mending.length - 1, _BLOCKS * _PER_BLOCK).astype(int)
    steps = np.diff([mending.rows[own[0].rows[3]][at] for own in buses])
    whole = np.flatnonzero(np.isfinite(steps).all(axis=1))
    if len(whole) < _FEWEST_PMUS:
        return
    steps = wrapped(steps[whole] - steps[whole[0]])
    paths = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))).reshape(len(whole), _BLOCKS, -1)
    paths = paths.mean(axis=2)
    paths -= median(paths.T)
    ranges, middles = np.ptp(paths, axis=1), at.reshape(_BLOCKS, -1).mean(axis=1)
    least = max(_LEAST_DRIFT, _ALONE * np.sort(ranges)[3 * (len(ranges) - 1) // 4])
    for k in np.flatnonzero(ranges > least):
        first, last, size, rest = _best_ramp(paths[k])
        rate = abs(size) * mending.fs / (middles[last] - middles[first])
        p, q, *_ = mending.sampled(own := buses[whole[k]], at)
        flows = (p + 1j * q).reshape(len(own), _BLOCKS, -1).mean(axis=2)
        change = np.abs(flows[:, last] - flows[:, first]).max() / np.abs(flows).max()
        is_clock = _DRIFT_RATES[0] < rate < _DRIFT_RATES[1] and last - first >= _FEWEST_BLOCKS
        if is_clock and abs(size) > _STRAIGHT * rest and change < _STEADY_FLOW:
            ends = middles[[first, last]]
            error = np.interp(np.arange(mending.length), ends, [0, size])
            for site in own:
                mending.rows[site.rows[3]] = mending.rows[site.rows[3]] - error
                mending.tell("clock-drift", site, mending.span(*ends), np.degrees(abs(size)))


def _best_ramp(path: np.ndarray) -> tuple[int, int, float, float]:
    """Its first and last point, its height, and the rms of the rest."""
    first, last = np.triu_indices(len(path), 1)
    ramps = np.clip((np.arange(len(path)) - first[:, None]) / (last - first)[:, None], 0, 1)
    ramps -= ramps.mean(axis=1, keepdims=True)
    sizes = ramps @ path / np.square(ramps).sum(axis=1)
    rests = (path - sizes[:, None] * ramps).std(axis=1)
    best = rests.argmin()
    return int(first[best]), int(last[best]), float(sizes[best]), float(rests[best])
