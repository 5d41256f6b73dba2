"""Names the parts of a .raw file that the model has no equations for."""

from ...errors import listed
from ...notes import Note
from .fields import number
from .sections import RawCase, Record

_LEFT_OUT = {
    "MULTI-TERMINAL DC": "multi-terminal DC lines",
    "FACTS DEVICE": "FACTS devices",
    "GNE": "GNE devices",
    "INDUCTION MACHINE": "induction machines",
}


def devices_left_out(name: str, raw: RawCase, notes: list[Note]) -> set[float]:
    """Report what is in service but not modelled, and return its buses."""
    found = set()
    for section, what in _LEFT_OUT.items():
        if at := [
            bus for r in raw.sections.get(section, []) for bus in _in_service(section, r) if bus
        ]:
            notes.append(
                Note("model-left-out", f"{name}: the {what} at {bus_names(at)} are not modelled.")
            )
            found |= set(at)
    if raw.sections.get("SUBSTATION"):
        notes.append(
            Note(
                "model-left-out",
                f"{name}: substation data are not used. Each bus is taken as one node.",
            )
        )
    if unplaced := raw.sections.get(""):
        notes.append(
            Note(
                "model-left-out",
                f"{name}: what follows its last section, from line {unplaced[0].line}, is not "
                "used.",
            )
        )
    return found


def _in_service(section: str, record: Record) -> list[float]:
    """The buses of a device, or none if it is switched off."""
    first, *others = record.rows
    if section == "MULTI-TERMINAL DC":
        converters = [row for k, row in enumerate(others) if k < number(first, 1)]
        return [number(row, 0) for row in converters if number(first, 4)]
    if section == "FACTS DEVICE":
        return [number(first, 1), number(first, 2)] if number(first, 3, 1.0) else []
    if section == "GNE":
        terminals = [number(first, 3 + k) for k in range(len(first)) if k < number(first, 2, 1.0)]
        return terminals if number(others[0] if others else [], 0, 1.0) else []
    return [number(first, 0)] if number(first, 2, 1.0) else []


def bus_names(numbers: list[float]) -> str:
    names = list(dict.fromkeys(f"{bus:.0f}" for bus in numbers))
    return ("buses " if names[1:] else "bus ") + listed(names)
