"""Cuts an archive's time into stretches to analyse, and those into the workers' shares.

Stretches lie on a grid that counts from 1970, so they stay where they are as an archive grows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...intervals import Span, Spans
from ...readers.archive.index import EDGE_S, Archive
from ..jobs import digest

OVERLAP_S = 120.0  # of chunks, so that an oscillation near a border is seen whole, with its lead-in
# Slow lines, weak ones and the modes need more than a chunk, so chunks are joined into
# stretches. Those start at least so many chunks apart, and at least about this far.
_LONG_CHUNKS, _LONG_HOP_S = 6, 2880.0
_ADDED_CHUNKS = 1  # at the end of a run, so few make no stretch of their own
LONG_OVERLAP_S = 600.0  # six cycles of the lowest frequency
# A share is about this long, or as long as so many parts of files, since those that two shares
# need are read by both. Shorter ones even out the workers' loads, and show more progress.
_SHARE_S, _SHARE_PARTS = 6 * 3600.0, 4


@dataclass(frozen=True)
class Stretch:
    """Consecutive ``chunks``, which are read one by one and joined.

    It answers for its ``own`` time, while its neighbours have a better view of the rest.
    """

    chunks: tuple[Span, ...]
    own: Span
    key: str

    @property
    def span(self) -> Span:
        return Spans(self.chunks).extent

    @cached_property
    def own_chunks(self) -> dict[Span, Span]:
        """Those of its own time, each with the part of that for which it answers."""
        parts = (Spans([own]) & self.own for own in _own_times(self.chunks))
        return {chunk: own[0] for chunk, own in zip(self.chunks, parts, strict=True) if own}


@dataclass(frozen=True)
class Share:
    """The stretches of one task, and the part of the archive that they need."""

    stretches: tuple[Stretch, ...]
    archive: Archive


def chunks_of(run: Span, chunk_s: float) -> dict[int, Span]:
    """By their places on the grid. The first and the last are moved to the run's ends."""
    hop_s = chunk_s - OVERLAP_S
    if run.length <= chunk_s + 2 * EDGE_S:
        return {0: run}
    first = math.ceil((run.start - EDGE_S) / hop_s)
    last = math.floor((run.end + EDGE_S - chunk_s) / hop_s)
    chunks = {k: Span(k * hop_s, k * hop_s + chunk_s) for k in range(first, last + 1)}
    if not chunks or chunks[first].start > run.start + EDGE_S:
        chunks = {first - 1: Span(run.start, run.start + chunk_s)} | chunks
    if chunks[max(chunks)].end < run.end - EDGE_S:
        chunks[max(chunks) + 1] = Span(run.end - chunk_s, run.end)
    return chunks


def plan(archive: Archive, run: Span, chunk_s: float, key: str, joined: bool) -> list[Stretch]:
    """The stretches of a run. Unless chunks are ``joined``, each is one."""
    chunks = chunks_of(run, chunk_s)
    places = _groups(list(chunks), chunk_s) if joined else [[k] for k in chunks]
    groups = [tuple(chunks[k] for k in own) for own in places]
    return [
        Stretch(group, own, digest([key, [archive.identity(chunk) for chunk in group], own]))
        for group, own in zip(groups, _own_times([Spans(g).extent for g in groups]), strict=True)
    ]


def _groups(places: list[int], chunk_s: float) -> list[list[int]]:
    hop_s = chunk_s - OVERLAP_S
    apart = max(_LONG_CHUNKS, round(_LONG_HOP_S / hop_s))
    size = apart + math.ceil((LONG_OVERLAP_S - OVERLAP_S) / hop_s)
    if len(places) <= size:
        return [places]
    first, stop = places[0], places[-1] + 1
    starts = range((first - size + apart) // apart * apart, stop - size + apart, apart)
    groups = [list(range(max(start, first), min(start + size, stop))) for start in starts]
    if groups[1][0] - first <= _ADDED_CHUNKS:
        groups[:2] = [list(range(first, groups[1][-1] + 1))]
    if len(groups) > 1 and stop - 1 - groups[-2][-1] <= _ADDED_CHUNKS:
        groups[-2:] = [list(range(groups[-2][0], stop))]
    return groups


def _own_times(spans: Sequence[Span]) -> list[Span]:
    """Each hands over to the next half the chunks' overlap before its end."""
    handovers = [span.end - OVERLAP_S / 2 for span in spans[:-1]]
    return [Span(*own) for own in pairwise([spans[0].start, *handovers, spans[-1].end])]


def shares(archive: Archive, stretches: list[Stretch], workers: int) -> list[Share]:
    """Consecutive stretches of about equal work, as many for each worker."""
    lengths = np.array([stretch.span.length for stretch in stretches])
    part_s = np.median([part.spans.extent.length for part in archive.parts])
    count = workers * math.ceil(lengths.sum() / workers / max(_SHARE_S, _SHARE_PARTS * part_s))
    places = ((lengths.cumsum() - lengths / 2) * count / lengths.sum()).astype(int)
    if len(stretches) <= count:
        places = np.arange(len(stretches))
    return [
        share_of(archive, [stretches[k] for k in np.flatnonzero(places == place)])
        for place in np.unique(places)
    ]


def share_of(archive: Archive, stretches: list[Stretch]) -> Share:
    span = Span(min(s.span.start for s in stretches), max(s.span.end for s in stretches))
    return Share(tuple(stretches), archive.within(span))
