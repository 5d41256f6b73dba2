"""Reads a branch's columns as its power and its positive-sequence voltage."""

import numpy as np

from ...errors import InputError, listed
from ..channel import BASE_MVA, UNITS
from ..merging.timeline import TimeGrid
from ..units.angle_proofs import nominal_hz
from ..units.magnitudes import typical
from .channel_map import Branch

PHASE_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))[:, None]
LONE_PHASE_TURNS = {"B": 2 * np.pi / 3, "C": -2 * np.pi / 3}  # back on to phase A
REVERSED_FROM = 5  # times the positive sequence; a larger negative one means phases A, C, B
_LOOKS = 500  # samples, evenly spread, where only typical values are wanted


class Columns:
    """Gives kV phase to ground, amperes, radians and MW. ``looking`` takes only a few samples."""

    def __init__(self, grid: TimeGrid, units: dict[str, str], looking: bool = False) -> None:
        self.grid, self.units = grid, units
        length = len(next(iter(grid.values.values())))
        self.rows = slice(None, None, length // _LOOKS + 1 if looking else 1)
        self.length = len(range(length)[self.rows])
        self.smeared: set[str] = set()

    def scaled(self, names: tuple[str, ...], quantity: str) -> list[np.ndarray]:
        for name in names:
            if self.units[name] not in UNITS[quantity]:
                raise InputError(
                    f"{name} is used as {quantity} but is in {self.units[name]}. "
                    f"Give it one of {listed(UNITS[quantity])} in the channel map."
                )
        return [self.grid.values[n][self.rows] * UNITS[quantity][self.units[n]] for n in names]

    def summed(self, names: tuple[str, ...], quantity: str) -> np.ndarray:
        return np.sum(self.scaled(names, quantity), axis=0) if names else np.zeros(self.length)

    def phasor(self, branch: Branch, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The magnitude and angle of a branch's voltage, v, or of its current, i."""
        sizes, angles, real, imaginary = (
            self.scaled(getattr(branch, kind + part), kind + part) for part in "mari"
        )
        if real:
            sizes, angles = list(np.hypot(real, imaginary)), list(np.arctan2(imaginary, real))
        if not angles:
            return np.mean(sizes, axis=0), self._integrated(branch)
        for size, angle in zip(sizes, angles, strict=True):
            _blank_dropouts(size, angle, may_open=kind == "i")
            if _blank_smeared_wraps(angle):
                self.smeared.add(branch.name)
        if len(sizes) == 1:
            first = (getattr(branch, kind + "m") or getattr(branch, kind + "r"))[0]
            turn = LONE_PHASE_TURNS.get(self.grid.channels[first].phase)
            return sizes[0], angles[0] + turn if turn else angles[0]
        phases = np.array(sizes) * np.exp(1j * np.array(angles))
        forward, backward = ((phases * turns).mean(0) for turns in (PHASE_TURNS, 1 / PHASE_TURNS))
        sequence = (
            backward if typical(abs(backward)) > REVERSED_FROM * typical(abs(forward)) else forward
        )
        return np.abs(sequence), np.angle(sequence)

    def _integrated(self, branch: Branch) -> np.ndarray:
        """The voltage's angle, from its frequency."""
        hz = self.scaled(branch.f, "f")[0]
        nominal = nominal_hz(hz)
        known = np.abs(hz - nominal) < 5
        if not known.any():
            return np.full(len(hz), np.nan)
        off = np.interp(np.arange(len(hz)), np.flatnonzero(known), hz[known]) - nominal
        return np.where(known, 2 * np.pi / self.grid.fs * (np.cumsum(off) - off / 2), np.nan)

    def terminal(self, branch: Branch) -> tuple[np.ndarray, ...]:
        """P, Q, and the voltage's magnitude and angle."""
        unknown = np.broadcast_to(np.nan, self.length)
        v, theta = self.phasor(branch, "v") if branch.has_voltage else (unknown, unknown)
        if not branch.has_current:
            p, q = self.summed(branch.p, "p"), self.summed(branch.q, "q")
            return branch.polarity * p, branch.polarity * q, v, theta
        size, angle = self.phasor(branch, "i")
        frozen = size[0] == size[-1] and np.ptp(size) == np.ptp(angle) == 0
        # In place, since on a large file new arrays cost more than the arithmetic.
        apparent, lead = np.multiply(size, v, size), np.subtract(theta, angle, angle)
        apparent *= branch.polarity * power_scale(branch, self.units)
        if frozen:
            # A frozen current under a moving voltage would pass for a moving power.
            apparent[:], lead[:] = apparent[0], lead[0]
        p = np.cos(lead)
        p *= apparent
        return p, np.multiply(np.sin(lead, lead), apparent, lead), v, theta


def power_scale(branch: Branch, units: dict[str, str]) -> float:
    """MVA for each unit of voltage times current."""
    voltage_pu, current_pu = (
        units[names[0]] == "pu" for names in (branch.vm or branch.vr, branch.im or branch.ir)
    )
    if voltage_pu == current_pu:
        return BASE_MVA if voltage_pu else 3e-3
    if not branch.nominal_kv:
        raise InputError(
            f"{branch.name} has one of voltage and current in per unit, and the other not. "
            "Give it nominal_kv in the channel map, or correct their units there."
        )
    base_kv = branch.nominal_kv / 3**0.5
    return 3e-3 * base_kv if voltage_pu else BASE_MVA / base_kv


def _blank_dropouts(size: np.ndarray, angle: np.ndarray, may_open: bool) -> None:
    """Blank the zeros that mark dropouts. A current that stays zero to the end is an open line."""
    zero = size == 0
    if zero.any():
        if may_open:
            zero &= np.maximum.accumulate(size[::-1] != 0)[::-1]
        size[zero] = angle[zero] = np.nan


def _blank_smeared_wraps(angle: np.ndarray) -> bool:
    """Blank the wild values that resampling leaves at each wrap of an angle. True if any."""
    if np.fmax.reduce(angle) - np.fmin.reduce(angle) < np.pi:
        return False
    steps = angle[1:] - angle[:-1]
    jumps = np.flatnonzero(np.abs(steps, steps) > np.pi / 2)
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
