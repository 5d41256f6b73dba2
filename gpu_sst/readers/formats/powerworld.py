"""PowerWorld's transient stability results: the object, then its field, in one name."""

import re
from dataclasses import replace

from ...recordings.terminal import Terminal
from ..channel import Channel
from .header import find_row
from .tags import parse_tag

LAYOUT = "PowerWorld results"
TITLE = "tstimepointresult"
_BUS = r"(?:Bus\s+)?'?([^'#]+?)'?"
_DEVICE = re.compile(
    rf"(Gen|Load)\s+{_BUS}\s*(?:#\s*|')(\w+)'?\s+(MW|Mvar)(?:\s+(?:Terminal|Load))?", re.I
)
_LINE = re.compile(
    rf"(?:Line|Branch|Transformer)\s+{_BUS}\s+TO\s+{_BUS}\s+(?:CKT|Circuit)\s*'?(\w+)'?\s+"
    r"(MW|Mvar)\s+(?:at\s+)?(From|To)(?:\s+(?:End|Bus))?",
    re.I,
)
_VOLTAGE = re.compile(r"Bus\s+(.+?)\s+(?:V|Volt|Voltage)\s*\(?(pu|angle|angle no shift)\)?", re.I)
_POWERS = {"mw": ("p", "MW"), "mvar": ("q", "Mvar")}


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    for row in header:
        if any(_DEVICE.fullmatch(cell) or _LINE.fullmatch(cell) for cell in row):
            return [_channel(label) for label in row]
    titled = any(cell.lower() == TITLE for row in header for cell in row)
    buses = find_row(header, lambda cell: cell.lower().startswith("bus "))
    return [_channel(label) for label in header[buses]] if titled and buses else None


def _number(bus: str) -> str:
    """Of a bus that is shown as ``Mill (7)``; else its name."""
    return re.sub(r".*\((\d+)\)$", r"\1", bus)


def _channel(label: str) -> Channel:
    if match := _DEVICE.fullmatch(label):
        kind, bus, unit_id, field = match.groups()
        bus = _number(bus)
        terminal = Terminal(
            f"{kind} {bus} #{unit_id}", bus, kind="machine" if kind.lower() == "gen" else "load"
        )
    elif match := _LINE.fullmatch(label):
        near, far, circuit, field, end = match.groups()
        near, far = map(_number, (near, far) if end.lower() == "from" else (far, near))
        terminal = Terminal(f"{near} TO {far} CKT {circuit}", near, far, circuit)
    elif match := _VOLTAGE.fullmatch(label):
        quantity, unit = ("vm", "pu") if match[2].lower() == "pu" else ("va", "deg")
        return Channel(label, quantity, _number(match[1]), f"Bus {_number(match[1])}", unit)
    else:
        channel = parse_tag(label)
        # Of a machine's other fields, none is its output: MW Mechanical, Field Voltage.
        return (
            channel
            if label.lower().startswith("bus")
            else replace(channel, quantity=None, otherwise=None)
        )
    quantity, unit = _POWERS[field.lower()]
    return Channel(label, quantity, terminal.bus, terminal.name, unit, terminal=terminal)
