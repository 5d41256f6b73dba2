"""One reader a format, chosen by content."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...notes import Note
from ..channel import Block, Channel
from ..files.unpacking import File
from ..streams.recognition import is_stream
from ..tables.complex_cells import split_complex
from ..tables.containers import read_tables
from ..tables.table import Table
from ..tables.time_columns import find_stamps
from . import (
    bookkeeping,
    comtrade,
    contest,
    historian,
    isone,
    jsis,
    named,
    own,
    powerfactory,
    powerworld,
    psse,
)
from .stacked import split_by_identifier


def read_blocks(
    files: list[File], encoding: str | None, rate: float | None, notes: list[Note]
) -> list[Block]:
    blocks, others = comtrade.read_records(files, encoding, notes)
    for file in others:
        if is_stream(file):
            from ..streams.saved import read_stream

            blocks += read_stream(file, notes)
            continue
        for table in read_tables(file, encoding, notes):
            blocks += table_blocks(table, rate, notes)
    return contest.common_span(blocks, notes)


def describe_header(header: list[list[str]], name: str) -> tuple[str, list[Channel]]:
    """The layout of a table's header, and the meaning of each column."""
    # The reader of names takes any header, so it comes last.
    return next(
        (module.LAYOUT, found)
        for module in (own, isone, jsis, contest, psse, powerworld, powerfactory, named)
        if (found := module.describe(header, name)) is not None
    )


def table_blocks(
    table: Table, rate: float | None, notes: list[Note], is_part: bool = False
) -> list[Block]:
    """A table that ``is_part`` of a file may have only one of its PMUs, or one row of a tag."""
    table = split_complex(table).in_one_piece()
    stamps = find_stamps(table, rate, notes)
    if not table.header:
        notes.append(
            Note(
                "no-header", f"{table.name} has no header row, so its columns go by their numbers."
            )
        )
        table = replace(table, header=[[f"column {i + 1}" for i in range(len(table.columns))]])
    blocks = historian.read_long(table, stamps, notes, is_part)
    if blocks is None:
        data = [i for i in range(len(table.columns)) if i not in stamps.columns]
        layout, channels = (
            describe_header(_header_of(table, data), table.name) if data else ("", [])
        )
        channels = [
            channel if table.labels(i) or not _has_numbers(table, i) else Channel(f"column {i + 1}")
            for i, channel in zip(data, channels, strict=True)
        ]
        kept = {i: channel for i, channel in zip(data, channels, strict=True) if channel.name}
        columns = [bookkeeping.column(table, i, channel) for i, channel in kept.items()]
        label = table.sheet or str(PurePosixPath(table.name.split(" [")[0]).with_suffix(""))
        block = Block(table.name, layout, stamps.seconds, stamps.dated, columns, label=label)
        # A simulator lengthens its step where little happens.
        block.sparse = layout == powerfactory.LAYOUT
        blocks = split_by_identifier(table, block, list(kept), is_part)
    notes += table.word_note()
    return blocks


def _has_numbers(table: Table, index: int) -> bool:
    return table.is_numeric(index) and bool(np.isfinite(table.numbers(index)).any())


def _header_of(table: Table, data: list[int]) -> list[list[str]]:
    """The header over the data columns. A title over the column of time moves along."""
    header = [[row[i] for i in data] for row in table.header]
    for cells, row in zip(header, table.header, strict=True):
        if not any(cells) and row[0].lower() == powerworld.TITLE:
            cells[0] = row[0]
    return header
