"""Matches a recording to a grid model, and moves the model to the day's operating point."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...errors import InputError, listed
from ...grid.model import GridModel, real_rows
from ...recordings.cleaning import Signals
from ..steady_state import Levels


@dataclass(frozen=True)
class Match:
    """Rows of ``Signals.voltages`` with their buses and base voltages, and terminals with their
    branch ends. ``strays`` are terminals at a known bus, on a branch that the model lacks."""

    slots: np.ndarray
    buses: np.ndarray
    bases: np.ndarray
    terminals: np.ndarray
    ends: np.ndarray
    strays: list[int]


def match_recording(model: GridModel, signals: Signals, levels: Levels, notes: list[str]) -> Match:
    usable = [i for i in range(len(signals.terminals)) if signals.trusted[i]]
    slot_of = {signals.terminals[i].bus: signals.voltage_of[i] for i in reversed(usable)}
    first_lone = len(signals.voltages) // 2 - len(signals.lone_buses)
    slot_of = {bus: first_lone + k for k, bus in enumerate(signals.lone_buses)} | slot_of
    if absent := sorted(bus for bus in slot_of if bus not in model.position):
        notes.append(f"Measured buses that {model.name} lacks: {listed(absent, 20)}.")
    found = [
        (slot, model.position[b])
        for b, slot in slot_of.items()
        if b in model.position and slot >= 0
    ]
    slots, buses = np.array(found, int).reshape(-1, 2).T
    # A file may give kV to ground, kV between lines, or per unit.
    choices = np.maximum(model.base_kv[buses, None] * [3**-0.5, 1, 0] + [0, 0, 1], 1e-9)
    misfit = np.abs(np.log(np.abs(levels.voltage[slots, None]) / choices))
    bases, fits = choices[np.arange(len(buses)), misfit.argmin(axis=1)], misfit.min(axis=1) < 0.2

    between = defaultdict(list)
    for end, pair in enumerate(zip(model.near.tolist(), model.far.tolist(), strict=True)):
        between[model.buses[pair[0]], model.buses[pair[1]]].append(end)
    ends: dict[int, int] = {}
    strays = []
    for i in (i for i in usable if signals.terminals[i].far_bus):
        terminal = signals.terminals[i]
        free = [e for e in between[terminal.bus, str(terminal.far_bus)] if e not in ends.values()]
        named = [end for end in free if model.circuits[end] == terminal.circuit]
        if free:
            ends[i] = (named or free)[0]
        else:
            strays.append(i)
    if (2 * fits.sum() < len(slot_of) and (signals.voltage_of >= 0).any()) or len(strays) > len(
        ends
    ):
        raise InputError(
            f"{model.name} is not a model of this recording's grid: it has {fits.sum()} of the "
            f"{len(slot_of)} measured buses at their voltage level, and {len(ends)} of "
            f"{len(ends) + len(strays)} measured lines. Give the right model, or its bus numbers "
            "in a channel map."
        )
    if strays:
        names = [signals.terminals[i].name for i in strays]
        notes.append(f"Measured branches that {model.name} lacks: {listed(names)}.")
    if not fits.all():
        names = [model.buses[bus] for bus in buses[~fits]]
        notes.append(f"Buses at another voltage level than in {model.name}: {listed(names)}.")
    terminals, matched = np.array(list(ends.items()), int).reshape(-1, 2).T
    return Match(slots[fits], buses[fits], bases[fits], terminals, matched, strays)


def operating_point(model: GridModel, match: Match, levels: Levels) -> np.ndarray:
    """A robust state estimate, with the model's dispatch as a loose guess for the unmeasured."""
    count, voltage = len(model.buses), model.voltage.copy()
    measured = levels.voltage[match.slots] / match.bases
    power = levels.power[match.terminals] / model.base_mva
    buses, ends = match.buses[np.isfinite(measured)], match.ends[np.isfinite(power)]
    measured, power = measured[np.isfinite(measured)], power[np.isfinite(power)]
    # Angle offsets from the model are unwrapped about their mean, and then followed as they are.
    offsets = measured / voltage[buses]
    measured = np.log(voltage[buses]) + np.log(offsets / np.exp(1j * np.angle(offsets.sum())))
    scheduled = model.injections(voltage)[0]
    slack = 0.2 * model.rating + 0.1 * np.abs(model.load) + 0.3 * np.abs(model.converter) + 0.02
    spread = np.r_[
        np.full(2 * len(buses), 0.003), np.tile(0.02 * np.abs(power) + 0.05, 2), slack, slack,
        np.full(count, 0.05), np.full(count, 10.0),
    ]  # fmt: skip
    identity = sparse.eye_array(2 * count, format="csr")
    state = prior = np.r_[np.log(np.abs(voltage)), np.angle(voltage)]
    for step in range(7):
        (flows, flow_slopes), (injected, slopes) = model.flows(voltage), model.injections(voltage)
        errors = [power - flows[ends], scheduled - injected]
        residual = np.r_[
            measured.real - state[buses], measured.imag - state[count + buses],
            errors[0].real, errors[0].imag, errors[1].real, errors[1].imag, prior - state,
        ]  # fmt: skip
        rows = sparse.vstack([
            identity[np.r_[buses, count + buses]], real_rows(flow_slopes[ends]),
            real_rows(slopes), identity,
        ])  # fmt: skip
        weights = 1 / (spread**2 + (step > 2) * residual**2 / 4)
        weighted = rows.T @ sparse.diags_array(weights)
        state = state + spsolve(sparse.csc_array(weighted @ rows), weighted @ residual)
        state[:count] = np.clip(state[:count], -0.3, 0.3)
        voltage = np.exp(state[:count] + 1j * state[count:])
    return voltage
