"""Exports that name a channel by one tag: openPDC, openHistorian, SEL and PI, wide or long."""

import re

import numpy as np
import pyarrow.compute as pc

from ...errors import InputError, listed
from .. import limits
from ..channel import Block, Channel, unit_name
from ..tables.stamps import Stamps
from ..tables.table import Table
from .header import find_row, row_or_blank
from .tags import parse_tag

LAYOUT = "tagged columns"
LONG_LAYOUT = "tag, time and value rows"
_TAG = re.compile(
    r"(point|signal|measurement|historian)?[ _]?(tag|id|name|point|signal)[ _]?(name)?"
)
_VALUE = ("value", "values", "val")
_BAD_QUALITY = r"(?i)bad|invalid|error|questionable|suspect"
# IEEE C37.118.2: the top two bits of the status word report bad data and a PMU error.
_DATA_ERROR_BITS = 0xC000


def describe(header: list[list[str]], name: str) -> list[Channel]:
    units = row_or_blank(header, find_row(header, unit_name))
    readings = [
        [parse_tag(tag, unit_name(unit)) for tag, unit in zip(row, units, strict=True)]
        for row in header
    ]
    return max(
        readings,
        key=lambda row: (
            len({c.name for c in row if c.quantity}),
            len({c.name for c in row if c.name}),
        ),
    )


def column_values(table: Table, index: int, channel: Channel) -> np.ndarray:
    """Numbers, or for a status column 1 where the data are flagged invalid."""
    if channel.quantity == "invalid" and not table.is_numeric(index):
        text = table.text(index)
        flagged = pc.match_substring_regex(text, _BAD_QUALITY + "|^0x[4-9a-f][0-9a-f]{3}$")
        return flagged.to_numpy().astype(float)
    if channel.quantity is None and not table.is_numeric(index):
        return np.full(len(table.columns[index]), np.nan)
    return _status_flags(table.numbers(index), channel)


def _status_flags(values: np.ndarray, channel: Channel) -> np.ndarray:
    if channel.quantity != "invalid":
        return values
    words = np.where(np.abs(values) < 2**32, values, 0).astype(np.int64)
    return (words & _DATA_ERROR_BITS != 0).astype(float)


def read_long(table: Table, stamps: Stamps, notes: list[str]) -> list[Block] | None:
    """One block a tag, or None if this is not a table of tag, time and value."""
    rows = ([cell.lower() for cell in row] for row in table.header)
    names = next((r for r in rows if set(r) & set(_VALUE) and any(map(_TAG.fullmatch, r))), [])
    tag = next((i for i, cell in enumerate(names) if _TAG.fullmatch(cell)), None)
    value = next((i for i, cell in enumerate(names) if cell in _VALUE), None)
    if tag is None or value is None:
        return None
    tags = table.text(tag).combine_chunks().dictionary_encode()
    limits.check(len(tags.dictionary), limits.COLUMNS, f"The number of tags in {table.name}")
    codes, values = tags.indices.to_numpy(), table.numbers(value)
    unit = next((i for i, cell in enumerate(names) if cell in ("unit", "units", "uom")), None)
    units = None if unit is None else table.text(unit)
    quality = next((i for i, cell in enumerate(names) if cell in ("quality", "status")), None)
    bad = None if quality is None else column_values(table, quality, Channel("", "invalid"))
    order = np.argsort(codes, kind="stable")
    blocks: dict[bytes, Block] = {}
    lone: list[str] = []
    for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        label = tags.dictionary[codes[own[0]]].as_py()
        seconds = stamps.seconds[own]
        if not label or np.isfinite(seconds).sum() < 2:
            lone += [label] if label else []
            continue
        channel = parse_tag(label, units and unit_name(units[own[0]].as_py()))
        block = blocks.setdefault(
            seconds.tobytes(), Block(table.name, LONG_LAYOUT, seconds, stamps.dated, sparse=True)
        )
        block.columns.append((channel, _status_flags(values[own], channel)))
        if bad is not None and bad[own].any():
            block.columns.append((Channel(f"{label} quality", "invalid", group=label), bad[own]))
    if lone:
        notes.append(f"{table.name}: left out tags with fewer than two times: {listed(lone)}.")
    if not blocks:
        raise InputError(f"{table.name} has no tag with two readable times. Export it again.")
    return list(blocks.values())
