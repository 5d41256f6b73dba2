"""The channels that a monitor watches, as the rows of one matrix."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np

from ...recordings.cleaning import TO_RADIANS
from ...recordings.recording import BusVoltages, PlainSignals, Recording
from ...series import runs

_IMPOSSIBLE = 1e12  # no measurement is so large: it is a code for a missing one
Place = tuple[str, str]  # a bus with its branches, or a plain signal by itself


def layout_of(recording: Recording) -> tuple[tuple, ...]:
    """Equal for two recordings of the same channels."""
    lone, plain = recording._lone_voltages, recording._plain
    signals = tuple(zip(plain.names, plain.units, strict=True)) if plain else ()
    return recording._terminals, lone.buses if lone else (), signals


class ChannelLayout:
    """Rows for P, Q, V and theta of the branches, V and theta of other buses, and plain signals.

    ``keys`` name the rows, ``turns`` has a whole turn of each angle and else zero, and ``places``
    says where each is measured. A place is analysed whole, or its energy would not balance.
    """

    def __init__(self, recording: Recording) -> None:
        self.key = self.terminals, self.buses, self.signals = layout_of(recording)
        self.keys = [(kind, t.name) for kind in ("p", "q", "v", "theta") for t in self.terminals]
        self.keys += [(kind, bus) for kind in ("bus v", "bus theta") for bus in self.buses]
        self.keys += [(f"signal {unit}", name) for name, unit in self.signals]
        self.places: list[Place] = [("bus", terminal.bus) for terminal in self.terminals] * 4
        self.places += [("bus", bus) for bus in self.buses] * 2
        self.places += [("signal", name) for name, _ in self.signals]
        count, lone = len(self.terminals), len(self.buses)
        self._edges = np.cumsum([count] * 4 + [lone] * 2)
        self.turns = np.repeat([0, 0, 0, 2 * np.pi, 0, 2 * np.pi], [count] * 4 + [lone] * 2)
        self.turns = np.append(
            self.turns, [2 * np.pi / TO_RADIANS.get(u.lower(), np.inf) for _, u in self.signals]
        )
        self.rows_at: defaultdict[Place, list[int]] = defaultdict(list)
        for row, place in enumerate(self.places):
            self.rows_at[place].append(row)
        self.place_of = {f"Bus {bus}": ("bus", bus) for bus in self.buses}
        self.place_of |= {t.name: ("bus", t.bus) for t in self.terminals}
        self.place_of |= {name: ("signal", name) for name, _ in self.signals}

    def __len__(self) -> int:
        return len(self.keys)

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        """P, Q, V, theta, the other buses' V and theta, and the plain signals."""
        return np.split(rows, self._edges)

    def matrix(self, recording: Recording, samples: slice) -> np.ndarray:
        """Some samples in single precision, with angles within a turn and NaN for what is not."""
        parts = [recording.p, recording.q, recording.v, recording.theta]
        if self.buses and (lone := recording._lone_voltages):
            parts += [lone.v, lone.theta]
        if plain := recording._plain:
            parts.append(plain.values)
        rows = np.concatenate([part[:, samples] for part in parts], dtype=float)
        rows[~(np.abs(rows) < _IMPOSSIBLE)] = np.nan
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
        """Each row's index in another layout, or -1."""
        index = {key: row for row, key in enumerate(earlier.keys)}
        return np.array([index.get(key, -1) for key in self.keys])

    def recording(
        self,
        rows: np.ndarray,
        values: np.ndarray,
        fs: float,
        recorded_fs: float,
        start: datetime | None,
    ) -> Recording:
        """The recording that these ``values`` of the ``rows`` of whole places make."""
        cuts = np.searchsorted(rows, self._edges)
        p, q, v, theta, bus_v, bus_theta, plain = np.split(values, cuts)
        own = np.split(rows, cuts)

        def picked(items: Sequence, part: int) -> tuple:
            return tuple(items[row] for row in own[part] - (part and self._edges[part - 1]))

        names, units = zip(*picked(self.signals, 6), strict=True) if len(plain) else ((), ())
        return Recording(
            p, q, v, theta, fs, picked(self.terminals, 0), start, _label="live stream",
            _lone_voltages=BusVoltages(picked(self.buses, 4), bus_v, bus_theta),
            _plain=PlainSignals(names, units, plain) if names else None, _recorded_fs=recorded_fs,
        )  # fmt: skip


def within_a_turn(rows: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The rows, of which those that have a turn are wrapped in place."""
    for first, stop in runs(turns > 0):
        own, turn = rows[first:stop], turns[first:stop, None].astype(rows.dtype)
        own -= turn * np.rint(own / turn)
    return rows
