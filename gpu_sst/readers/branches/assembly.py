"""From evenly sampled columns and a channel map to a recording."""

from datetime import datetime, timedelta

import numpy as np

from ...errors import InputError, listed
from ...recordings.recording import BusVoltages, Recording
from ...threads import map_parallel
from ..channel import BASE_MVA
from ..merging.timeline import TimeGrid
from .channel_map import Branch, ChannelMap
from .phasors import Columns
from .plain import plain_signals


def assemble(grid: TimeGrid, mapping: ChannelMap, label: str, notes: list[str]) -> Recording:
    flows, lone, names = parts_of(grid, mapping, notes)
    if not flows and not names:
        raise InputError(
            f"{label} has no measurement to search among its columns, {listed(grid.channels, 5)}. "
            f"{''.join(notes[-1:])} To use one, list it under signals in a channel map: "
            "`gpu-sst inspect PATH --write-map FILE`."
        )
    columns = Columns(grid, mapping.units)
    p, q, v, theta = np.empty((4, len(flows), columns.length))

    def fill(index: int) -> set[str]:
        own = Columns(grid, mapping.units)
        with np.errstate(all="ignore"):
            p[index], q[index], v[index], theta[index] = own.terminal(flows[index])
        return own.smeared

    columns.smeared.update(*map_parallel(fill, range(len(flows))))
    terminals = tuple(branch.terminal() for branch in flows)
    voltages = np.array([columns.phasor(b, "v") for b in lone]).reshape(-1, 2, columns.length)
    if columns.smeared:
        notes.append(
            "Angles had been interpolated across their 180 degree wrap; those samples count as "
            f"missing in {listed(sorted(columns.smeared), 4)}."
        )
    plain = plain_signals(grid, names, mapping.units, notes) if names else None
    start = None
    if grid.dated and 0 < grid.start_s < 5e9:
        start = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * grid.start_s))
    return Recording(
        p, q, v, theta, grid.fs, terminals, start, tuple(dict.fromkeys(notes)), label,
        BusVoltages(tuple(branch.bus for branch in lone), voltages[:, 0], voltages[:, 1]),
        float(grid.start_s), plain,
    )  # fmt: skip


def parts_of(
    grid: TimeGrid, mapping: ChannelMap, notes: list[str]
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


def _usable(grid: TimeGrid, mapping: ChannelMap, notes: list[str]) -> list[Branch]:
    """The branches that are wanted, and whose columns are there and hold what they should."""
    wanted = [branch for branch in mapping.branches if branch.use]
    if unused := [branch.name for branch in mapping.branches if not branch.use]:
        notes.append(f"Left out by the channel map: {listed(unused)}.")
    named = [*(name for branch in wanted for name in branch.columns()), *(mapping.signals or ())]
    if missing := [name for name in named if name not in grid.values]:
        notes.append(f"The channel map names columns that are absent: {listed(missing)}.")
    return [b for b in wanted if all(n in grid.values and n in mapping.units for n in b.columns())]


def _assumptions(flows: list[Branch], mapping: ChannelMap) -> list[str]:
    cases = {
        "Reactive power is missing, and counts as steady, for {}.": [
            b.name for b in flows if b.p and not b.q and not b.has_current
        ],
        f"Powers in per unit were taken to be on {BASE_MVA:g} MVA: {{}}.": [
            b.name for b in flows if b.p and mapping.units[b.p[0]] == "pu"
        ],
        "The voltage's angle is the integral of the frequency for {}. A recorder that delays its "
        "frequency can shift the energy flow, so check the source.": [
            b.name for b in flows if b.angle_from_frequency
        ],
    }
    return [text.replace("{}", listed(names, 4)) for text, names in cases.items() if names]
