"""What the rows of decoded streams mean, as the columns of a file would say it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...recordings.terminal import ISONE_NAME, UNNAMED
from ..channel import Channel
from ..formats.tags import parse_tag, phasor_channel
from .configuration import Configuration, Phasor, Pmu

LAYOUT = "IEEE C37.118"
_PHASE_LETTERS = ("ABC", "abc", "RYB", "RST", "123")
_NUMBERED_BUS = re.compile(r"(?:bus|node|sub)[ :._#-]*(\d+)", re.I)


def columns_of(configurations: Sequence[Configuration]) -> list[list[Channel]]:
    """For each PMU of the streams in turn, a channel for each row that its decoder gives."""
    pmus = [pmu for configuration in configurations for pmu in configuration.pmus]
    shared = Counter(pmu.station for pmu in pmus)
    labels = _numbered(
        [
            f"{p.station} #{p.idcode}".strip()
            if shared[p.station] > 1 or not p.station
            else p.station
            for p in pmus
        ]
    )
    return [_columns(pmu, label) for pmu, label in zip(pmus, labels, strict=True)]


def status_column(columns: list[Channel]) -> Channel:
    """The flag that covers the columns of one PMU."""
    origin = columns[0].origin
    return Channel(f"{origin}:STAT", "invalid", columns[0].station, origin=origin)


def _columns(pmu: Pmu, label: str) -> list[Channel]:
    numbered = _NUMBERED_BUS.fullmatch(pmu.station)
    bus = numbered[1] if numbered else label
    phasor_names = _numbered([phasor.name or "Phasor" for phasor in pmu.phasors])
    analog_names = _numbered(["FREQ", "DFREQ", *(a.name or "Analog" for a in pmu.analogs)])[2:]
    names = set(phasor_names)
    own = [c for pair in zip(pmu.phasors, phasor_names, strict=True) for c in _halves(*pair, names)]
    own += [
        Channel("FREQ", "f", group=UNNAMED, unit="Hz"),
        Channel("DFREQ", "df", group=UNNAMED, unit="Hz/s"),
    ]
    own += map(parse_tag, analog_names)

    def within(group: str) -> str:
        """Names are a PMU's own, unless they are in a style that has the station too."""
        if ISONE_NAME.fullmatch(group):
            return group
        return label if group in (UNNAMED, "") else f"{label}:{group}"

    return [channel.of_pmu(label, bus, within) for channel in own]


def _halves(phasor: Phasor, name: str, names: set[str]) -> list[Channel]:
    kind, unit = ("i", "A") if phasor.is_current else ("v", "V")
    size = phasor_channel(f"{name}:mag", name, kind + "m", unit)
    if phasor.phase == "+" and size.mark and size.phase in "-0":  # I2 is a second current
        size = replace(size, phase="+", group=size.mark.whole, mark=None)
    elif phasor.phase not in (None, "+"):
        said = size.mark and size.phase == phasor.phase
        group = size.stem if said else _without_phase(name, phasor.phase, names) or size.group
        size = replace(size, phase=phasor.phase, group=group, mark=None)
    return [size, replace(size, name=f"{name}:ang", quantity=kind + "a", unit="rad")]


def _without_phase(name: str, phase: str, names: set[str]) -> str | None:
    """What a phasor's name has in common with those of the other two phases, if they differ so."""
    for letters in _PHASE_LETTERS if phase in "ABC" else ():
        for at in (at for at, own in enumerate(name) if own == letters["ABC".index(phase)]):
            if all(name[:at] + letter + name[at + 1 :] in names for letter in letters):
                return name[:at] + name[at + 1 :]
    return None


def _numbered(names: list[str]) -> list[str]:
    """The names, with a number after any that came before."""
    taken: dict[str, int] = {}
    for name in names:
        own = name
        while own in taken:
            taken[name] += 1
            own = f"{name} ({taken[name]})"
        taken[own] = 1
    return list(taken)
