"""What was understood of some files, also where they cannot be analysed yet."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..recordings.cleaning import clean
from ..recordings.series import rough_quantile
from .reading import Paths, understand

_TEMPLATE = """
# These columns were not understood. To use them, copy and fill in:
#   [[branch]]
#   name = "North line"
#   bus = "North"
#   vm = "<column>"
#   va = "<column>"
#   im = "<column>"
#   ia = "<column>"
"""


def inspect_files(
    paths: Paths, channels: Path | None, keep_flagged: bool
) -> tuple[dict[str, Any], str]:
    """The findings as plain data, and the channel map as text."""
    reading = understand(paths, channels, keep_flagged)
    grid, notes, problem, start = reading.grid, list(reading.notes), None, None
    flows: dict[str, list[float | None]] = {}
    used: set[str] = set()
    try:
        recording = reading.recording()
        notes, start = list(recording.warnings), recording.start
        for name, p, q in zip(recording.names, recording.p, recording.q, strict=True):
            medians = (rough_quantile(values, 0.5) for values in (p, q))
            flows[name] = [round(value, 1) if np.isfinite(value) else None for value in medians]
        signals = clean(recording, (0, recording.fs / 2), notes)
        used = {terminal.name for terminal in signals.terminals}
        used |= {b.name for b in reading.mapping.branches if b.bus in signals.lone_buses}
    except InputError as error:
        problem = str(error)

    def columns(names: tuple[str, ...]) -> str | None:
        unit = reading.mapping.units.get(names[0], "?") if names else None
        return f"{' + '.join(names)} [{unit}]" if names else None

    branches: list[dict[str, Any]] = [
        {
            "name": b.name, "bus": b.bus, "far_bus": b.far_bus, "voltage": columns(b.vm),
            "flow": columns(b.im or b.p), "used": b.name in used,
            "mw": flows.get(b.name, [None, None])[0], "mvar": flows.get(b.name, [None, None])[1],
        }
        for b in reading.mapping.branches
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
        "warnings": notes,
        "problem": problem,
    }
    unknown = [f"# {json.dumps(name)}\n" for name, c in grid.channels.items() if c.quantity is None]
    return found, reading.mapping.to_toml() + (_TEMPLATE + "".join(unknown) if unknown else "")
