"""From the rows that an archive has in a window of time to recordings."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...intervals import Span, Spans
from ...notes import Note, as_note
from ...recordings.recording import Recording
from ..channel import Block
from ..formats import historian
from ..merging.origins import SEAM_S, tell_apart
from ..merging.sampling import put_in_order
from ..reading import understand_timed
from .contents import ReadOptions
from .extents import LONGEST_GAP_S, SHORTEST_STEP_S, spans_of

_SAME_STEP = 0.2  # by so much, the rounding of stamps may change a file's usual step


class Rows(NamedTuple):
    """Some of a block's rows. ``key`` is the same for all that they may continue.

    ``source`` is their file as it is shown, and ``step`` is between that block's stamps.
    """

    block: Block
    key: tuple
    source: str
    step: float

    @property
    def span(self) -> Span:
        return Span(self.block.seconds[0], self.block.seconds[-1])


def recordings_of(
    rows: list[Rows],
    options: ReadOptions,
    is_fleet: bool,
    notes: list[Note],
    failures: dict[str, str],
) -> list[Recording]:
    """One for each time with no long gap. A file that would spoil one joins ``failures``."""
    found = []
    for run in _runs(rows):
        own = [part for each in rows if (part := _within(each, run))]
        try:
            found.append(_recording(own, options, is_fleet, notes))
        except InputError:
            faulty = _refused_alone(own, options, is_fleet) or _at_odds(own)
            sound = [each for each in own if each.block.file not in faulty]
            if not faulty or not sound:
                raise
            found.append(_recording(sound, options, is_fleet, notes))
            failures |= {e.source: faulty[e.block.file] for e in own if e.block.file in faulty}
    return found


def _runs(rows: list[Rows]) -> Spans:
    spans: list[Span] = []
    for each in rows:
        unbroken = np.diff(each.block.seconds).max(initial=0) <= LONGEST_GAP_S
        spans += [each.span.widened(0, each.step)] if unbroken else spans_of([each.block.seconds])
    usual = max((each.step for each in rows), default=0)
    return Spans(run for run in Spans(spans).bridged(LONGEST_GAP_S) if run.length > 1.5 * usual)


def _within(rows: Rows, span: Span) -> Rows | None:
    first, stop = rows.block.seconds.searchsorted(span)
    if stop - first == len(rows.block.seconds):
        return rows
    return rows._replace(block=rows.block.rows(slice(first, stop))) if stop > first else None


@np.errstate(all="ignore")
def _recording(
    rows: list[Rows], options: ReadOptions, is_fleet: bool, notes: list[Note]
) -> Recording:
    repairs: list[Note] = []
    blocks = [block for block in _joined(rows) if block.seconds[-1] > block.seconds[0]]
    label = listed(dict.fromkeys(each.block.file for each in rows), 1)
    if not (timed := [put_in_order(block, None, repairs) for block in blocks]):
        raise InputError(f"{label} has fewer than two rows here.")
    tell_apart(timed, repairs, is_fleet)
    reading = understand_timed(timed, options.mapping, label, options.keep_flagged, repairs)
    recording = reading.recording()
    notes += map(as_note, recording.warnings)
    return recording._with(recording.values, warnings=())


def _joined(rows: list[Rows]) -> list[Block]:
    """Each series' rows as one block, unless its files overlap or differ in their rate."""
    chains: dict[tuple, list[list[Rows]]] = {each.key: [] for each in rows}
    for each in sorted(rows, key=lambda each: each.span):
        open_ends = [chain for chain in chains[each.key] if _continues(chain[-1], each)]
        if open_ends:
            max(open_ends, key=lambda chain: chain[-1].source == each.source).append(each)
        else:
            chains[each.key].append([each])
    blocks: dict[object, Block] = {}
    for place, block in enumerate(_chained(chain) for own in chains.values() for chain in own):
        of_tag = block.layout == historian.LAYOUT
        key = (block.origin, block.file, block.seconds.tobytes()) if of_tag else place
        if blocks.setdefault(key, block) is not block:
            blocks[key].columns += block.columns
    return list(blocks.values())


def _continues(earlier: Rows, later: Rows) -> bool:
    steps = earlier.step, later.step
    any_rate = later.block.sparse or min(steps) == SHORTEST_STEP_S
    alike = any_rate or min(steps) > (1 - _SAME_STEP) * max(steps)
    return (
        alike and later.span.start > earlier.span.end - min(SEAM_S, earlier.span.length / 2) - 1e-4
    )


def _chained(chain: list[Rows]) -> Block:
    """Without the rows that a file repeats from the last."""
    blocks, last = [chain[0].block], chain[0]
    for each in chain[1:]:
        first = each.block.seconds.searchsorted(last.span.end + SHORTEST_STEP_S / 2)
        is_seam = each.source != last.source and first < SEAM_S / each.step + 2
        blocks.append(each.block.rows(slice(first, None)) if first and is_seam else each.block)
        last = each
    columns = [
        (own[0][0], np.concatenate([values for _, values in own]))
        for own in zip(*(block.columns for block in blocks), strict=True)
    ]
    name = " to ".join(dict.fromkeys((blocks[0].file, blocks[-1].file)))
    seconds = np.concatenate([block.seconds for block in blocks])
    return replace(blocks[0], file=name, seconds=seconds, columns=columns)


def _by_file(rows: list[Rows]) -> dict[str, list[Rows]]:
    files = defaultdict(list)
    for each in rows:
        files[each.block.file].append(each)
    return files


def _refused_alone(rows: list[Rows], options: ReadOptions, is_fleet: bool) -> dict[str, str]:
    reasons = {}
    for name, own in _by_file(rows).items():
        try:
            if sum(len(each.block.seconds) for each in own) > 2:
                _recording(own, options, is_fleet, [])
        except InputError as error:
            reasons[name] = str(error)
    return reasons


def _at_odds(rows: list[Rows]) -> dict[str, str]:
    """The files that have the same names and times as an earlier one."""
    held: defaultdict[tuple[str, ...], list[tuple[str, Span]]] = defaultdict(list)
    reasons = {}
    for name, own in sorted(_by_file(rows).items()):
        span = Span(min(e.span.start for e in own), max(e.span.end for e in own)).widened(-SEAM_S)
        earlier = held[tuple(channel.name for channel, _ in own[0].block.columns)]
        if other := next((file for file, its in earlier if its.overlaps(span)), None):
            reasons[name] = (
                f"{name} gives other values than {other} does, under the same names and for the "
                "same times. If they are different PMUs, give their columns different names."
            )
        else:
            earlier.append((name, span))
    return reasons
