"""Where the channels that a monitor watches are measured, and how they are split into groups."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from ...recordings.channels import ChannelTable, Parts
from ...recordings.recording import Recording
from ...recordings.repairs import IMPOSSIBLE
from ...series import runs

Place = tuple[str, str]  # a bus with its branches, or a plain signal by itself


class ChannelLayout:
    """A table of channels, with the ``places`` at which its rows are measured.

    A place is analysed whole, or its energy would not balance. A map shows the ``mapped_rows``.
    """

    def __init__(self, table: ChannelTable) -> None:
        self.table, self.turns = table, table.turns
        branches = [("bus", terminal.bus) for terminal in table.terminals]
        buses = [("bus", bus) for bus in table.buses]
        signals = [("signal", name) for name, _ in table.signals]
        parts = Parts.of(branches, buses, signals)
        self.places: list[Place] = [place for part in parts for place in part]
        self.place_of = dict(zip(table.owners, self.places, strict=True))
        self.rows_at: defaultdict[Place, list[int]] = defaultdict(list)
        for row, place in enumerate(self.places):
            self.rows_at[place].append(row)
        self.mapped_rows, self.mapped_unit = _mapped(table)

    def __len__(self) -> int:
        return len(self.table)

    def matrix(self, recording: Recording, samples: slice) -> np.ndarray:
        """Some samples in single precision, with angles within a turn and NaN for what is not."""
        rows = recording._copy(samples).astype(float, copy=False)
        rows[~(np.abs(rows) < IMPOSSIBLE)] = np.nan
        return within_a_turn(rows, self.turns).astype(np.float32)

    def rows_of(self, places: Iterable[Place], most: int) -> np.ndarray:
        """The rows of as many of the places as fit, in turn. The first is taken in any case."""
        rows: list[int] = []
        for place in dict.fromkeys(places):
            own = self.rows_at.get(place, [])
            if not rows or len(rows) + len(own) <= most:
                rows += own
        return np.sort(np.array(rows, int))

    def groups(self, most: int) -> list[np.ndarray]:
        """The rows of all places, in as few groups of about that size as hold them."""
        size = len(self) / -(-len(self) // most)
        groups: list[list[int]] = [[]]
        for rows in self.rows_at.values():
            if len(groups[-1]) >= size:
                groups.append([])
            groups[-1] += rows
        return [np.sort(rows) for rows in groups]

    def rows_in(self, earlier: "ChannelLayout") -> np.ndarray:
        """Each row's index in another layout; or -1 if that lacks it, or has it in another unit."""
        rows = self.table.rows_in(earlier.table)
        pairs = zip(self.table.channels, rows, strict=True)
        return np.where([own == earlier.table.channels[row] for own, row in pairs], rows, -1)


def _mapped(table: ChannelTable) -> tuple[slice | np.ndarray, str]:
    """The rows that can be compared, and their unit: powers, frequencies, or the commonest."""
    if table.terminals:
        return slice(table.rows.q.stop), "MW or Mvar"
    units = [channel.unit for channel in table.channels]
    unit = "Hz" if "Hz" in units else Counter(units).most_common(1)[0][0]
    return np.flatnonzero(np.array(units) == unit), unit


def within_a_turn(rows: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The rows, of which those that have a turn are wrapped in place."""
    for first, stop in runs(turns > 0):
        own, turn = rows[first:stop], turns[first:stop, None].astype(rows.dtype)
        own -= turn * np.rint(own / turn)
    return rows
