"""From evenly sampled columns and a channel map to a recording."""

from datetime import datetime, timedelta

import numpy as np

from ..errors import InputError, listed
from ..recordings.recording import BusVoltages, Recording
from ..threads import map_parallel
from .channel import UNITS
from .channel_map import COLUMN_KEYS, Branch, ChannelMap
from .timeline import TimeGrid
from .units import typical, usual_unit

_BASE_MVA = 100.0
_PHASE_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))[:, None]


def mask_flagged(grid: TimeGrid, keep: bool, notes: list[str]) -> None:
    """Blank what the concentrator flagged invalid: one tag, one station, or the whole row."""
    stations = {channel.station for channel in grid.channels.values() if channel.quantity in UNITS}
    for name, flag in grid.channels.items():
        if flag.quantity != "invalid" or not (bad := grid.values[name] > 0).any():
            continue
        outcome = "kept as asked" if keep else "masked (--keep-flagged keeps them)"
        notes.append(f"{name} flags {bad.sum()} samples as invalid. They were {outcome}.")
        for other, channel in grid.channels.items():
            if flag.group in grid.channels:
                covered = other == flag.group
            else:
                covered = channel.station == flag.station or flag.station not in stations
            if covered and not keep and channel.quantity != "invalid":
                grid.values[other] = np.where(bad, np.nan, grid.values[other])


def assemble(grid: TimeGrid, mapping: ChannelMap, label: str, notes: list[str]) -> Recording:
    wanted = [branch for branch in mapping.branches if branch.use]
    if unused := [branch.name for branch in mapping.branches if not branch.use]:
        notes.append(f"Left out by the channel map: {listed(unused)}.")
    absent = {b.name: [n for n in _columns(b) if n not in grid.values] for b in wanted}
    if missing := [name for names in absent.values() for name in names]:
        notes.append(f"The channel map names columns that are absent: {listed(missing)}.")
    wanted = [branch for branch in wanted if not absent[branch.name]]
    flows = [branch for branch in wanted if branch.im or branch.p]
    if not flows:
        reasons = " ".join(notes[-2:])
        raise InputError(
            f"{label} is not in a known format, or has no branch with a power or with both a "
            f"voltage and a current phasor. Its columns are {listed(grid.channels, 5)}. {reasons} "
            "Say what they are in a channel map: `gpu-sst inspect PATH --write-map FILE`."
        )
    if no_q := [branch.name for branch in flows if branch.p and not branch.q]:
        notes.append(f"Reactive power is missing, and counts as steady, for {listed(no_q)}.")
    length = len(next(iter(grid.values.values())))
    p, q, v, theta = np.empty((4, len(flows), length))

    def fill(index: int) -> set[str]:
        own = _Columns(grid, mapping.units)
        with np.errstate(all="ignore"):
            p[index], q[index], v[index], theta[index] = own.terminal(flows[index], length)
        return own.smeared

    columns = _Columns(grid, mapping.units)
    columns.smeared.update(*map_parallel(fill, range(len(flows))))
    terminals = tuple(branch.terminal() for branch in flows)
    lone = [branch for branch in wanted if not (branch.im or branch.p)]
    voltages = np.array([columns.phasor(b, "vm", "va") for b in lone]).reshape(-1, 2, length)
    if columns.smeared:
        notes.append(
            "Angles had been interpolated across their 180 degree wrap; those samples count as "
            f"missing in {listed(sorted(columns.smeared), 4)}."
        )
    start = None
    if grid.dated and 0 < grid.start_s < 5e9:
        start = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * grid.start_s))
    return Recording(
        p, q, v, theta, grid.fs, terminals, start, tuple(dict.fromkeys(notes)), label,
        BusVoltages(tuple(branch.bus for branch in lone), voltages[:, 0], voltages[:, 1]),
        float(grid.start_s),
    )  # fmt: skip


def _columns(branch: Branch) -> list[str]:
    return [name for key in COLUMN_KEYS for name in getattr(branch, key)]


