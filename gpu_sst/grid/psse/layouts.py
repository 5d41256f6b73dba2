"""Rewrites a .raw file's records in a layout that powerio takes, with their meaning unchanged."""

from collections import defaultdict
from dataclasses import replace

from .fields import number
from .sections import RawCase, Record

_OLDEST_LAYOUT, _COMMON_LAYOUT = 32, 33  # powerio's oldest, and the one that older files are given
# How many of a record's first fields are buses. A minus sign on one marks the metered end.
_BUS_FIELDS = {
    "LOAD": 1, "FIXED SHUNT": 1, "GENERATOR": 1, "SWITCHED SHUNT": 1, "BRANCH": 2,
    "SYSTEM SWITCHING DEVICE": 2, "TRANSFORMER": 3,
}  # fmt: skip
_NAMED_BRANCH_FIELDS = 24  # powerio takes a shorter branch for one of version 33
_TRANSFORMER_FIELDS = 12  # up to its status


def in_known_layout(case: RawCase) -> RawCase:
    """The case in a version from 32 on, with plain bus numbers and no settings of tap changers."""
    sections = defaultdict(list, case.sections)
    if case.version <= 30:
        sections["FIXED SHUNT"] = [
            Record(bus.line, [[bus.rows[0][0], "'1'", "1", *bus.rows[0][4:6]]])
            for bus in sections["BUS"]
            if number(bus.rows[0], 4) or number(bus.rows[0], 5)
        ]
    numbers = {
        _bus_key(fields[1], number(fields, 2)): fields[0]
        for fields in (bus.rows[0] for bus in sections["BUS"])
        if fields[1:]
    }
    for section, records in sections.items():
        sections[section] = [
            replace(record, rows=_rewritten(section, record.rows, case, numbers))
            for record in records
        ]
    version = case.version if case.version >= _OLDEST_LAYOUT else _COMMON_LAYOUT
    return RawCase(version, case.header, sections)


def _bus_key(name: str, kv: float) -> tuple[str, float]:
    return name.strip("' ").upper(), kv


def _bus_number(field: str, numbers: dict[tuple[str, float], str]) -> str:
    """A bus may also be given by its name and voltage, as one text."""
    text = field.strip("'").lstrip("-")
    if not field.startswith("'"):
        return text
    keys = (_bus_key(text[:at], number([text[at:]], 0)) for at in range(len(text)))
    return next((numbers[key] for key in keys if key in numbers), text if text.isdigit() else field)


def _rewritten(
    section: str, rows: list[list[str]], case: RawCase, numbers: dict[tuple[str, float], str]
) -> list[list[str]]:
    (first, *others), version, buses = rows, case.version, _BUS_FIELDS.get(section, 0)
    first = [_bus_number(field, numbers) for field in first[:buses]] + first[buses:]
    if section == "BUS" and version <= 30:  # without its shunt, and with the owner moved up
        first = _padded(first, 11)
        first = [*first[:4], *first[6:8], first[10], *first[8:10]]
    elif section == "SWITCHED SHUNT" and version <= 31:  # always in service
        at = 6 if first[5:6] and first[5].startswith("'") else 7
        first = [first[0], "0", "0", "1", "1", "1", "0", "100", "''", *first[at : at + 1]]
    elif section == "GENERATOR":  # powerio's default rating is 100 MVA, and PSS/E's the case's base
        at = 9 if version >= 35 else 8
        first = _padded(first, at + 1)
        first[at] = first[at] or str(number(case.header, 1, 100.0))
    elif section == "BRANCH" and version >= 34 and not _has_three_ratings(first):
        first = _padded(first, _NAMED_BRANCH_FIELDS)
    elif section == "TRANSFORMER":  # powerio refuses some controls, and none acts in seconds
        at = 15 if version >= 34 else 6
        first = first[:_TRANSFORMER_FIELDS]
        others[1:] = [[*row[:at], "0", *row[at + 1 :]] if row[at:] else row for row in others[1:]]
    elif section in ("TWO-TERMINAL DC", "VSC DC LINE"):
        others = [[_bus_number(row[0], numbers), *row[1:]] for row in others]
    return [first, *others]


def _has_three_ratings(branch: list[str]) -> bool:
    """True of a branch in the older layout, which some writers keep: a number follows its B."""
    return 6 < len(branch) < _NAMED_BRANCH_FIELDS and branch[6][:1] not in ("", "'")


def _padded(fields: list[str], length: int) -> list[str]:
    return fields + [""] * (length - len(fields))
