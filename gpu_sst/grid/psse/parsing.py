"""Has powerio read a case's records, leaving out and reporting those that it refuses."""

import io
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import powerio

from ...errors import InputError, listed
from ...notes import Note
from .fields import number
from .sections import RawCase, Record

_PARSED = (
    "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER",
    "AREA", "TWO-TERMINAL DC", "IMPEDANCE CORRECTION", "SWITCHED SHUNT",
)  # fmt: skip
# A file with more bad records than both of these is in another layout than its header says. The
# count leaves room for one bad bus and all that is connected to it.
_MOST_BAD_RECORDS, _MOST_BAD_SHARE = 40, 0.02
# Diagnostics of what a copy of the file would lose, and of defaults that the format itself defines.
_HARMLESS = ("RETAINED_SOURCE_ONLY", "VALUE_DEFAULTED")
_MOST_QUOTED = 200  # characters of a diagnostic, which may quote a field of any length
_Refusal = tuple[Record, str]


def parse_case(name: str, case: RawCase, notes: list[Note]) -> dict[str, Any]:
    """powerio's tables of the network."""
    sections = {section: case.sections.get(section, []) for section in _PARSED}
    parsed = None
    if all(record.is_whole for records in sections.values() for record in records):
        with suppress(powerio.PowerIOError):
            parsed = _parse(case, sections)
    if parsed is None:
        try:
            parsed = _parse(case, _readable(name, case, sections, notes))
        except powerio.PowerIOError as error:
            raise InputError(f"{name} cannot be read: {_reason(error)}. Save it again.") from None
    by_code = defaultdict(list)
    for diagnostic in parsed.diagnostics:
        if not diagnostic.code.endswith(_HARMLESS):
            by_code[diagnostic.code].append(diagnostic.message[:_MOST_QUOTED])
    notes += [
        Note("model-left-out", f"{name}: powerio reports {code}: {listed(by_code[code], 2)}.")
        for code in by_code
    ]
    value = json.loads(powerio.serialize(parsed).text or "")["value"]
    return value.get("data", value)


def _parse(case: RawCase, sections: dict[str, list[Record]]) -> Any:
    _, base, _, *rest = [*case.header, "", ""]
    lines = [",".join(["0", base or "100", str(case.version), *rest]), "", ""]
    for section, records in sections.items():
        lines += [f"0 / BEGIN {section} DATA"]
        lines += [",".join(row) for record in records for row in record.rows]
    return powerio.parse(io.StringIO("\n".join([*lines, "0 /", "Q"])), format="psse")


def _readable(
    name: str, case: RawCase, sections: dict[str, list[Record]], notes: list[Note]
) -> dict[str, list[Record]]:
    """The records that powerio takes, each section's beside the buses alone."""
    most = max(_MOST_BAD_RECORDS, int(_MOST_BAD_SHARE * sum(map(len, sections.values()))))
    kept: dict[str, list[Record]] = {}
    refused: list[str] = []
    for section, records in sections.items():
        buses = {"BUS": kept["BUS"]} if kept else {}
        beside = replace(case, sections=buses)
        bad = _repeated_buses(records) if section == "BUS" else []
        bad += [(record, "it lacks a line") for record in records if not record.is_whole]
        others = _without(records, bad)
        bad += islice(_refusals(beside, section, others), most + 1)
        refused += [f"line {record.line} ({section.lower()}: {why})" for record, why in bad]
        if len(refused) > most or (records and section == "BUS" and len(bad) == len(records)):
            raise InputError(
                f"Too many records of {name} cannot be read, first {refused[0]}. Check the version "
                "in its first line, or save it again."
            )
        kept[section] = _without(records, bad)
    notes.append(
        Note(
            "model-left-out",
            f"{name}: records that cannot be read were left out: {listed(refused)}.",
        )
    )
    return kept


def _refusals(beside: RawCase, section: str, records: list[Record]) -> Iterator[_Refusal]:
    """The records that are refused on their own, found by halving."""
    try:
        if records:
            _parse(beside, beside.sections | {section: records})
    except powerio.PowerIOError as error:
        if len(records) == 1:
            yield records[0], _reason(error)
            return
        for half in (records[: len(records) // 2], records[len(records) // 2 :]):
            yield from _refusals(beside, section, half)


def _repeated_buses(buses: list[Record]) -> list[_Refusal]:
    first: dict[float, Record] = {}
    again = [bus for bus in buses if first.setdefault(number(bus.rows[0], 0), bus) is not bus]
    return [(bus, "its number is taken") for bus in again]


def _without(records: list[Record], refusals: list[_Refusal]) -> list[Record]:
    lines = {record.line for record, _ in refusals}
    return [record for record in records if record.line not in lines]


def _reason(error: Exception) -> str:
    return str(error).rpartition("read error: ")[2][:_MOST_QUOTED]
