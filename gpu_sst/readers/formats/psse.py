"""PSS/E channel output saved as CSV."""

import re

from ..channel import Channel
from .header import find_row

LAYOUT = "PSS/E channel CSV"
_KINDS = {"VOLT": ("vm", "pu"), "ANGL": ("va", "deg"), "POWR": ("p", "MW"), "VARS": ("q", "Mvar")}
_LABEL = r"\s*(?:\[[^\]]*\]?)?\s*"
# A machine's channels end in its id, and are rotor angles or per-unit powers: they do not match.
_BUS = re.compile(rf"(VOLT|ANGL)\s+(\d+){_LABEL}", re.I)
_BRANCH = re.compile(rf"(POWR|VARS)\s+(\d+){_LABEL}TO\s+(\d+){_LABEL}(?:CKT\s*'?([^']*)'?)?", re.I)
_ANY = re.compile(r"(VOLT|ANGL|POWR|VARS|FREQ|SPD|ETRM|EFD|PMEC)\s+\d+", re.I)


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    row = find_row(header, _ANY.match)
    return None if row is None else [_channel(label) for label in header[row]]


def _channel(label: str) -> Channel:
    if match := _BRANCH.fullmatch(label):
        group = f"{match[2]} TO {match[3]} CKT {(match[4] or '1').strip()}"
    elif match := _BUS.fullmatch(label):
        group = match[2]
    else:
        return Channel(label)
    quantity, unit = _KINDS[match[1].upper()]
    return Channel(label, quantity, match[2], group, unit)
