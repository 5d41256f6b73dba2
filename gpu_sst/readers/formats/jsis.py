"""WECC JSIS CSV: header rows of name, type, unit and description."""

from dataclasses import replace

from ..channel import Channel, unit_name
from .header import find_row, row_or_blank
from .tags import typed_channel

LAYOUT = "JSIS CSV"
_TYPES = {"vpm": "vm", "vpa": "va", "ipm": "im", "ipa": "ia", "p": "p", "q": "q", "f": "f"}


def describe(header: list[list[str]], name: str) -> list[Channel] | None:
    types = find_row(header, lambda cell: cell.lower() in (*_TYPES, "d", "sc", "other", "rcf"))
    if not types:
        return None
    names, units = header[types - 1], row_or_blank(header, find_row(header, unit_name))
    channels = []
    for label, kind, unit in zip(names, header[types], units, strict=True):
        channel = Channel(label)
        if kind.lower() in _TYPES:
            channel = typed_channel(label, _TYPES[kind.lower()], unit_name(unit) or unit or None)
        channels.append(
            replace(channel, name=f"{label} {kind}") if names.count(label) > 1 else channel
        )
    return channels
