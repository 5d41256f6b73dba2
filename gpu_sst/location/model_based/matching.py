"""Matches a recording's voltages and terminals to a grid model's buses and branches."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, listed
from ...grid.model import GridModel
from ...notes import Note
from ...recordings.signals import Signals
from ..steady_state import SteadyState

# The largest log ratio of a measured voltage to its base. It admits any operating voltage, and is
# under half of log(sqrt(3)), so that kV to ground and between lines cannot both fit.
_LEVEL_TOLERANCE = 0.2
_LEAST_BASE = 1e-9  # stands in for a base of 0 kV, which models give where they know none


@dataclass(frozen=True)
class Match:
    """Where the measurements are in the model.

    The voltages in ``slots`` of ``Signals`` are at ``buses``, whose ``bases`` are in the
    recording's unit. ``terminals`` are at the branch ``ends``. ``unmodelled`` are the terminals of
    lines that the model lacks.
    """

    slots: np.ndarray
    buses: np.ndarray
    bases: np.ndarray
    terminals: np.ndarray
    ends: np.ndarray
    unmodelled: list[int]


def match_recording(
    model: GridModel, signals: Signals, state: SteadyState, notes: list[Note]
) -> Match:
    """Match by bus number, and refuse a model that lacks most of what is measured."""
    usable = [i for i in range(len(signals.terminals)) if signals.trusted[i]]
    slot_of = {signals.terminals[i].bus: signals.voltage_of[i] for i in reversed(usable)}
    slot_of = signals.bus_voltages | slot_of
    if absent := sorted(bus for bus in slot_of if bus not in model.position):
        notes.append(
            Note("model-mismatch", f"Measured buses that {model.name} lacks: {listed(absent, 20)}.")
        )
    found = [
        (slot, model.position[b])
        for b, slot in slot_of.items()
        if b in model.position and slot >= 0
    ]
    slots, buses = np.array(found, int).reshape(-1, 2).T
    # A file may give kV to ground, kV between lines, or per unit.
    choices = np.maximum(model.base_kv[buses, None] * [3**-0.5, 1, 0] + [0, 0, 1], _LEAST_BASE)
    misfit = np.abs(np.log(np.abs(state.voltage[slots, None]) / choices))
    bases, fits = (
        choices[np.arange(len(buses)), misfit.argmin(axis=1)],
        misfit.min(axis=1) < _LEVEL_TOLERANCE,
    )

    ends: dict[int, int] = {}
    unmodelled = []
    for i in (i for i in usable if signals.terminals[i].far_bus):
        terminal = signals.terminals[i]
        between = model.ends_between.get((terminal.bus, str(terminal.far_bus)), [])
        free = [end for end in between if end not in ends.values()]
        named = [end for end in free if model.circuits[end] == terminal.circuit]
        if free:
            ends[i] = (named or free)[0]
        else:
            unmodelled.append(i)
    lacks_buses = 2 * fits.sum() < len(slot_of) and (signals.voltage_of >= 0).any()
    if lacks_buses or len(unmodelled) > len(ends):
        raise InputError(
            f"{model.name} is not a model of this recording's grid: it has {fits.sum()} of the "
            f"{len(slot_of)} measured buses at their voltage level, and {len(ends)} of "
            f"{len(ends) + len(unmodelled)} measured lines. Give the right model, or its bus "
            "numbers in a channel map."
        )
    if unmodelled:
        names = [signals.terminals[i].name for i in unmodelled]
        notes.append(
            Note("model-mismatch", f"Measured branches that {model.name} lacks: {listed(names)}.")
        )
    if not fits.all():
        names = [model.buses[bus] for bus in buses[~fits]]
        notes.append(
            Note(
                "model-mismatch",
                f"Buses at another voltage level than in {model.name}: {listed(names)}.",
            )
        )
    terminals, matched = np.array(list(ends.items()), int).reshape(-1, 2).T
    return Match(slots[fits], buses[fits], bases[fits], terminals, matched, unmodelled)
