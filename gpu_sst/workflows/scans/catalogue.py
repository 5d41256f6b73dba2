"""A scan's occurrences by source and frequency."""

from collections import defaultdict

from ...detection.scales import SAME_FREQUENCY
from ...intervals import Spans
from ...severity import rank
from ..following import Piece
from ..known import KnownLine, status_of
from .events import largest_of, source_of

_STATUSES = ("grown", "new", "known")  # in the order in which they need attention


def make_catalogue(events: list[Piece], known: list[KnownLine]) -> list[Piece]:
    """Each entry has its ``events``, in order of time. What needs attention most comes first.

    An occurrence with no source joins none that has one, as that would blame the plant for it.
    """
    sources: defaultdict[tuple, list[list[Piece]]] = defaultdict(list)
    for event in sorted(events, key=lambda event: (-event["active_s"], event["start_s"])):
        own = sources[event["bus"], event["beyond"]]
        if near := [line for line in own if _apart(line[0], event) < SAME_FREQUENCY]:
            min(near, key=lambda line: _apart(line[0], event)).append(event)
        else:
            own.append([event])
    entries = [_entry(line, known) for own in sources.values() for line in own]
    return sorted(
        entries,
        key=lambda entry: (
            entry["status"] == "known", -rank(entry["severity"]), _STATUSES.index(entry["status"]),
            -(entry["peak_mw"] or 0), entry["frequency_hz"],
        ),
    )  # fmt: skip


def _apart(one: Piece, other: Piece) -> float:
    return float(abs(one["frequency_hz"] / other["frequency_hz"] - 1))


def _entry(events: list[Piece], known: list[KnownLine]) -> Piece:
    """The first of the events has been active for longest."""
    largest = largest_of(events)
    entry = events[0] | source_of(events)
    entry |= {name: largest[name] for name in ("severity", "peak", "unit", "channel", "kind")}
    entry |= {
        "undecided": largest["undecided"],
        "events": sorted(events, key=lambda e: e["start_s"]),
    }
    for name, choose in (
        ("lowest_hz", min), ("highest_hz", max), ("start_s", min), ("end_s", max),
        ("peak_mw", max), ("peak_mvar", max),
    ):  # fmt: skip
        entry[name] = choose((e[name] for e in events if e[name] is not None), default=None)
    entry["spans"] = Spans(span for event in events for span in event["spans"]).bridged(0)
    entry |= {"occurrences": len(events), "active_s": round(sum(e["active_s"] for e in events), 1)}
    entry["status"], entry["earlier"] = status_of(entry, known)
    return entry
