"""The meaning of a tag: by a recorder's fixed pattern, or else by its words."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache

from ...recordings.terminal import UNNAMED
from ..channel import HALVES, Block, Channel, Mark
from .names import read_name, station_of

OPENPDC = re.compile(r"(.+)-P([MA])(\d+):\w*?([VI])H?", re.I)
# openPDC ends a phasor's label with its sequence or phase, and its kind: BUS1 +SV, LINE1 BPI.
_OPENPDC_PHASOR = re.compile(r"(.*?)[ _]+([+\-0](?=S)|[ABC](?=P))[SP]([VI])")
_OPENPDC_HALF = re.compile(rf"({_OPENPDC_PHASOR.pattern})[ :._-]+(?i:(mag|ang)(?:nitude|le)?)")
# Micro-PMUs call their voltages L1 to L3, and their currents C1 to C3.
_MICRO_PMU = re.compile(r"(?:(.*?)[ :._/-]+)?([LC])([123])(MAG|ANG)", re.I)
_ENDING = re.compile(r"(?:(.*?)[\s:._/-]+)?([A-Za-z]+)")
_WORDS = {"vm": "VMAG", "va": "VANG", "im": "IMAGN", "ia": "IANG", "p": "P", "q": "Q", "f": "F"}
_OTHER_HALF = {one: other for pair in HALVES for one, other in (pair, pair[::-1])}
_REPEATS = {
    "vm": "vm vpm vmag m mag magnitude pm", "va": "va vpa vang a ang angle pa",
    "im": "im ipm imag m mag magnitude pm", "ia": "ia ipa iang a ang angle pa",
    "p": "p mw", "q": "q mvar", "f": "f fq freq frequency",
}  # fmt: skip


@lru_cache(maxsize=2**15)  # each file of an archive has the same tags
def parse_tag(tag: str, unit: str | None = None) -> Channel:
    channel = read_name(tag, unit)
    bare = re.sub(r"\s*[(\[][^()\[\]]+[)\]]$", "", tag) if channel.unit else tag
    if match := OPENPDC.fullmatch(bare):
        station, part, number, kind = match.groups()
        quantity = (kind + part).lower()
        unit = channel.unit or {"vm": "V", "im": "A"}.get(quantity, "deg")
        return Channel(tag, quantity, station, f"{station}:{number}", unit)
    if match := _OPENPDC_HALF.fullmatch(bare):
        quantity = (match[4] + match[5][0]).lower()
        return phasor_channel(tag, match[1], quantity, channel.unit)
    if match := _MICRO_PMU.fullmatch(bare):
        stem, letter, number, part = match.groups()
        quantity, stem = ("v" if letter in "Ll" else "i") + part[0].lower(), stem or UNNAMED
        unit = channel.unit or {"vm": "V", "im": "A"}.get(quantity)
        mark = Mark(f"L{number}", stem, stem)
        return Channel(
            tag, quantity, station_of(stem), stem, unit, "ABC"[int(number) - 1], mark=mark
        )
    return channel


def typed_channel(tag: str, quantity: str, unit: str | None) -> Channel:
    """For formats that state the quantity apart from the name, which may repeat it."""
    match = _ENDING.fullmatch(tag)
    repeated = match and match[2].lower() in _REPEATS[quantity].split()
    return stem_channel(tag, (match[1] or "") if match and repeated else tag, quantity, unit)


def stem_channel(tag: str, stem: str, quantity: str, unit: str | None) -> Channel:
    """A column of a known quantity, with the group and phase that ``stem`` gives."""
    channel = read_name(f"{stem}:{_WORDS[quantity]}")
    return replace(channel, name=tag, quantity=quantity, unit=unit, otherwise=None)


def phasor_channel(tag: str, label: str, quantity: str, unit: str | None) -> Channel:
    """Likewise for half of a phasor, by the ``label`` of that phasor alone."""
    match = _OPENPDC_PHASOR.fullmatch(label)
    if not match or match[3].lower() != quantity[0]:
        return stem_channel(tag, label, quantity, unit)
    group = match[1] or UNNAMED
    return Channel(tag, quantity, station_of(group), group, unit, match[2])


def choose_readings(blocks: list[Block]) -> None:
    """Give each column with several readings the one whose other half is nearest, if any is there.

    Also, where phases are called R, Y and B, B is the third.
    """
    channels = [channel for block in blocks for channel, _ in block.columns]
    places = defaultdict(list)
    for place, channel in enumerate(channels):
        for reading in _readings(channel):
            places[_key(reading, reading.quantity)].append(place)

    def distance(reading: Channel, place: int) -> float:
        others = places.get(_key(reading, _OTHER_HALF.get(reading.quantity or "")), [])
        # An angle follows its magnitude, so of two neighbours the earlier is its own.
        return min(
            (abs(place - other - 0.25) for other in others if other != place),
            default=len(channels) + 1,
        )

    chosen = []
    for place, channel in enumerate(channels):
        *doubtful, last = _readings(channel)
        complete = [r for r in doubtful if distance(r, place) <= len(channels)]
        best = min(complete, key=lambda reading: distance(reading, place), default=last)
        chosen.append(
            replace(best, name=channel.name, aliases=channel.aliases, otherwise=None)
            if doubtful
            else channel
        )
    marks = {channel.mark.text for channel in chosen if channel.mark and channel.phase != "+"}
    if marks & {"R", "Y"} and not marks & {"A", "C"}:
        chosen = [
            replace(c, phase="C") if c.mark and (c.mark.text, c.phase) == ("B", "B") else c
            for c in chosen
        ]
    remaining = iter(chosen)
    for block in blocks:
        block.columns = [(next(remaining), values) for _, values in block.columns]


def _readings(channel: Channel) -> list[Channel]:
    return [channel, *(_readings(channel.otherwise) if channel.otherwise else [])]


def _key(reading: Channel, quantity: str | None) -> tuple[str, str, str | None]:
    return reading.group, reading.phase, quantity
