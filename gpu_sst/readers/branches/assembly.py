"""From evenly sampled columns and a channel map to a recording."""

from datetime import timedelta

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ...recordings.channels import ChannelTable
from ...recordings.recording import Recording
from ...threads import map_parallel
from ..channel import BASE_MVA
from ..merging.timeline import TimeGrid
from ..tables.stamps import EPOCH
from .channel_map import Branch, ChannelMap
from .phasors import Columns
from .plain import fill_signals


def assemble(grid: TimeGrid, mapping: ChannelMap, label: str, notes: list[Note]) -> Recording:
    flows, lone, names = parts_of(grid, mapping, notes)
    if not flows and not names:
        raise InputError(
            f"{label} has no measurement to search among its columns, {listed(grid.channels, 5)}. "
            f"{''.join(notes[-1:])} To use one, list it under signals in a channel map: "
            "`gpu-sst inspect PATH --write-map FILE`."
        )
    columns = Columns(grid, mapping.units)
    table = ChannelTable(
        tuple(branch.terminal() for branch in flows),
        tuple(branch.bus for branch in lone),
        tuple((name, mapping.units.get(name, "")) for name in names),
    )
    values = np.empty((len(table), columns.length))
    p, q, v, theta, bus_v, bus_theta, signals = table.split(values)

    def fill(index: int) -> set[str]:
        own = Columns(grid, mapping.units)
        with np.errstate(all="ignore"):
            p[index], q[index], v[index], theta[index] = own.terminal(flows[index])
        return own.smeared

    columns.smeared.update(*map_parallel(fill, range(len(flows))))
    for index, branch in enumerate(lone):
        bus_v[index], bus_theta[index] = columns.phasor(branch, "v")
    if columns.smeared:
        notes.append(
            Note(
                "samples-masked",
                "Angles had been interpolated across their 180 degree wrap; those samples count as "
                f"missing in {listed(sorted(columns.smeared), 4)}.",
            )
        )
    fill_signals(signals, grid, names, notes)
    start = None
    if grid.dated and 0 < grid.start_s < 5e9:
        start = EPOCH + timedelta(milliseconds=round(1000 * grid.start_s))
    return Recording._of(
        values, table, grid.fs, start=start, warnings=tuple(dict.fromkeys(notes)), _label=label,
        _first_s=float(grid.start_s),
    )  # fmt: skip


def parts_of(
    grid: TimeGrid, mapping: ChannelMap, notes: list[Note]
) -> tuple[list[Branch], list[Branch], list[str]]:
    """The branches that give a power, those that give only a voltage, and the plain signals."""
    wanted = _usable(grid, mapping, notes)
    flows = [branch for branch in wanted if branch.has_current or branch.p]
    lone = [b for b in wanted if flows and b.has_voltage and not (b.has_current or b.p)]
    # What makes no power and no voltage phasor is searched as it stands.
    spare = [
        name for b in wanted for name in (b.spare() if b in flows or b in lone else b.columns())
    ]
    names = [
        name for name in dict.fromkeys([*spare, *(mapping.signals or ())]) if name in grid.values
    ]
    notes += _assumptions(flows, mapping)
    return flows, lone, names


def _usable(grid: TimeGrid, mapping: ChannelMap, notes: list[Note]) -> list[Branch]:
    """The branches that are wanted, and whose columns are there and hold what they should."""
    wanted = [branch for branch in mapping.branches if branch.use]
    if unused := [branch.name for branch in mapping.branches if not branch.use]:
        notes.append(Note("channel-left-out", f"Left out by the channel map: {listed(unused)}."))
    named = [*(name for branch in wanted for name in branch.columns()), *(mapping.signals or ())]
    if missing := [name for name in named if name not in grid.values]:
        notes.append(
            Note(
                "channel-map", f"The channel map names columns that are absent: {listed(missing)}."
            )
        )
    return [b for b in wanted if all(n in grid.values and n in mapping.units for n in b.columns())]


def _assumptions(flows: list[Branch], mapping: ChannelMap) -> list[Note]:
    notes = []
    if names := [b.name for b in flows if b.p and not b.q and not b.has_current]:
        text = f"Reactive power is missing, and counts as steady, for {listed(names, 4)}."
        notes.append(Note("pairing-assumed", text))
    if names := [b.name for b in flows if b.p and mapping.units[b.p[0]] == "pu"]:
        text = f"Powers in per unit were taken to be on {BASE_MVA:g} MVA: {listed(names, 4)}."
        notes.append(Note("unit-assumed", text))
    if names := [b.name for b in flows if b.angle_from_frequency]:
        text = (
            f"The voltage's angle is the integral of the frequency for {listed(names, 4)}. A "
            "recorder that delays its frequency can shift the energy flow, so check the source."
        )
        notes.append(Note("pairing-assumed", text))
    return notes
