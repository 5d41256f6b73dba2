"""The steady power of HVDC terminals."""

import math
from typing import Any

from ...notes import Note
from .fields import number
from .left_out import bus_names
from .sections import RawCase, Record

_WIDEST_FIRING_DEGREES = 20.0  # tap changers hold the angle near this if its range is left open
_USUAL_POWER_FACTOR = 0.88  # of a line-commutated converter, which takes about half its P as Q


def converter_powers(
    name: str, raw: RawCase, tables: dict[str, Any], notes: list[Note]
) -> list[tuple[float, complex]]:
    """Each terminal's bus, and the MVA that it draws."""
    drawn = []
    for link in (link for link in tables["hvdc"] if link["in_service"]):
        drawn += [
            (link["from"], complex(link["pf"], abs(link["pf"]) * _q_over_p(link, "rectifier"))),
            (link["to"], complex(-link["pt"], abs(link["pt"]) * _q_over_p(link, "inverter"))),
        ]
    lines = {"line-commutated": [bus for bus, _ in drawn], "VSC": []}
    buses = {bus["id"] for bus in tables["buses"]}
    for record in raw.sections.get("VSC DC LINE", []):
        ends = _vsc_powers(record)
        if all(bus in buses and math.isfinite(abs(power)) for bus, power in ends):
            drawn += ends
            lines["VSC"] += [bus for bus, _ in ends]
        else:
            notes.append(
                Note(
                    "model-left-out",
                    f"{name}: the VSC line on line {record.line} cannot be read. It is left out.",
                )
            )
    notes += [
        Note(
            "model-stand-in",
            f"{name}: the {kind} HVDC terminals at {bus_names(at)} are taken as loads of their "
            "scheduled power. Their controls are not modelled.",
        )
        for kind, at in lines.items()
        if at
    ]
    return drawn


def _q_over_p(link: dict[str, Any], end: str) -> float:
    """From the firing or extinction angle, and the voltage that commutation takes."""
    extras = link["extras"]
    fields, kv = extras.get(f"psse_dc_{end}_tail", []), extras.get("psse_dc_vschd", 0)
    bridges, widest, least, reactance = (number(fields, at) for at in (0, 1, 2, 4))
    factor = _USUAL_POWER_FACTOR
    if kv > 0 and bridges > 0 and reactance > 0 and 0 < least <= widest <= 90:
        angle = max(least, min((least + widest) / 2, _WIDEST_FIRING_DEGREES))
        drop = 3 / math.pi * bridges * reactance * abs(link["pf"]) / kv
        factor = math.cos(math.radians(angle)) / (1 + drop / kv)
    return math.tan(math.acos(factor))


def _vsc_powers(record: Record) -> list[tuple[float, complex]]:
    """One end sets the power that it feeds its bus, and the other takes the opposite."""
    link, *ends = record.rows
    if len(ends) != 2:
        return [(math.nan, 0j)]
    if not number(link, 1, 1.0) or not all(number(end, 1) for end in ends):
        return []
    setters = [
        side * number(end, 3)
        for side, end in zip((-1, 1), ends, strict=True)
        if number(end, 1) == 2
    ]
    terminals = []
    for side, end in zip((1, -1), ends, strict=True):
        p, factor = side * next(iter(setters), 0.0), number(end, 4, 1.0)
        holds_factor = number(end, 2, 1.0) == 2 and 0 < abs(factor) <= 1
        q = p * math.copysign(math.tan(math.acos(abs(factor))), factor) if holds_factor else 0.0
        terminals.append((number(end, 0), complex(p, q)))
    return terminals
