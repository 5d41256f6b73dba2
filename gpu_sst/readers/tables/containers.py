"""Tables that are not text: workbooks, Parquet and data frames."""

import io
import warnings
from datetime import date, time
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ...errors import InputError
from .. import limits
from ..files import File
from .table import Table, decimal_mark, first_data_row, fit_header
from .text import read_text

if TYPE_CHECKING:
    import pandas as pd


def read_tables(file: File, encoding: str | None, notes: list[str]) -> list[Table]:
    magic = file.content[:4]
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{file.name} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    if magic not in (b"PK\x03\x04", b"PAR1"):
        return [read_text(file, encoding, notes)]
    try:
        return [_parquet(file)] if magic == b"PAR1" else _workbook(file, notes)
    except InputError:
        raise
    except Exception as error:  # both libraries raise errors of many types for a damaged file
        raise InputError(
            f"{file.name} is damaged or cut short ({str(error)[:120]}). Export it again."
        ) from None


def _parquet(file: File) -> Table:
    import pyarrow.parquet as parquet

    source = parquet.ParquetFile(pa.BufferReader(pa.py_buffer(file.content)))
    size = source.metadata.num_rows * source.metadata.num_columns
    limits.check(size, limits.VALUES, f"The number of values in {file.name}")
    return frame_table(source.read().to_pandas(), file.name)


def _workbook(file: File, notes: list[str]) -> list[Table]:
    import openpyxl

    tables = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # often wrong, and then rows go missing
            name = f"{file.name} [{sheet.title}]"
            rows = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
            if table := _from_rows(name, [row for row in rows if any(row)]):
                tables.append(table)
            elif rows:
                notes.append(f"Passed over {name}, which has no rows of times and numbers.")
    if not tables:
        raise InputError(f"{file.name} has no sheet with times and numbers. Check the export.")
    return tables


def _cell_text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip()


def _from_rows(name: str, rows: list[list[str]]) -> Table | None:
    width = max(map(len, rows), default=0)
    limits.check(width * len(rows), limits.VALUES, f"The number of cells in {name}")
    rows = fit_header(rows, width)
    first = first_data_row(rows[:60])
    if first is None:
        return None
    columns = [
        pa.chunked_array([[cell or None for cell in cells]], pa.string())
        for cells in zip(*rows[first:], strict=True)
    ]
    return Table(name, rows[:first], columns, decimal_mark(name, rows[first : first + 60], ""))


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
    header = [[str(cell).strip() for cell in level] for level in zip(*labels, strict=True)]
    columns = [
        pa.chunked_array([pa.array(column)])
        if column.dtype.kind in "fiuMm"
        else pa.chunked_array([pa.array(column.astype("string"))]).cast(pa.string())
        for column in series
    ]
    table = Table(name, header, columns)
    # Header rows after the first become data when pandas reads a file with its defaults.
    head = Table(name, [], [column[:60] for column in columns])
    cells = [head.text(i).to_pylist() for i in range(len(columns))]
    rows = [list(row) for row in zip(*cells, strict=True)]
    if first := first_data_row(rows):
        return Table(name, header + rows[:first], [column[first:] for column in columns])
    return table
