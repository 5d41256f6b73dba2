"""Sources from the measurements alone: where more energy leaves than arrives.

A measured plant's export is its own. Any other bus, or far end of a line, may only be passing on
what reached it over unmeasured lines. So the unmeasured grid is balanced as one region: what the
plants feed into it accounts for as much that comes out of it, and only an excess is blamed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..detection.detection import Detection
from ..detection.filtering import Phasors
from ..recordings.cleaning import Signals
from .control_loop import loop_from_terminal
from .departure import departures
from .energy import Flows
from .source import Source
from .steady_state import SteadyState

# Complex DEF is blended in as the ratio of Q to P swings rises over this range: from a swing of
# angles, where the plain rate is sound, to a swing of voltages.
_Q_OVER_P = (0.3, 1.5)
_MOST_COMPANION = 0.4  # stands for the grid's R/X, loads included
_BULK_MW = 10.0  # a low-voltage bus that sends out less may be a feeder
_LEAST_EXPORT = 0.05  # of the largest flow; the imbalance of a bus's metering is smaller
# An export counts as unexplained beyond this multiple of what the measured devices feed in, and a
# device's export is ranked at this multiple. Loop flows can exceed what the source supplies.
_UNEXPLAINED_ABOVE, _DEVICE_WEIGHT = 1.3, 2
_MOST_SOURCES = 4  # a longer list names nobody
# Further sources need this share of the first one's export. An entry point needs more than a
# device, since one source's energy often enters over several lines.
_FURTHER_DEVICE, _FURTHER_ENTRY = 0.15, 0.7
# A clear first source leads the runner-up by these factors, and exceeds its own standard error by
# the usual three. The device needs the larger lead because it is then called high confidence.
_DEVICE_LEAD, _ENTRY_LEAD, _STANDARD_ERRORS = 2, 1.5, 3
_DOMINANT = 0.7  # of the largest flow; a device that exports less leaves room for another source
# For a weak line, a standard error of export counts as this much log of a departure. A plant is
# named from this sum, if it leads by this much.
_ENERGY_WEIGHT, _DEPARTS, _DEPARTS_LEAD = 0.7, 2.7, 0.5
_PLANT_ODDS = 1.0  # added for a known plant, and taken from a bus that exports no power
_LEAST_DEPARTURE = 6.0  # one unforced bus in a hundred has as much


@dataclass
class _Node:
    """A measured bus, the far end of lines, or a device; with the terminals that touch it."""

    bus: str
    measured: bool = False
    kind: str | None = None
    terminals: list[int] = field(default_factory=list)
    signs: list[float] = field(default_factory=list)

    def total(self, values: np.ndarray) -> np.ndarray:
        """The net flow out of the node, of a quantity that is given for each terminal."""
        return np.array(self.signs) @ values[self.terminals]


def _corrected_rates(flows: Flows, signals: Signals) -> np.ndarray:
    """Energy rates by complex DEF, and zero at terminals that cannot be used.

    Resistance adds energy of either sign to a swing of voltage. Turning the power by the grid's
    impedance angle takes that out.
    """
    ratio = np.linalg.norm(flows.mvar) / (np.linalg.norm(flows.mw) or 1)
    share = float(np.interp(ratio, _Q_OVER_P, [0.0, _MOST_COMPANION]))
    return np.nan_to_num(flows.rate + share * flows.companion) * signals.trusted


def sources_from_balance(
    phasors: Phasors,
    flows: Flows,
    signals: Signals,
    state: SteadyState,
    at_generator_voltage: Sequence[bool],
    line: Detection,
) -> list[Source]:
    """The nodes that export energy, most likely first."""
    rates = _corrected_rates(flows, signals)
    nodes = _nodes(signals, np.isfinite(flows.rate) & signals.trusted)
    for node in nodes:
        if node.measured and _is_plant(node, state, at_generator_voltage):
            node.kind = "generator"
    export = [float(node.total(rates)) for node in nodes]
    largest = np.abs(rates).max()
    errors = [float(np.linalg.norm(flows.error[node.terminals])) for node in nodes]
    # Among so many places that only pass energy on, noise gives some a large export.
    least = [
        error * (_STANDARD_ERRORS if flows.weak and not node.kind else 1)
        for node, error in zip(nodes, errors, strict=True)
    ]
    candidates = sorted(
        (i for i in range(len(nodes)) if export[i] > max(_LEAST_EXPORT * largest, least[i])),
        key=lambda i: -export[i],
    )
    devices = [i for i in candidates if nodes[i].kind]
    fed = sum(export[i] for i in devices)
    unexplained = [
        i for i in candidates if not nodes[i].kind and export[i] > _UNEXPLAINED_ABOVE * fed
    ]
    ranked = sorted(
        devices + unexplained, key=lambda i: -export[i] * (_DEVICE_WEIGHT if nodes[i].kind else 1)
    )
    sources = []
    for i in ranked[:_MOST_SOURCES]:
        node, first = nodes[i], i == ranked[0]
        if export[i] < (_FURTHER_DEVICE if node.kind else _FURTHER_ENTRY) * export[ranked[0]]:
            continue
        runner_up = max((export[j] for j in ranked if j != i), default=0.0)
        noise = _STANDARD_ERRORS * errors[i]
        figures = _figures(node, flows, signals, export[i], largest)
        if not node.kind:
            clear = first and export[i] > max(_ENTRY_LEAD * runner_up, noise)
            sources.append(_entry(node, rates, signals, figures, "medium" if clear else "low"))
            continue
        clear = first and export[i] > max(_DEVICE_LEAD * runner_up, noise, _DOMINANT * largest)
        control = None
        if node.kind == "generator" and first and not unexplained:
            control = _control(node, phasors, flows, signals, state)
        sources.append(
            Source(
                bus=node.bus,
                asset=node.kind,
                control=control,
                confidence="high" if clear else "low" if unexplained else "medium",
                evidence=f"The {node.kind} is measured directly, and exports energy. {figures}",
            )
        )
    if flows.weak and not (sources and sources[0].confidence == "high"):
        certainty = np.array(export) / np.maximum(errors, 1e-30)
        if forced := _departing(nodes, certainty, line, signals, state):
            same = [source for source in sources if source.bus == forced.bus and not source.beyond]
            return same if same and same[0].confidence != "low" else [forced]
    return sources


def _departing(
    nodes: list[_Node], certainty: np.ndarray, line: Detection, signals: Signals, state: SteadyState
) -> Source | None:
    """The plant that a weak line's departures and energy flows single out together, if any.

    ``certainty`` is each node's export in standard errors.
    """
    own = [[i for i in node.terminals if signals.terminals[i].bus == node.bus] for node in nodes]
    plants = [k for k, node in enumerate(nodes) if node.kind == "generator" or len(own[k]) > 1]
    if not plants:
        return None
    ratios = departures(line, signals, [own[k] for k in plants])
    scores = np.log(np.maximum(ratios, 1)) + _ENERGY_WEIGHT * np.clip(certainty[plants], -3, 3)
    # The bus behind a plant's transformer departs with it.
    scores += [
        _PLANT_ODDS
        if nodes[k].kind
        else 0
        if state.power.real[own[k]].sum() > _BULK_MW
        else -_PLANT_ODDS
        for k in plants
    ]
    best, lead = int(scores.argmax()), np.ptp(np.sort(np.r_[0, scores])[-2:])
    if ratios[best] < _LEAST_DEPARTURE or scores[best] < _DEPARTS or lead < _DEPARTS_LEAD:
        return None
    node = nodes[plants[best]]
    return Source(
        bus=node.bus,
        asset=node.kind,
        confidence="low",
        evidence="The line is too weak for its energy flow alone to decide. The power at this bus "
        f"departs by {10 * np.log10(ratios[best]):.0f} dB from what its voltage gives in the "
        f"noise, and its export of energy is {certainty[plants[best]]:+.1f} standard errors.",
    )


def _nodes(signals: Signals, usable: np.ndarray) -> list[_Node]:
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
    return list(nodes.values())


def _is_plant(node: _Node, state: SteadyState, at_generator_voltage: Sequence[bool]) -> bool:
    """True for a bus at a generator's voltage that sends bulk power out on every branch."""
    own = next(i for i, sign in zip(node.terminals, node.signs, strict=True) if sign > 0)
    outward = state.power.real[node.terminals] * node.signs
    return at_generator_voltage[own] and outward.min() > 0 and outward.sum() > _BULK_MW


