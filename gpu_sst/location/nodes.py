"""The places that energy can leave: measured buses, the far ends of lines, and devices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..recordings.signals import Signals
from .steady_state import SteadyState

_BULK_MW = 10.0  # a low-voltage bus that sends out less may be a feeder
_FEWEST_BUSES = 5  # with two to four, even a clear entry point was wrong one time in twelve


@dataclass
class Node:
    """A measured bus, the far end of lines, or a device; with the terminals that touch it."""

    bus: str
    measured: bool = False
    kind: str | None = None
    terminals: list[int] = field(default_factory=list)
    signs: list[float] = field(default_factory=list)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The net flow out of the node, of a quantity that is given for each terminal."""
        return np.array(self.signs) @ values[self.terminals]

    @property
    def nearest(self) -> list[int]:
        """The terminals at the bus itself, or else the first that looks towards it."""
        own = [i for i, sign in zip(self.terminals, self.signs, strict=True) if sign > 0]
        return own or self.terminals[: None if self.kind else 1]

    @property
    def voltage_at(self) -> int:
        """The position among its terminals of the one whose voltage stands for the node's."""
        return self.terminals.index(self.nearest[0])


def find_nodes(signals: Signals, usable: np.ndarray) -> list[Node]:
    """The nodes that the usable terminals touch."""
    nodes: dict[tuple[str, str], Node] = {}
    ends = {(t.bus, t.far_bus) for t, use in zip(signals.terminals, usable, strict=True) if use}

    def touch(key: tuple[str, str], bus: str, index: int, sign: float) -> Node:
        node = nodes.setdefault(key, Node(bus))
        node.terminals.append(index)
        node.signs.append(sign)
        return node

    for index in np.flatnonzero(usable).tolist():
        terminal = signals.terminals[index]
        if terminal.kind == "machine":
            touch(("bus", terminal.bus), terminal.bus, index, -1).measured = True
            touch(("generator", terminal.bus), terminal.bus, index, 1).kind = "generator"
            continue
        touch(("bus", terminal.bus), terminal.bus, index, 1).measured = True
        if terminal.kind in ("generator", "load", "hvdc"):
            touch((terminal.kind, terminal.bus), terminal.bus, index, -1).kind = terminal.kind
        elif terminal.far_bus is None:
            touch(("beyond", str(index)), terminal.bus, index, -1)
        elif (terminal.far_bus, terminal.bus) not in ends:
            touch(("bus", terminal.far_bus), terminal.far_bus, index, -1)
    return list(nodes.values())


def is_wide(nodes: list[Node]) -> bool:
    """Whether enough buses are measured for a place to stand out among them."""
    return sum(node.measured for node in nodes) >= _FEWEST_BUSES


def with_plants(
    nodes: list[Node], state: SteadyState, at_generator_voltage: Sequence[bool]
) -> list[Node]:
    """A bus at a generator's voltage that sends bulk power out on every branch is a generator."""

    def is_plant(node: Node) -> bool:
        outward = state.power.real[node.terminals] * node.signs
        bulk = outward.min() > 0 and outward.sum() > _BULK_MW
        return node.measured and at_generator_voltage[node.nearest[0]] and bulk

    return [replace(node, kind="generator") if is_plant(node) else node for node in nodes]
