"""Applies the status words by which a concentrator flags its data as invalid."""

import numpy as np

from ...errors import listed
from ...notes import Note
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

    raised, masked = [], dict[str, np.ndarray]()
    for name, flag in grid.channels.items():
        if flag.quantity != "invalid" or not (bad := grid.values[name] > 0).any():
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
