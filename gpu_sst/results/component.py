"""One oscillation, and what it does at each branch."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..detection.filtering import Phasors
from ..detection.ridges import Ridge
from ..errors import InputError, listed
from ..location.energy import energy_rate
from ..location.source import Source


@dataclass(frozen=True)
class BranchFlow:
    """One component at one branch.

    ``energy_rate`` is in MW rad/s, positive out of the measured bus, and None without a voltage.
    ``band_pass_rate`` is the same by the conventional method, if ``cross_check`` was asked for.
    """

    name: str
    energy_rate: float | None
    amplitude_mw: float
    amplitude_mvar: float
    band_pass_rate: float | None = None


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One component at one branch: MW, Mvar, the relative change of voltage, and radians."""

    times: np.ndarray
    p: np.ndarray
    q: np.ndarray
    v: np.ndarray
    theta: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Component:
    """One oscillation, or one harmonic of one. docs/results.md describes the attributes."""

    frequency_hz: float
    frequency_range_hz: tuple[float, float]
    start_s: float
    end_s: float
    harmonic_of: int | None
    significance: float
    amplitude_mw: float
    amplitude_mvar: float
    sources: tuple[Source, ...]
    branches: tuple[BranchFlow, ...] = field(repr=False)
    _phasors: Phasors = field(repr=False)
    _names: tuple[str, ...] = field(repr=False)
    _fs: float = field(repr=False)

    @property
    def ridge(self) -> Ridge:
        """The frequency over time, as ``ridge.times`` and ``ridge.freqs``."""
        return self._phasors.ridge

    def waveforms(self, branch: str) -> Waveforms:
        """The filtered signals of a branch at the recording's own samples, while this ran."""
        first, last = np.ceil(self.ridge.start_s * self._fs - 1e-6), self.ridge.end_s * self._fs
        times = np.arange(first, last + 1e-6) / self._fs
        return Waveforms(times, *self._phasors.waveforms(self._row(branch), times)[:, 0])

    def energy(self, branch: str) -> np.ndarray:
        """The dissipating energy, in MW rad, that has left into a branch by ``ridge.times``."""
        rate = energy_rate(self.ridge.freqs, *self._phasors.at(self._row(branch)))[0]
        return np.r_[0, np.cumsum(np.diff(self.ridge.times) * (rate[1:] + rate[:-1]) / 2)]

    def _row(self, branch: str) -> np.ndarray:
        if branch not in self._names:
            raise InputError(f"No branch {branch!r} was analysed. There are {listed(self._names)}.")
        return np.array([self._names.index(branch)])

    def _to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return plain | {
            "frequency_range_hz": list(self.frequency_range_hz),
            "sources": [asdict(s) | {"alternatives": list(s.alternatives)} for s in self.sources],
            "branches": [dict(vars(branch)) for branch in self.branches],
        }
