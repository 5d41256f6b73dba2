"""Forms the powers and voltages of all branches at once, for samples that come a second at a time.

``branches/phasors.py`` does so branch by branch, with repairs that need a whole record.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from scipy import sparse

from ...errors import InputError, listed
from ...recordings.channels import Parts
from ...recordings.recording import Recording
from ..branches.assembly import parts_of
from ..branches.channel_map import Branch
from ..branches.phasors import LONE_PHASE_TURNS, PHASE_TURNS, REVERSED_FROM, power_scale
from ..channel import UNITS
from ..reading import Reading


class Wiring:
    """A reading's channel map, as matrices over its columns."""

    def __init__(self, reading: Reading) -> None:
        template, notes = reading.recording(), list(reading.notes)
        self.channels, self.units = reading.grid.channels, reading.meaning.mapping.units
        self.row_of = {name: row for row, name in enumerate(reading.grid.values)}
        flows, lone, signals = parts_of(reading.grid, reading.meaning.mapping, notes)
        self.template = replace(template, warnings=tuple(notes))  # without a whole record's repairs
        if integrated := [b.name for b in (*flows, *lone) if b.angle_from_frequency]:
            raise InputError(
                f"In a stream, {listed(integrated)} needs va in the channel map, not f."
            )
        self.voltages, self.currents = (
            _Phasors(self, [*flows, *lone], "v"),
            _Phasors(self, flows, "i"),
        )
        self.by_current = np.array([branch.has_current for branch in flows], bool)
        self.scales = np.array(
            [b.polarity * (power_scale(b, self.units) if b.has_current else 1) for b in flows]
        )
        self.powers = self._sums(flows, "p") + 1j * self._sums(flows, "q")
        self.signals = [self.row_of[name] for name in signals]

    def _sums(self, branches: Sequence[Branch], key: str) -> sparse.csr_array:
        terms = [
            (row, name)
            for row, b in enumerate(branches)
            for name in getattr(b, key)
            if not b.has_current
        ]
        rows, names = [row for row, _ in terms], [name for _, name in terms]
        columns, factors = self.columns(names, key)
        return sparse.csr_array(
            (factors.ravel(), (rows, columns)), (len(branches), len(self.row_of))
        )

    def columns(self, names: Sequence[str], key: str) -> tuple[np.ndarray, np.ndarray]:
        """The rows of some columns, and a column of the factors to kV, A, radians or MW."""
        factors = [UNITS[key][self.units[name]] for name in names]
        return np.array([self.row_of[name] for name in names], int), np.array(factors)[:, None]

    @np.errstate(all="ignore")
    def recording(self, values: np.ndarray, start: datetime) -> Recording:
        count = len(self.scales)
        voltages = self.voltages.of(values)
        power = voltages[:count] * self.currents.of(values).conj()
        power = self.scales[:, None] * np.where(
            self.by_current[:, None], power, self.powers @ values
        )
        (v, bus_v), (theta, bus_theta) = (
            np.split(f(voltages), [count]) for f in (np.abs, np.angle)
        )
        parts = Parts(power.real, power.imag, v, theta, bus_v, bus_theta, values[self.signals])
        return self.template._with(np.concatenate(parts), start=start)


class _Phasors:
    """The positive sequence of each branch's voltage, v, or current, i; or NaN if it has none."""

    def __init__(self, wiring: Wiring, branches: Sequence[Branch], kind: str) -> None:
        self.parts, owners, weights = [], [], []
        for keys in ((kind + "m", kind + "a"), (kind + "r", kind + "i")):
            # A magnitude with no angle is no phasor.
            having = {row: b for row, b in enumerate(branches) if getattr(b, keys[1])}
            self.parts.append(
                [
                    wiring.columns([n for b in having.values() for n in getattr(b, k)], k)
                    for k in keys
                ]
            )
            for row, branch in having.items():
                names = getattr(branch, keys[0])
                owners += [row] * len(names)
                if len(names) == 3:
                    weights += [(turn / 3, 1 / turn / 3) for turn in PHASE_TURNS.ravel()]
                else:
                    turn = np.exp(1j * LONE_PHASE_TURNS.get(wiring.channels[names[0]].phase, 0))
                    weights.append((turn, 0))
        self.forward, self.backward = (
            sparse.csr_array((own, (owners, range(len(owners)))), (len(branches), len(owners)))
            for own in np.array(weights, complex).reshape(-1, 2).T
        )
        self.lacking = np.setdiff1d(np.arange(len(branches)), owners)

    def of(self, values: np.ndarray) -> np.ndarray:
        (size, angle), (real, imaginary) = (
            [values[rows] * factors for rows, factors in halves] for halves in self.parts
        )
        phases = np.vstack([size * np.exp(1j * angle), real + 1j * imaginary])
        forward, backward = self.forward @ phases, self.backward @ phases
        sequence = np.where(np.abs(backward) > REVERSED_FROM * np.abs(forward), backward, forward)
        sequence[self.lacking] = np.nan
        return sequence
