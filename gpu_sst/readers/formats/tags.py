"""What a historian's tag says: station, phasor, phase and quantity."""

import re

from ...recordings.terminal import ISONE_NAME
from ..channel import UNITS, Channel, unit_name

_OPENPDC = re.compile(r"(.+)-P([MA])(\d+):\w*?([VI])H?", re.I)
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_LAST_WORD = re.compile(r"(?:(.*?)[\s:._/-]+)?([A-Za-z]+)")
_ENDINGS = {
    "vm": "vm vpm vmag", "va": "va vpa vang", "im": "im ipm imag", "ia": "ia ipa iang",
    "p": "p mw", "q": "q mvar", "f": "f fq freq frequency", "invalid": "s sf stat status flags",
    "m": "m mag magnitude pm", "a": "a ang angle pa",
}  # fmt: skip
_QUANTITIES = {word: key for key, words in _ENDINGS.items() for word in words.split()}
# V1, IA, SEL's V1YPM and IAWPM, or the plain words.
_PHASOR = re.compile(
    r"(?<![A-Za-z0-9])(?:(?P<word>voltage|volt|current)|(?P<kind>[VI])(?P<phase>[120ABCP+])?"
    r"(?:(?P<input>[A-Z]?)PM)?)(?![A-Za-z0-9])",
    re.I,
)
_PHASES = {"1": "+", "P": "+", "2": "-"}
_SEPARATORS = " :._/-"


def parse_tag(tag: str, unit: str | None = None) -> Channel:
    text = tag
    if (match := _UNIT.fullmatch(tag)) and unit_name(match[2]):
        text, unit = match[1], unit_name(match[2])
    if match := _OPENPDC.fullmatch(text):
        station, part, number, kind = match.groups()
        quantity = (kind + part).lower()
        unit = unit or {"vm": "V", "im": "A"}.get(quantity, "deg")
        return Channel(tag, quantity, station, f"{station}:{number}", unit)
    match = _LAST_WORD.fullmatch(text)
    quantity = _QUANTITIES.get(match[2].lower(), "") if match else ""
    if not match or not quantity:
        return Channel(tag)
    stem = match[1] or ""
    if quantity in ("m", "a"):
        phasor = _last_phasor(stem)
        if phasor is None:
            return Channel(tag)
        quantity = ("v" if phasor[0][0] in "Vv" else "i") + quantity
    return stem_channel(tag, stem, quantity, unit)


def typed_channel(tag: str, quantity: str, unit: str | None) -> Channel:
    """For formats that state the quantity apart from the name, which may repeat it."""
    match = _LAST_WORD.fullmatch(tag)
    ending = _QUANTITIES.get(match[2].lower()) if match else None
    repeated = match and ending in (quantity, quantity[1:])
    return stem_channel(tag, (match[1] or "") if match and repeated else tag, quantity, unit)


def stem_channel(tag: str, stem: str, quantity: str, unit: str | None) -> Channel:
    phase = "+"
    if quantity[0] in "vi" and quantity in UNITS and (phasor := _last_phasor(stem)):
        letter = (phasor["phase"] or "+").upper()
        phase = _PHASES.get(letter, letter)
        before, after = stem[: phasor.start()], (phasor["input"] or "") + stem[phasor.end() :]
        stem = before + after.lstrip(_SEPARATORS)
    group = stem.strip(_SEPARATORS) or "PMU"
    return Channel(tag, quantity, station_of(group), group, unit, phase)


def station_of(group: str) -> str:
    if match := ISONE_NAME.fullmatch(group):
        return match[1]
    for separator in ":._ ":
        if separator in group:
            return group.split(separator)[0]
    return group


def _last_phasor(stem: str) -> re.Match[str] | None:
    return next(reversed(list(_PHASOR.finditer(stem))), None)
