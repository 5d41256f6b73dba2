"""One reader a format, chosen by content."""

from ...errors import InputError
from ..channel import Block, Channel
from ..files import File
from ..tables.containers import read_tables
from ..tables.stamps import find_stamps
from ..tables.table import Table
from . import comtrade, contest, historian, isone, jsis, own, psse


def read_blocks(files: list[File], encoding: str | None, notes: list[str]) -> list[Block]:
    blocks, others = comtrade.read_records(files, encoding, notes)
    for file in others:
        for table in read_tables(file, encoding, notes):
            blocks += table_blocks(table, notes)
    return contest.common_span(blocks, notes)


def describe_header(header: list[list[str]], name: str) -> tuple[str, list[Channel]]:
    """The layout of a table's header, and the meaning of each column."""
    # The historians' reader takes any header, so it comes last.
    return next(
        (module.LAYOUT, found)
        for module in (own, isone, jsis, contest, psse, historian)
        if (found := module.describe(header, name)) is not None
    )


def table_blocks(table: Table, notes: list[str]) -> list[Block]:
    stamps = find_stamps(table, notes)
    if not table.header:
        raise InputError(f"{table.name} has no header row. Export it with the channel names.")
    blocks = historian.read_long(table, stamps, notes)
    if blocks is None:
        data = [i for i in range(len(table.columns)) if i not in stamps.columns]
        header = [[row[i] for i in data] for row in table.header]
        layout, channels = describe_header(header, table.name)
        columns = [
            (channel, historian.column_values(table, i, channel))
            for i, channel in zip(data, channels, strict=True)
            if channel.name
        ]
        blocks = [Block(table.name, layout, stamps.seconds, stamps.dated, columns)]
    notes += table.word_note()
    return blocks
