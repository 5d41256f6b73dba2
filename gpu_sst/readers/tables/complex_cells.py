"""Cells that hold a whole phasor, such as ``(200-3j)``, as two columns of numbers."""

from dataclasses import replace

import pyarrow as pa

from .conversions import pc
from .table import COMPLEX, Table


def split_complex(table: Table) -> Table:
    """The table, with a real and an imaginary column in place of each complex one."""
    header: list[list[str]] = [[] for _ in table.header]
    columns: list[pa.ChunkedArray] = []
    for index, column in enumerate(table.columns):
        cells = table.sample(index)
        halves = {"": column}
        if 2 * sum(bool(COMPLEX.fullmatch(cell)) for cell in cells) > len(cells):
            parts = pc.extract_regex(table.text(index), f"^{COMPLEX.pattern}$")
            halves = {
                f"{part} ": pc.struct_field(parts, part).cast(pa.float64())
                for part in ("real", "imaginary")
            }
        for word, half in halves.items():
            columns.append(half)
            for depth, (cells, row) in enumerate(zip(header, table.header, strict=True)):
                cells.append(word * (depth == 0) + row[index])
    return replace(table, header=header, columns=columns)
