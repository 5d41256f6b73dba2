"""What a station's other columns prove of its angles' unit."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from ...recordings.terminal import UNNAMED
from ...series import rough_quantile, wrapped
from ..channel import UNITS
from ..merging.timeline import TimeGrid
from .couples import Couple, window
from .magnitudes import Units, typical

_PHASES_WITHIN = np.radians(5)  # of 120 degrees; grid codes allow an unbalance of about 2
_POWER_WITHIN = np.radians(3)  # between the angle of P + jQ and that of V conj(I)
# An angle must follow the integral of the frequency this closely, and at this share of its slope.
_FOLLOWS, _SLOPE_WITHIN = 0.97, 0.15

Proof = tuple[str, str]  # a unit, and how it showed


class Physics:
    """Proofs from the other columns of a station: its phases, its powers and its frequency."""

    def __init__(
        self, grid: TimeGrid, couples: list[Couple], units: Units, labels: dict[str, str | None]
    ) -> None:
        self.grid, self.units, self.labels = grid, units, labels
        self.couples: defaultdict[str, list[Couple]] = defaultdict(list)
        for couple in couples:
            self.couples[couple.channel.station].append(couple)
            if couple.channel.stem == UNNAMED != couple.channel.station:  # L1, L2 and L3
                self.couples[""].append(couple)
        self.frequencies = {
            c.station: name
            for name, c in grid.channels.items()
            if c.quantity == "f" and name in units.of
        }

    def proof(self, station: str, label: str | None) -> Proof | None:
        """For the station's angles that have this label."""
        own = [c for c in self.couples[station] if self.labels.get(str(c.second), label) == label]
        voltages = [c for c in own if c.kind == "v" and c.polar and c.channel.phase in "+ABC"]
        if not voltages:
            return None
        phases = (
            voltages
            if len(voltages) > 2
            else [c for c in self.couples[""] if c.kind == "v" and c.polar]
        )
        if unit := self._by_phases([c for c in phases if c.channel.mark]):
            return unit, "as their phases are a third of a turn apart"
        if unit := self._by_frequency(voltages[0]):
            return unit, "by how they turn with the frequency"
        if unit := self._by_power(voltages[0], own):
            return unit, "by the file's own P and Q"
        return None

    def _by_phases(self, voltages: list[Couple]) -> str | None:
        if not 3 <= len(voltages) <= 6:
            return None
        angles = [
            self.grid.values[str(c.second)][window(self.grid.values[voltages[0].first])]
            for c in voltages
        ]
        for unit, radians in UNITS["va"].items():
            for three in combinations(angles, 3):
                if a_third_apart([radians * angle for angle in three], _PHASES_WITHIN):
                    return unit
        return None

    def _by_frequency(self, voltage: Couple) -> str | None:
        name = self.frequencies.get(voltage.channel.station) or self.frequencies.get(UNNAMED)
        if name is None or self.units.of[name] not in UNITS["f"]:
            return None
        rows = window(self.grid.values[voltage.first])
        hz = self.grid.values[name][rows] * UNITS["f"][self.units.of[name]]
        off = hz - nominal_hz(hz)
        steps = np.diff(self.grid.values[str(voltage.second)][rows])
        # Over half a second, the delay of the PMU's filter no longer matters.
        stride = max(1, round(self.grid.fs / 2))
        starts = np.arange(0, len(steps) - stride, stride)
        if len(starts) < 5:
            return None
        turned, cycles = (np.add.reduceat(x, starts)[:-1] for x in (steps, off[1:] / self.grid.fs))
        known = np.isfinite(turned + cycles)
        turned, cycles = turned[known], cycles[known]
        if not turned @ cycles > _FOLLOWS * np.linalg.norm(turned) * np.linalg.norm(cycles):
            return None
        slope = turned @ cycles / (cycles @ cycles) / (2 * np.pi)
        return next((u for u, k in UNITS["va"].items() if abs(slope * k - 1) < _SLOPE_WITHIN), None)

    def _by_power(self, voltage: Couple, own: list[Couple]) -> str | None:
        powers = {c.channel.group: c for c in own if c.kind == "p" and c.second}
        rows, values = window(self.grid.values[voltage.first]), self.grid.values
        for current in own:
            power = powers.get(current.channel.group)
            if not (
                power
                and current.channel.quantity == "im"
                and current.channel.phase == voltage.channel.phase
            ):
                continue
            p, q = (
                values[name][rows] * UNITS[key].get(self.units.of.get(name, ""), np.nan)
                for name, key in ((power.first, "p"), (str(power.second), "q"))
            )
            lead = values[str(voltage.second)][rows] - values[str(current.second)][rows]
            misfit = {
                u: rough_quantile(np.abs(wrapped(k * lead - np.arctan2(q, p))), 0.5)
                for u, k in UNITS["va"].items()
            }
            best, other = sorted(misfit, key=misfit.__getitem__)
            if misfit[best] < _POWER_WITHIN and misfit[other] > 5 * misfit[best] + 0.005:
                return best
        return None


def nominal_hz(hz: np.ndarray) -> float:
    """The mains' frequency that a column lies near, or zero if it holds the deviation."""
    return min((0, 50 / 3, 50, 60), key=lambda nominal: abs(nominal - np.nan_to_num(typical(hz))))


def a_third_apart(angles: list[np.ndarray], within: float) -> bool:
    """Whether three angles, in radians, are those of the three phases."""
    gaps = (np.abs(wrapped(one - other)) for one, other in combinations(angles, 2))
    return all(abs(rough_quantile(gap, 0.5) - 2 * np.pi / 3) < within for gap in gaps)
