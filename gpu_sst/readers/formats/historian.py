"""Rows of tag, time and value, as openPDC, openHistorian and PI export them."""

import re

import numpy as np

from ...errors import InputError, listed
from ...notes import Note
from ..channel import Block, Channel, unit_name
from ..files import limits
from ..tables.table import Table
from ..tables.time_columns import Stamps
from .bookkeeping import flags, sorted_out
from .tags import parse_tag

LAYOUT = "tag, time and value rows"
_TAG = re.compile(
    r"(point|signal|measurement|historian)?[ _]?"
    r"(tag|id|name|point|signal|sensor|channel|variable|metric)[ _]?(name)?"
)
_VALUE = ("value", "values", "val", "reading")


def read_long(table: Table, stamps: Stamps, notes: list[Note], is_part: bool) -> list[Block] | None:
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
    bad = None if quality is None else flags(table, quality)
    order = np.argsort(codes, kind="stable")
    blocks: dict[bytes, Block] = {}
    lone: list[str] = []
    for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        label = tags.dictionary[codes[own[0]]].as_py()
        seconds = stamps.seconds[own]
        if not label or np.isfinite(seconds).sum() < (1 if is_part else 2):
            lone += [label] if label else []
            continue
        channel = parse_tag(label, units and unit_name(units[own[0]].as_py()))
        block = blocks.setdefault(
            seconds.tobytes(), Block(table.name, LAYOUT, seconds, stamps.dated, sparse=True)
        )
        block.columns.append(sorted_out(channel, values[own]))
        if bad is not None and bad[own].any():
            block.columns.append((Channel(f"{label} quality", "invalid", group=label), bad[own]))
    if lone:
        notes.append(
            Note(
                "channel-left-out",
                f"{table.name}: left out tags with fewer than two times: {listed(lone)}.",
            )
        )
    if not blocks:
        raise InputError(f"{table.name} has no tag with two readable times. Export it again.")
    return list(blocks.values())
