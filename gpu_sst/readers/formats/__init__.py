"""One reader a format, chosen by content."""

from ...errors import InputError
from ..channel import Block
from ..files import File
from ..tables.containers import read_tables
from ..tables.stamps import find_stamps
from ..tables.table import Table
from . import comtrade, contest, historian, isone, jsis, psse


def read_blocks(files: list[File], encoding: str | None, notes: list[str]) -> list[Block]:
    blocks, others = comtrade.read_records(files, encoding, notes)
    for file in others:
        for table in read_tables(file, encoding, notes):
            blocks += table_blocks(table, notes)
    return contest.common_span(blocks, notes)


def table_blocks(table: Table, notes: list[str]) -> list[Block]:
    stamps = find_stamps(table, notes)
    if not table.header:
        raise InputError(f"{table.name} has no header row. Export it with the channel names.")
    blocks = historian.read_long(table, stamps, notes)
    if blocks is None:
        data = [i for i in range(len(table.columns)) if i not in stamps.columns]
        header = [[row[i] for i in data] for row in table.header]
        # The historians' reader takes any header, so it comes last.
        layout, channels = next(
            (module.LAYOUT, found)
            for module in (isone, jsis, contest, psse, historian)
            if (found := module.describe(header, table.name)) is not None
        )
        columns = [
            (channel, historian.column_values(table, i, channel))
            for i, channel in zip(data, channels, strict=True)
            if channel.name
        ]
        blocks = [Block(table.name, layout, stamps.seconds, stamps.dated, columns)]
    notes += table.word_note()
    return blocks
