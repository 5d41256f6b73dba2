"""Whether the letters and numbers in phasors' names are phases, sequences or different lines."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..recordings.terminal import UNNAMED
from .angles import a_third_apart
from .channel import UNITS
from .couples import Couple, window
from .formats.names import station_of
from .timeline import TimeGrid
from .units import Units, typical

_THREE_PHASES = ("A B C", "R Y B", "R S T", "L1 L2 L3", "1 2 3")
_WITHIN = {"v": np.radians(15), "i": np.radians(50)}  # of 120 degrees; loads are far less balanced
_LARGEST_NEGATIVE = 0.3  # of the positive sequence; a larger V2 or I2 is a second phasor


def settle_phases(grid: TimeGrid, couples: list[Couple], units: Units) -> list[Couple]:
    """The couples, each with the group and phase that its data bear out."""
    families: defaultdict[tuple[str, str], dict[str, Couple]] = defaultdict(dict)
    for couple in couples:
        if mark := couple.channel.mark:
            families[couple.kind, mark.stem][mark.text] = couple
    phases: dict[str, list[str]] = {}
    numbered = set()
    for (kind, stem), family in sorted(families.items(), key=lambda item: item[0][0] != "v"):
        if kind == "p" or stem in phases:
            continue
        if three := _three_phases(grid, family, units):
            phases[stem] = three
        elif _numbers_phasors(grid, family):
            numbered |= {("i", stem), (kind, stem)}

    def settled(couple: Couple) -> Couple:
        channel, mark = couple.channel, couple.channel.mark
        if mark and mark.text in phases.get(mark.stem, ()):
            group, phase = mark.stem, "ABC"[phases[mark.stem].index(mark.text)]
        elif mark and mark.text.isdigit() and (couple.kind, mark.stem) in numbered:
            group, phase = mark.whole, "+"
        else:
            return couple
        station = channel.station if channel.origin else station_of(group or UNNAMED)
        return replace(couple, channel=replace(channel, station=station, group=group, phase=phase))

    return list(map(settled, couples))


def phasor_of(grid: TimeGrid, couple: Couple, units: Units, rows: slice) -> np.ndarray:
    """Some samples of a phasor, at the size that the file gives."""
    first, second = (grid.values[str(name)][rows] for name in (couple.first, couple.second))
    if not couple.polar:
        return first + 1j * second
    return first * np.exp(1j * second * UNITS["va"].get(units.of[str(couple.second)], np.nan))


def _three_phases(grid: TimeGrid, family: dict[str, Couple], units: Units) -> list[str] | None:
    for marks in (names.split() for names in _THREE_PHASES):
        if all(mark in family for mark in marks):
            first = family[marks[0]]
            rows = window(grid.values[first.first])
            angles = [np.angle(phasor_of(grid, family[mark], units, rows)) for mark in marks]
            if a_third_apart(angles, _WITHIN[first.kind]):
                return marks
    return None


def _numbers_phasors(grid: TimeGrid, family: dict[str, Couple]) -> bool:
    """Whether 1 and 2 count phasors, and are not the positive and the negative sequence."""
    if "2" not in family or family["2"].channel.phase != "-":
        return False
    if any(mark.isdigit() and int(mark) > 2 for mark in family):
        return True
    sizes = {
        mark: typical(couple.halves(grid)[0] if couple.polar else np.hypot(*couple.halves(grid)))
        for mark, couple in family.items()
    }
    return len(sizes) > 1 and sizes.pop("2") > _LARGEST_NEGATIVE * np.fmax.reduce([*sizes.values()])
