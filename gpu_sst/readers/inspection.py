"""What was understood of some files or streams, also where they cannot be analysed yet."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..notes import as_note, stored_notes
from ..recordings.cleaning import clean
from ..series import rough_quantile
from .branches.channel_map import UNSETTLED
from .reading import Reading

_TEMPLATE = """
# To make a branch of some signals, take them off that list, and copy and fill in:
#   [[branch]]
#   name = "North line"
#   bus = "North"
#   vm = "<column>"
#   va = "<column>"
#   im = "<column>"
#   ia = "<column>"
"""


def inspect_reading(reading: Reading) -> tuple[dict[str, Any], str]:
    """The findings as plain data, and the channel map as text."""
    mapping = reading.meaning.mapping
    grid, notes, problem, start = reading.grid, list(reading.notes), None, None
    flows: dict[str, list[float | None]] = {}
    used: set[str] = set()
    plain = {name: mapping.units.get(name, "") for name in mapping.signals or ()}
    try:
        recording = reading.recording()
        notes, start = list(map(as_note, recording.warnings)), recording.start
        plain = dict(recording._table.signals) or plain
        for name, p, q in zip(recording.names, recording.p, recording.q, strict=True):
            medians = (rough_quantile(values, 0.5) for values in (p, q))
            flows[name] = [round(value, 1) if np.isfinite(value) else None for value in medians]
        signals = clean(recording, (0, recording.fs / 2), notes)
        used = {channel.name for channel in signals.channels}
        used |= {b.name for b in mapping.branches if b.bus in signals.bus_voltages}
    except InputError as error:
        problem = str(error)

    def columns(names: tuple[str, ...]) -> str | None:
        unit = mapping.units.get(names[0], "?") if names else None
        return f"{' + '.join(names)} [{unit}]" if names else None

    branches: list[dict[str, Any]] = [
        {
            "name": b.name, "bus": b.bus, "far_bus": b.far_bus, "voltage": columns(b.vm or b.vr),
            "flow": columns((b.im or b.ir) if b.has_current else b.p), "used": b.name in used,
            "mw": flows.get(b.name, [None, None])[0], "mvar": flows.get(b.name, [None, None])[1],
        }
        for b in mapping.branches
    ]  # fmt: skip
    found = {
        "format": 1,
        "name": reading.label,
        "layouts": grid.layouts,
        "columns": len(grid.values),
        "fs": grid.fs,
        "duration_s": round(len(next(iter(grid.values.values()))) / grid.fs, 3),
        "start": start and start.isoformat(timespec="milliseconds"),
        "branches": branches,
        "signals": [
            {"name": n, "unit": unit or None, "used": n in used} for n, unit in plain.items()
        ],
        **stored_notes(notes),
        "problem": problem,
    }
    wanted = {*plain, *(name for branch in mapping.branches for name in branch.columns())}
    units = {name: unit for name, unit in mapping.units.items() if name in wanted}
    units |= dict.fromkeys(reading.meaning.unsettled, UNSETTLED)
    return found, replace(mapping, units=units).to_toml() + _TEMPLATE * bool(plain)
