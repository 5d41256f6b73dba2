"""Puts time stamps in order, finds their rate, and merges blocks on one even grid."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, listed
from . import limits
from .channel import ANGLES, Block, Channel

_RATES = (1, 2, 4, 5, 6, 10, 12, 12.5, 15, 20, 24, 25, 30, 40, 48, 50, 60, 100, 120, 200, 240)
_ON_GRID = 0.2  # of a step, which allows for stamps rounded to 10 ms at 30 samples/s
_LONGEST_STEADY_S = 10.0  # between the points of a compressed archive
_EMPTIEST = 20  # slots per stamp


@dataclass
class TimeGrid:
    """Evenly sampled columns, by name, in the units of the file."""

    fs: float
    start_s: float
    dated: bool
    channels: dict[str, Channel]
    values: dict[str, np.ndarray]
    layouts: list[str]


@dataclass(frozen=True)
class _Timed:
    block: Block
    rows: np.ndarray | slice
    seconds: np.ndarray
    fs: float
    regular: bool


def merge(blocks: list[Block], notes: list[str]) -> TimeGrid:
    if len({block.dated for block in blocks}) > 1:
        raise InputError(
            "Some files have dates and others only relative times, so they cannot be aligned: "
            f"{listed(dict.fromkeys(block.file for block in blocks))}. Export them alike."
        )
    timed = [_order(block, notes) for block in blocks]
    fs = max((t.fs for t in timed if t.regular), default=0) or max(t.fs for t in timed)
    first, last = min(t.seconds[0] for t in timed), max(t.seconds[-1] for t in timed)
    densest = max(timed, key=lambda t: (t.regular and t.fs == fs, len(t.seconds)))
    start = densest.seconds[0] - round((densest.seconds[0] - first) * fs) / fs
    limits.check(last - start, limits.SPAN_S, "The time span in seconds")
    length = round((last - start) * fs) + 1
    if length > _EMPTIEST * sum(len(t.seconds) for t in timed):
        raise InputError(
            f"The stamps span {last - start:.0f} s, but there are data for little of that. "
            "Give the files of one event, or use `gpu-sst batch` or `gpu-sst scan`."
        )
    names = {channel.name for block in blocks for channel, _ in block.columns}
    limits.check(length * len(names), limits.VALUES, "The number of values")
    grid = TimeGrid(
        fs, start, blocks[0].dated, {}, {}, list(dict.fromkeys(b.layout for b in blocks))
    )
    for item in timed:
        _place(item, grid, length, notes)
    return grid


def _order(block: Block, notes: list[str]) -> _Timed:
    """The rows to use, in order of time, and their rate."""
    seconds, name = block.seconds, block.file
    rows: np.ndarray | slice = slice(None)
    steps = np.diff(seconds)
    if not (steps.size and steps.min() > 0 and steps.max() < 600):
        rows = np.flatnonzero(np.isfinite(seconds))
        filled = np.any([np.isfinite(values) for _, values in block.columns[:20]], axis=0)
        if lost := int(np.sum(filled & ~np.isfinite(seconds))):
            notes.append(f"{name}: dropped {lost} rows whose time cannot be read.")
        if rows.size < 2:
            raise InputError(f"{name} has fewer than two rows with a time. Export it again.")
        rows = _without_strays(rows, seconds[rows], name, notes)
        seconds = _spread_bunches(_across_clock_change(seconds[rows], block, notes), name, notes)
        if (np.diff(seconds) < 0).any():
            notes.append(f"{name}: rows were out of order, and were sorted by time.")
        order = np.argsort(seconds, kind="stable")
        last = np.diff(seconds[order], append=np.inf) > 1e-5
        if repeats := int(np.sum(~last)):
            notes.append(f"{name}: {repeats} time stamps repeat; the last row of each was kept.")
        rows, seconds = rows[order][last], seconds[order][last]
        if len(seconds) < 2:
            raise InputError(f"{name}: all rows have the same time. Export it with exact stamps.")
    return _Timed(block, rows, seconds, *_rate(seconds, block))


def _without_strays(
    rows: np.ndarray, seconds: np.ndarray, name: str, notes: list[str]
) -> np.ndarray:
    """The rows, less the few stamped far from the rest by a clock that was not set."""
    low, high = np.quantile(seconds, [0.05, 0.95], method="nearest")
    margin = max(high - low, 60.0)
    near = (seconds >= low - margin) & (seconds <= high + margin)
    # Rows just before or after a change of the clock are not strays.
    near |= (np.abs(seconds - np.clip(seconds, low, high)) < 3600 + margin) & (np.sum(~near) > 10)
    if not near.all():
        notes.append(f"{name}: dropped {np.sum(~near)} rows stamped far from the others.")
    return rows[near]


def _across_clock_change(seconds: np.ndarray, block: Block, notes: list[str]) -> np.ndarray:
    steps = np.diff(seconds)
    usual = float(np.quantile(np.abs(steps), 0.9)) if steps.size else 0.0
    slack = _LONGEST_STEADY_S if block.sparse else 3 * usual
    jumps = np.flatnonzero(np.abs(np.abs(steps) - 3600) < slack)
    if jumps.size != 1 or not block.dated:
        return seconds
    notes.append(f"{block.file}: the clock changes by an hour; times follow the earlier clock.")
    return seconds - np.sign(steps[jumps[0]]) * 3600 * (np.arange(len(seconds)) > jumps[0])


def _spread_bunches(seconds: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Spread stamps that were rounded to a second or a tenth evenly, by the order of their rows."""
    starts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    if len(starts) > 0.7 * len(seconds) or len(starts) < 4 or (np.diff(seconds) < 0).any():
        return seconds
    counts, tick = np.diff(starts), float(np.median(np.diff(seconds[starts])))
    if tick < 0.09:  # exact stamps on rows that were written twice
        return seconds
    fs = float(min(_RATES, key=lambda rate: abs(rate * tick - counts[1:].mean())))
    even = np.arange(len(seconds)) / fs
    offsets = seconds - even
    if np.ptp(offsets) > 1.05 * tick:
        raise InputError(
            f"{name}: time stamps are bunched, about {counts.mean():.1f} rows to each, and no "
            "sample rate fits them. Export the times with milliseconds."
        )
    notes.append(f"{name}: time stamps are rounded; rows were spread at {fs:g} samples/s.")
    return even + offsets.max()


