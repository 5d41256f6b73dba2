"""Work on rows runs where they are held: on the host, or on the GPU that cleaned them."""

import numpy as np

from .backends.cpu.rows import HOST
from .backends.held import HeldRows
from .backends.packing import PackedRows
from .backends.row_operations import RowOperations, Rows, ScreeningTables

__all__ = [
    "HOST",
    "PackedRows",
    "RowOperations",
    "Rows",
    "ScreeningTables",
    "operations_on",
    "part_of",
]


def operations_on(rows: Rows) -> RowOperations:
    return rows.operations if isinstance(rows, HeldRows) else HOST


def part_of(rows: Rows, chosen: slice | np.ndarray) -> Rows:
    """Some of the rows, which stay where they are."""
    return rows[chosen] if isinstance(rows, np.ndarray) else rows.only(chosen)
