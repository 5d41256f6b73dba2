"""Delimited text in any encoding, separator and decimal mark. A clean file takes one Arrow pass."""

import csv
import re
from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.csv as arrow_csv

from ...errors import InputError
from ...notes import Note
from ..files import limits
from ..files.encoding import decode
from ..files.unpacking import Content, File
from .table import (
    CLOCK,
    DATE,
    MISSING,
    NUMBER,
    Table,
    decimal_mark,
    first_data_row,
    fit_header,
    is_value,
)

_QUOTED_OR_BARE = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+)""")
_QUOTED_BETWEEN_COMMAS = re.compile(r',"[^"]*"(,|$)|^"[^"]*",')
_SAMPLE_LINES = 60


def read_text(file: File, encoding: str | None, notes: list[Note]) -> Table:
    content: Content = file.content
    lines = _head(content)
    if encoding or not _is_plain(b"".join(lines)):
        text = decode(file, encoding, notes).replace("\r\n", "\n").replace("\r", "\n")
        content = text.encode(errors="replace")
        lines = _head(content)
    delimiter, rows, first = _layout(lines, file.name)
    sample = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    limits.check(width, limits.COLUMNS, f"The number of columns in {file.name}")
    sample = [row for row in sample if len(row) == width]
    header = [_make_room(row, sample[0]) if delimiter == " " else row for row in rows[:first]]
    decimal = decimal_mark(file.name, sample, delimiter)
    body = pa.py_buffer(content)[sum(map(len, lines[:first])) :]
    if delimiter == " ":
        split = (b" ".join(line.split()) for line in body.to_pybytes().splitlines())
        body = pa.py_buffer(b"\n".join(split))
    columns = _read_body(file.name, body, delimiter, decimal, sample, notes)
    return Table(file.name, fit_header(header, width), columns, decimal)


def header_size(head: bytes, name: str) -> int:
    """The bytes before the first row of data, in a text that can be cut at its line feeds."""
    lines = _head(head)
    if not _has_line_feeds(b"".join(lines)):
        raise InputError(f"{name} cannot be read in parts. Export it as CSV in UTF-8.")
    return sum(map(len, lines[: _layout(lines, name)[2]]))


def _layout(lines: list[bytes], name: str) -> tuple[str, list[list[str]], int]:
    """The delimiter of a table's first lines, their cells, and the first with data."""
    texts = [line.decode(errors="replace").lstrip("\ufeff").strip("\r\n") for line in lines]
    if not any(text.strip() for text in texts):
        raise InputError(f"{name} is empty. Export the event again.")
    if any("\0" in text for text in texts[:3]):
        raise InputError(
            f"{name} is not in a known format: it is neither text, a workbook, Parquet nor "
            "MATLAB's. Export it as CSV."
        )
    limits.check(max(map(len, texts)), 200 * limits.COLUMNS, f"A line's length in {name}")
    delimiter = max("\t;, |", key=lambda mark: _values_per_line(texts, mark))
    rows = [split_line(text, delimiter) for text in texts]
    first = first_data_row(rows)
    if first is None:
        raise InputError(
            f"{name} is not in a known format, or is cut short: no rows of times and numbers "
            "were found. Export it as CSV, with a header row and a time column."
        )
    return delimiter, rows, first


def _head(content: Content) -> list[bytes]:
    lines: list[bytes] = []
    start = filled = 0
    while start < len(content) and filled < _SAMPLE_LINES and len(lines) < 5000:
        stop = _row_end(content, start)
        lines.append(content[start:stop])
        filled += bool(lines[-1].strip(b" \t\r\n,;"))
        start = stop
    return lines


def _row_end(content: Content, start: int) -> int:
    """Where a row ends. A quoted cell may span a few lines; an unclosed quote is plain text."""
    ends = [start]
    for _ in range(5):
        ends.append(content.find(b"\n", ends[-1]) + 1 or len(content))
        if content[start : ends[-1]].count(b'"') % 2 == 0:
            return ends[-1]
    return ends[1]


def _is_plain(head: bytes) -> bool:
    """UTF-8, with lines that end in a line feed."""
    try:
        head.decode()
    except UnicodeDecodeError:
        return False
    return _has_line_feeds(head)


