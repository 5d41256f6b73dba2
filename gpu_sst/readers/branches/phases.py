"""Whether the letters and numbers in phasors' names are phases, sequences or different lines."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...recordings.terminal import UNNAMED
from ..channel import UNITS, Channel
from ..formats.names import station_of
from ..merging.timeline import TimeGrid
from ..units.angle_proofs import a_third_apart
from ..units.couples import Couple, window
from ..units.magnitudes import Units, typical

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

    return _unmarked_phases(grid, list(map(settled, couples)), units)


def _unmarked_phases(grid: TimeGrid, couples: list[Couple], units: Units) -> list[Couple]:
    """Three phasors in a row that only their data show to be phases, as openPDC numbers them.

    Three lines' currents can look so by chance, so they count only beside three such voltages.
    """
    rows: defaultdict[tuple[str, str], list[Couple]] = defaultdict(list)
    for couple in couples:
        if couple.channel.phase == "+" and not couple.channel.terminal:
            rows[couple.kind, couple.channel.station].append(couple)
    moved: dict[str, Channel] = {}
    for station in [
        station for (kind, station), own in rows.items() if kind == "v" and len(own) > 2
    ]:
        for kind in "vi":
            own, before = rows.get((kind, station), []), len(moved)
            for three in zip(own, own[1:], own[2:], strict=False):
                family = dict(zip("ABC", three, strict=True))
                if three[0].first not in moved and _three_phases(grid, family, units):
                    group = three[0].channel.group
                    moved |= {
                        c.first: replace(c.channel, group=group, phase=p) for p, c in family.items()
                    }
            if len(moved) == before:
                break
    return [replace(c, channel=moved[c.first]) if c.first in moved else c for c in couples]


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
