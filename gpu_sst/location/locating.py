"""Energy flows, sources and harmonic families for all that was detected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..detection.detection import Detection
from ..detection.extraction import Phasors
from ..detection.rules import DYING_AWAY, FREE_DECAY, NATURAL_MODE
from ..detection.scales import BRIEF_S, FEWEST_CYCLES, alias_hz
from ..detection.shapes import SEEN_SNR
from ..intervals import Spans
from ..notes import Note
from ..recordings.recording import Recording
from ..recordings.signals import Signals
from ..recordings.terminal import station_names
from .admittance import AdmittanceResiduals, measure_residuals
from .balance import Balance
from .coherent import coherent_flows
from .departures import ABOVE_MODES_HZ
from .energy import Flows, measure_flows
from .generator_voltage import VoltageClass, classify_voltages
from .harmonic_families import fundamentals
from .nodes import Node, find_nodes, with_plants
from .signs import examiner
from .source import Source
from .steady_state import SteadyState, steady_state

if TYPE_CHECKING:
    from .model_based.locator import Locator

_FAULT_MARGIN_S = 1.0  # PMUs' filters, and our bridge, spread a fault by less
_PLANT = frozenset({VoltageClass.GENERATOR, VoltageClass.GENERATOR_IF_LINE_TO_LINE})
# What to say of buses that are named as plants under only one reading of their voltage.
_DOUBTS = {
    VoltageClass.GENERATOR_IF_LINE_TO_LINE: "Bus {} was taken for a plant, with its voltage read "
    "as line to line. Phase to ground, it would be too high for a generator.",
    VoltageClass.PER_UNIT: "Bus {} may be a plant, but was not named as one: its voltage is in "
    "per unit, and only the voltage level tells a plant from a transit bus.",
    VoltageClass.AMBIGUOUS: "Bus {} may be a plant, but was not named as one: its voltage is a "
    "generator's if it is line to line, and a network's if it is phase to ground.",
}
_REMEDY = (
    "To settle it, give voltages in kV phase to ground, nominal_kv in a channel map, or the "
    "network's model."
)


@dataclass(frozen=True)
class Finding:
    """All that is known of one detection. ``parent`` indexes the fundamental of a harmonic."""

    detection: Detection
    phasors: Phasors
    flows: Flows
    sources: list[Source]
    parent: int | None

    @property
    def strength(self) -> float:
        """The root of the summed squares of its amplitudes, in MVA."""
        return float(np.hypot(np.linalg.norm(self.flows.mw), np.linalg.norm(self.flows.mvar)))


def locate(
    detections: list[Detection],
    filtered: list[Phasors],
    recording: Recording,
    signals: Signals,
    locator: "Locator | None",
    needed: float | None,
    notes: list[Note],
) -> list[Finding]:
    """Locate each detection that may be independent, then link harmonics to their fundamentals.

    ``needed`` is the significance with which a harmonic may count as an oscillation of its own. It
    is None for the paper's detector, which has no such test, and goes by its rates as filtered.
    """
    base_kv = locator.base_kv if locator else {}
    flows = [measure_flows(*pair, signals) for pair in zip(filtered, detections, strict=True)]
    clear = [_clear_of_faults(tone, signals) for tone in detections]
    if needed is not None:
        flows = [
            coherent_flows(*each, signals) for each in zip(flows, filtered, clear, strict=True)
        ]
    if not signals.terminals:
        if flows:
            notes.append(_no_source("powers and voltages"))
        parents = fundamentals(detections, flows, [[] for _ in flows], needed)
        return list(map(Finding, detections, filtered, flows, [[] for _ in flows], parents))
    sources: list[list[Source]] = [[] for _ in detections]
    doubts: list[list[Note]] = [[] for _ in detections]
    for i, parent in enumerate(fundamentals(detections, flows, None, needed)):
        if parent is not None:  # a harmonic, wherever its energy comes from
            continue
        k = _clearest_of_family(i, detections)
        if not (line := detections[k]).in_branches:
            continue
        state = steady_state(recording, signals, line.ridge.start_s, line.ridge.end_s)
        nodes = find_nodes(signals, np.isfinite(flows[k].rate) & signals.trusted)
        others = detections[:k] + detections[k + 1 :]
        signs = examiner(clear[k], others, signals)
        of_nodes = partial(Balance, filtered[k], flows[k], signals, state, signs, bool(line.nature))
        balance = partial(_measured_sources, of_nodes, signals, state, nodes, base_kv)
        sources[i], doubts[i] = balance(None)
        undecided = not sources[i] or sources[i][0].confidence == "low"
        unsure = undecided or flows[k].weak or line.hz > ABOVE_MODES_HZ
        # While a fault rings, every place departs from what it does in the noise.
        rung = sources[i] and signals.disturbances.widened(_FAULT_MARGIN_S, BRIEF_S).covers(
            np.array(line.ridge.start_s)
        )
        if needed is not None and nodes and unsure and not rung:
            sources[i], doubts[i] = balance(measure_residuals(clear[k], others, signals, nodes))
        # What is held back as rung by noise has no one source for a model's long search to find.
        if locator and not (line.veto and line.veto.code == NATURAL_MODE):
            sources[i] = locator.sources(line.ridge, sources[i])
        if _may_mislead(line, flows[k], signals):
            sources[i] = _uncertain(sources[i], "A fault of the data may have changed the flows.")
    parents = fundamentals(detections, flows, sources, needed)
    notes += [note for i, parent in enumerate(parents) if parent is None for note in doubts[i]]
    notes += _missing_voltages(signals)
    names = station_names(signals.terminals) | (locator.model.names if locator else {})
    sources = [
        [replace(s, name=names.get(s.bus)) for s in _doubted(own, line, signals.recorded_fs)]
        for own, line in zip(sources, detections, strict=True)
    ]
    # Distortion arises all over the grid, but a harmonic's cause is its fundamental's.
    causes = [sources[i if parent is None else parent] for i, parent in enumerate(parents)]
    return list(map(Finding, detections, filtered, flows, causes, parents))


def _clearest_of_family(index: int, detections: list[Detection]) -> int:
    """A fundamental; or if only its harmonics show it, the clearest of those."""
    root = detections[index]
    family = [k for k, tone in enumerate(detections) if root in (tone, tone.parent)]
    return index if root.snr > SEEN_SNR else max(family, key=lambda k: detections[k].snr)


def _clear_of_faults(tone: Detection, signals: Signals) -> Detection:
    """For sums over long stretches: a fault is itself a source, at its own bus."""
    parts = tone.spans - signals.disturbances.widened(_FAULT_MARGIN_S)
    spans = Spans(span for span in parts if span.length * tone.hz > FEWEST_CYCLES)
    return replace(tone, spans=spans) if spans and signals.disturbances else tone


def tentative(sources: list[Source]) -> list[Source]:
    """The sources at low confidence, and with no control loop."""
    return [replace(source, confidence="low", control=None) for source in sources]


def _measured_sources(
    of_nodes: Callable[[list[Node]], Balance],
    signals: Signals,
    state: SteadyState,
    nodes: list[Node],
    base_kv: Mapping[str, float],
    residuals: AdmittanceResiduals | None,
) -> tuple[list[Source], list[Note]]:
    """The sources by energy balance, and a note wherever a doubtful voltage level decides one."""
    classes = classify_voltages(signals, state, base_kv)

    def balance(plant_classes: frozenset[VoltageClass]) -> list[Source]:
        known = with_plants(nodes, state, [found in plant_classes for found in classes])
        return of_nodes(known).sources(residuals)

    sources = balance(_PLANT)
    notes: list[Note] = []
    for doubt in (doubt for doubt in _DOUBTS if doubt in classes):
        doubtful = {t.bus for t, c in zip(signals.terminals, classes, strict=True) if c is doubt}
        other_reading = balance(_PLANT ^ {doubt})
        if other_reading == sources:
            continue
        as_plants = sources if doubt in _PLANT else other_reading
        buses = [s.bus for s in as_plants if s.asset == "generator" and s.bus in doubtful]
        notes += [Note("voltage-level", f"{_DOUBTS[doubt].format(bus)} {_REMEDY}") for bus in buses]
    return sources, notes


def _doubted(sources: list[Source], line: Detection, fs: float) -> list[Source]:
    """The sources at low confidence, if the line may be an alias or a free decay."""
    if line.nature:
        return _negative_dampers(sources, line)
    if alias_hz(line.hz, fs) is not None:
        why = "An alias would have its energy flow reversed, so this is uncertain."
    elif line.doubt and line.doubt.code == DYING_AWAY:
        why = "In a free decay, energy leaves whatever swings most, so this is uncertain."
    else:
        return sources
    return _uncertain(sources, why)


def _uncertain(sources: list[Source], why: str) -> list[Source]:
    return [replace(s, evidence=f"{s.evidence} {why}") for s in tentative(sources)]


def _may_mislead(line: Detection, flows: Flows, signals: Signals) -> bool:
    """Whether what a fault leaves unknown at some terminal could outweigh the largest rate."""
    if not (signals.limits or signals.doubted.any()):
        return False
    sizes, floors = (
        np.array(signals.at_terminals(x)) for x in (abs(line.amplitudes), signals.floors)
    )
    errors = np.pi * line.hz * (sizes * floors[::-1]).sum(axis=0)
    errors += signals.doubted * np.hypot(flows.rate, flows.companion) * 2
    return bool(np.any(errors * np.isfinite(flows.rate) > np.fmax.reduce(np.abs(flows.rate))))


def _negative_dampers(sources: list[Source], mode: Detection) -> list[Source]:
    """What clearly feeds a mode. Energy also comes from what rings it, or struck it."""
    if not sources or (mode.doubt and mode.doubt.code == FREE_DECAY):
        return []
    first, why = sources[0], "It damps this mode negatively, and nothing need be forcing it."
    unstable = mode.nature == "unstable"
    is_clear = first.confidence != "low" and (unstable or first.asset in ("generator", "hvdc"))
    if not (is_clear or (unstable and first.beyond)):  # where its energy enters names no plant
        return []
    return [replace(first, control=None, evidence=f"{first.evidence} {why}")]


def _no_source(lacking: str) -> Note:
    return Note("no-energy-flow", f"No source can be named: energy flow needs {lacking}.")


def _missing_voltages(signals: Signals) -> list[Note]:
    count = int((signals.voltage_of < 0).sum())
    if not count:
        return []
    if count == len(signals.voltage_of):
        return [_no_source("voltage magnitudes and angles")]
    if count == 1:
        return [Note("no-energy-flow", "1 branch has no voltage, so its energy flow is unknown.")]
    text = f"{count} branches have no voltage, so their energy flow is unknown."
    return [Note("no-energy-flow", text)]
