"""The channel map: which columns form each branch, in which units, as an editable TOML file."""

import json
import math
import tomllib
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ...errors import InputError, listed
from ...notes import Note
from ...recordings.terminal import KINDS, Terminal, terminal_from_name
from ..files.encoding import decode
from ..files.unpacking import File

FORMAT = 2  # format 1 lacks signals, f and the real and imaginary parts, and reads as it is
COLUMN_KEYS = ("vm", "va", "vr", "vi", "im", "ia", "ir", "ii", "p", "q", "f")
UNSETTLED = "deg or rad"  # what is written for an angle whose unit the user must choose
_PREAMBLE = """\
# A channel map for gpu-sst. Edit it, and pass it back with --channels.
# vm, va, im, ia, p and q name a column, or the three of phases A, B and C.
# vr, vi, ir and ii are real and imaginary parts, and f is the frequency.
# signals are searched as they stand, and name no source.
# polarity = -1 turns a current round; use = false leaves a branch out.
"""


@dataclass(frozen=True)
class Branch:
    """A terminal's columns. With a voltage alone, it only gives that bus's voltage."""

    name: str
    bus: str
    far_bus: str | None = None
    circuit: str | None = None
    kind: str = "line"
    nominal_kv: float | None = None
    polarity: int = 1
    use: bool = True
    vm: tuple[str, ...] = ()
    va: tuple[str, ...] = ()
    vr: tuple[str, ...] = ()
    vi: tuple[str, ...] = ()
    im: tuple[str, ...] = ()
    ia: tuple[str, ...] = ()
    ir: tuple[str, ...] = ()
    ii: tuple[str, ...] = ()
    p: tuple[str, ...] = ()
    q: tuple[str, ...] = ()
    f: tuple[str, ...] = ()

    @property
    def angle_from_frequency(self) -> bool:
        return bool(self.vm and self.f and self.p and not self.va)

    @property
    def has_voltage(self) -> bool:
        """As a phasor."""
        return bool(self.va or self.vi) or self.angle_from_frequency

    @property
    def has_current(self) -> bool:
        return bool(self.ia or self.ii)

    def columns(self) -> list[str]:
        return [name for key in COLUMN_KEYS for name in getattr(self, key)]

    def spare(self) -> list[str]:
        """Its magnitudes that have no angle, and its frequency unless it gives the angle."""
        voltage, current = self.vm * (not self.has_voltage), self.im * (not self.has_current)
        return [*voltage, *current, *self.f * (not self.angle_from_frequency)]

    def terminal(self) -> Terminal:
        nominal_kv = self.nominal_kv or terminal_from_name(self.name).nominal_kv
        return Terminal(self.name, self.bus, self.far_bus, self.circuit, self.kind, nominal_kv)


@dataclass(frozen=True)
class ChannelMap:
    """Without branches, the columns are paired as if there were no map.

    With neither branches nor ``signals``, the plain signals are chosen so too.
    """

    branches: tuple[Branch, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    encoding: str | None = None
    signals: tuple[str, ...] | None = None
    format: int = FORMAT

    def to_toml(self) -> str:
        lines = [_PREAMBLE + f"format = {FORMAT}"]
        if self.encoding:
            lines.append(f"encoding = {_toml(self.encoding)}")
        if self.signals is not None:
            lines += ["signals = [", *(f"    {_toml(name)}," for name in self.signals), "]"]
        for branch in self.branches:
            lines.append("\n[[branch]]")
            entries = asdict(branch).items()
            lines += [
                f"{key} = {_toml(value)}" for key, value in entries if value not in (None, ())
            ]
        lines.append("\n[units]")
        lines += [f"{_toml(name)} = {_toml(unit)}" for name, unit in self.units.items()]
        return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    value = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def load_map(path: str | Path | None, notes: list[Note]) -> ChannelMap:
    if path is None:
        return ChannelMap()
    try:
        data = tomllib.loads(decode(File(str(path), Path(path).read_bytes()), None, notes))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"The channel map {path} cannot be read: {error}. "
            "`gpu-sst inspect PATH --write-map FILE` writes one to start from."
        ) from None
    version = data.pop("format", None)
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"The channel map {path} must say `format = {FORMAT}`. "
            "If it gives a higher number, upgrade gpu-sst."
        )
    entries, units, encoding = (
        data.pop("branch", []),
        data.pop("units", {}),
        data.pop("encoding", ""),
    )
    signals = data.pop("signals", None)
    well_formed = (
        isinstance(signals, list | None)
        and isinstance(entries, list)
        and all(isinstance(entry, dict) for entry in entries)
        and isinstance(units, dict)
        and all(isinstance(text, str) for text in (*units.values(), encoding, *(signals or ())))
    )
    if data or not well_formed:
        raise InputError(
            f"The channel map {path} may hold only format, encoding, signals, [[branch]] "
            "tables and [units], with quoted names and units. "
            f"Check {listed(data) or 'their form'}."
        )
    branches = tuple(_branch(entry, path, version) for entry in entries)
    return ChannelMap(
        branches, units, encoding or None, None if signals is None else tuple(signals), version
    )


def _branch(entry: dict[str, Any], path: str | Path, version: int) -> Branch:
    def refuse(problem: str) -> InputError:
        return InputError(f"Branch {entry.get('name', '?')!r} in {path} {problem}.")

    keys = [item.name for item in fields(Branch)]
    if unknown := set(entry) - set(keys):
        raise refuse(f"has the unknown key {listed(sorted(unknown))}. Use {listed(keys, 20)}")
    if "name" not in entry or "bus" not in entry:
        raise refuse("needs a name and a bus")
    if entry.get("polarity", 1) not in (1, -1) or not isinstance(entry.get("use", True), bool):
        raise refuse("needs polarity = 1 or -1, and use = true or false")
    if entry.get("kind", "line") not in KINDS:
        raise refuse(f"has an unknown kind. Use one of {listed(KINDS)}")
    kv = entry.get("nominal_kv", 1)
    if type(kv) not in (int, float) or not 0 < kv < math.inf:
        raise refuse("needs a positive number for nominal_kv, without quotes")
    values = dict(entry)
    for key in {"name", "bus", "far_bus", "circuit"} & set(entry):
        values[key] = str(entry[key])
    for key in set(COLUMN_KEYS) & set(entry):
        names = entry[key] if isinstance(entry[key], list) else [entry[key]]
        if len(names) not in (1, 3):
            raise refuse(f"must give one column for {key}, or the three phases")
        values[key] = tuple(map(str, names))
    branch = Branch(**values)
    for size, angle in ((branch.vm, branch.va), (branch.im, branch.ia)):
        # Format 1 has no magnitude alone, so there a missing angle is a slip.
        if len(size) != len(angle) and (angle or version == 1):
            raise refuse("needs an angle column for each magnitude column")
    if len(branch.vr) != len(branch.vi) or len(branch.ir) != len(branch.ii):
        raise refuse("needs an imaginary part for each real part")
    if (branch.vm and branch.vr) or (branch.im and branch.ir) or len(branch.f) > 1:
        raise refuse("must give each phasor in one form, and one frequency at most")
    if not branch.columns() or (branch.has_current and not (branch.va or branch.vi)):
        raise refuse("needs a voltage (vm and va), or else p and q without a current")
    if branch.q and not (branch.p or branch.has_current):
        raise refuse("has q without p. List that column under signals")
    return branch