def _figures(node: _Node, flows: Flows, signals: Signals, export: float, largest: float) -> str:
    """The node's export as the table of branches gives it, and as it was ranked if that differs."""
    names = [signals.terminals[index].name for index in node.terminals]
    where = f"on {names[0]}" if len(names) == 1 else f"net over {len(names)} branches"
    # The table has four digits, and the words must round as a reader of it would.
    plain, corrected = (f"{float(f'{rate:.4g}'):.3g}" for rate in (node.total(flows.rate), export))
    share = f"{export / largest:.0%} of the largest flow on any branch"
    if plain == corrected:
        return f"That is {plain} MW rad/s {where}, {share}."
    return (
        f"That is {plain} MW rad/s {where}. Sources are ranked after a correction for the grid's "
        f"resistance (complex DEF), which makes it {corrected}, {share}."
    )


def _entry(
    node: _Node, rates: np.ndarray, signals: Signals, figures: str, confidence: str
) -> Source:
    """The source for a node where energy enters what is measured."""
    if node.measured:
        return Source(
            bus=node.bus,
            confidence=confidence,
            evidence="More energy leaves this bus than arrives on its measured branches, so the "
            f"source is at it or behind an unmeasured one. {figures}",
        )
    terminal = signals.terminals[min(node.terminals, key=lambda index: rates[index])]
    far = f", from bus {terminal.far_bus}" if terminal.far_bus else ""
    return Source(
        bus=terminal.bus,
        beyond=terminal.name,
        confidence=confidence,
        evidence=f"Energy comes in from outside what is measured{far}. {figures}",
    )


def _control(
    node: _Node, phasors: Phasors, flows: Flows, signals: Signals, state: SteadyState
) -> str | None:
    own = next(k for k, i in enumerate(node.terminals) if signals.terminals[i].bus == node.bus)
    p, q, u, theta = (x[:, flows.steady] for x in phasors.at(np.array(node.terminals)))
    signs = np.array(node.signs)
    swings = np.array([signs @ p, signs @ q, u[own], theta[own]])
    return loop_from_terminal(complex(node.total(state.power)), swings, phasors.ridge.median_hz)
