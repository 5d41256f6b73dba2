"""All that a scan found, in the time of its archive."""

from dataclasses import dataclass
from itertools import pairwise

from ...intervals import Span, Spans
from ...notes import Note
from ...readers.archive.index import Archive
from ...results.mode_tracks import followed
from ...results.modes import Mode, Ringdown
from ..following import Piece
from ..known import KnownLine
from .catalogue import make_catalogue
from .events import join
from .state import Gathered

_SHORTEST_GAP_S = 1.0  # that is told
_SAME_STRIKE_S = 3.0  # two chunks that see one ringdown differ by less on its time


@dataclass(frozen=True)
class Findings:
    """``span`` reaches from the first sample to the last. ``tracks`` has each natural mode through
    the windows, by rising frequency. ``channels`` has each branch and signal, the worst first."""

    archive: Archive
    span: Span
    recorded: Spans
    events: list[Piece]
    lines: list[Piece]
    catalogue: list[Piece]
    tracks: list[list[Mode]]
    ringdowns: list[Ringdown]
    channels: list[Piece]
    searched: str
    notes: list[Note]
    failures: dict[str, str]


def find(archive: Archive, found: Gathered, known: list[KnownLine]) -> Findings:
    recorded = Spans(found.recorded).bridged(_SHORTEST_GAP_S)
    span = Spans(found.read or archive.runs or [(0, 0)]).bridged(0).extent
    events, lines = join(found.pieces, recorded)
    modes = sorted(map(Mode._from_dict, found.modes), key=lambda mode: mode.start_s)
    gaps = (Span(earlier.end, later.start) for earlier, later in pairwise(recorded))
    notes = [
        Note(
            "archive-gap", f"There is a gap of {gap.length:.0f} s from {archive.moment(gap.start)}."
        )
        for gap in gaps
    ]
    for note, starts in found.remarks.items():
        again = f", in {len(starts)} stretches" if len(starts) > 1 else ""
        notes.append(Note(note.code, f"From {archive.moment(min(starts))}{again}: {note}"))
    band = sorted(found.band_hz)
    return Findings(
        archive,
        span,
        recorded,
        events,
        lines,
        make_catalogue(events, known),
        sorted(followed(modes), key=lambda track: track[len(track) // 2].frequency_hz),
        _each_once([Ringdown._from_dict(own) for own in found.ringdowns]),
        _channels(found, span),
        f"Searched {band[0]:g} to {band[-1]:g} Hz." if band else "Nothing was searched.",
        list(dict.fromkeys(found.notes + notes)),
        found.failures,
    )


def _each_once(ringdowns: list[Ringdown]) -> list[Ringdown]:
    kept: list[Ringdown] = []
    for ringdown in sorted(ringdowns, key=lambda own: own.time_s):
        if not kept or ringdown.time_s - kept[-1].time_s > _SAME_STRIKE_S:
            kept.append(ringdown)
    return kept


def _channels(found: Gathered, span: Span) -> list[Piece]:
    rows = (
        {
            "name": name,
            "bus": bus,
            "usable_s": round(found.usable_s[name], 1),
            "usable_share": round(min(found.usable_s[name] / span.length, 1), 4),
            "faults": " ".join(code for code, _ in found.faults[name].most_common()),
        }
        for name, bus in found.buses.items()
    )
    return sorted(rows, key=lambda row: (row["usable_share"], not row["faults"]))
