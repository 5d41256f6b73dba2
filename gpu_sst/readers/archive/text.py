"""A text table by ranges of its bytes, whose times a few of its rows give."""

import gzip
import io
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import IO, cast

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...intervals import Spans
from ...notes import Note
from ..files.unpacking import File
from ..tables.table import Table
from ..tables.text import header_size, read_text
from ..tables.time_columns import find_stamps
from .extents import Contents, Extent, in_groups, spans_of, usual_step
from .storage import StoredFile

_PART_BYTES = 2**23
_FEWEST_PROBES = 8  # in a file, which show whether its rows are in order of time
_HEAD_LINES = 150  # hold the header, and enough rows to recognise the stamps
_LONGEST_LINE = 2**22  # bytes
_PROBED_LINES = 8  # are read at the end of a range, so that one of them is whole
_BYTES_A_VALUE = 8
_EVEN = 3.0  # times the usual time between two probes; with more, there is a gap or a stray stamp


def lines_of(stream: pa.NativeFile, kind: str) -> IO[bytes]:
    """A file's text. If that is compressed, it is quick only forwards."""
    buffered = io.BufferedReader(stream)
    return cast(IO[bytes], gzip.GzipFile(fileobj=buffered)) if kind == "gzip" else buffered


def contents(file: StoredFile, kind: str, encoding: str | None, notes: list[Note]) -> Contents:
    """Only if its rows are out of order, or have long gaps, are all of them read."""
    with file.open() as raw, lines_of(raw, kind) as stream:
        head = list(islice(iter(lambda: stream.readline(_LONGEST_LINE), b""), _HEAD_LINES))
        start = header_size(b"".join(head), file.name)
        stream.seek(0)
        header, reach = stream.read(start), _PROBED_LINES * max(map(len, head))
        stride = max(min(file.size // _FEWEST_PROBES, _PART_BYTES), 2 * reach)
        size = file.size if kind == "text" else None
        stops, probes = zip(*_probes(stream, stride, reach, size), strict=True)
        edges = [start, *stops]
        ranges = in_groups(np.diff(edges).tolist(), _PART_BYTES // 2)

        # The first rows outnumber the probes, so that the usual step is the recorder's.
        stream.seek(start)
        first = list(islice(stream, max(_HEAD_LINES, 3 * len(probes))))
        table = read_text(
            File(file.name, b"".join([header, *_ended(first), *probes])), encoding, []
        )
        stamps = find_stamps(table, None, notes)
        seconds, step = np.r_[stamps.seconds[0], stamps.seconds[-len(probes) :]], 0.0
        if len(stamps.seconds) == len(first) + len(probes) and _is_even(seconds):
            step = usual_step(stamps.seconds[: len(first)])
        extents = []
        for own in ranges:
            begin, stop = edges[own.start], edges[own.stop]
            extent = Extent(begin, stop, (stop - begin) // _BYTES_A_VALUE, Spans())
            if step:
                spans = Spans([(float(seconds[own.start]), float(seconds[own.stop]) + step)])
            else:
                part = read_part(stream, header, extent, file.name, encoding, [])
                spans = spans_of([find_stamps(part, None, []).seconds])
            extents.append(extent._replace(spans=spans))
    columns = (k for k in range(len(table.columns)) if k not in stamps.columns)
    return Contents(
        kind, stamps.dated, [" ".join(table.labels(k)) for k in columns], extents, start
    )


def _ended(lines: list[bytes]) -> list[bytes]:
    return [line if line.endswith(b"\n") else line + b"\n" for line in lines]


def _probes(
    stream: IO[bytes], stride: int, reach: int, size: int | None
) -> Iterator[tuple[int, bytes]]:
    """About every ``stride`` bytes: where a line ends, and the last whole row before that."""
    while True:
        if size is not None:
            stream.seek(max(min(stream.tell() + stride, size) - reach, stream.tell()))
        data = stream.read(stride if size is None else reach) + stream.readline(_LONGEST_LINE)
        if not data:
            return
        lines = [line for line in data[-reach:].splitlines() if line.strip()]
        if len(data) > _LONGEST_LINE + stride:
            raise InputError("It has no rows.")
        yield stream.tell(), (lines[-1] if lines else b"") + b"\n"


def _is_even(seconds: np.ndarray) -> bool:
    steps = [later - earlier for earlier, later in pairwise(seconds.tolist())]
    return all(0 <= step <= _EVEN * float(np.median(steps)) for step in steps) and max(steps) > 0


def read_part(
    stream: IO[bytes],
    header: bytes,
    extent: Extent,
    name: str,
    encoding: str | None,
    notes: list[Note],
) -> Table:
    stream.seek(extent.first)
    return read_text(File(name, header + stream.read(extent.stop - extent.first)), encoding, notes)
