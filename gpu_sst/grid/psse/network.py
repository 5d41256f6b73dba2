"""Builds a grid model's buses and branches from powerio's tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import SMALLEST_REACTANCE, GridModel
from .fields import as_name

_DEFAULT_HZ = 60.0  # PSS/E's, where a case states none
Row = dict[str, Any]


def build_network(name: str, case: Row, converters: list[tuple[float, complex]]) -> GridModel:
    """The model without its generating units. ``converters`` has buses, and the MVA drawn there."""
    base = case["base_mva"]
    areas = {area["number"]: as_name(area.get("name")) for area in case["areas"]}
    buses = [bus for bus in case["buses"] if bus["kind"].upper() != "ISOLATED"]
    branches = [_corrected(b, b["extras"].get("impedance_correction")) for b in case["branches"]]
    branches += [_switch(switch) for switch in case["switches"]]
    shunts = [(s["bus"], complex(s["g"], s["b"])) for s in case["shunts"] if s["in_service"]]
    for transformer in (t.get("value", t) for t in case["transformers_3w"]):
        if transformer["in_service"]:
            star, legs = _star(transformer)
            buses.append(star)
            branches += legs
            shunts.append((star["id"], base * complex(transformer["mag_g"], transformer["mag_b"])))
    position = {bus["id"]: index for index, bus in enumerate(buses)}
    branches = [b for b in branches if b["in_service"] and {b["from"], b["to"]} <= position.keys()]
    voltage = np.array([(bus["vm"] or 1) * np.exp(1j * np.radians(bus["va"])) for bus in buses])

    def by_bus(powers: Iterable[tuple[Any, complex]]) -> np.ndarray:
        total = np.zeros(len(buses), complex)
        for bus, power in powers:
            if bus in position:
                total[position[bus]] += power / base
        return total

    def column(key: str) -> np.ndarray:
        return np.array([branch.get(key) or 0 for branch in branches], float)

    impedance = column("r") + 1j * column("x")
    series = 1 / np.where(
        np.abs(impedance) < SMALLEST_REACTANCE, 1j * SMALLEST_REACTANCE, impedance
    )
    tap = np.where(column("tap") == 0, 1, column("tap")) * np.exp(1j * np.radians(column("shift")))
    start, end = (np.array([position[b[key]] for b in branches], int) for key in ("from", "to"))
    charging = [np.array([_charging(b, side) for b in branches]) for side in ("fr", "to")]
    loads = [load for load in case["loads"] if load["in_service"] and load["bus"] in position]
    return GridModel(
        name=name,
        base_mva=base,
        nominal_hz=case["base_frequency"] or _DEFAULT_HZ,
        buses=[str(bus["id"]) for bus in buses],
        names={str(bus["id"]): text for bus in buses if (text := as_name(bus.get("name")))},
        base_kv=np.array([bus["base_kv"] for bus in buses]),
        areas=[
            areas.get(bus["area"]) or (bus["area"] and str(bus["area"])) or None for bus in buses
        ],
        voltage=voltage,
        shunt=by_bus(shunts),
        load=by_bus((x["bus"], _drawn(x, abs(voltage[position[x["bus"]]]))) for x in loads),
        converter=by_bus(converters),
        near=np.r_[start, end],
        far=np.r_[end, start],
        own=np.r_[(series + charging[0]) / np.abs(tap) ** 2, series + charging[1]],
        mutual=np.r_[-series / tap.conj(), -series / tap],
        circuits=2 * [str(b.get("extras", {}).get("id", "1")).strip() for b in branches],
        units=[],
    )


def _drawn(load: Row, v: float) -> complex:
    """A load's MVA at this voltage."""
    if not (parts := load["voltage_model"]):
        return complex(load["p"], load["q"])
    return sum(
        complex(parts[f"p_constant_{part}"], parts[f"q_constant_{part}"]) * v**exponent
        for exponent, part in enumerate(("power", "current", "impedance"))
    )


def _charging(branch: Row, side: str) -> complex:
    if parts := branch.get("charging"):
        return complex(parts[f"g_{side}"], parts[f"b_{side}"])
    return 0.5j * branch.get("b", 0)


def _switch(switch: Row) -> Row:
    extras = switch["extras"]
    return switch | {
        "in_service": switch["closed"],
        "x": extras.get("psse_xpu", 0),
        "extras": {"id": extras.get("psse_ckt", "1")},
    }


def _corrected(branch: Row, table: Row | None) -> Row:
    """A transformer's winding, with its impedance scaled for the position of its tap."""
    if not table or not table["points"]:
        return branch
    points = sorted(table["points"], key=lambda point: point["value"])
    factor = np.interp(
        branch["shift" if table["variable"] == "angle" else "tap"],
        [point["value"] for point in points],
        [complex(point["factor_re"], point["factor_im"]) for point in points],
    )
    z = factor * complex(branch["r"], branch["x"])
    return branch | {"r": z.real, "x": z.imag}


def _star(transformer: Row) -> tuple[Row, list[Row]]:
    """A three-winding transformer as three branches to a bus of its own."""
    pairs = [complex(z["r"], z["x"]) for z in transformer["z"]]  # 1-2, 2-3 and 3-1
    star = {
        "id": f"star {transformer['uid']}", "base_kv": 1.0, "area": None,
        "vm": transformer["star_vm"], "va": transformer["star_va"],
    }  # fmt: skip
    in_service = transformer["extras"].get("winding_in_service", [True] * 3)
    tables = transformer["extras"].get("impedance_correction", [None] * 3)
    legs = []
    for k, winding in enumerate(transformer["windings"]):
        z = sum(pairs) / 2 - pairs[(k + 1) % 3]
        leg = {"from": winding["bus"], "to": star["id"], "r": z.real, "x": z.imag}
        legs.append(_corrected(winding | leg | {"in_service": in_service[k]}, tables[k]))
    return star, legs
