"""The column labels of ``Recording.to_dataframe``.

A branch has four tagged columns. Where its name does not give its place in the grid, the label of
a fifth column does, as in ``North:terminal bus=3 far_bus=7 kind=line``. A label survives CSV,
Parquet and workbooks alike, and leaves every column numeric. A plain signal is labelled as in
``Speed:signal [rpm]``, so that its name is not read for a meaning.
"""

import re
from dataclasses import asdict
from urllib.parse import quote, unquote

from ...errors import InputError
from ...recordings.terminal import KINDS, Terminal
from ..channel import Channel, unit_name
from .tags import parse_tag

LAYOUT = "gpu-sst data frame"
TAGS = {"p": "P [MW]", "q": "Q [Mvar]", "vm": "VM", "va": "VA [rad]"}
_MEANINGS = {tag.lower(): parse_tag(tag) for tag in TAGS.values()}
# Values are percent-encoded, so no data column, which ends in a colon and a tag, can match.
_TERMINAL = re.compile(r"(.*):terminal\s+(\w+=[^:]*)", re.I | re.S)
_SIGNAL = re.compile(r"(.*):signal \[(.*)\]", re.I | re.S)


def terminal_label(terminal: Terminal) -> str:
    fields = {key: value for key, value in asdict(terminal).items() if value is not None}
    name = fields.pop("name")
    return f"{name}:terminal" + "".join(f" {k}={quote(str(v), '')}" for k, v in fields.items())


def signal_label(name: str, unit: str) -> str:
    return f"{name}:signal [{unit}]"


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    row = next((row for row in header if any(map(_is_own, row))), None)
    if row is None:
        return None
    stated = (_terminal(match, name) for match in map(_TERMINAL.fullmatch, row) if match)
    terminals = {terminal.name: terminal for terminal in stated}
    return [_channel(label, terminals) for label in row]


def _is_own(label: str) -> bool:
    return bool(_TERMINAL.fullmatch(label) or _SIGNAL.fullmatch(label))


def _terminal(match: re.Match[str], file: str) -> Terminal:
    items = (item.partition("=") for item in match[2].split())
    fields = {key.lower(): unquote(value) for key, _, value in items}
    fields["kind"] = fields.get("kind", "line").lower()
    try:
        nominal_kv = float(fields.pop("nominal_kv", 0)) or None
        terminal = Terminal(match[1], **fields, nominal_kv=nominal_kv)
        if terminal.kind in KINDS:
            return terminal
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{file} has a column {match[0]!r} that this gpu-sst cannot read. Upgrade gpu-sst, or "
        "remove that column and give the branch's buses in a channel map."
    )


def _channel(label: str, terminals: dict[str, Terminal]) -> Channel:
    if _TERMINAL.fullmatch(label):
        return Channel("")  # it holds no data
    if match := _SIGNAL.fullmatch(label):
        return Channel(match[1], "signal", unit=unit_name(match[2]) or match[2] or None)
    branch, _, tag = label.rpartition(":")
    if branch not in terminals or tag.lower() not in _MEANINGS:
        return parse_tag(label)
    terminal, meaning = terminals[branch], _MEANINGS[tag.lower()]
    return Channel(label, meaning.quantity, terminal.bus, branch, meaning.unit, terminal=terminal)
