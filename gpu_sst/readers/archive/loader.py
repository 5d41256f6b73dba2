"""Reads an archive's windows in order of time. Each part is read once, when it is first needed."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...errors import InputError, reason
from ...intervals import Span
from ...notes import Note
from ...recordings.recording import Recording
from ..channel import Block
from .contents import DAMAGE, ReadOptions, damaged, opened
from .extents import usual_step
from .index import EDGE_S, Archive
from .parts import ArchiveFile, Part, timed_blocks
from .shelf import Shelf
from .windows import Rows, recordings_of

# Of the parts that reach beyond the window at hand. What exceeds it waits in a temporary file.
_HELD_VALUES = 2**24


class Loaded(NamedTuple):
    """A recording for each time with no long gap; the repairs; and why any file is missing."""

    recordings: list[Recording]
    notes: list[Note]
    failures: dict[str, str]


class Loader:
    """The edges of all windows cut time into slabs, and rows wait on a shelf under their slab."""

    def __init__(self, archive: Archive, windows: Sequence[Span], options: ReadOptions) -> None:
        self.archive, self.options, self.shelf = archive, options, Shelf()
        self.edges = np.unique(windows) - EDGE_S
        self.wanted = np.zeros(len(self.edges), bool)
        for window in windows:
            self.wanted[self._slabs(window)] = True
        self.unread = {archive.parts[k] for w in windows for k in archive.places_in(w)}
        self.notes: dict[Part, list[Note]] = {}
        self.failures: dict[Part, str] = {}
        self.held: list[Part] = []

    def close(self) -> None:
        self.shelf.close()

    def _slabs(self, window: Span) -> range:
        return range(*self.edges.searchsorted(np.subtract(window, EDGE_S)))

    def load(self, window: Span) -> Loaded:
        slabs, parts = self._slabs(window), self.archive.within(window).parts
        self.shelf.drop_below(slabs.start)
        self.wanted[: slabs.start] = False
        self.held = [part for part in self.held if part.spans.extent.end > window.start + EDGE_S]
        for file, own in groupby((p for p in parts if p in self.unread), lambda part: part.file):
            if file.kind == "gzip":  # to reach a later part would take unpacking this one again
                own = (p for p in self.archive.parts if p.file is file and p in self.unread)
            self._read(file, list(own), window)
        notes = [note for part in parts for note in self.notes.get(part, ())]
        failures = {p.file.stored.shown: self.failures[p] for p in parts if p in self.failures}
        rows = [each for slab in slabs for each in self.shelf.get(slab)]
        found = recordings_of(rows, self.options, self.archive.is_fleet, notes, failures)
        return Loaded(found, list(dict.fromkeys(notes)), failures)

    @np.errstate(all="ignore")
    def _read(self, file: ArchiveFile, parts: list[Part], window: Span) -> None:
        self.unread -= set(parts)
        try:
            with opened(file.stored, file.kind, file.header, file.name, self.options) as read:
                for part in parts:
                    notes, on_disk = self.notes.setdefault(part, []), not self._holds(part, window)
                    try:
                        for block in timed_blocks(part, read, self.archive.clock, notes):
                            self._shelve(block, file.stored.shown, on_disk)
                    except Exception as error:  # one part's fault must not cost the others
                        self.failures[part] = _reason(file, error)
        except (InputError, *DAMAGE) as error:
            self.failures |= dict.fromkeys(parts, _reason(file, error))

    def _holds(self, part: Part, window: Span) -> bool:
        """Whether a part stays in memory: if it is soon used up, or there is room."""
        (start, end), (first, last) = part.spans.extent, window.widened(window.length)
        if first <= start and end <= last:
            return True
        if fits := sum(own.extent.values for own in (*self.held, part)) <= _HELD_VALUES:
            self.held.append(part)
        return fits

    def _shelve(self, block: Block, source: str, on_disk: bool) -> None:
        names = tuple((channel.name, channel.quantity) for channel, _ in block.columns)
        sheet = block.label if block.file.endswith("]") else ""
        key, step = (block.origin, sheet, names), usual_step(block.seconds)
        cuts = block.seconds.searchsorted(self.edges)
        for slab in np.flatnonzero(self.wanted[:-1] & (np.diff(cuts) > 0)).tolist():
            own = block.rows(slice(cuts[slab], cuts[slab + 1]))
            self.shelf.put(slab, Rows(own, key, source, step), on_disk)


def _reason(file: ArchiveFile, error: Exception) -> str:
    return reason(damaged(file.name, error) if isinstance(error, DAMAGE) else error)
