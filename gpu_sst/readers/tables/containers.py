"""Tables that are not text: workbooks, Parquet, MATLAB's files and data frames."""

import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...notes import Note
from ..files import limits
from ..files.unpacking import File
from .matlab import MAGIC, read_matlab
from .table import Table, decimal_mark, first_data_row
from .text import read_text

if TYPE_CHECKING:
    import pandas as pd


PARQUET_MAGIC = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNNAMED_INDEX = "__index_level_0__"
_HEAD_ROWS = 60  # in which the header ends


def read_tables(file: File, encoding: str | None, notes: list[Note]) -> list[Table]:
    magic = file.content[:4]
    is_matlab = file.content[:7] == MAGIC and b"MAT-file" in file.content[:20]
    if magic not in (PARQUET_MAGIC, *_WORKBOOKS) and not is_matlab:
        return [read_text(file, encoding, notes)]
    try:
        if is_matlab:
            return [read_matlab(file, notes)]
        return [_parquet(file)] if magic == PARQUET_MAGIC else _workbook(file, notes)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # of many types, and a panic in Rust is no Exception
        raise InputError(
            f"{file.name} is damaged, encrypted or too large ({str(error)[:120]}). Export it again."
        ) from None


def _parquet(file: File) -> Table:
    import pyarrow.parquet as parquet

    source = parquet.ParquetFile(pa.BufferReader(pa.py_buffer(file.content)))
    size = source.metadata.num_rows * source.metadata.num_columns
    limits.check(size, limits.VALUES, f"The number of values in {file.name}")
    return arrow_table(source.read(), file.name)


def index_names(schema: pa.Schema) -> list[str | None]:
    """The columns that were a data frame's index. None stands for a named range, which is none."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return [x if isinstance(x, str) else None for x in index if isinstance(x, str) or x["name"]]


def arrow_table(table: pa.Table, name: str) -> Table:
    """As ``frame_table`` of its data frame. Only what pandas alone understands goes through it."""
    index, names = index_names(table.schema), table.column_names
    levels = (table.schema.pandas_metadata or {}).get("column_indexes", [])
    if len(index) > 1 or len(levels) > 1 or not set(index) <= set(names) or not table.num_rows:
        return frame_table(table.to_pandas(), name)
    columns = sorted(zip(names, table.columns, strict=True), key=lambda own: own[0] not in index)
    if index and index[0] == _UNNAMED_INDEX:
        first = columns.pop(0)[1]
        columns = columns if pa.types.is_integer(first.type) else [("Time", first), *columns]
    try:
        cells = [own if _is_plain(own.type) else own.cast(pa.string()) for _, own in columns]
    except pa.ArrowException:
        return frame_table(table.to_pandas(), name)
    return _with_all_header(Table(name, [[n.strip("\0").strip() for n, _ in columns]], cells))


def _is_plain(kind: pa.DataType) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_timestamp, pa.types.is_duration)
    return any(test(kind) for test in tests)


def _workbook(file: File, notes: list[Note]) -> list[Table]:
    from python_calamine import CalamineWorkbook

    book, tables = CalamineWorkbook.from_filelike(io.BytesIO(file.content)), []
    for title in book.sheet_names:
        sheet, name = book.get_sheet_by_name(title), f"{file.name} [{title}]"
        rows = [row for row in sheet.to_python() if row.count("") < len(row)]
        if table := _from_rows(name, rows):
            tables.append(replace(table, sheet=title))
        elif rows:
            notes.append(
                Note("file-skipped", f"Passed over {name}, which has no rows of times and numbers.")
            )
    if not tables:
        raise InputError(f"{file.name} has no sheet with times and numbers. Check the export.")
    return tables if len(tables) > 1 else [replace(tables[0], sheet="")]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
    return str(int(cell) if whole else cell).strip()


def _from_rows(name: str, rows: Sequence[Sequence[Any]]) -> Table | None:
    head = [[_cell_text(cell) for cell in row] for row in rows[: 2 * _HEAD_ROWS]]
    first = first_data_row(head[:_HEAD_ROWS])
    if first is None:
        return None
    # Only cells that were typed as text can have a decimal comma.
    typed = [[c.strip() for c in row if isinstance(c, str)] for row in rows[first : len(head)]]
    decimal = decimal_mark(name, typed, "")
    columns = [_column(cells, decimal) for cells in zip(*rows[first:], strict=True)]
    return Table(name, head[:first], columns, decimal)


def _column(cells: Sequence[Any], decimal: str) -> pa.ChunkedArray:
    if set(map(type, cells)) <= {int, float}:
        return pa.chunked_array([np.array(cells, float)])
    texts = [
        _cell_text(cell).replace(".", decimal) if isinstance(cell, float) else _cell_text(cell)
        for cell in cells
    ]
    return pa.chunked_array([[text or None for text in texts]], pa.string())


def frame_table(frame: "pd.DataFrame", name: str) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{name} is empty or is not a data frame. Pass one with rows and columns.")
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    # An unnamed index of whole numbers only counts rows.
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        labels.insert(0, (frame.index.name or "Time",) * frame.columns.nlevels)
        series.insert(0, frame.index.to_series())
    header = [
        [str(cell).strip("\0").strip() for cell in level] for level in zip(*labels, strict=True)
    ]
    columns = [
        pa.chunked_array([pa.array(column)])
        if column.dtype.kind in "fiuMm"
        else pa.chunked_array([pa.array(column.astype("string"))]).cast(pa.string())
        for column in series
    ]
    return _with_all_header(Table(name, header, columns))


def _with_all_header(table: Table) -> Table:
    """Header rows after the first become data when pandas reads a file with its defaults."""
    name, header, columns = table.name, table.header, table.columns
    if not any(pa.types.is_string(column.type) for column in columns):
        return table
    head = Table(name, [], [column[:_HEAD_ROWS] for column in columns])
    cells = [head.text(i).to_pylist() for i in range(len(columns))]
    rows = [list(row) for row in zip(*cells, strict=True)]
    if first := first_data_row(rows):
        return Table(name, header + rows[:first], [column[first:] for column in columns])
    return table
