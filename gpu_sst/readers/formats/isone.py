"""ISO New England's CSV: header rows of terminal, quantity, unit and short name."""

import re
from collections import Counter

from ...errors import InputError
from ...recordings.terminal import ISONE_NAME
from ..channel import Channel, unit_name
from .header import find_row, row_or_blank

LAYOUT = "ISO-NE CSV"
_DEFAULT_UNITS = {"f": "Hz", "vm": "kV", "va": "deg", "im": "A", "ia": "deg"}
_PREFIXES = {word.lower(): word for word in ("Ln", "Gen", "Load", "Bus", "HVDC", "FACTS")}


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    names = find_row(header, lambda cell: ISONE_NAME.fullmatch(cell) and cell.count(":") == 3)
    quantities = find_row(header, lambda cell: cell.lower() in _DEFAULT_UNITS)
    if names is None:
        return None
    if quantities is None:
        if 2 * len({_without_counter(cell) for cell in header[names]}) > len(header[names]):
            return None  # one name a column: the quantity is in the name, or in other words
        raise InputError(
            f"{name} names ISO-NE terminals but lacks the row of quantities (F, VM, VA, IM, IA) "
            "below them. Export it with all four header rows."
        )
    units = row_or_blank(header, find_row(header, unit_name))
    channels = []
    seen = set(header[names])
    seen |= {label for label, count in Counter(map(_without_counter, seen)).items() if count > 2}
    for label, quantity, unit in zip(header[names], header[quantities], units, strict=True):
        # pandas makes repeated labels unique with .1, .2 and so on. The first may be gone.
        label = _without_counter(label) if _without_counter(label) in seen else label
        match, quantity = ISONE_NAME.fullmatch(label), quantity.lower()
        if not match or quantity not in _DEFAULT_UNITS:
            channels.append(Channel(f"{label} {quantity.upper()}".strip()))
            continue
        group = f"Sub:{match[1]}:{_PREFIXES[match[2].lower()]}:{match[3]}"
        unit = unit_name(unit) or unit or _DEFAULT_UNITS[quantity]
        channels.append(Channel(f"{group} {quantity.upper()}", quantity, match[1], group, unit))
    return channels


def _without_counter(label: str) -> str:
    return re.sub(r"\.\d+$", "", label)