class _Columns:
    """Reads a branch's columns in kV phase to ground, amperes, radians and MW."""

    def __init__(self, grid: TimeGrid, units: dict[str, str]) -> None:
        self.grid, self.units = grid, units
        self.smeared: set[str] = set()

    def unit(self, name: str, quantity: str) -> str:
        unit = self.units.get(name) or usual_unit(quantity, typical(self.grid.values[name]))
        if unit not in UNITS[quantity]:
            raise InputError(
                f"{name} is used as {quantity} but is in {unit}. "
                f"Give it one of {listed(UNITS[quantity])} in the channel map."
            )
        return unit

    def scaled(self, names: tuple[str, ...], quantity: str) -> list[np.ndarray]:
        return [self.grid.values[n] * UNITS[quantity][self.unit(n, quantity)] for n in names]

    def phasor(
        self, branch: Branch, size_key: str, angle_key: str
    ) -> tuple[np.ndarray, np.ndarray]:
        sizes = self.scaled(getattr(branch, size_key), size_key)
        angles = self.scaled(getattr(branch, angle_key), angle_key)
        for size, angle in zip(sizes, angles, strict=True):
            _blank_dropouts(size, angle, may_open=size_key == "im")
            if _blank_smeared_wraps(angle):
                self.smeared.add(branch.name)
        if len(sizes) == 1:
            # A lone phase B or C is turned back on to phase A.
            phase = self.grid.channels[getattr(branch, angle_key)[0]].phase
            turn = {"B": 2 * np.pi / 3, "C": -2 * np.pi / 3}.get(phase)
            return sizes[0], angles[0] + turn if turn else angles[0]
        phases = np.array(sizes) * np.exp(1j * np.array(angles))
        forward, backward = ((phases * turns).mean(0) for turns in (_PHASE_TURNS, 1 / _PHASE_TURNS))
        # Where the phases rotate A, C, B, the other sum is the positive sequence.
        sequence = backward if typical(abs(backward)) > 5 * typical(abs(forward)) else forward
        return np.abs(sequence), np.angle(sequence)

    def terminal(self, branch: Branch, length: int) -> tuple[np.ndarray, ...]:
        v = theta = np.full(length, np.nan)
        if branch.vm:
            v, theta = self.phasor(branch, "vm", "va")
        if not branch.im:
            p = np.sum(self.scaled(branch.p, "p"), axis=0)
            q = np.sum(self.scaled(branch.q, "q"), axis=0) if branch.q else 0 * p
            return branch.polarity * p, branch.polarity * q, v, theta
        size, angle = self.phasor(branch, "im", "ia")
        per_unit = {self.unit(branch.vm[0], "vm") == "pu", self.unit(branch.im[0], "im") == "pu"}
        if len(per_unit) > 1:
            raise InputError(
                f"{branch.name} has one of voltage and current in per unit, and the other not. "
                "Give their units in a channel map."
            )
        apparent = v * size * (branch.polarity * (_BASE_MVA if per_unit.pop() else 3e-3))
        lead = theta - angle
        if size[0] == size[-1] and np.ptp(size) == np.ptp(angle) == 0:
            # A frozen current under a moving voltage would pass for a moving power.
            apparent[:], lead[:] = apparent[0], lead[0]
        return apparent * np.cos(lead), apparent * np.sin(lead), v, theta


def _blank_dropouts(size: np.ndarray, angle: np.ndarray, may_open: bool) -> None:
    """Blank the zeros that mark dropouts. A current that stays zero to the end is an open line."""
    zero = size == 0
    if zero.any():
        if may_open:
            zero &= np.maximum.accumulate(size[::-1] != 0)[::-1]
        size[zero] = angle[zero] = np.nan


def _blank_smeared_wraps(angle: np.ndarray) -> bool:
    """Blank the wild values that resampling leaves at each wrap of an angle. True if any."""
    jumps = np.flatnonzero(np.abs(angle[1:] - angle[:-1]) > np.pi / 2)
    if not 0 < jumps.size < len(angle) / 8:
        return False

    def bends(rows: np.ndarray) -> np.ndarray:
        second = np.diff(angle[np.clip(rows[:, None] + np.arange(-2, 4), 0, len(angle) - 1)], 2)
        return np.abs((second + np.pi) % (2 * np.pi) - np.pi).max(axis=1)

    usual = typical(bends(np.linspace(0, len(angle) - 1, 64).astype(int)))
    at_wrap = np.minimum(np.cos(angle[jumps]), np.cos(angle[jumps + 1])) < -0.9
    wild = jumps[at_wrap & (bends(jumps) > np.fmax(np.radians(2), 20 * usual))]
    angle[np.clip(wild[:, None] + np.arange(-2, 4), 0, len(angle) - 1)] = np.nan
    return wild.size > 0
