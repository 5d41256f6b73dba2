"""Builds a grid model from a PSS/E .raw file, which powerio parses, and its .dyr file."""

import io
import json
from collections import Counter
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..readers.encoding import read_text_file
from .dyr import INVERTERS, STAND_IN, Records, build_machine, read_dyr
from .model import GridModel, Unit

_SMALLEST_REACTANCE = 1e-4  # per unit; PSS/E's own threshold for a line of zero impedance
_DEFAULT_HZ = 60.0  # PSS/E's, where a case states none
_SMALLEST_RATING = 0.01  # per unit; keeps a unit with no rating from being divided by
# If a larger share of the generators has no record, the .dyr file is of another network.
_MOST_WITHOUT_RECORDS = 0.7


def read_model(network: str | Path, dynamics: str | Path | None, notes: list[str]) -> GridModel:
    """Read a model. What is left out or replaced is added to ``notes``."""
    import powerio

    name, text = Path(network).name, read_text_file(network, notes)
    try:
        document = json.loads(
            powerio.serialize(powerio.parse(io.StringIO(text), format="psse")).text or ""
        )
    except (powerio.PowerIOError, ValueError) as error:
        raise InputError(
            f"{name} is not a whole PSS/E network ({str(error)[:200]}). "
            "Save the case as a .raw file of version 33 to 35."
        ) from None
    case = document["value"].get("data", document["value"])
    if not case["branches"] or not case["generators"]:
        raise InputError(f"{name} has no branches or no generators. Is it cut short?")
    records = read_dyr(dynamics, notes) if dynamics else {}
    try:
        return _build(name, case, records, notes)
    except (KeyError, TypeError) as error:
        raise InputError(f"{name} has a missing bus or value ({error}). Save it again.") from None


def _build(name: str, case: dict[str, Any], records: Records, notes: list[str]) -> GridModel:
    base = case["base_mva"]
    areas = {area["number"]: area.get("name") for area in case["areas"]}
    buses = [bus for bus in case["buses"] if bus["kind"].upper() != "ISOLATED"]
    branches = [branch for branch in case["branches"] if branch["in_service"]]
    branches += [{"r": 0, "x": 0, **switch} for switch in case["switches"] if switch["closed"]]
    for transformer in (t for t in case["transformers_3w"] if t["in_service"]):
        star, legs = _star(transformer)
        buses.append(star)
        branches += legs
    position = {bus["id"]: index for index, bus in enumerate(buses)}
    branches = [b for b in branches if b["from"] in position and b["to"] in position]

    def by_bus(items: list[dict[str, Any]], bus: str, real: str, imaginary: str) -> np.ndarray:
        total = np.zeros(len(buses), complex)
        for item in items:
            if item["in_service"] and item[bus] in position:
                total[position[item[bus]]] += complex(item[real], item[imaginary]) / base
        return total

    def column(key: str) -> np.ndarray:
        return np.array([branch.get(key) or 0 for branch in branches], float)

    impedance = column("r") + 1j * column("x")
    series = 1 / np.where(
        np.abs(impedance) < _SMALLEST_REACTANCE, 1j * _SMALLEST_REACTANCE, impedance
    )
    tap = np.where(column("tap") == 0, 1, column("tap")) * np.exp(1j * np.radians(column("shift")))
    start, end = (np.array([position[b[key]] for b in branches]) for key in ("from", "to"))
    charging = [np.array([_charging(b, side) for b in branches]) for side in ("fr", "to")]
    return GridModel(
        name=name,
        base_mva=base,
        nominal_hz=case["base_frequency"] or _DEFAULT_HZ,
        buses=[str(bus["id"]) for bus in buses],
        base_kv=np.array([bus["base_kv"] for bus in buses]),
        areas=[
            areas.get(bus["area"]) or (bus["area"] and str(bus["area"])) or None for bus in buses
        ],
        voltage=np.array([(bus["vm"] or 1) * np.exp(1j * np.radians(bus["va"])) for bus in buses]),
        shunt=by_bus(case["shunts"], "bus", "g", "b"),
        load=by_bus(case["loads"], "bus", "p", "q"),
        converter=by_bus(case["hvdc"], "from", "pf", "qf") - by_bus(case["hvdc"], "to", "pt", "qt"),
        near=np.r_[start, end],
        far=np.r_[end, start],
        own=np.r_[(series + charging[0]) / np.abs(tap) ** 2, series + charging[1]],
        mutual=np.r_[-series / tap.conj(), -series / tap],
        circuits=2 * [str(b.get("extras", {}).get("id", "1")).strip() for b in branches],
        units=_units(case, position, records, notes),
    )


