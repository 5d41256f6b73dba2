"""The channel map: which columns form each branch, in which units, as an editable TOML file."""

import json
import math
import tomllib
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ..errors import InputError, listed
from ..recordings.terminal import KINDS, Terminal, terminal_from_name
from .encoding import decode
from .files import File

FORMAT = 1
COLUMN_KEYS = ("vm", "va", "im", "ia", "p", "q")
_PREAMBLE = """\
# A channel map for gpu-sst. Edit it, and pass it back with --channels.
# vm, va, im, ia, p and q name a column, or the three of phases A, B and C.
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
    im: tuple[str, ...] = ()
    ia: tuple[str, ...] = ()
    p: tuple[str, ...] = ()
    q: tuple[str, ...] = ()

    def terminal(self) -> Terminal:
        nominal_kv = self.nominal_kv or terminal_from_name(self.name).nominal_kv
        return Terminal(self.name, self.bus, self.far_bus, self.circuit, self.kind, nominal_kv)


@dataclass(frozen=True)
class ChannelMap:
    """Without branches, the columns are paired as if there were no map."""

    branches: tuple[Branch, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    encoding: str | None = None

    def to_toml(self) -> str:
        lines = [_PREAMBLE + f"format = {FORMAT}"]
        if self.encoding:
            lines.append(f"encoding = {_toml(self.encoding)}")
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


def load_map(path: str | Path | None, notes: list[str]) -> ChannelMap:
    if path is None:
        return ChannelMap()
    try:
        data = tomllib.loads(decode(File(str(path), Path(path).read_bytes()), None, notes))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"The channel map {path} cannot be read: {error}. "
            "`gpu-sst inspect PATH --write-map FILE` writes one to start from."
        ) from None
    if data.pop("format", None) != FORMAT:
        raise InputError(
            f"The channel map {path} must say `format = {FORMAT}`. "
            "If it gives a higher number, upgrade gpu-sst."
        )
    entries, units, encoding = (
        data.pop("branch", []),
        data.pop("units", {}),
        data.pop("encoding", ""),
    )
    well_formed = (
        isinstance(entries, list)
        and all(isinstance(entry, dict) for entry in entries)
        and isinstance(units, dict)
        and all(isinstance(text, str) for text in (*units.values(), encoding))
    )
    if data or not well_formed:
        raise InputError(
            f"The channel map {path} may hold only format, encoding, [[branch]] tables and [units] "
            f"with quoted names and units. Check {listed(data) or 'their form'}."
        )
    return ChannelMap(tuple(_branch(entry, path) for entry in entries), units, encoding or None)


def _branch(entry: dict[str, Any], path: str | Path) -> Branch:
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
    if len(branch.vm) != len(branch.va) or len(branch.im) != len(branch.ia):
        raise refuse("needs an angle column for each magnitude column")
    if (branch.im or not branch.p) and not branch.vm:
        raise refuse("needs a voltage (vm and va), or else p and q without a current")
    return branch
