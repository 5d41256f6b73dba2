"""Decides each column's unit, phase and branch, by a channel map or by the file alone."""

from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError, listed
from ...notes import Note
from ..channel import UNITS, Mark, unit_name
from ..merging.timeline import AGAIN, TimeGrid
from ..units.angles import settle_angles
from ..units.couples import find_couples
from ..units.magnitudes import Units, settle_sizes
from ..units.misplaced import misplaced_phasors
from .channel_map import COLUMN_KEYS, UNSETTLED, ChannelMap
from .pairing import Pairing, pair_columns
from .phases import settle_phases
from .plain import choose_signals, settle_signal_units

_EDIT = "run `gpu-sst inspect PATH --write-map FILE`"


@dataclass(frozen=True)
class Interpretation:
    """The whole channel map. ``refusals`` are guesses in it that could change the answer."""

    mapping: ChannelMap
    refusals: tuple[str, ...]
    unsettled: tuple[str, ...]


def interpret(grid: TimeGrid, given: ChannelMap, notes: list[Note]) -> Interpretation:
    given = _by_own_names(grid, given)
    _assign_roles(grid, given)
    units = _given_units(grid, given, notes)
    mapped = {name for branch in given.branches for name in branch.columns()}
    pairable = mapped or set(grid.channels) - set(given.signals or ())
    couples, repeats = find_couples(c for n, c in grid.channels.items() if n in pairable)
    misplaced = misplaced_phasors(grid, couples, units, notes)
    settle_sizes(grid, couples, units, notes)
    settle_angles(grid, couples, units, notes)
    for name in units.impossible:
        units.of.pop(name, None)
    if given.branches:
        pairing, signals = Pairing(list(given.branches)), list(given.signals or ())
    else:
        couples = [c for c in couples if c.first in units.of and (c.second or c.first) in units.of]
        pairing = pair_columns(grid, settle_phases(grid, couples, units), units, notes)
        if repeats := [name for name in repeats if pairing.branches and name.endswith(AGAIN)]:
            pairing.redundant.update(repeats)
            names = (name.removesuffix(AGAIN) for name in repeats)
            notes.append(Note("channel-left-out", f"Left out duplicated columns: {listed(names)}."))
        chosen = given.signals is not None
        signals = (
            list(given.signals or ()) if chosen else choose_signals(grid, pairing, units, notes)
        )
    used = list(dict.fromkeys(n for b in pairing.branches if b.use for n in b.columns()))
    settle_signal_units(grid, [name for name in signals if name not in used], units)
    # Format 1 said that an angle with no unit is in degrees.
    unsettled = tuple(name for name in used if name in units.unsettled and given.format > 1)
    notes += units.notes([name for name in (*used, *signals) if name not in unsettled])
    notes += _what_a_map_adds(signals, bool(pairing.branches)) if given.signals is None else []
    refusals = [misplaced] if misplaced and (mapped or given.signals is None) else []
    if unsettled:
        refusals.append(
            f"{listed(unsettled, 3)} may be in degrees or radians: no label says, and the data do "
            f"not show it. Add [deg] or [rad] to their names, or {_EDIT}, replace each "
            f'"{UNSETTLED}" there, and pass it with --channels.'
        )
    mapping = replace(
        given, branches=tuple(pairing.branches), units=units.of, signals=tuple(signals)
    )
    return Interpretation(mapping, (*refusals, *pairing.refusals), unsettled)


def _what_a_map_adds(signals: list[str], has_branches: bool) -> list[Note]:
    if not signals:
        return []
    gain = "count in the energy flow" if has_branches else "give sizes in MW, and a source"
    return [
        Note(
            "plain-signals",
            f"Searched as plain signals: {listed(signals, 4)}. If any are a branch's voltage and "
            f"its current or power, a channel map that says so would let them {gain}.",
        )
    ]


def _by_own_names(grid: TimeGrid, given: ChannelMap) -> ChannelMap:
    """The map, where it calls a column by its cell in another header row."""
    aliases = {alias: name for name, c in reversed(grid.channels.items()) for alias in c.aliases}
    if not aliases:
        return given

    def own(names: tuple[str, ...]) -> Any:
        return tuple(name if name in grid.values else aliases.get(name, name) for name in names)

    return replace(
        given,
        branches=tuple(
            replace(b, **{key: own(getattr(b, key)) for key in COLUMN_KEYS}) for b in given.branches
        ),
        units=dict(zip(own(tuple(given.units)), given.units.values(), strict=True)),
        signals=given.signals and own(given.signals),
    )


def _assign_roles(grid: TimeGrid, given: ChannelMap) -> None:
    """Make each column what the map uses it as, so that its unit is checked as that."""
    for branch in given.branches[::-1]:
        for key in COLUMN_KEYS:
            names = getattr(branch, key)
            for phase, name in zip("ABC", names, strict=False):
                if channel := grid.channels.get(name):
                    three = len(names) == 3
                    grid.channels[name] = replace(
                        channel, quantity=key, station=branch.bus, group=branch.name,
                        unit=channel.unit if channel.unit in UNITS[key] else None,
                        phase=phase if three else channel.phase if channel.phase in "BC" else "+",
                        mark=Mark(phase, branch.name, branch.name) if three else None,
                    )  # fmt: skip


def _given_units(grid: TimeGrid, given: ChannelMap, notes: list[Note]) -> Units:
    if unknown := [name for name in given.units if name not in grid.values]:
        notes.append(
            Note(
                "channel-map",
                f"The channel map gives units for columns that are absent: {listed(unknown)}.",
            )
        )
    units = Units()
    for name, text in given.units.items():
        if name not in grid.values or text == UNSETTLED:
            continue
        plain = name in (given.signals or ()) or grid.channels[name].quantity not in UNITS
        if not unit_name(text) and not plain:
            known = UNITS[str(grid.channels[name].quantity)]
            raise InputError(f"The unit {text!r} of {name} is unknown. Use {listed(known)}.")
        units.of[name] = unit_name(text) or text
        units.given.add(name)
    return units
