"""Pairs voltages with currents and powers into branches, where no channel map does."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import listed
from ...notes import Note
from ...recordings.terminal import UNNAMED, terminal_from_name
from ..channel import UNITS, Channel
from ..formats import isone
from ..merging.timeline import TimeGrid
from ..units.couples import Couple, window
from ..units.magnitudes import Units, typical
from .channel_map import Branch
from .phases import phasor_of
from .power_check import check_power

_KEYS = {
    "vm": ("vm", "va"),
    "vr": ("vr", "vi"),
    "im": ("im", "ia"),
    "ir": ("ir", "ii"),
    "p": ("p", "q"),
}
_LARGEST_PER_UNIT_CURRENT = 300.0  # on 100 MVA; a larger unlabelled current is in amperes


@dataclass
class Pairing:
    """``redundant`` columns say again what a branch says. Reading stops at any of ``refusals``."""

    branches: list[Branch] = field(default_factory=list)
    redundant: set[str] = field(default_factory=set)
    refusals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Measured:
    """A voltage, current or power: one couple, or three phases. ``columns`` has all it came in."""

    couples: list[Couple]
    columns: frozenset[str]

    @property
    def channel(self) -> Channel:
        return self.couples[0].channel

    def keys(self) -> dict[str, Any]:
        first, second = _KEYS[str(self.channel.quantity)]
        return {
            first: tuple(couple.first for couple in self.couples),
            second: tuple(couple.second for couple in self.couples if couple.second),
        }


def pair_columns(grid: TimeGrid, couples: list[Couple], units: Units, notes: list[Note]) -> Pairing:
    voltages, currents, powers = (_measured(couples, kind, notes) for kind in "vip")
    finder, pairing = _VoltageFinder(grid, voltages, powers | currents, units), Pairing()
    stated = {c.group: c.terminal for c in grid.channels.values() if c.terminal}
    orphans, mixed, used = [], [], set()
    for group, flow in (powers | currents).items():
        voltage, current, power = (
            finder.voltage_of(flow.channel),
            currents.get(group),
            powers.get(group),
        )
        if voltage and current and not _in_like_units(grid, voltage, current, units):
            if power is None:
                mixed.append(group)
            current = None
        if not (voltage and current) and not power:
            if voltage is None:
                orphans.append(group)
            continue
        station = (
            voltage.channel.station
            if voltage and voltage in finder.sole and len(powers | currents) > 1
            else flow.channel.station
        )
        terminal = stated.get(group) or terminal_from_name(group, station)
        branch = Branch(group, terminal.bus, terminal.far_bus, terminal.circuit, terminal.kind)
        if group in stated:
            branch = replace(branch, nominal_kv=terminal.nominal_kv)
        carrier = current if voltage and current else powers[group]
        branch = replace(branch, **carrier.keys(), **(voltage.keys() if voltage else {}))
        if group.isdigit() and not voltage and not branch.q:
            branch = replace(branch, name=branch.p[0], bus=branch.p[0])
        if voltage and current and power:
            pairing.refusals += check_power(grid, branch, power.keys(), units, notes)
        pairing.branches.append(branch)
        pairing.redundant.update(*(own.columns for own in (currents.get(group), power) if own))
        used |= {voltage.channel.group} if voltage else set()
    if pairing.branches:
        pairing.redundant.update(*(voltage.columns for voltage in voltages.values()))
        pairing.branches += [
            Branch(group, voltage.channel.station, **voltage.keys())
            for group, voltage in voltages.items()
            if group not in used
        ]
    if finder.guessed:
        notes.append(
            Note(
                "pairing-assumed",
                f"The file does not say which voltage goes with {listed(finder.guessed)}; the "
                "station's first was taken. A channel map can say otherwise.",
            )
        )
    if orphans:
        notes.append(
            Note(
                "channel-left-out",
                f"No branch, for lack of a voltage at their station: {listed(orphans)}.",
            )
        )
    if mixed:
        notes.append(
            Note(
                "channel-left-out",
                f"No branch, as only one of voltage and current is in per unit: {listed(mixed)}. "
                "A channel map can give nominal_kv.",
            )
        )
    if finder.doubts:
        pairing.refusals.append(
            f"The stations of {listed(finder.doubts, 4)} have several different voltages, and the "
            "file does not say which goes with each. Run `gpu-sst inspect PATH --write-map "
            "FILE`, correct vm and va there, and pass it with --channels."
        )
    return pairing


def _measured(couples: list[Couple], kind: str, notes: list[Note]) -> dict[str, _Measured]:
    """By group: the positive sequence, else three phases, else one."""
    groups: defaultdict[str, list[Couple]] = defaultdict(list)
    for couple in couples:
        if couple.kind == kind:
            groups[couple.channel.group].append(couple)
    found, single, other_sequences = {}, [], []
    for group, own in groups.items():
        # Of a phasor that is given in both forms, the polar one is used.
        by_phase = {c.channel.phase: c for c in sorted(own, key=lambda c: not c.polar)[::-1]}
        whole = [phase for phase in "+ABC" if phase in by_phase]
        other_sequences += [
            couple.first for couple in own if couple.channel.phase in "0-" and whole
        ]
        chosen = [by_phase[phase] for phase in (whole if whole == ["A", "B", "C"] else whole[:1])]
        if len({(c.channel.quantity, c.second is None) for c in chosen}) > 1:
            chosen = chosen[:1]
        if chosen:
            columns = (name for couple in own for name in (couple.first, couple.second) if name)
            found[group] = _Measured(chosen, frozenset(columns))
            if len(chosen) == 1 and whole[0] != "+":
                single.append(group)
    if single:
        what = "the power" if kind == "p" else "the positive sequence"
        notes.append(
            Note("pairing-assumed", f"One phase stands in for {what} of: {listed(single)}.")
        )
    if other_sequences:
        notes.append(
            Note(
                "channel-left-out",
                f"Not used for powers, as negative or zero sequence: {listed(other_sequences, 4)}.",
            )
        )
    return found


def _in_like_units(grid: TimeGrid, voltage: _Measured, current: _Measured, units: Units) -> bool:
    """Whether both are in per unit, or neither. A current with no label follows its voltage."""
    per_unit = units.of[voltage.channel.name] == "pu"
    small = typical(grid.values[current.channel.name]) < _LARGEST_PER_UNIT_CURRENT
    if per_unit and small and current.channel.name in units.assumed:
        sizes = [n for n in current.columns if grid.channels[n].quantity != "ia"]
        units.of |= dict.fromkeys(sizes, "pu")
    return per_unit == (units.of[current.channel.name] == "pu")


class _VoltageFinder:
    """Finds each flow's voltage. ``guessed`` flows had a choice; for ``doubts`` it mattered."""

    def __init__(
        self,
        grid: TimeGrid,
        voltages: dict[str, _Measured],
        flows: dict[str, _Measured],
        units: Units,
    ) -> None:
        self.grid, self.voltages, self.units = grid, voltages, units
        self.at_station: defaultdict[str, list[_Measured]] = defaultdict(list)
        for voltage in voltages.values():
            self.at_station[voltage.channel.station].append(voltage)
        self.refused = {
            grid.channels[n].group
            for n in units.impossible
            if grid.channels[n].quantity in ("vm", "vr")
        }
        # The one voltage of one PMU serves all its currents.
        stations = {flow.channel.station for flow in flows.values()}
        all_currents = all(flow.couples[0].kind == "i" for flow in flows.values())
        elsewhere = all_currents and not stations & set(self.at_station)
        one_pmu = len(stations) <= 1 or UNNAMED in voltages or elsewhere
        self.sole = [*voltages.values()] if len(voltages) == 1 and one_pmu else []
        self.guessed: list[str] = []
        self.doubts: list[str] = []

    def voltage_of(self, flow: Channel) -> _Measured | None:
        if flow.group in self.voltages or flow.group in self.refused:
            return self.voltages.get(flow.group)
        choices = self.at_station[flow.station]
        if not choices:
            self.guessed += [flow.group] * len(self.sole)
            return next(iter(self.sole), None)
        if len(choices) > 1 and isone.LAYOUT not in self.grid.layouts:
            # SITE.North.V goes with SITE.North.Line2.I.
            within = [
                v for v in choices if re.match(re.escape(v.channel.group) + r"[\W_]", flow.group)
            ]
            nearest = max(within, key=lambda v: len(v.channel.group), default=None)
            if nearest and nearest.channel.group != nearest.channel.station:
                return nearest
            (self.guessed if self._alike(choices) else self.doubts).append(flow.group)
        return choices[0]

    def _alike(self, voltages: list[_Measured]) -> bool:
        """Whether these are one voltage, measured more than once."""
        rows = window(self.grid.values[voltages[0].channel.name])
        phasors = [
            phasor_of(self.grid, v.couples[0], self.units, rows)
            * UNITS["vm"].get(self.units.of[v.channel.name], 1.0)
            for v in voltages
        ]
        sizes = [typical(np.abs(phasor)) for phasor in phasors]
        apart = [typical(np.angle(phasor * phasors[0].conj())) for phasor in phasors[1:]]
        return not (max(sizes) > 1.1 * min(sizes) or any(gap > np.radians(2) for gap in apart))