def _charging(branch: dict[str, Any], side: str) -> complex:
    if parts := branch.get("charging"):
        return complex(parts[f"g_{side}"], parts[f"b_{side}"])
    return 0.5j * branch.get("b", 0)


def _star(transformer: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A three-winding transformer as three branches to a bus of its own."""
    pairs = [complex(z["r"], z["x"]) for z in transformer["z"]]  # 1-2, 2-3 and 3-1
    star = {
        "id": f"star {transformer['uid']}", "base_kv": 1.0, "area": None,
        "vm": transformer["star_vm"], "va": transformer["star_va"],
    }  # fmt: skip
    legs = []
    for k, winding in enumerate(transformer["windings"]):
        z = sum(pairs) / 2 - pairs[(k + 1) % 3]
        legs.append({**winding, "from": winding["bus"], "to": star["id"], "r": z.real, "x": z.imag})
    return star, legs


def _units(
    case: dict[str, Any], position: dict[Any, int], records: Records, notes: list[str]
) -> list[Unit]:
    extras = {
        entry["component"]["local_id"]: entry["properties"]
        for entry in (case.get("detailed_connectivity") or {}).get("component_metadata", [])
    }
    units, lacking, unknown = [], [], Counter[str]()
    taken: set[tuple[str, str]] = set()
    for generator in case["generators"]:
        bus, extra = str(generator["bus"]), extras.get(generator["uid"], {})
        # powerio leaves out a machine's id if it is the lowest number still free at its bus.
        free = next(str(n) for n in count(1) if (bus, str(n)) not in taken)
        key = (bus, extra.get("psse_eqid", free).strip().upper())
        taken.add(key)
        if not generator["in_service"] or generator["bus"] not in position:
            continue
        own = records.get(key, [])
        try:
            machine = build_machine(own, float(extra.get("psse_zx", 1.0)), unknown)
        except (IndexError, ValueError, ZeroDivisionError):
            raise InputError(
                f"The .dyr records of machine {key[1]} at bus {key[0]} lack constants, or have "
                "impossible ones. Check them against the PSS/E model library."
            ) from None
        known = machine is not None
        if machine is None and not any(model.startswith(INVERTERS) for model, _ in own):
            machine = STAND_IN
            lacking.append(key[0])
        power = complex(generator["pg"], generator["qg"]) / case["base_mva"]
        rating = max(
            generator["mbase"] / case["base_mva"], 0 if known else abs(power), _SMALLEST_RATING
        )
        units.append(Unit(position[generator["bus"]], power, rating, machine, known))
    if records and len(lacking) > _MOST_WITHOUT_RECORDS * len(units):
        raise InputError(
            f"The .dyr file has no machine for {len(lacking)} of the network's {len(units)} "
            "generators. Give the one that belongs to this network."
        )
    if lacking:
        where = (
            f"the generators at {listed(dict.fromkeys(lacking))}" if records else "all generators"
        )
        notes.append(f"Typical machines stand in for {where}, which have no dynamic model.")
    if unknown:
        notes.append(f"Dynamic models that are not known, and were left out: {listed(unknown)}.")
    return units
