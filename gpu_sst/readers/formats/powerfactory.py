"""PowerFactory's result export: a row of elements over a row of variables, each with its unit."""

import re

from ..channel import UNITS, Channel, unit_name
from .header import find_row
from .names import read_name

LAYOUT = "PowerFactory results"
_CODE = re.compile(r"[a-z]:(\w+)(?::(\w+))?(?:\s+in\s+(\S+))?")
_DESCRIPTION = re.compile(r"(.+?)(?:/(.+?))?\s+in\s+(\S+)")
_QUANTITIES = {
    code: quantity
    for quantity, codes in {
        "vm": "u u1 U U1 Ul U1l", "va": "phiu phiu1", "im": "i i1 I I1", "ia": "phii phii1",
        "vr": "ur u1r", "vi": "ui u1i", "p": "P P1 Psum", "q": "Q Q1 Qsum", "f": "fehz",
    }.items()
    for code in codes.split()
}  # fmt: skip
_BETWEEN_LINES = re.compile(r"U1?l$|.*line.(to.)?line", re.I)


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    row = find_row(header, lambda cell: _CODE.fullmatch(cell) or _DESCRIPTION.fullmatch(cell))
    if not row or 2 * sum(map(bool, header[row - 1])) <= len(header[row]):
        return None
    return list(map(_channel, header[row - 1], header[row]))


def _channel(element: str, variable: str) -> Channel:
    label = f"{element} {variable}".strip()
    match = _CODE.fullmatch(variable) or _DESCRIPTION.fullmatch(variable)
    if not match:
        return Channel(label)
    what, side, unit = match.groups()
    unit = unit and (unit_name(unit) or unit)
    if match.re is _CODE:
        quantity = _QUANTITIES.get(what)
    else:
        reading = read_name(_BETWEEN_LINES.sub("", what), unit)
        quantity = reading.quantity if reading.phase == "+" else None
    if quantity not in UNITS or (unit and unit not in UNITS[quantity]):
        return Channel(label, unit=unit)
    if unit in ("kV", "V") and _BETWEEN_LINES.match(what):
        unit += "-LL"
    # With the full path, the element is its last part, and its class follows a dot.
    element = re.sub(r"\.Elm\w+$", "", element.split("\\")[-1])
    group = f"{element} {side}" if side else element
    return Channel(label, quantity, group, group, unit)
