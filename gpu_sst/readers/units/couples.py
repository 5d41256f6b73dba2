"""Matches the two columns of each phasor, and of each power."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..channel import HALVES, Channel
from ..merging.timeline import TimeGrid

_FIRST_HALF = {quantity: pair[0] for pair in HALVES for quantity in pair}
_LOOKED_AT = 3000  # samples, which settle a unit as well as all would


@dataclass(frozen=True)
class Couple:
    """Magnitude and angle, real and imaginary part, or P and Q. A P may stand alone.

    ``channel`` is the first column's, and gives the group and the phase of both.
    """

    channel: Channel
    second: str | None

    @property
    def first(self) -> str:
        return self.channel.name

    @property
    def kind(self) -> str:
        """v, i or p."""
        return str(self.channel.quantity)[0]

    @property
    def polar(self) -> bool:
        return self.channel.quantity in ("vm", "im")

    def halves(self, grid: TimeGrid) -> tuple[np.ndarray, np.ndarray]:
        """The first samples of both columns, as they are in the file."""
        first = grid.values[self.first]
        rows = window(first)
        return first[rows], grid.values[self.second][rows] if self.second else 0 * first[rows]


def window(values: np.ndarray) -> slice:
    """The first samples of a column, from where it has data."""
    start = 0 if abs(values[0]) > 0 else int(np.argmax(np.abs(values) > 0))
    return slice(start, start + _LOOKED_AT)


def find_couples(channels: Iterable[Channel]) -> tuple[list[Couple], list[str]]:
    """The couples, and the names of columns that repeat another one's meaning."""
    found: defaultdict[tuple[str, ...], dict[bool, Channel]] = defaultdict(dict)
    repeats = []
    for channel in channels:
        if first := _FIRST_HALF.get(channel.quantity or ""):
            mark = channel.mark.text if channel.mark and channel.stem == channel.group else ""
            halves = found[first, channel.station, channel.group, channel.phase, mark]
            if halves.setdefault(channel.quantity == first, channel) is not channel:
                repeats.append(channel.name)
    # One name may have a word that the other lacks, as the unit A of Current_Mag_A.
    unmatched: defaultdict[tuple[str, ...], list[dict[bool, Channel]]] = defaultdict(list)
    for (first, _, _, phase, _), halves in found.items():
        if len(halves) == 1:
            unmatched[first, next(iter(halves.values())).stem, phase].append(halves)
    for one, other in (own for own in unmatched.values() if len(own) == 2):
        if len(both := one | other) == 2 and not both[False].mark:
            one.update({True: _as_stem(both[True], both[False]), False: both[False]})
            other.clear()
    return [
        Couple(halves[True], halves[False].name if False in halves else None)
        for (first, *_), halves in found.items()
        if True in halves and (False in halves or first == "p")
    ], repeats


def _as_stem(first: Channel, second: Channel) -> Channel:
    return replace(first, station=second.station, group=second.group, mark=None)
