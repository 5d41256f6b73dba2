"""Pairs columns into branches from their names, where no channel map does."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..errors import listed
from ..recordings.terminal import terminal_from_name
from .channel import UNITS
from .channel_map import Branch
from .formats import isone
from .timeline import TimeGrid
from .units import typical


@dataclass(frozen=True)
class Pairing:
    """``doubts`` are guesses that could change the answer, so reading stops at them."""

    branches: tuple[Branch, ...]
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class _Pair:
    """The magnitude and angle columns of a phasor, or P and Q."""

    station: str
    group: str
    first: tuple[str, ...]
    second: tuple[str, ...]


def pair_columns(grid: TimeGrid, units: dict[str, str], notes: list[str]) -> Pairing:
    voltages, currents, powers = (
        _pairs(grid, units, keys, notes) for keys in (("vm", "va"), ("im", "ia"), ("p", "q"))
    )
    at_station: defaultdict[str, list[_Pair]] = defaultdict(list)
    for pair in voltages.values():
        at_station[pair.station].append(pair)
    refused = {
        c.group for c in grid.channels.values() if c.quantity == "vm" and c.name not in units
    }
    stated = {c.group: c.terminal for c in grid.channels.values() if c.terminal}
    branches, guessed, orphans = [], [], []
    doubts: list[str] = []
    for group, flow in (powers | currents).items():
        choices = [voltages[group]] if group in voltages else at_station[flow.station]
        if not choices and len(voltages) == 1 and len({f.station for f in currents.values()}) <= 1:
            choices = list(voltages.values())
            guessed.append(group)
        elif len(choices) > 1 and isone.LAYOUT not in grid.layouts:
            (guessed if _alike(choices, grid, units) else doubts).append(group)
        if group in refused and group not in voltages:
            choices = []
        terminal = stated.get(group) or terminal_from_name(group, flow.station)
        branch = Branch(group, terminal.bus, terminal.far_bus, terminal.circuit, terminal.kind)
        if group in stated:
            branch = replace(branch, nominal_kv=terminal.nominal_kv)
        if choices:
            branch = replace(branch, vm=choices[0].first, va=choices[0].second)
        if choices and group in currents:
            branches.append(replace(branch, im=flow.first, ia=flow.second))
        elif group in powers:
            branches.append(replace(branch, p=powers[group].first, q=powers[group].second))
        else:
            orphans.append(group)
    if guessed:
        notes.append(
            f"The file does not say which voltage goes with {listed(guessed)}; the station's first "
            "was taken. A channel map can say otherwise."
        )
    if orphans:
        notes.append(f"Left out, for lack of a voltage at their station: {listed(orphans)}.")
    used = {branch.vm for branch in branches}
    branches += [
        Branch(pair.group, pair.station, vm=pair.first, va=pair.second)
        for pair in voltages.values()
        if pair.first not in used
    ]
    return Pairing(tuple(branches), tuple(doubts))


def _pairs(
    grid: TimeGrid, units: dict[str, str], keys: tuple[str, str], notes: list[str]
) -> dict[str, _Pair]:
    found: defaultdict[tuple[str, str], dict[tuple[str, str], str]] = defaultdict(dict)
    repeats = []
    for name, channel in grid.channels.items():
        if channel.quantity in keys and name in units:
            parts = found[channel.station, channel.group]
            if parts.setdefault((channel.phase, channel.quantity), name) != name:
                repeats.append(name.removesuffix(" (again)"))
    pairs, single, incomplete, other_sequences = {}, [], [], []
    for (station, group), parts in found.items():
        whole = [p for p in "+ABC" if (p, keys[0]) in parts and (p, keys[1]) in parts]
        phases = whole if whole == ["A", "B", "C"] else whole[:1]
        other_sequences += [
            n for (phase, key), n in parts.items() if phase in "0-" and key == keys[0]
        ]
        if phases:
            first, second = (tuple(parts[phase, key] for phase in phases) for key in keys)
            pairs[group] = _Pair(station, group, first, second)
            single += [group] if phases in (["A"], ["B"], ["C"]) else []
        elif ("+", "p") in parts:
            pairs[group] = _Pair(station, group, (parts["+", "p"],), ())
        else:
            incomplete += [name for (phase, _), name in parts.items() if phase not in "0-"]
    for names, text in (
        (repeats, "Left out duplicated columns"),
        (single, "One phase stands in for the positive sequence of"),
        (incomplete, "Left out, as the other half of the phasor or power is missing"),
        (other_sequences, "Left out as negative or zero sequence"),
    ):
        if names:
            notes.append(f"{text}: {listed(names)}.")
    return pairs


def _alike(voltages: list[_Pair], grid: TimeGrid, units: dict[str, str]) -> bool:
    """Whether these are one voltage, measured more than once."""

    def column(names: tuple[str, ...], quantity: str) -> np.ndarray:
        return grid.values[names[0]] * UNITS[quantity].get(units[names[0]], 1.0)

    sizes = [typical(column(pair.first, "vm")) for pair in voltages]
    angles = [column(pair.second, "va") for pair in voltages]
    apart = [typical(np.angle(np.exp(1j * (angle - angles[0])))) for angle in angles[1:]]
    return not (max(sizes) > 1.1 * min(sizes) or any(gap > np.radians(2) for gap in apart))
