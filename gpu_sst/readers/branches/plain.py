"""The columns that make no branch, as plain signals under their own names."""

import numpy as np

from ...errors import listed
from ...notes import Note
from ...recordings.terminal import UNNAMED
from ...series import rough_quantile
from ..channel import ANGLES, Channel
from ..merging.timeline import TimeGrid
from ..merging.wraps import wrap_unit
from ..units.angle_proofs import nominal_hz
from ..units.magnitudes import Units
from .pairing import Pairing

_DEAD_VOLTAGE = 0.2  # of its usual level; a bus that is below it is cut off, or its PMU is
_STEADY = 0.2  # a bus voltage keeps within this share of its level while it is live
_MOSTLY_WILD = 0.6
_WILD_FREQUENCY = 0.06  # of the nominal one; machines trip at 5%


def choose_signals(grid: TimeGrid, pairing: Pairing, units: Units, notes: list[Note]) -> list[str]:
    """The measurements that no branch holds already."""
    angled = {grid.channels[n].station for b in pairing.branches for n in (*b.va, *b.vi)}
    angled |= {branch.bus for branch in pairing.branches if branch.has_voltage}

    def held(channel: Channel) -> bool:
        # A frequency is the slope of its station's angle.
        slope = channel.quantity in ("f", "df") and angled and channel.station in angled | {UNNAMED}
        return bool(slope) or channel.name in pairing.redundant or channel.name in units.impossible

    if counters := [name for name, c in grid.channels.items() if c.quantity == "bookkeeping"]:
        notes.append(
            Note(
                "channel-left-out",
                f"Not searched, as text, counters, states or identifiers: {listed(counters, 6)}.",
            )
        )
    return [
        name
        for name, channel in grid.channels.items()
        if channel.quantity not in ("invalid", "bookkeeping") and not held(channel)
    ]


def settle_signal_units(grid: TimeGrid, names: list[str], units: Units) -> None:
    """A plain signal needs no unit, so none is assumed for it. One that wraps is an angle."""
    for name in (name for name in names if name in grid.values and name not in units.given):
        channel = grid.channels[name]
        if name in units.assumed:
            del units.of[name]
            units.assumed.remove(name)
            units.unsettled.discard(name)
        if name in units.of:
            continue
        wraps = channel.quantity in (*ANGLES, None) and channel.unit in (None, "deg", "rad")
        if unit := wraps and (grid.wrapping.get(name) or wrap_unit(grid.values[name])):
            units.settle(channel, unit, "by where they wrap")
        elif channel.unit:
            units.of[name] = channel.unit


def fill_signals(values: np.ndarray, grid: TimeGrid, names: list[str], notes: list[Note]) -> None:
    """Fill a row of ``values`` from each of some columns, masked where it is dead."""
    masked = []
    for name, row in zip(names, values, strict=True):
        row[:] = grid.values[name]
        if (dead := _dead(grid.channels[name], row)).any():
            row[dead] = np.nan
            masked.append(name)
    if masked:
        notes.append(
            Note(
                "samples-masked",
                f"Dead or impossible for a while, and masked there: {listed(masked, 4)}.",
            )
        )


def _dead(channel: Channel, values: np.ndarray) -> np.ndarray:
    """Where a bus voltage has collapsed, or a frequency is none that a grid can run at."""
    level = rough_quantile(values, 0.9)
    if channel.quantity == "f" and (nominal := nominal_hz(values[values >= level])):
        wild = np.abs(values / nominal - 1) > _WILD_FREQUENCY
        if np.mean(wild) < _MOSTLY_WILD:  # else it is a deviation, perhaps in mHz
            return wild
    if channel.quantity == "vm" and level > 0:
        dead = values < _DEAD_VOLTAGE * level
        if rough_quantile(values[~dead], 0.1) > (1 - _STEADY) * level:
            return dead
    return np.zeros(len(values), bool)
