"""Applies the status words by which a concentrator flags its data as invalid."""

import numpy as np

from ...errors import listed
from ...notes import Note
from ...recordings.terminal import UNNAMED
from ..channel import UNITS, Channel
from .timeline import TimeGrid

_MOST_MASKED = 0.8  # of a column's samples; with more, it counts as without data


def mask_flagged(grid: TimeGrid, keep: bool, notes: list[Note]) -> str | None:
    """Blank one tag, one station, one file's PMU or the whole row. If all is lost, a refusal."""
    stations = {channel.station for channel in grid.channels.values() if channel.quantity in UNITS}
    measured = [c for c in grid.channels.values() if c.quantity not in ("invalid", "bookkeeping")]

    def covers(flag: Channel, channel: Channel) -> bool:
        if flag.group in grid.channels:
            return channel.name == flag.group
        if flag.origin:
            return channel.origin == flag.origin
        return channel.station == flag.station or flag.station not in stations or len(stations) == 1

    flags = [channel for channel in grid.channels.values() if channel.quantity == "invalid"]

    def is_foreign(flag: Channel, bad: np.ndarray) -> bool:
        """Whether it names a PMU that is not in the file, and is not a flag of the whole row."""
        if flag.origin or flag.group in grid.channels or flag.station in ("", UNNAMED):
            return False
        if any(flag.station in own or own in flag.station for own in stations if own):
            return False
        by_name = ":" in flag.name and (len(stations) > 1 or bad.mean() > _MOST_MASKED)
        return by_name or any(other.station in stations for other in flags)

    raised, masked = [], dict[str, np.ndarray]()
    for flag in flags:
        if not (bad := grid.values[name := flag.name] > 0).any():
            continue
        if is_foreign(flag, bad):
            text = f"{name} flags a PMU that has no measurement here, and was passed over."
            notes.append(Note("channel-left-out", text))
            continue
        raised.append(name)
        outcome = "kept as asked" if keep else "masked (--keep-flagged keeps them)"
        notes.append(
            Note(
                "samples-masked",
                f"{name} flags {bad.sum()} samples as invalid. They were {outcome}.",
            )
        )
        for channel in (c for c in measured if not keep and covers(flag, c)):
            masked[channel.name] = masked.get(channel.name, False) | bad
    left = [c for c in measured if c.quantity] or measured
    if masked and all(np.mean(masked.get(c.name, False)) > _MOST_MASKED for c in left):
        return (
            f"Nearly all samples are flagged invalid, by {listed(raised, 4)}. "
            "If they are sound, pass --keep-flagged."
        )
    for name, bad in masked.items():
        grid.values[name] = np.where(bad, np.nan, grid.values[name])
    return None
