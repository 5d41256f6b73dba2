"""A grid model, and its branch flows linearised about a voltage profile."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .devices.assembly import Device
from .devices.step_up import StepUp

SMALLEST_REACTANCE = 1e-4  # per unit; PSS/E's own threshold for a line of zero impedance


@dataclass(frozen=True)
class Unit:
    """A generating unit. With no ``device`` it holds its power. ``known`` says the .dyr has it."""

    bus: int
    power: complex
    rating: float
    device: Device | None
    known: bool
    step_up: StepUp | None = None

    def admittance(self, power: complex, v: float, s: complex, nominal_hz: float) -> np.ndarray:
        """Its device's, on the system's base and at its bus, for this output and voltage."""
        if self.device is None:
            return np.zeros((2, 2), complex)
        own, power = (
            partial(self.device.admittance, s=s, nominal_hz=nominal_hz),
            power / self.rating,
        )
        return self.rating * (
            self.step_up.admittance(own, power, v) if self.step_up else own(power, v)
        )

    @property
    def size(self) -> float:
        """Its rating, or its output if that is larger, as for equivalents given on 100 MVA."""
        return max(self.rating, abs(self.power))


@dataclass(frozen=True, eq=False)
class GridModel:
    """Per unit on ``base_mva``, with buses by position.

    Each branch has two ends, ``e`` and ``e + branches``. The current into an end is
    ``own * V[near] + mutual * V[far]``.
    """

    name: str
    base_mva: float
    nominal_hz: float
    buses: list[str]
    names: dict[str, str]  # of the buses that have one
    base_kv: np.ndarray
    areas: list[str | None]
    voltage: np.ndarray
    shunt: np.ndarray
    load: np.ndarray
    converter: np.ndarray  # power drawn by HVDC terminals
    near: np.ndarray
    far: np.ndarray
    own: np.ndarray
    mutual: np.ndarray
    circuits: list[str]
    units: list[Unit]

    @cached_property
    def position(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def ends_between(self) -> dict[tuple[str, str], list[int]]:
        """The ends at one bus of its branches to another."""
        between: dict[tuple[str, str], list[int]] = {}
        for end, (near, far) in enumerate(zip(self.near.tolist(), self.far.tolist(), strict=True)):
            between.setdefault((self.buses[near], self.buses[far]), []).append(end)
        return between

    @cached_property
    def rating(self) -> np.ndarray:
        return self._by_bus([unit.size for unit in self.units]).real

    @cached_property
    def generation(self) -> np.ndarray:
        return self._by_bus([unit.power for unit in self.units])

    @cached_property
    def scheduled(self) -> np.ndarray:
        """What each bus's devices inject, by their own records."""
        return self.generation - self.load - self.converter

    @cached_property
    def is_solved(self) -> bool:
        """False for a flat start, where the stored voltages explain little of the schedule."""
        left = self.injections(self.voltage)[0] - self.scheduled
        return bool(np.abs(left).sum() < np.abs(self.scheduled).sum() / 2)

    def without(self, branches: list[int]) -> "GridModel":
        """The model with these branches open. Their ends keep their places."""
        if not branches:
            return self
        closed = np.tile(~np.isin(np.arange(len(self.near) // 2), branches), 2)
        return replace(self, own=self.own * closed, mutual=self.mutual * closed)

    def _by_bus(self, values: list[complex] | list[float]) -> np.ndarray:
        total = np.zeros(len(self.buses), complex)
        np.add.at(total, np.array([unit.bus for unit in self.units], int), np.array(values))
        return total

    @cached_property
    def gather(self) -> sparse.csr_array:
        """Sums ends into their buses."""
        ends = np.arange(len(self.near))
        return sparse.csr_array(
            (np.ones(len(ends)), (self.near, ends)), (len(self.buses), len(ends))
        )

    def flows(self, voltage: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Complex power into each end, and its derivative by each ``u = ln V``, then each theta."""
        own = np.conj(self.own) * np.abs(voltage[self.near]) ** 2
        cross = np.conj(self.mutual * voltage[self.far]) * voltage[self.near]
        count = len(self.buses)
        columns = np.r_[self.near, self.far, count + self.near, count + self.far]
        values = np.r_[2 * own + cross, cross, 1j * cross, -1j * cross]
        rows = np.tile(np.arange(len(own)), 4)
        return own + cross, sparse.csr_array((values, (rows, columns)), (len(own), 2 * count))

    def injections(self, voltage: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The power that each bus's devices inject, and its derivatives as in ``flows``."""
        flows, slopes = self.flows(voltage)
        shunted = np.conj(self.shunt) * np.abs(voltage) ** 2
        own = sparse.diags_array(2 * shunted, shape=(len(voltage), 2 * len(voltage)))
        return self.gather @ flows + shunted, sparse.csr_array(self.gather @ slopes + own)


def real_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The rows of P over those of Q."""
    return sparse.vstack([matrix.real, matrix.imag], format="csr")
