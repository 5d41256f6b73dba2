"""Degrees or radians: what the data show, and only then what the label says."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from ..errors import listed
from ..recordings.series import rough_quantile, wrapped
from ..recordings.terminal import UNNAMED
from .channel import ANGLES, UNITS, Channel
from .couples import Couple, window
from .timeline import TimeGrid
from .units import Units, typical
from .wraps import wrap_unit

_RADIANS = UNITS["va"]
_TURN = 2.002 * np.pi  # with rounding; radians that are kept within one turn stay below it
_STATIONS_CHECKED = 4  # of those whose label and range agree, which is enough to find it wrong
_PHASES_WITHIN = np.radians(5)  # of 120 degrees; grid codes allow an unbalance of about 2
_POWER_WITHIN = np.radians(3)  # between the angle of P + jQ and that of V conj(I)
# An angle must follow the integral of the frequency this closely, and at this share of its slope.
_FOLLOWS, _SLOPE_WITHIN = 0.97, 0.15
_LARGEST_SWING_HZ = 1.0  # no grid's frequency swings by so much for most of a record

Proof = tuple[str, str]  # a unit, and how it showed


def settle_angles(grid: TimeGrid, couples: list[Couple], units: Units, notes: list[str]) -> None:
    """Columns of one file and one label are taken to be alike, unless their own data differ."""
    alike, labels = defaultdict(list), {}
    for name, channel in grid.channels.items():
        if channel.quantity in ANGLES and name not in units.impossible:
            labels[name] = units.of.get(name, channel.unit)
            alike[grid.files[name], labels[name]].append(channel)
    physics = _Physics(grid, couples, units, labels)
    wide = {name: typical(grid.values[name]) > _TURN for name in labels}
    for (_, label), channels in alike.items():
        proofs = _proofs(grid, channels, wide, label, physics)
        for channel in (channel for channel in channels if channel.name not in units.given):
            if channel.name in proofs:
                units.settle(channel, *proofs[channel.name])
            else:
                units.of[channel.name] = label if label in _RADIANS else "deg"
                units.assumed |= set() if label in _RADIANS else {channel.name}
        if against := [n for n, (unit, _) in proofs.items() if n in units.given and unit != label]:
            notes.append(
                f"The channel map gives {listed(against, 3)} in {label}, and was obeyed, but they "
                f"seem to be in {proofs[against[0]][0]}, {proofs[against[0]][1]}."
            )
    proven = [grid.channels[n] for n in labels if n in units.shown and labels[n] not in _RADIANS]
    for channels in alike.values():
        if unproven := [channel for channel in channels if channel.name in units.assumed]:
            _guess(grid, unproven, proven, wide, units)


def _proofs(
    grid: TimeGrid,
    channels: list[Channel],
    wide: dict[str, bool],
    label: str | None,
    physics: "_Physics",
) -> dict[str, Proof]:
    """For each column its own proof, or else its station's, or else one that the rest share."""
    own: dict[str, Proof] = {}
    stations: dict[str, Proof | None] = {}
    for channel in channels:
        name = channel.name
        if label == "deg" and wide[name] and len(stations) >= _STATIONS_CHECKED:
            continue
        if unit := grid.wrapping.get(name) or wrap_unit(grid.values[name]):
            stations[channel.station] = own[name] = unit, "by where they wrap"
        elif channel.station not in stations:
            stations[channel.station] = physics.proof(channel.station, label)
    found = [proof for proof in stations.values() if proof]
    common = found[0] if len({unit for unit, _ in found}) == 1 else None
    common = common if found or label == "deg" else _by_spread(grid, channels)
    # Beside columns that keep within a turn of radians, one that does not may be in degrees.
    wraps_in_radians = common and common[0] == "rad" and not all(wide[c.name] for c in channels)
    proofs = {
        c.name: own.get(c.name)
        or stations.get(c.station)
        or (None if wraps_in_radians and wide[c.name] else common)
        for c in channels
    }
    return {name: proof for name, proof in proofs.items() if proof}


def _guess(
    grid: TimeGrid,
    channels: list[Channel],
    proven: list[Channel],
    wide: dict[str, bool],
    units: Units,
) -> None:
    """Angles with no label and no proof go by other files, or by their range, if at all."""
    names, stations = [c.name for c in channels], {c.station for c in channels}
    near = [channel for channel in proven if channel.station in stations]
    others = {units.of[channel.name] for channel in near or proven}
    in_range = "deg" if any(wide[name] for name in names) else "rad"
    if len(others) == 1 and (near or others == {in_range}):
        units.of |= dict.fromkeys(names, others.pop())
    elif not _look_like_degrees(grid, names):
        units.unsettled.update(names)


def _first_values(grid: TimeGrid, names: list[str]) -> np.ndarray:
    firsts = np.array([grid.values[name][window(grid.values[name]).start] for name in names])
    return firsts[np.isfinite(firsts)]


def _by_spread(grid: TimeGrid, channels: list[Channel]) -> Proof | None:
    """Degrees, if as radians they would be turns apart, or swing as no grid's frequency does."""
    firsts = _first_values(grid, [channel.name for channel in channels])
    if firsts.size and np.ptp(firsts) > 1.5 * _TURN:
        return "deg", "by their range"
    for channel in [c for c in channels if c.quantity == "va"][:_STATIONS_CHECKED]:
        angle = grid.values[channel.name][window(grid.values[channel.name])]
        stride = max(1, round(grid.fs / 10))
        hz = np.diff(angle[::stride]) * grid.fs / stride / (2 * np.pi)
        if typical(angle) > _TURN and typical(hz) > _LARGEST_SWING_HZ:
            return "deg", "by how fast they turn"
    return None


def _look_like_degrees(grid: TimeGrid, names: list[str]) -> bool:
    """Whether they start beyond a turn of radians, and are not as close together as those are."""
    firsts = _first_values(grid, names)
    if not any(np.ptp(grid.values[name]) != 0 for name in names) and not firsts.any():
        return True  # zero in any unit
    return bool(
        firsts.size
        and _TURN < np.abs(firsts).max() <= 360
        and (len(firsts) <= 2 or np.ptp(firsts) > np.pi)
    )


class _Physics:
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
        for unit, radians in _RADIANS.items():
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
        return next((u for u, k in _RADIANS.items() if abs(slope * k - 1) < _SLOPE_WITHIN), None)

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
                for u, k in _RADIANS.items()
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
