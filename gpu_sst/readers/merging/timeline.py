"""Merges blocks on one even grid of times."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...notes import Note
from ..channel import ANGLES, Channel
from ..files import limits
from .sampling import EMPTIEST, LONGEST_STEADY_S, ON_GRID, Timed
from .wraps import wrap_unit

AGAIN = " (again)"  # ends the name of a column that has an earlier one's
_PERIODS = {"deg": 360.0, "rad": 2 * np.pi}


@dataclass
class TimeGrid:
    """Evenly sampled columns, by name, in the units of the file.

    ``files`` has each one's first file. ``wrapping`` has the unit of each angle that was unwrapped
    to be interpolated, as its wraps showed it.
    """

    fs: float
    start_s: float
    dated: bool
    channels: dict[str, Channel]
    values: dict[str, np.ndarray]
    layouts: list[str]
    files: dict[str, str] = field(default_factory=dict)
    wrapping: dict[str, str] = field(default_factory=dict)


def merge(timed: list[Timed], notes: list[Note]) -> TimeGrid:
    blocks = [item.block for item in timed]
    fs = max((t.fs for t in timed if t.regular), default=0) or max(t.fs for t in timed)
    first, last = min(t.span[0] for t in timed), max(t.span[1] for t in timed)
    densest = max(timed, key=lambda t: (t.regular and t.fs == fs, len(t.block.seconds)))
    start = densest.span[0] - round((densest.span[0] - first) * fs) / fs
    limits.check(last - start, limits.SPAN_S / min(fs, 1), "The time span in seconds")
    length = round((last - start) * fs) + 1
    if length > EMPTIEST * sum(len(block.seconds) for block in blocks):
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


def _place(item: Timed, grid: TimeGrid, length: int, notes: list[Note]) -> None:
    block, position = item.block, (item.block.seconds - grid.start_s) * grid.fs
    slots = np.clip(np.rint(position).astype(int), 0, length - 1)
    aligned = item.regular and item.fs == grid.fs and abs(np.median(position - slots)) < ON_GRID / 2
    whole = aligned and np.array_equal(slots, np.arange(length))
    scatter = aligned and not block.sparse
    if not (whole or scatter):
        cause = (
            "unevenly sampled" if not item.regular or block.sparse else f"at {item.fs:g} samples/s"
        )
        if not aligned or np.ptp(slots) >= len(slots):
            notes.append(
                Note(
                    "interpolated",
                    f"{block.file}: data {cause} were interpolated to {grid.fs:g} samples/s.",
                )
            )
    reach = max(2.5 / item.fs, LONGEST_STEADY_S if block.sparse else 0.5) * grid.fs
    seen: set[str] = set()
    for channel, values in block.columns:
        while channel.name in seen:
            channel = replace(channel, name=channel.name + AGAIN)
        seen.add(channel.name)
        if scatter and not whole:
            placed = np.full(length, np.nan)
            placed[slots] = values
            values = placed
        elif not whole:
            if channel.quantity in (*ANGLES, None) and (unit := wrap_unit(values)):
                grid.wrapping[channel.name], known = unit, np.isfinite(values)
                values = values.copy()
                values[known] = np.unwrap(values[known], period=_PERIODS[unit])
            values = _interpolate(slots if aligned else position, values, length, reach)
        if channel.name in grid.values:
            values = _join(channel, grid, values, block.file)
        grid.channels[channel.name], grid.values[channel.name] = channel, values
        grid.files.setdefault(channel.name, block.file)


def _interpolate(position: np.ndarray, values: np.ndarray, length: int, reach: float) -> np.ndarray:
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
    if channel.quantity in ("bookkeeping", "invalid"):
        return np.fmax(earlier, values)
    if differ > max(grid.fs, 1) or grid.channels[channel.name].unit != channel.unit:
        raise InputError(
            f"{file} gives {channel.name} other values, or another unit, than another file does "
            "for the same times. Give the files of one event, or use `gpu-sst batch` for many."
        )
    return np.where(np.isfinite(earlier), earlier, values)
