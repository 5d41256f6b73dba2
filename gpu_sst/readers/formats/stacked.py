"""A table that holds several PMUs in the same columns, with an identifier on each row."""

import re
from dataclasses import replace

import numpy as np

from ..channel import Block
from ..tables.table import Table

_REPEATED = 0.3  # of the stamps; with two PMUs, half of them repeat
_FEWEST_ROWS = 16  # for each PMU
# The name of a column or a partition that says whose the rows are.
IDENTIFIER = re.compile(
    r"(pmu|term|terminal|station|device|site)([ _]?(id|name))?|(unit[ _]?)?id|idcode", re.I
)


def split_by_identifier(
    table: Table, block: Block, indices: list[int], is_part: bool
) -> list[Block]:
    """A block for each identifier. ``indices`` are the table's columns that the block has.

    The repeats of the stamps show which column that is. In a part of a file, its name does too.
    """
    seconds = block.seconds
    columns = [
        (index, channel.name)
        for index, (channel, _) in zip(indices, block.columns, strict=True)
        if channel.quantity == "bookkeeping"
    ]
    named = [column for column in columns if is_part and IDENTIFIER.fullmatch(column[1])]
    if not (named or (np.diff(seconds) <= 0).any()):
        return [block]
    times, moments = np.unique(seconds, return_inverse=True)
    repeats = len(times) <= (1 - _REPEATED) * len(seconds)
    for index, name in columns if repeats else ():
        keys, codes = _codes(table, index)
        # Each takes its own share of the repeats. Coarse stamps may still repeat for one PMU.
        separates = len(np.unique(moments * len(keys) + codes)) > 0.7 * len(keys) * len(times)
        is_few = 1 < len(keys) <= len(seconds) // _FEWEST_ROWS
        if is_few and separates and _identifies(name, table, index):
            blocks = _split(block, name, table.is_numeric(index), keys, codes)
            return _of_origin(blocks) if is_part else blocks
    for index, name in named:
        keys, codes = _codes(table, index)
        if len(keys) <= max(len(seconds) // 2, 1):  # else it counts the rows
            return _of_origin(_split(block, name, table.is_numeric(index), keys, codes))
    return [block]


def _of_origin(blocks: list[Block]) -> list[Block]:
    """Whole files are named by what tells them apart, but a part may not have them all."""
    return [replace(block, origin=block.label) for block in blocks]


def pmu_label(column: str, key: str, is_number: bool) -> str:
    return f"{column} {key}" if is_number else key


def _codes(table: Table, index: int) -> tuple[list[str], np.ndarray]:
    keys = table.text(index).combine_chunks().dictionary_encode()
    return keys.dictionary.to_pylist(), keys.indices.to_numpy()


def _identifies(name: str, table: Table, index: int) -> bool:
    words = ("id", "pmu", "station", "device", "terminal", "bus", "site", "unit", "name")
    return not table.is_numeric(index) or any(word in name.lower() for word in words)


def _split(
    block: Block, column: str, is_number: bool, keys: list[str], codes: np.ndarray
) -> list[Block]:
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    labels = (pmu_label(column, key, is_number) for key in keys)
    return [
        replace(block.rows(own), file=f"{block.file} [{label}]", label=label)
        for own, label in zip(rows, labels, strict=True)
    ]
