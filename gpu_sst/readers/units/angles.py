"""Degrees or radians: what the data show, and only then what the label says."""

from collections import defaultdict

import numpy as np

from ...errors import listed
from ...notes import Note
from ..channel import ANGLES, UNITS, Channel
from ..merging.timeline import TimeGrid
from ..merging.wraps import wrap_unit
from .angle_proofs import Physics, Proof
from .couples import Couple, window
from .magnitudes import Units, typical

_RADIANS = UNITS["va"]
_TURN = 2.002 * np.pi  # with rounding; radians that are kept within one turn stay below it
_STATIONS_CHECKED = 4  # of those that look like degrees, which is enough to find that wrong
_LARGEST_SWING_HZ = 1.0  # no grid's frequency swings by so much for most of a record


def settle_angles(grid: TimeGrid, couples: list[Couple], units: Units, notes: list[Note]) -> None:
    """Columns of one file and one label are taken to be alike, unless their own data differ."""
    alike, labels = defaultdict(list), {}
    for name, channel in grid.channels.items():
        if channel.quantity in ANGLES and name not in units.impossible:
            labels[name] = units.of.get(name, channel.unit)
            alike[grid.files[name], labels[name]].append(channel)
    physics = Physics(grid, couples, units, labels)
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
                Note(
                    "channel-map",
                    f"The channel map gives {listed(against, 3)} in {label}, and was obeyed, but "
                    f"they seem to be in {proofs[against[0]][0]}, {proofs[against[0]][1]}.",
                )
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
    physics: Physics,
) -> dict[str, Proof]:
    """For each column its own proof, or else its station's, or else one that the rest share."""
    own: dict[str, Proof] = {}
    stations: dict[str, Proof | None] = {}
    checked: set[str] = set()
    for channel in channels:
        name = channel.name
        if wide[name] and label != "rad" and len(checked) >= _STATIONS_CHECKED:
            continue
        checked |= {channel.station} if wide[name] else set()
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
