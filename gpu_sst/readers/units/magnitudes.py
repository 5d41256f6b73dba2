"""Settles the unit of each magnitude, power and frequency, and sets aside the impossible."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...errors import listed
from ...notes import Note
from ...recordings.voltage_levels import HIGHEST_KV, near_level
from ..channel import ANGLES, UNITS, Channel
from ..formats import jsis
from ..merging.timeline import TimeGrid
from .couples import Couple

# The largest believable size, in kV, amperes and MW. A model's equivalent plant sets the last two.
_LARGEST = {"v": HIGHEST_KV, "i": 2e6, "p": 2e5, "q": 2e5}
_LARGEST_PER_UNIT = {"v": 3.0, "i": 2e3, "p": 2e3, "q": 2e3}
_SMALLEST_UNIT = {"v": "V", "i": "A", "p": "W", "q": "var", "f": "mHz"}
_WECC_LEVELS_KV = (13.8, 34.5, 69, 115, 138, 161, 230, 345, 500, 765)
_TRANSMISSION_KV, _LEAST_AMPERES = 50.0, 10.0  # to ground; a line's own charging draws more


@dataclass
class Units:
    """The unit of each usable column, and how it came by it.

    Those ``given`` by a channel map are not questioned. The ``assumed`` ones rest on no label and
    no proof. ``shown`` says how the data gave a unit that the label did not. ``unsettled`` angles
    may be in either unit, and ``impossible`` columns are not used.
    """

    of: dict[str, str] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)
    assumed: set[str] = field(default_factory=set)
    shown: dict[str, str] = field(default_factory=dict)
    unsettled: set[str] = field(default_factory=set)
    impossible: set[str] = field(default_factory=set)

    def settle(self, channel: Channel, unit: str, proof: str) -> None:
        self.of[channel.name] = unit
        self.assumed.discard(channel.name)
        if unit != channel.unit:
            label = f" and not in {channel.unit} as labelled" if channel.unit else ""
            self.shown[channel.name] = f"In {unit}{label}, {proof}"

    def notes(self, used: list[str]) -> list[Note]:
        """How those of the ``used`` columns that lack a sound label got their units."""
        told = defaultdict(list)
        for name in used:
            if name in self.shown:
                told[self.shown[name] + ": {}."].append(name)
            elif name in self.assumed:
                told[
                    f"Taken to be in {self.of[name]}: {{}}. A channel map can say otherwise."
                ].append(name)
        return [
            Note("unit-assumed", text.replace("{}", listed(names, 4)))
            for text, names in told.items()
        ]


def typical(values: np.ndarray) -> float:
    """The median size of a sample of the values, or NaN."""
    sample = values[:: max(1, len(values) // 101)]
    sample = np.sort(np.abs(sample[np.isfinite(sample) & (sample != 0)]))
    return float(sample[len(sample) // 2]) if sample.size else np.nan


def settle_sizes(grid: TimeGrid, couples: list[Couple], units: Units, notes: list[Note]) -> None:
    """Give every understood column but the angles a unit, from its label and its size."""
    sizes = {
        name: typical(grid.values[name])
        for name, channel in grid.channels.items()
        if channel.quantity in UNITS and channel.quantity not in ANGLES and name not in units.given
    }
    for couple in couples:  # either part of a phasor, or a Q, may be small by chance
        if not couple.polar and couple.first in sizes and couple.second in sizes:
            one, other = couple.first, str(couple.second)
            if couple.kind != "p" or not grid.channels[other].unit:
                sizes[other] = np.fmax(sizes[one], sizes[other])
            if couple.kind != "p":
                sizes[one] = sizes[other]
    alike = defaultdict(list)
    for name in sizes:
        channel = grid.channels[name]
        alike[grid.files[name], str(channel.quantity)[0], channel.unit].append(channel)
    for (_, kind, label), channels in alike.items():
        own = [sizes[channel.name] for channel in channels]
        if label is None:
            _unlabelled(channels, own, units)
            continue
        # A label that is too large for most of its columns is wrong, and else those columns are.
        fits = [
            believable(str(c.quantity), label, size) for c, size in zip(channels, own, strict=True)
        ]
        main = [fit for fit, channel in zip(fits, channels, strict=True) if channel.phase in "+ABC"]
        smallest = _SMALLEST_UNIT.get(kind, label) + "-LL" * label.endswith("-LL")
        relabelled = 2 * sum(main or fits) < len(main or fits) and label != "pu" and kind != "f"
        for channel, size in zip(channels, own, strict=True):
            unit = smallest if relabelled and label in UNITS[str(channel.quantity)] else label
            if not believable(str(channel.quantity), unit, size):
                units.impossible.add(channel.name)
                notes.append(
                    Note(
                        "channel-left-out",
                        f"Left out {channel.name}: values near {size:.6g} cannot be {label}. "
                        "Give its unit in a channel map.",
                    )
                )
                continue
            _by_size(channel, unit, size, units)
    _kiloamperes(grid, sizes, units)
    if jsis.LAYOUT in grid.layouts:
        for name in (name for name in sizes if grid.channels[name].quantity == "vm"):
            _line_or_phase(name, sizes[name], units)


def _unlabelled(channels: list[Channel], sizes: list[float], units: Units) -> None:
    """Columns of one kind in one file. What is too large for one unit is in the smallest."""
    kind = str(channels[0].quantity)[0]
    main = [size for size, c in zip(sizes, channels, strict=True) if c.phase in "+ABC"]
    large = [size > _LARGEST.get(kind, np.inf) for size in main]
    for channel, size in zip(channels, sizes, strict=True):
        quantity, name = str(channel.quantity), channel.name
        # A negative sequence, or a lightly loaded line, is small in any unit.
        follows = 2 * sum(large) > len(large) and (kind != "v" or channel.phase in "0-")
        if kind == "f" and (45 < size < 65 or 45e3 < size < 65e3):
            units.of[name] = "Hz" if size < 65 else "mHz"
        elif kind in _LARGEST and (size > _LARGEST[kind] or follows):
            unit = _SMALLEST_UNIT[kind]
            if believable(quantity, unit, size):
                _by_size(channel, unit, size, units)
        elif kind != "f" or size < 5:
            per_unit = kind == "v" and 0.5 < size < 1.5
            units.of[name] = "pu" if per_unit else next(iter(UNITS[quantity]))
            units.assumed.add(name)


def _by_size(channel: Channel, unit: str, size: float, units: Units) -> None:
    """A power that is too large for MW is taken for W, though it may be in kW."""
    units.settle(channel, unit, "by their size")
    if unit != channel.unit and unit in ("W", "var") and not size > 1e3 * _LARGEST["p"]:
        units.assumed.add(channel.name)
        del units.shown[channel.name]


def _kiloamperes(grid: TimeGrid, sizes: dict[str, float], units: Units) -> None:
    """Currents with no label are in kA if, on a transmission grid, none would reach 10 A."""
    currents = [name for name in sizes if name in units.assumed and units.of[name] == "A"]
    in_kv = (
        sizes[name] * UNITS["vm"].get(units.of.get(name, ""), 0)
        for name in sizes
        if grid.channels[name].quantity in ("vm", "vr")
    )
    faint = currents and not any(sizes[name] > _LEAST_AMPERES for name in currents)
    if faint and any(kv > _TRANSMISSION_KV for kv in in_kv):
        units.of |= dict.fromkeys(currents, "kA")


def _line_or_phase(name: str, size: float, units: Units) -> None:
    """A JSIS voltage is line to line if only that is near a usual level."""
    if (unit := units.of.get(name)) in ("kV", "V"):
        kv = size * UNITS["vm"][unit]
        as_line, as_phase = (near_level(kv * k, _WECC_LEVELS_KV) for k in (1, 3**0.5))
        if as_line and not as_phase:
            units.of[name] = unit + "-LL"
            units.assumed.add(name)
            units.shown.pop(name, None)


def believable(quantity: str, unit: str, size: float) -> bool:
    if unit not in UNITS[quantity]:
        return False
    if quantity in ("f", "df"):  # a frequency, or its deviation
        size *= UNITS[quantity][unit]
        return quantity == "df" or not (5 < size < 15 or 18 < size < 40 or size > 70)
    if unit == "pu":
        return not size > _LARGEST_PER_UNIT[quantity[0]]
    return not size * UNITS[quantity][unit] > _LARGEST[quantity[0]]
