"""A table that holds several PMUs in the same columns, with an identifier on each row."""

from dataclasses import replace

import numpy as np

from ..channel import Block
from ..tables.table import Table

_REPEATED = 0.3  # of the stamps; with two PMUs, half of them repeat
_FEWEST_ROWS = 16  # for each PMU


def split_by_identifier(table: Table, block: Block, indices: list[int]) -> list[Block]:
    """A block for each identifier. ``indices`` are the table's columns that the block has."""
    seconds = block.seconds
    if not (np.diff(seconds) <= 0).any():
        return [block]
    times, moments = np.unique(seconds, return_inverse=True)
    if len(times) > (1 - _REPEATED) * len(seconds):
        return [block]
    for index, (channel, _) in zip(indices, block.columns, strict=True):
        if channel.quantity != "bookkeeping":
            continue
        keys = table.text(index).combine_chunks().dictionary_encode()
        codes, count = keys.indices.to_numpy(), len(keys.dictionary)
        pairs = len(np.unique(moments * count + codes))
        # Each takes its own share of the repeats. Coarse stamps may still repeat for one PMU.
        separates = pairs > 0.7 * count * len(times)
        if (
            1 < count <= len(seconds) // _FEWEST_ROWS
            and separates
            and _identifies(channel.name, table, index)
        ):
            prefix = f"{channel.name} " * table.is_numeric(index)
            return [
                _rows(block, codes == code, prefix + key)
                for code, key in enumerate(keys.dictionary.to_pylist())
            ]
    return [block]


def _identifies(name: str, table: Table, index: int) -> bool:
    words = ("id", "pmu", "station", "device", "terminal", "bus", "site", "unit", "name")
    return not table.is_numeric(index) or any(word in name.lower() for word in words)


def _rows(block: Block, rows: np.ndarray, label: str) -> Block:
    return replace(
        block,
        file=f"{block.file} [{label}]",
        seconds=block.seconds[rows],
        columns=[(channel, values[rows]) for channel, values in block.columns],
        label=label,
    )
