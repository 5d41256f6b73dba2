"""Settles each column's unit, and sets aside columns whose values cannot be in it."""

import numpy as np

from ..errors import InputError, listed
from ..recordings.voltage_levels import HIGHEST_KV, near_level
from .channel import ANGLES, UNITS, unit_name
from .formats import jsis
from .timeline import TimeGrid

# The largest believable size, in kV, amperes, radians and MW.
_LARGEST = {"vm": HIGHEST_KV, "im": 2e6, "va": 1e5, "ia": 1e5, "p": 2e5, "q": 2e5}
_WECC_LEVELS_KV = (13.8, 34.5, 69, 115, 138, 161, 230, 345, 500, 765)


def typical(values: np.ndarray) -> float:
    """The median size of a sample of the values, or NaN."""
    sample = values[:: max(1, len(values) // 101)]
    sample = np.sort(np.abs(sample[np.isfinite(sample) & (sample != 0)]))
    return float(sample[len(sample) // 2]) if sample.size else np.nan


def settle_units(grid: TimeGrid, given: dict[str, str], notes: list[str]) -> dict[str, str]:
    """The unit of each usable column. Those ``given`` by a channel map are not questioned."""
    if unknown := [name for name in given if name not in grid.values]:
        notes.append(f"The channel map gives units for columns that are absent: {listed(unknown)}.")
    units: dict[str, str] = {}
    assumed: dict[str, list[str]] = {}
    for name, channel in grid.channels.items():
        if name in given:
            if not (stated := unit_name(given[name])):
                known = sorted({unit for table in UNITS.values() for unit in table})
                raise InputError(f"The unit {given[name]!r} is unknown. Use {listed(known, 30)}.")
            units[name] = stated
        elif channel.quantity in UNITS:
            size = typical(grid.values[name])
            unit = channel.unit or usual_unit(channel.quantity, size)
            if channel.quantity == "vm" and jsis.LAYOUT in grid.layouts:
                unit = _line_or_phase(unit, size)
            if not _believable(channel.quantity, unit, size):
                notes.append(
                    f"Left out {name}: values near {size:.6g} cannot be {unit}. "
                    "Give its unit in a channel map."
                )
                continue
            units[name] = unit
            small = (
                channel.quantity in ANGLES and np.nanmax(np.abs(grid.values[name]), initial=0) < 3.2
            )
            if unit != channel.unit and (channel.quantity in ("vm", "p", "q") or small):
                assumed.setdefault(unit, []).append(name)
    for unit, names in assumed.items():
        notes.append(f"Taken to be in {unit}: {listed(names, 4)}. A channel map can say otherwise.")
    return units


def usual_unit(quantity: str, size: float) -> str:
    if quantity == "vm":
        return "V" if size > _LARGEST["vm"] else "pu" if 0.5 < size < 1.5 else "kV"
    if quantity in ("p", "q") and size > _LARGEST[quantity]:
        return "W" if quantity == "p" else "var"
    return next(iter(UNITS[quantity]))


def _line_or_phase(unit: str, size: float) -> str:
    """The unit of a JSIS voltage: line to line if only that is near a usual level."""
    if unit not in ("kV", "V"):
        return unit
    kv = size * UNITS["vm"][unit]
    as_line, as_phase = (near_level(kv * k, _WECC_LEVELS_KV) for k in (1, 3**0.5))
    return unit + "-LL" if as_line and not as_phase else unit


def _believable(quantity: str, unit: str, size: float) -> bool:
    if unit not in UNITS[quantity]:
        return False
    size *= UNITS[quantity][unit]
    if quantity == "f":  # a frequency, or its deviation
        return not (5 < size < 40 or size > 70)
    return not size > (3 if (quantity, unit) == ("vm", "pu") else _LARGEST[quantity])
