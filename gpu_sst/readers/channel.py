"""What every format is read into: columns with a meaning, under their time stamps."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..recordings.terminal import Terminal

ANGLES = ("va", "ia")
# The two columns of a phasor, as magnitude and angle or as real and imaginary part, and of a power.
HALVES = (("vm", "va"), ("vr", "vi"), ("im", "ia"), ("ir", "ii"), ("p", "q"))
# Each quantity's units, with the factor to kV phase to ground, amperes, radians, MW and Mvar.
_VOLTS = {"kV": 1.0, "V": 1e-3, "kV-LL": 3**-0.5, "V-LL": 1e-3 * 3**-0.5, "pu": 1.0}
_AMPERES = {"A": 1.0, "kA": 1e3, "pu": 1.0}
_TURN = {"deg": np.pi / 180, "rad": 1.0}
BASE_MVA = 100.0  # of what is given in per unit
UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("vm", "vr", "vi"), _VOLTS),
    **dict.fromkeys(("im", "ir", "ii"), _AMPERES),
    **dict.fromkeys(ANGLES, _TURN),
    "p": {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "GW": 1e3, "pu": BASE_MVA},
    "q": {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "Gvar": 1e3, "pu": BASE_MVA},
    "f": {"Hz": 1.0, "mHz": 1e-3},
    "df": {"Hz/s": 1.0},
}
_OTHER_SPELLINGS = {
    "V": "volt volts vrms", "kV": "kvln kvrms kilovolts", "kV-LL": "kvll", "V-LL": "vll",
    "A": "amp amps ampere amperes arms", "kA": "karms", "pu": "p.u. p.u perunit",
    "deg": "degs deg. degree degrees ° º", "rad": "rads rad. radian radians",
    "W": "watt watts", "MW": "megawatts", "var": "vars", "Mvar": "mvars mvr", "Hz": "hertz",
}  # fmt: skip
_SPELLINGS = {unit.lower(): unit for units in UNITS.values() for unit in units} | {
    word: unit for unit, words in _OTHER_SPELLINGS.items() for word in words.split()
}


def unit_name(text: str) -> str | None:
    return _SPELLINGS.get(re.sub(r"[\s()\[\]]", "", text.lower()))


@dataclass(frozen=True)
class Mark:
    """A letter or number in a name that may mean a phase, a sequence, or just one line of several.

    The column's group is ``stem`` in the first two cases, and ``whole`` in the last.
    """

    text: str
    stem: str
    whole: str


@dataclass(frozen=True)
class Channel:
    """One column. Those of one phasor, or of one branch, share a ``station`` and a ``group``.

    ``quantity`` is a key of ``UNITS``; ``"invalid"`` for a status word or flag; ``"bookkeeping"``
    for text, a counter or an identifier; ``"signal"`` where the file calls it a plain one; or
    None if not understood. ``unit`` is what the file says.
    ``phase`` is ``+`` for the positive sequence, ``A``, ``B``, ``C``, ``0`` or ``-``.
    ``terminal`` is the branch's place in the grid, if the file states it.

    ``otherwise`` is the reading to take if no column holds the other half of this one. ``aliases``
    are its cells in other header rows. ``origin`` names its PMU, where only its file tells that.
    """

    name: str
    quantity: str | None = None
    station: str = ""
    group: str = ""
    unit: str | None = None
    phase: str = "+"
    terminal: Terminal | None = None
    mark: Mark | None = None
    otherwise: "Channel | None" = None
    aliases: tuple[str, ...] = ()
    origin: str = ""

    @property
    def stem(self) -> str:
        """Its group, without what may be a phase."""
        return self.mark.stem if self.mark else self.group

    def of_pmu(self, origin: str, station: str, within: Callable[[str], str]) -> "Channel":
        """Under the name of its PMU, with each group that it may have renamed by ``within``."""
        mark = self.mark and Mark(self.mark.text, within(self.mark.stem), within(self.mark.whole))
        return replace(
            self,
            name=f"{origin}:{self.name}",
            station=station,
            group=within(self.group),
            mark=mark,
            otherwise=self.otherwise and self.otherwise.of_pmu(origin, station, within),
            origin=origin,
        )


@dataclass
class Block:
    """Columns that share their stamps. ``sparse`` says that steady stretches were left out.

    ``label`` names the PMU or the quantity that they may belong to: by default, after the file.
    ``origin`` is their PMU, where that is known.
    """

    file: str
    layout: str
    seconds: np.ndarray
    dated: bool
    columns: list[tuple[Channel, np.ndarray]] = field(default_factory=list)
    sparse: bool = False
    label: str = ""
    origin: str = ""

    def rows(self, chosen: slice | np.ndarray) -> "Block":
        columns = [(channel, values[chosen]) for channel, values in self.columns]
        return replace(self, seconds=self.seconds[chosen], columns=columns)
