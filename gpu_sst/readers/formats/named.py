"""Any other header: a name for each column, in one row or over two, and perhaps a row of units."""

from dataclasses import replace
from itertools import accumulate, combinations

from ..channel import Channel, unit_name
from .header import find_row, row_or_blank
from .tags import parse_tag

LAYOUT = "named columns"
_JOINED_ROWS = 3  # the last ones; those above them are titles


def describe(header: list[list[str]], name: str) -> list[Channel]:
    unit_row = find_row(header, unit_name) if len(header) > 1 else None
    units = [
        unit_name(cell) or cell.strip("()[]") or None for cell in row_or_blank(header, unit_row)
    ]
    rows = [row for index, row in enumerate(header) if index != unit_row]
    # A cell that was merged over several columns stands in the first of them.
    spread = [list(accumulate(row, _or_left)) for row in rows]
    joined = [
        [
            f"{above} {below}".strip() if below else ""
            for above, below in zip(spread[i], rows[j], strict=True)
        ]
        for i, j in combinations(range(len(rows))[-_JOINED_ROWS:], 2)
    ]
    best: list[Channel] = []
    for row in (*rows, *joined):
        reading = [parse_tag(cell, unit) for cell, unit in zip(row, units, strict=True)]
        best = max(best, reading, key=_worth)
        if _worth(best)[0] == len(row):
            break
    if len(header) == 1:
        return best
    cells = zip(*header, strict=True)
    return [replace(channel, aliases=own) for channel, own in zip(best, cells, strict=True)]


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _worth(reading: list[Channel]) -> tuple[int, int, int]:
    """How many different columns are understood, and how many have different names."""
    understood = {channel.name for channel in reading if channel.quantity}
    return len(understood), len({channel.name for channel in reading if channel.name}), len(reading)
