"""What every format is read into: columns with a meaning, under their time stamps."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..recordings.terminal import Terminal

ANGLES = ("va", "ia")
# Each quantity's units, with the factor to kV phase to ground, amperes, radians, MW and Mvar.
_TURN = {"deg": np.pi / 180, "rad": 1.0}
UNITS: dict[str, dict[str, float]] = {
    "vm": {"kV": 1.0, "V": 1e-3, "kV-LL": 3**-0.5, "V-LL": 1e-3 * 3**-0.5, "pu": 1.0},
    "im": {"A": 1.0, "kA": 1e3, "pu": 1.0},
    "va": _TURN,
    "ia": _TURN,
    "p": {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "pu": 100.0},
    "q": {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "pu": 100.0},
    "f": {"Hz": 1.0, "mHz": 1e-3},
}
_SPELLINGS = {unit.lower(): unit for units in UNITS.values() for unit in units} | {
    "volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "amperes": "A",
    "degree": "deg", "degrees": "deg", "°": "deg", "radian": "rad", "radians": "rad",
    "p.u.": "pu", "mvars": "Mvar", "watts": "W", "vars": "var", "kvll": "kV-LL", "kvln": "kV",
}  # fmt: skip


def unit_name(text: str) -> str | None:
    return _SPELLINGS.get(re.sub(r"[\s()\[\]]", "", text.lower()))


@dataclass(frozen=True)
class Channel:
    """One column. Those of one phasor, or of one branch, share a ``station`` and a ``group``.

    ``quantity`` is a key of ``UNITS``, ``"invalid"`` for a status word or flag, or None if not
    understood. ``phase`` is ``+`` for the positive sequence, ``A``, ``B``, ``C``, ``0`` or ``-``.
    ``terminal`` is the branch's place in the grid, if the file states it.
    """

    name: str
    quantity: str | None = None
    station: str = ""
    group: str = ""
    unit: str | None = None
    phase: str = "+"
    terminal: Terminal | None = None


@dataclass
class Block:
    """Columns that share their stamps. ``sparse`` says that steady stretches were left out."""

    file: str
    layout: str
    seconds: np.ndarray
    dated: bool
    columns: list[tuple[Channel, np.ndarray]] = field(default_factory=list)
    sparse: bool = False
