"""Gives each generator of a network its dynamic records, and reports those that are not used."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from ...errors import InputError, listed
from ...notes import Note
from ..devices.assembly import STAND_IN, UNKNOWN, Assembled, assemble
from ..devices.catalogue import CATALOGUE
from ..devices.step_up import StepUp
from ..model import GridModel, Unit
from .dyr import DynamicData, DynamicRecord

_SMALLEST_RATING = 0.01  # per unit; keeps a unit with no rating from being divided by
# If a larger share of the generators has no record, the .dyr file is of another network.
_MOST_WITHOUT_RECORDS = 0.7
_INVERTER_MODELS = re.compile("RE[GEP]|WT[34]|PV|DER|GEWT")  # how their names begin
_Generator = tuple[tuple[str, str], dict[str, Any], dict[str, str]]


def build_units(
    case: dict[str, Any], model: GridModel, dyr: DynamicData | None, notes: list[Note]
) -> tuple[list[Unit], list[str]]:
    """The units in service, and a line on each record that is not used."""
    records = defaultdict(list)
    for record in dyr.records if dyr else ():
        records[record.bus, record.unit].append(record)
    plants = [(*generator, records.pop(generator[0], [])) for generator in _generators(case)]
    plants = [plant for plant in plants if plant[1]["in_service"] and plant[0][0] in model.position]
    if dyr and (lacking := sum(not own for *_, own in plants)) > _MOST_WITHOUT_RECORDS * len(
        plants
    ):
        raise InputError(
            f"{dyr.name} has no machine for {lacking} of the network's {len(plants)} "
            "generators. Give the one that belongs to this network."
        )
    unused = [
        (record, "the network has no such machine" if record.model in CATALOGUE else UNKNOWN)
        for left in records.values()
        for record in left
    ]
    units, remote, stand_ins = [], [], defaultdict(list)
    for (bus, _), generator, extra, own in plants:
        source_x = float(extra.get("psse_zx", 1))
        built = assemble([(r.model, r.constants) for r in own], generator["mbase"], source_x)
        unused += [(own[at], why) for at, why in built.refused.items()]
        remote += [r for at, r in enumerate(own) if at not in built.refused and _is_remote(r)]
        if built.device is None and _is_inverter(extra, own):
            stand_ins["Constant power stands"].append(bus)
        elif built.device is None:
            built = replace(built, device=STAND_IN, typical="machine")
        if built.typical:
            stand_ins[f"Typical {built.typical}s stand"].append(bus)
        units.append(_unit(model, model.position[bus], generator, extra, built))
    for what, buses in stand_ins.items():
        where = f"the generators at {listed(dict.fromkeys(buses))}"
        if not dyr and len(buses) == len(units):
            where = "all generators"
        notes.append(
            Note(
                "model-stand-in",
                f"{what} in for {where}, for want of a dynamic model that can be used.",
            )
        )
    if remote:
        notes.append(
            Note(
                "model-stand-in",
                "Controls that refer to another bus are taken as acting on their own unit alone: "
                f"{listed(f'{r.model} at {_place(r)}' for r in remote)}.",
            )
        )
    unused.sort(key=lambda pair: pair[0].line)
    notes += _summary(dyr.name, unused) if dyr else []
    return units, [f"line {r.line}: {r.model} at {_place(r)}: {why}" for r, why in unused]


def _is_inverter(extra: dict[str, str], records: list[DynamicRecord]) -> bool:
    """By its mode of control in the network, or by the names of its models."""
    return extra.get("psse_wmod", "0") != "0" or any(
        _INVERTER_MODELS.match(r.model) for r in records
    )


def _is_remote(record: DynamicRecord) -> bool:
    """True if it takes a signal from another bus, or also drives a machine there."""
    constants = zip(CATALOGUE[record.model][1].fields, record.constants, strict=False)
    return any("BUS" in name and f"{bus:.0f}" not in ("0", record.bus) for name, bus in constants)


def _generators(case: dict[str, Any]) -> Iterator[_Generator]:
    """Each generator's bus and id, its row in powerio's table, and the fields that this lacks."""
    extras = {
        entry["component"]["local_id"]: entry["properties"]
        for entry in (case.get("detailed_connectivity") or {}).get("component_metadata", [])
    }
    taken: set[tuple[str, str]] = set()
    for generator in case["generators"]:
        bus, extra = str(generator["bus"]), extras.get(generator["uid"], {})
        # powerio leaves out a machine's id if it is the lowest number still free at its bus.
        free = next(str(n) for n in count(1) if (bus, str(n)) not in taken)
        key = (bus, extra.get("psse_eqid", free).strip().upper())
        taken.add(key)
        yield key, generator, extra


def _unit(
    model: GridModel, bus: int, generator: dict[str, Any], extra: dict[str, str], built: Assembled
) -> Unit:
    power = complex(generator["pg"], generator["qg"]) / model.base_mva
    has_record = built.device is not None and built.typical != "machine"
    rating = max(
        generator["mbase"] / model.base_mva, 0 if has_record else abs(power), _SMALLEST_RATING
    )
    impedance = complex(float(extra.get("psse_rt", 0)), float(extra.get("psse_xt", 0)))
    step_up = StepUp(impedance, float(extra.get("psse_gtap", 1)) or 1.0) if impedance else None
    return Unit(bus, power, rating, built.device, has_record and not built.typical, step_up)


def _place(record: DynamicRecord) -> str:
    return f"bus {record.bus}" + (f" unit {record.unit}" if record.unit != "1" else "")


def _summary(name: str, unused: list[tuple[DynamicRecord, str]]) -> list[Note]:
    """A warning for each model and reason."""
    groups = defaultdict(list)
    for record, why in unused:
        groups[record.model, why].append(_place(record))
    return [
        Note("model-left-out", f"{name}: {model} at {listed(places, 4)} is left out, as {why}.")
        for (model, why), places in groups.items()
    ]