def _has_line_feeds(head: bytes) -> bool:
    return b"\0" not in head and head.count(b"\r") <= head.count(b"\r\n")


def split_line(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return ["".join(groups).strip() for groups in _QUOTED_OR_BARE.findall(text)]
    try:
        rows = csv.reader([text] * ('"' in text), delimiter=delimiter, skipinitialspace=True)
        quoted = next(rows, [])
    except csv.Error:
        quoted = []
    cells = quoted or text.split(delimiter)
    if "\n" in text:
        cells = [re.sub(r"\s*\n\s*", " ", cell) for cell in cells]
    return [cell.strip() for cell in cells]


def _values_per_line(texts: list[str], delimiter: str) -> tuple[bool, int]:
    """A separator's rank: whether it splits the lines cleanly, then how many values it gives."""
    lines = [text[:2000] for text in texts if any(map(str.isdigit, text[:200]))][-8:]
    rows = [split_line(line, delimiter) for line in lines]
    cells = [cell for row in rows for cell in row]
    others = {",": "\t;", " ": "\t;|"}.get(delimiter, "")
    clashes = sum(any(mark in line for mark in others) for line in lines)
    if delimiter == " ":
        clashes += sum(bool(_QUOTED_BETWEEN_COMMAS.search(line)) for line in lines)
    if delimiter == "," and not any(re.fullmatch(r"-?\d+\.\d+", c) for c in cells):
        # These may be decimal commas between spaces.
        clashes += sum(bool(re.fullmatch(r"-?\d+ +-?\d+", cell)) for cell in cells)
    splits = 2 * sum(len(row) > 1 for row in rows) > len(rows)
    return splits and 2 * clashes < len(lines), sum(map(is_value, cells)) - (
        delimiter == " "
    ) * len(rows)


def _make_room(names: list[str], data: list[str]) -> list[str]:
    """Add a blank name where a space has split a date and its clock time into two cells."""
    for i in range(len(data) - 1):
        if len(names) == len(data) - 1 and DATE.fullmatch(data[i]) and CLOCK.search(data[i + 1]):
            return [*names[: i + 1], "", *names[i + 1 :]]
    return names


def _is_number(cell: str) -> bool:
    dotted = cell.count(".") > 1 and (DATE.fullmatch(cell) or CLOCK.search(cell))
    return bool(NUMBER.fullmatch(cell)) and not dotted


def _read_body(
    name: str,
    body: pa.Buffer,
    delimiter: str,
    decimal: str,
    sample: list[list[str]],
    notes: list[Note],
) -> list[pa.ChunkedArray]:
    labels = [str(i) for i in range(len(sample[0]))]
    numeric = [
        all(cell in MISSING or _is_number(cell) for cell in cells)
        for cells in zip(*sample[:10], strict=True)
    ]
    uneven: list[str] = []

    def skip(row: Any) -> str:
        if row.text.strip(" \t\r,;\x1a\0"):
            uneven.append(row.text[:40])
        return "skip"

    def parse(source: pa.Buffer, typed: bool) -> pa.Table:
        types = [pa.float64() if typed and flag else pa.string() for flag in numeric]
        return arrow_csv.read_csv(
            source,
            arrow_csv.ReadOptions(column_names=labels, block_size=max(2**21, 2**12 * len(labels))),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                quote_char='"',
                invalid_row_handler=None if typed else skip,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict(zip(labels, types, strict=True)),
                null_values=list(MISSING),
                strings_can_be_null=True,
                decimal_point=decimal,
            ),
        )

    try:
        table = parse(body, typed=True)
    except pa.ArrowInvalid:
        try:
            repaired = body.to_pybytes().decode(errors="replace").encode()
            table = parse(pa.py_buffer(repaired), typed=False)
        except pa.ArrowInvalid as error:
            raise InputError(
                f"{name} is not a well-formed table ({str(error)[:120]}). Export it again."
            ) from None
    if uneven:
        problem = (
            f"{name}: {len(uneven)} of {len(uneven) + len(table)} rows are cut short or do not "
            f"have {len(labels)} cells, such as {min(uneven)!r}"
        )
        if len(uneven) > max(1, len(table) // 10):
            raise InputError(f"{problem}. Export it again, with a cell for every column.")
        notes.append(Note("rows-dropped", f"{problem}. They were dropped."))
    return table.columns
