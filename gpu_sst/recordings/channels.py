"""The table of a recording's channels: what each row of its matrix holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from .arguments import unique_names
from .terminal import Terminal

T = TypeVar("T")
ByRow = TypeVar("ByRow", np.ndarray, list)
Quantity = Literal["p", "q", "v", "theta", "signal"]
TO_RADIANS = {"rad": 1.0, "deg": np.pi / 180}
# The end of a channel's name, and its unit.
_ELECTRICAL: dict[Quantity, tuple[str, str]] = {
    "p": ("P", "MW"),
    "q": ("Q", "Mvar"),
    "v": ("VM", "kV"),
    "theta": ("VA", "rad"),
}


@dataclass(frozen=True)
class Channel:
    """One row of ``Recording.values``.

    Attributes
    ----------
    name : str
        Its branch's name and ``:P``, ``:Q``, ``:VM`` or ``:VA``; or a plain signal's name.
    quantity : {"p", "q", "v", "theta", "signal"}
        The last is a plain signal, of any quantity.
    unit : str
        MW, Mvar, kV or pu, and rad. A plain signal has its own, or "" if that is not known.
    branch : str or None
        None for a plain signal, and for the voltage of a bus where no branch is measured.

    Examples
    --------
    >>> import gpu_sst
    >>> gpu_sst.Recording.from_power([80, 81], [5, 6], fs=30, names=["Mill"]).channels[1]
    Channel(name='Mill:Q', quantity='q', unit='Mvar', branch='Mill')
    """

    name: str
    quantity: Quantity
    unit: str
    branch: str | None


class Parts(NamedTuple, Generic[T]):
    """Something for each kind of row, in the order of the matrix."""

    p: T
    q: T
    v: T
    theta: T
    bus_v: T
    bus_theta: T
    signals: T

    @classmethod
    def of(cls, branches: T, buses: T, signals: T) -> "Parts[T]":
        """What holds for a branch or a bus holds for each of its rows."""
        return cls(branches, branches, branches, branches, buses, buses, signals)


@dataclass(frozen=True)
class ChannelTable:
    """Four channels for each of the ``terminals``, and two for each of the ``buses`` that have a
    voltage but no measured branch. Each of the plain ``signals`` is a name and a unit."""

    terminals: tuple[Terminal, ...] = ()
    buses: tuple[str, ...] = ()
    signals: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        renamed = zip(self.terminals, unique_names(t.name for t in self.terminals), strict=True)
        terminals = tuple(t if t.name == name else replace(t, name=name) for t, name in renamed)
        object.__setattr__(self, "terminals", terminals)

    @classmethod
    def union(cls, tables: Sequence["ChannelTable"]) -> "ChannelTable":
        """Each name once, as the last table that has it describes it."""
        return cls(
            tuple({t.name: t for table in tables for t in table.terminals}.values()),
            tuple(dict.fromkeys(bus for table in tables for bus in table.buses)),
            tuple(dict(signal for table in tables for signal in table.signals).items()),
        )

    def __len__(self) -> int:
        return self.rows.signals.stop

    @cached_property
    def _owners(self) -> Parts[list[str]]:
        branches, buses = [t.name for t in self.terminals], [f"Bus {bus}" for bus in self.buses]
        return Parts.of(branches, buses, [name for name, _ in self.signals])

    @cached_property
    def _row_of(self) -> list[dict[str, int]]:
        """For each kind of row, by its owner's name."""
        kinds = zip(self._owners, self.rows, strict=True)
        return [dict(zip(owners, rows, strict=True)) for owners, rows in kinds]

    @cached_property
    def owners(self) -> list[str]:
        """For each row, the name of its branch, bus or plain signal."""
        return [name for names in self._owners for name in names]

    @cached_property
    def rows(self) -> Parts[range]:
        edges = accumulate(map(len, self._owners), initial=0)
        return Parts._make(range(first, stop) for first, stop in pairwise(edges))

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """With every voltage in kV. Only its values show one that is in per unit."""
        of_branches = (
            Channel(f"{name}:{tag}", quantity, unit, name)
            for quantity, (tag, unit) in _ELECTRICAL.items()
            for name in self._owners.p
        )
        of_buses = (
            Channel(f"{name}:{tag}", quantity, unit, None)
            for quantity, (tag, unit) in _ELECTRICAL.items()
            if quantity in ("v", "theta")
            for name in self._owners.bus_v
        )
        plain = (Channel(name, "signal", unit, None) for name, unit in self.signals)
        return *of_branches, *of_buses, *plain

    @cached_property
    def turns(self) -> np.ndarray:
        """For each row, a whole turn in its unit if it is an angle, and else zero."""
        return np.array([2 * np.pi / TO_RADIANS.get(c.unit.lower(), np.inf) for c in self.channels])

    def split(self, by_row: ByRow) -> Parts[ByRow]:
        """Views of something that has the table's rows."""
        return Parts._make(by_row[rows.start : rows.stop] for rows in self.rows)

    def subset(self, rows: Iterable[int]) -> "ChannelTable":
        """The table of some rows, which hold whole branches and buses. It keeps their order."""
        rows = list(rows)

        def picked(items: tuple[T, ...], own: range) -> tuple[T, ...]:
            return tuple(items[own.index(row)] for row in rows if row in own)

        return ChannelTable(
            picked(self.terminals, self.rows.p),
            picked(self.buses, self.rows.bus_v),
            picked(self.signals, self.rows.signals),
        )

    def rows_named(self, names: Sequence[str]) -> list[int]:
        """The rows of some branches, buses and plain signals, with each kind in that order."""
        return [row_of[name] for row_of in self._row_of for name in names if name in row_of]

    def rows_in(self, other: "ChannelTable") -> np.ndarray:
        """Each row's place in another table, or -1."""
        kinds = zip(self._owners, other._row_of, strict=True)
        return np.array([row_of.get(name, -1) for owners, row_of in kinds for name in owners], int)
