"""The cleaned channels, on which all later stages work."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import get_args

import numpy as np

from ..intervals import Spans
from ..transforms.rows import Rows
from .channels import Quantity
from .quality.faults import DataFault
from .quality.floors import FAST_FLOOR, FAST_HZ, TOP_SHARE
from .quality.mending import Limit
from .terminal import Terminal


@dataclass(frozen=True)
class CleanChannel:
    """One row of ``Signals``, made from the recording's row ``source``.

    Times ``scale``, it is in ``unit``. A voltage is ``u = ln V``. ``place`` is its bus, or its own
    name. ``presence`` is its row in ``Signals.presence``. ``level`` is the size of its steady
    value, in the row's own scale. ``terminal`` is the index of its terminal, if it has one.
    """

    name: str
    quantity: Quantity
    unit: str
    scale: float
    place: str
    source: int
    presence: int
    level: float = 1.0
    terminal: int | None = None

    @property
    def is_power(self) -> bool:
        return self.quantity in ("p", "q")

    @property
    def is_voltage(self) -> bool:
        return self.quantity in ("v", "theta")

    @property
    def is_plain(self) -> bool:
        return self.quantity == "signal"


@dataclass(frozen=True, eq=False)
class Signals:
    """The oscillating part of a recording's usable channels, as float32 at a working rate.

    ``values`` has a row for each of ``channels``, with those of one quantity together. Terminals
    that measure the same voltage share its rows: ``voltage_of`` has each one's index among the
    distinct voltages, or -1. ``presence`` is false in long gaps.
    """

    fs: float
    band: tuple[float, float]
    terminals: tuple[Terminal, ...]
    channels: tuple[CleanChannel, ...]
    values: np.ndarray
    voltage_of: np.ndarray
    presence: np.ndarray
    trusted: np.ndarray
    disturbances: Spans
    recorded_fs: float  # the recorder's own rate, about which lines may have folded
    as_recorded: tuple[np.ndarray, ...]  # each row before cleaning, at the recording's rate
    held: Rows  # ``values`` as the backend holds them, for work on all rows
    faults: tuple[DataFault, ...]
    limits: dict[int, Limit]  # of the rows that a fault has left with any
    doubted: np.ndarray  # for each terminal, whether its repair may be wrong

    def rows_of(self, first: Quantity, last: Quantity | None = None) -> slice:
        """The rows of one quantity, or of those from it to another in the order of ``Quantity``."""
        return slice(self._rows[first].start, self._rows[last or first].stop)

    @cached_property
    def _rows(self) -> dict[Quantity, slice]:
        counts, order = Counter(c.quantity for c in self.channels), get_args(Quantity)
        edges = pairwise(accumulate((counts[quantity] for quantity in order), initial=0))
        return {quantity: slice(*own) for quantity, own in zip(order, edges, strict=True)}

    @property
    def power_rows(self) -> slice:
        return self.rows_of("p", "q")

    @property
    def voltage_rows(self) -> slice:
        return self.rows_of("v", "theta")

    @property
    def plain_rows(self) -> slice:
        return self.rows_of("signal")

    @property
    def main_rows(self) -> slice:
        """The powers, or without any the plain signals."""
        return self.power_rows if self.terminals else slice(None)

    @property
    def powers(self) -> np.ndarray:
        """P stacked over Q."""
        return self.values[self.power_rows]

    @property
    def voltages(self) -> np.ndarray:
        """``u`` stacked over theta, once for each distinct voltage."""
        return self.values[self.voltage_rows]

    @property
    def present(self) -> np.ndarray:
        """False in each terminal's long gaps."""
        return self.presence[: len(self.terminals)]

    @cached_property
    def bus_voltages(self) -> dict[str, int]:
        """For each bus with no measured branch, its index among the distinct voltages."""
        voltages = enumerate(self.channels[self.rows_of("v")])
        return {channel.place: index for index, channel in voltages if channel.terminal is None}

    @cached_property
    def terminal_rows(self) -> np.ndarray:
        """The rows of P, Q, u and theta, as ``(quantity, terminal)``. A missing voltage has -1."""
        rows = np.arange(len(self.channels))
        p, q, u, theta = (rows[self._rows[quantity]] for quantity in ("p", "q", "v", "theta"))
        return np.array([p, q, *(np.append(own, -1)[self.voltage_of] for own in (u, theta))])

    def at_terminals(self, by_row: np.ndarray) -> tuple[np.ndarray, ...]:
        """P, Q, u and theta of each terminal, from something with the rows of ``values``.

        Where a terminal has no voltage, the last two mean nothing.
        """
        return tuple(by_row[rows] for rows in self.terminal_rows)

    def recorded(self, rows: Iterable[int], samples: slice | np.ndarray) -> np.ndarray:
        """False in the long gaps of these rows of ``values``."""
        return np.array([self.presence[self.channels[row].presence, samples] for row in rows])

    @cached_property
    def floors(self) -> np.ndarray:
        """For each row, the amplitude under which a swing may be the work of its fault."""
        floors = np.zeros(len(self.channels))
        floors[list(self.limits)] = [limit.floor for limit in self.limits.values()]
        return floors

    def floors_at(self, hz: float) -> np.ndarray:
        if not self.limits:
            return self.floors
        if hz > TOP_SHARE * self.recorded_fs:
            return np.where(self.floors > 0, np.inf, 0)
        return self.floors * (FAST_FLOOR if hz > FAST_HZ else 1)

    @cached_property
    def times(self) -> np.ndarray:
        return np.arange(self.values.shape[1]) / self.fs

    @property
    def end_s(self) -> float:
        return (self.values.shape[1] - 1) / self.fs
