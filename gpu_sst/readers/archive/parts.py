"""A part of a file at its place in an archive, and its rows on the archive's clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...intervals import Span, Spans
from ...notes import Note
from ..channel import Block
from ..formats import historian
from ..tables.stamps import DAY_S
from .contents import PartReader
from .extents import LONGEST_GAP_S, Extent
from .local_time import HOUR_S, Clock
from .storage import StoredFile

_AN_HOUR_WITHIN_S = 10.0


@dataclass(frozen=True, eq=False)
class ArchiveFile:
    """``name`` is its path within the archive, and ``series`` what tells it from the files of the
    same times. Its stamps are ``behind_s`` the archive's time, if they start again in each file."""

    stored: StoredFile
    kind: str
    header: int
    name: str
    series: str
    behind_s: float


@dataclass(frozen=True, eq=False)
class Part:
    """``spans`` are in the archive's time. ``reached`` is as for ``Clock.steady``."""

    file: ArchiveFile
    extent: Extent
    spans: Spans
    reached: float = -np.inf


def stamped_blocks(part: Part, read: PartReader, notes: list[Note]) -> Iterator[Block]:
    """With their own stamps and order of rows, and under the name of their series."""
    stamped, series = part.extent.spans, part.file.series
    for block in (block for batch in read(part.extent, notes) for block in batch if block.columns):
        known = block.seconds[np.isfinite(block.seconds)]
        if (
            known.size
            and not stamped.widened(DAY_S / 2).covers(known[:: len(known) // 8 + 1]).any()
        ):
            # The file or the archive shows which is the day and which the month, and each midnight.
            days = round((stamped.extent.middle - np.median(known)) / DAY_S)
            block = replace(block, seconds=block.seconds + days * DAY_S)
            notes[:] = (note for note in notes if note.code != "month-first")
        if series and not block.origin:
            label = f"{series} {block.label}" if block.file.endswith("]") else series
            block = replace(block, label=label, origin=label)
        if block.layout == historian.LAYOUT:  # in which tags share their stamps only by chance
            yield from (replace(block, columns=[column]) for column in block.columns)
        else:
            yield block


def timed_blocks(part: Part, read: PartReader, clock: Clock, notes: list[Note]) -> Iterator[Block]:
    """In the archive's time, and in its order."""
    reached: dict[tuple[str, str], float] = {}
    first_s = np.nan
    for block in stamped_blocks(part, read, notes):
        seconds, key = block.seconds, (block.origin, block.columns[0][0].name)
        if key not in reached:
            # Where PMUs follow each other in a table, only the first goes on from the last part.
            first_s = first_s if reached else seconds[0]
            reached[key] = part.reached if abs(seconds[0] - first_s) < LONGEST_GAP_S else -np.inf
        steady = clock.steady(seconds, reached[key]) + part.file.behind_s
        if clock.changes and np.isfinite(seconds).any():
            span = Span(np.nanmin(seconds), np.nanmax(seconds))
            reached[key] = clock.reached(span, reached[key])
        yield _in_order(replace(block, seconds=steady), part.spans, notes)


def _in_order(block: Block, spans: Spans, notes: list[Note]) -> Block:
    seconds, steps = block.seconds, np.diff(block.seconds)
    inside = spans.widened(1.0).covers(seconds)
    if inside.all() and (steps >= 0).all():
        return block
    if block.dated and (np.abs(steps + HOUR_S) < _AN_HOUR_WITHIN_S).sum() == 1:
        raise InputError(
            f"{block.file}: its clock goes back by an hour, on a day or at a time when no "
            "country's does. Correct the stamps, or export them in UTC."
        )
    if lost := int(np.sum(~inside)):
        text = f"dropped {lost} rows whose time cannot be read, or is far from the others'."
        notes.append(Note("rows-dropped", f"{block.file}: {text}"))
    rows = np.flatnonzero(inside)
    if (np.diff(seconds[rows]) < 0).any():
        text = f"{block.file}: rows were out of order, and were sorted by time."
        notes.append(Note("time-assumed", text))
    return block.rows(rows[np.argsort(seconds[rows], kind="stable")])