def _rate(seconds: np.ndarray, block: Block) -> tuple[float, bool]:
    """The lowest usual rate whose grid the stamps lie on, or else one near their own."""
    elapsed, steps = seconds - seconds[0], np.diff(seconds)
    usual = float(np.median(steps))
    mean_rate = (len(seconds) - 1) / elapsed[-1]
    for fs in (*(rate for rate in _RATES if 0.7 < rate * usual < _EMPTIEST), mean_rate):
        if np.mean(np.abs(elapsed * fs - np.rint(elapsed * fs)) < _ON_GRID) > 0.97:
            return float(fs), True
    if block.sparse or (usual <= 1 and steps[steps < 5 * usual].sum() > 0.5 * elapsed[-1]):
        return float(min(_RATES, key=lambda rate: abs(np.log(rate * usual)))), False
    raise InputError(
        f"{block.file}: no sample rate fits its time stamps, whose usual step is {usual:.3g} s. "
        "Export evenly sampled data, with times in seconds or as dates."
    )


def _place(item: _Timed, grid: TimeGrid, length: int, notes: list[str]) -> None:
    block, position = item.block, (item.seconds - grid.start_s) * grid.fs
    slots = np.clip(np.rint(position).astype(int), 0, length - 1)
    aligned = (
        item.regular and item.fs == grid.fs and abs(np.median(position - slots)) < _ON_GRID / 2
    )
    whole = aligned and np.array_equal(slots, np.arange(length))
    scatter = aligned and not block.sparse
    if not (whole or scatter):
        cause = (
            "unevenly sampled" if not item.regular or block.sparse else f"at {item.fs:g} samples/s"
        )
        if not aligned or np.ptp(slots) >= len(slots):
            notes.append(f"{block.file}: data {cause} were interpolated to {grid.fs:g} samples/s.")
    reach = max(2.5 / item.fs, _LONGEST_STEADY_S if block.sparse else 0.5) * grid.fs
    seen: set[str] = set()
    for channel, values in block.columns:
        values = values[item.rows]
        if scatter and not whole:
            placed = np.full(length, np.nan)
            placed[slots] = values
            values = placed
        elif not whole:
            values = _interpolate(channel, slots if aligned else position, values, length, reach)
        while channel.name in seen:
            channel = replace(channel, name=channel.name + " (again)")
        seen.add(channel.name)
        if channel.name in grid.values:
            values = _join(channel, grid, values, block.file)
        grid.channels[channel.name], grid.values[channel.name] = channel, values


def _interpolate(
    channel: Channel, position: np.ndarray, values: np.ndarray, length: int, reach: float
) -> np.ndarray:
    known = np.isfinite(values)
    if channel.quantity in ANGLES or channel.quantity is None:
        period = 2 * np.pi if channel.unit == "rad" else 360.0
        if channel.quantity or np.all(np.abs(values[known]) <= 360):
            values = values.copy()
            values[known] = np.unwrap(values[known], period=period)
    slots = np.arange(length)
    after = np.clip(np.searchsorted(position, slots), 1, len(position) - 1)
    covered = (slots > position[0] - 0.5) & (slots < position[-1] + 0.5)
    covered &= position[after] - position[after - 1] <= reach
    return np.where(covered, np.interp(slots, position, values), np.nan)


def _join(channel: Channel, grid: TimeGrid, values: np.ndarray, file: str) -> np.ndarray:
    """A channel continued by a further file, which may repeat samples where the two meet."""
    earlier = grid.values[channel.name]
    both = np.isfinite(earlier) & np.isfinite(values)
    differ = np.sum(~np.isclose(earlier[both], values[both], rtol=1e-4, atol=1e-4))
    if differ > grid.fs or grid.channels[channel.name].unit != channel.unit:
        raise InputError(
            f"{file} gives {channel.name} other values, or another unit, than another file does "
            "for the same times. Give the files of one event, or use `gpu-sst batch` for many."
        )
    return np.where(np.isfinite(earlier), earlier, values)
