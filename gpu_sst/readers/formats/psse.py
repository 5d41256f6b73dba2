"""PSS/E channel output saved as CSV, as by ``csvout``."""

import re

from ...recordings.terminal import Terminal
from ..channel import Channel
from .header import find_row

LAYOUT = "PSS/E channel CSV"
_KINDS = {"VOLT": ("vm", "pu"), "ANGL": ("va", "deg"), "POWR": ("p", "MW"), "VARS": ("q", "Mvar")}
_LABEL = r"\s*(?:\[[^\]]*\]?)?\s*"
_BUS = re.compile(rf"(VOLT|ANGL)\s+(\d+){_LABEL}", re.I)
_BRANCH = re.compile(rf"(POWR|VARS)\s+(\d+){_LABEL}TO\s+(\d+){_LABEL}(?:CKT\s*'?([^']*)'?)?", re.I)
# A machine's channels end in its id. Its powers are per unit of the case's base.
_MACHINE = re.compile(r"(POWR|VARS)\s+(\d+)\s*(?:\[[^\]]*\]|\s)\s*'?(\w{1,2})\s*'?", re.I)
_ANY = re.compile(r"(VOLT|ANGL|POWR|VARS|FREQ|SPD|ETRM|ITRM|EFD|IFD|PMEC|PLOD|QLOD)\s+\d+", re.I)


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    row = find_row(header, _ANY.match)
    if row is None or not all(map(_is_own, header[row])):
        return None
    return [_channel(label) for label in header[row]]


def _is_own(label: str) -> bool:
    """False for a name that only begins alike, such as ``Volt 7 angle``."""
    return not re.fullmatch(r"\w+ \d+ [^\[]*(angle|mag).*", label, re.I)


def _channel(label: str) -> Channel:
    if match := _BRANCH.fullmatch(label):
        group = f"{match[2]} TO {match[3]} CKT {(match[4] or '1').strip()}"
    elif match := _BUS.fullmatch(label):
        group = match[2]
    elif match := _MACHINE.fullmatch(label):
        machine = Terminal(f"{match[2]} {match[3]}", match[2], kind="machine")
        quantity = _KINDS[match[1].upper()][0]
        return Channel(label, quantity, machine.bus, machine.name, "pu", terminal=machine)
    else:
        known = _ANY.match(label)
        return Channel(label, unit=known and ("deg" if known[1].upper() == "ANGL" else "pu"))
    quantity, unit = _KINDS[match[1].upper()]
    return Channel(label, quantity, match[2], group, unit)
