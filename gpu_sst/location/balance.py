"""Sources from the measurements alone: where more energy leaves than arrives.

A measured plant's export is its own. Any other bus, or far end of a line, may only be passing on
what reached it over unmeasured lines. So the unmeasured grid is balanced as one region: what the
plants feed into it accounts for as much that comes out of it, and only an excess is blamed.
"""

from dataclasses import dataclass, field

import numpy as np

from ..detection.filtering import Phasors
from ..recordings.cleaning import Signals
from .control_loop import loop_from_terminal
from .energy import Flows
from .source import Source
from .steady_state import Levels

_PLANT_KV = 35.0  # the highest voltage of a generator's terminals
_WORTH_NAMING = 0.15  # of the first source's export


@dataclass
class _Node:
    """A measured bus, the far end of lines, or a device; with the terminals that touch it."""

    bus: str
    measured: bool = False
    kind: str | None = None
    terminals: list[int] = field(default_factory=list)
    signs: list[float] = field(default_factory=list)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.array(self.signs) @ values[self.terminals]


def companion_share(flows: Flows) -> float:
    """Complex DEF: turning the power by the lines' impedance angle takes their resistance out.

    It matters only where the oscillation is one of voltage, so it grows with Q against P.
    """
    ratio = np.linalg.norm(flows.mvar) / (np.linalg.norm(flows.mw) or 1)
    return float(np.interp(ratio, [0.3, 1.5], [0.0, 0.4]))


def exports(flows: Flows, signals: Signals) -> np.ndarray:
    return np.nan_to_num(flows.rate + companion_share(flows) * flows.companion) * signals.trusted


def sources_from_balance(
    phasors: Phasors, flows: Flows, signals: Signals, levels: Levels
) -> list[Source]:
    rates = exports(flows, signals)
    nodes = _nodes(signals, levels, np.isfinite(flows.rate) & signals.trusted)
    export = [float(node.total(rates)) for node in nodes]
    largest = np.abs(rates).max()
    errors = [float(np.linalg.norm(flows.error[node.terminals])) for node in nodes]
    candidates = sorted(
        (i for i in range(len(nodes)) if export[i] > max(0.05 * largest, errors[i])),
        key=lambda i: -export[i],
    )
    devices = [i for i in candidates if nodes[i].kind]
    others = [i for i in candidates if not nodes[i].kind]
    fed = sum(export[i] for i in devices)
    unexplained = [i for i in others if export[i] > 1.3 * fed]
    # Meshed lines can carry more than a source feeds in, so a measured device keeps the lead.
    ranked = sorted(devices + unexplained, key=lambda i: -export[i] * (2 if nodes[i].kind else 1))
    sources = []
    for i in ranked[:4]:
        node, first = nodes[i], i == ranked[0]
        if export[i] < (_WORTH_NAMING if node.kind else 0.7) * export[ranked[0]]:
            continue
        rival = max((export[j] for j in ranked if j != i), default=0.0)
        amount = f"{export[i]:.3g} MW rad/s" + " (by complex DEF)" * (companion_share(flows) > 0)
        if not node.kind:
            clear = first and export[i] > 1.5 * rival and export[i] > 3 * errors[i]
            sources.append(_entry(node, rates, signals, amount, "medium" if clear else "low"))
            continue
        clear = first and export[i] > max(2 * rival, 3 * errors[i], 0.7 * largest)
        control = None
        if node.kind == "generator" and first and not unexplained:
            control = _control(node, phasors, flows, signals, levels)
        sources.append(
            Source(
                bus=node.bus,
                asset=node.kind,
                control=control,
                confidence="high" if clear else "low" if unexplained else "medium",
                evidence=f"The {node.kind} is measured directly and exports {amount}, "
                f"{export[i] / largest:.0%} of the largest flow on any branch.",
            )
        )
    return sources


def _nodes(signals: Signals, levels: Levels, usable: np.ndarray) -> list[_Node]:
    nodes: dict[tuple[str, str], _Node] = {}
    ends = {(t.bus, t.far_bus) for t, use in zip(signals.terminals, usable, strict=True) if use}

    def touch(key: tuple[str, str], bus: str, index: int, sign: float) -> _Node:
        node = nodes.setdefault(key, _Node(bus))
        node.terminals.append(index)
        node.signs.append(sign)
        return node

    for index in np.flatnonzero(usable).tolist():
        terminal = signals.terminals[index]
        touch(("bus", terminal.bus), terminal.bus, index, 1).measured = True
        if terminal.kind in ("generator", "load", "hvdc"):
            touch((terminal.kind, terminal.bus), terminal.bus, index, -1).kind = terminal.kind
        elif terminal.far_bus is None:
            touch(("beyond", str(index)), terminal.bus, index, -1)
        elif (terminal.far_bus, terminal.bus) not in ends:
            touch(("bus", terminal.far_bus), terminal.far_bus, index, -1)
    for node in nodes.values():
        if node.measured and _is_plant(node, signals, levels):
            node.kind = "generator"
    return list(nodes.values())


def _is_plant(node: _Node, signals: Signals, levels: Levels) -> bool:
    """A low-voltage bus that sends bulk power out on every measured branch."""
    own = next(i for i, sign in zip(node.terminals, node.signs, strict=True) if sign > 0)
    level = abs(levels.voltage[signals.voltage_of[own]])
    kv = signals.terminals[own].nominal_kv or (level * 3**0.5 if level > 2 else np.inf)
    outward = levels.power.real[node.terminals] * node.signs
    return kv <= _PLANT_KV and outward.min() > 0 and outward.sum() > 10


def _entry(
    node: _Node, rates: np.ndarray, signals: Signals, amount: str, confidence: str
) -> Source:
    if node.measured:
        return Source(
            bus=node.bus,
            confidence=confidence,
            evidence=f"{amount} more leaves this bus than arrives on its measured branches: the "
            "source is at it, or behind one of its unmeasured branches.",
        )
    terminal = signals.terminals[min(node.terminals, key=lambda index: rates[index])]
    far = f", from bus {terminal.far_bus}" if terminal.far_bus else ""
    return Source(
        bus=terminal.bus,
        beyond=terminal.name,
        confidence=confidence,
        evidence=f"{amount} comes in from outside what is measured{far}.",
    )


def _control(
    node: _Node, phasors: Phasors, flows: Flows, signals: Signals, levels: Levels
) -> str | None:
    own = next(k for k, i in enumerate(node.terminals) if signals.terminals[i].bus == node.bus)
    p, q, u, theta = (x[:, flows.steady] for x in phasors.at(np.array(node.terminals)))
    signs = np.array(node.signs)
    swings = np.array([signs @ p, signs @ q, u[own], theta[own]])
    return loop_from_terminal(complex(node.total(levels.power)), swings, phasors.ridge.median_hz)
