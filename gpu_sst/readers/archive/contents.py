"""Finds and reads the parts of one file, whatever its format."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...notes import Note
from ..branches.channel_map import ChannelMap
from ..channel import Block
from ..files import limits
from ..files.unpacking import GZIP_MAGIC, File, unpack
from ..formats import read_blocks, table_blocks
from ..merging.sampling import put_in_order
from ..tables.containers import PARQUET_MAGIC
from . import parquet, text
from .extents import Contents, Extent, spans_of
from .storage import StoredFile

_TEXTS = (".csv", ".tsv", ".txt")
_LARGEST_RETRIED = 2**28  # bytes; a file whose parts cannot be found is read whole up to this size
# What a damaged file raises in the libraries that read it.
DAMAGE = (OSError, EOFError, zlib.error, pa.ArrowException, UnicodeError)

PartReader = Callable[[Extent, list[Note]], Iterator[list[Block]]]


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of ``read``."""

    mapping: ChannelMap
    keep_flagged: bool
    rate: float | None


def damaged(name: str, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name} does not exist. Check the path.")
    cause = " ".join(str(error)[:120].split())
    return InputError(f"{name} is damaged or cannot be read ({cause}). Copy or export it again.")


@np.errstate(all="ignore")
def find_contents(file: StoredFile, options: ReadOptions) -> Contents:
    """From as little of the file as will do. A given rate counts rows, so it takes all of them."""
    notes: list[Note] = []
    try:
        found = None if options.rate else _in_parts(file, options, notes)
        found = found or _as_a_whole(file, options, notes)
    except DAMAGE as error:
        raise damaged(file.name, error) from None
    if not any(extent.spans for extent in found.extents):
        raise InputError(f"{file.name} has fewer than two rows with a time. Export it again.")
    return found._replace(month_first=any(note.code == "month-first" for note in notes))


def _in_parts(file: StoredFile, options: ReadOptions, notes: list[Note]) -> Contents | None:
    with file.open() as stream:
        magic = stream.read(4)
    try:
        if magic == PARQUET_MAGIC:
            return parquet.contents(file, notes)
        if file.name.lower().removesuffix(".gz").endswith(_TEXTS):
            kind = "gzip" if magic.startswith(GZIP_MAGIC) else "text"
            return text.contents(file, kind, options.mapping.encoding, notes)
    except InputError:
        if file.size > _LARGEST_RETRIED:
            raise
    return None


def _as_a_whole(file: StoredFile, options: ReadOptions, notes: list[Note]) -> Contents:
    blocks = _whole_blocks(file, file.name, options, notes)
    values = sum(len(block.seconds) * len(block.columns) for block in blocks)
    names = [channel.name for block in blocks for channel, _ in block.columns]
    extent = Extent(0, 0, values, spans_of(block.seconds for block in blocks))
    return Contents("whole", all(block.dated for block in blocks), names, [extent])


def _whole_blocks(
    file: StoredFile, name: str, options: ReadOptions, notes: list[Note]
) -> list[Block]:
    files: list[File] = []
    for each in filter(None, (file, file.partner)):
        limits.check(each.size, limits.FILE_BYTES, f"The size of {each.name} in bytes")
        with each.open() as stream:
            files += unpack(File(name.removesuffix(file.name) + each.name, stream.read()), notes)
    blocks = [
        b for b in read_blocks(files, options.mapping.encoding, options.rate, notes) if b.columns
    ]
    return [put_in_order(b, options.rate, notes).block for b in blocks] if options.rate else blocks


@contextmanager
def opened(
    file: StoredFile, kind: str, header_size: int, name: str, options: ReadOptions
) -> Iterator[PartReader]:
    """What reads a file's parts. Each comes in batches of blocks, which go by ``name``."""
    if kind == "whole":
        yield lambda _, notes: iter([_whole_blocks(file, name, options, notes)])
        return
    with file.open() as raw:
        if kind == "parquet":
            yield lambda extent, notes: (
                table_blocks(table, None, notes, is_part=True)
                for table in parquet.tables(file, raw, extent, name)
            )
            return
        with text.lines_of(raw, kind) as stream:
            header, encoding = stream.read(header_size), options.mapping.encoding

            def read(extent: Extent, notes: list[Note]) -> Iterator[list[Block]]:
                table = text.read_part(stream, header, extent, name, encoding, notes)
                yield table_blocks(table, None, notes, is_part=True)

            yield read
