"""Sources from the measurements alone: where more energy leaves than arrives.

A measured plant's export is its own. Any other bus, or far end of a line, may only be passing on
what reached it over unmeasured lines. So the unmeasured grid is balanced as one region: what the
plants feed into it accounts for as much that comes out of it, and only an excess is blamed.
"""

from dataclasses import replace

import numpy as np

from ..detection.extraction import Phasors
from ..recordings.signals import Signals
from .admittance import LEAST_RESIDUAL, AdmittanceResiduals, lone_device
from .control_loop import loop_from_terminal
from .energy import Flows
from .nodes import Node
from .source import Source
from .steady_state import SteadyState

# Complex DEF is blended in as the ratio of Q to P swings rises over this range: from a swing of
# angles, where the plain rate is sound, to a swing of voltages.
_Q_OVER_P = (0.3, 1.5)
_MOST_COMPANION = 0.4  # stands for the grid's R/X, loads included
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
# With departures, nodes are ranked by the log of their ratio, and this multiple of the log of their
# share: where a forcing enters it is whole, and everywhere else it is a part.
_SIZE_WEIGHT = 3.0
_ENERGY_WEIGHT, _MOST_ERRORS = 0.7, 4  # added for each standard error of export, up to so many
# Added for a device. It is taken from a bus with one measured line, which is seldom all that it
# has, and twice from a far end.
_DEVICE_ODDS = 1.5
_LOSSES = 0.03  # of the apparent rate: what resistance may add to an export, of either sign
# Below the modes, other plants' governors can supply a swing's energy, and the forced plant then
# takes energy in. So there an import does not clear a device that departs.
_BELOW_MODES_HZ = 0.1
_FEWEST_BUSES = 5  # a transit bus always departs, so it can only stand out among this many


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
    nodes: list[Node],
    residuals: AdmittanceResiduals | None,
) -> list[Source]:
    """The nodes that export energy, most likely first. Weak and fast lines have departures too."""
    rates = _corrected_rates(flows, signals)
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
            control = _control(node, phasors, flows, state)
        if control == "exciter" and not clear:  # a sound exciter can feed another's swing too
            control = None
        sources.append(
            Source(
                bus=node.bus,
                asset=node.kind,
                control=control,
                confidence="high" if clear else "low" if unexplained else "medium",
                evidence=f"The {node.kind} is measured directly, and exports energy. {figures}",
            )
        )
    if residuals is None:
        return sources
    certainty = np.array(export) / np.maximum(np.hypot(errors, _LOSSES * residuals.apparent), 1e-30)
    if phasors.ridge.median_hz < _BELOW_MODES_HZ:
        certainty = np.where([bool(n.kind) for n in nodes], np.maximum(certainty, 0), certainty)
    forced = _departing(nodes, residuals, certainty, rates, signals, phasors.ridge.median_hz)
    if forced is None:
        return sources
    if sources and sources[0].confidence != "low":
        if (sources[0].bus, sources[0].beyond) == (forced.bus, forced.beyond):
            return sources
        return [forced, replace(sources[0], confidence="low", control=None)]
    return [forced]


def _departing(
    nodes: list[Node],
    residuals: AdmittanceResiduals,
    certainty: np.ndarray,
    rates: np.ndarray,
    signals: Signals,
    hz: float,
) -> Source | None:
    """The node that a line's departures and energy flows single out together, if any.

    ``certainty`` is each node's export in standard errors.
    """
    odds = [1 if n.kind else -2 if not n.measured else -(len(n.nearest) == 1) for n in nodes]
    with np.errstate(divide="ignore"):
        scores = np.log(residuals.ratio) + _SIZE_WEIGHT * np.log(residuals.share)
    scores += _ENERGY_WEIGHT * np.clip(certainty, -_MOST_ERRORS, _MOST_ERRORS)
    best = int(np.argmax(scores + _DEVICE_ODDS * np.array(odds)))
    if (alone := lone_device(residuals, nodes, hz)) is not None:
        best = alone  # not its line's far end, which has the same departure and the opposite flow
    elif residuals.ratio[best] < LEAST_RESIDUAL or certainty[best] < -_STANDARD_ERRORS:
        return None
    node = nodes[best]
    if not node.kind and sum(other.measured for other in nodes) < _FEWEST_BUSES:
        return None
    flow = "Its energy flow alone is too small to decide"
    if certainty[best] < -_STANDARD_ERRORS:
        flow = "It takes energy in, as a forced device can"
    found = (
        f"{flow}. Of the power here, "
        f"{residuals.mva[best]:.2g} MVA does not follow the voltage as it does in the noise. "
        f"That is {10 * np.log10(residuals.ratio[best]):.0f} dB above the error of that test. The "
        f"export of energy is {certainty[best]:+.1f} standard errors."
    )
    if node.kind:
        return Source(bus=node.bus, asset=node.kind, evidence=found)
    side = "at this bus or behind an unmeasured branch" if node.measured else "beyond this branch"
    return replace(
        _entry(node, rates, signals, "", "low"), evidence=f"{found} The source is {side}."
    )


def _figures(node: Node, flows: Flows, signals: Signals, export: float, largest: float) -> str:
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
    node: Node, rates: np.ndarray, signals: Signals, figures: str, confidence: str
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


def _control(node: Node, phasors: Phasors, flows: Flows, state: SteadyState) -> str | None:
    own = node.terminals.index(node.nearest[0])
    p, q, u, theta = (x[:, flows.steady] for x in phasors.at(np.array(node.terminals)))
    signs = np.array(node.signs)
    swings = np.array([signs @ p, signs @ q, u[own], theta[own]])
    return loop_from_terminal(complex(node.total(state.power)), swings, phasors.ridge.median_hz)
