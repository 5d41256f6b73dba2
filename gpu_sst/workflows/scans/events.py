"""The occurrences that the pieces of all stretches make. Where the borders lay does not matter."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, product
from operator import itemgetter
from types import SimpleNamespace
from typing import Any

from ...detection.occurrences import longest_pause_s
from ...detection.rules import LARGEST_PRODUCT, Stage, decide, largest_product
from ...detection.scales import SAME_FREQUENCY
from ...detection.spans import PAUSE_CYCLES
from ...intervals import Span, Spans
from ...severity import rank
from ..following import Piece, apart, is_harmonic, of_one_plant

_SAME_END_S = 10.0  # by which two stretches may differ on when a line starts or stops
_CONFIDENCES = (None, "low", "medium", "high")
_SOURCE = ("bus", "beyond", "area", "asset", "control", "confidence", "name", "source")
_POWERS = ("MW", "Mvar")
_SIZES = ("amplitude_mw", "amplitude_mvar", "peak_mw", "peak_mvar")


def join(pieces: list[Piece], recorded: Spans) -> tuple[list[Piece], list[Piece]]:
    """The occurrences; and the unconfirmed lines that are part of none. The severe come first."""
    pieces = sorted(pieces, key=itemgetter("start_s", "frequency_hz", "end_s"))
    harmonics = {
        id(piece)
        for piece, comb in _neighbours(pieces)
        if comb.get("harmonics") and is_harmonic(piece, comb)
    }
    pieces = [piece for piece in pieces if id(piece) not in harmonics]
    events = [_event(g, recorded) for g in _groups([p for p in pieces if "reason" not in p])]
    doubtful = [piece for piece in pieces if "reason" in piece]
    known = {
        id(piece)
        for piece, other in _neighbours(sorted(pieces + events, key=itemgetter("start_s")))
        if "reason" in piece and "reason" not in other and _is_part_of(piece, other)
    }
    lines = [_line(g, recorded) for g in _groups([p for p in doubtful if id(p) not in known])]
    large = [event for event in events if rank(event["severity"])]
    events, lines = ([x for x in own if not _is_product(x, large)] for own in (events, lines))
    return severe_first(events), severe_first(lines)


def _is_product(line: Piece, large: list[Piece]) -> bool:
    """Whether it is the combination tone of swings that were too fast for its decimated stretch."""
    if not line["long"] or line["severity"] == "major":
        return False
    units = _POWERS if line["unit"] in _POWERS else (line["unit"],)
    start_s, end_s = _span(line)
    near = [x for x in large if x["start_s"] < end_s and x["end_s"] > start_s]
    near = [x for x in near if x["unit"] in units and line["peak"] < LARGEST_PRODUCT * x["peak"]]
    for one, other in combinations(near, 2):
        if both := line["spans"] & one["spans"] & other["spans"]:
            hz = one["frequency_hz"], other["frequency_hz"]
            off_hz = min(abs(line["frequency_hz"] - x) for x in (sum(hz), max(hz) - min(hz)))
            measured = SimpleNamespace(
                largest_ratio=largest_product(line["severity"], one["peak"], other["peak"]),
                size_ratio=line["peak"] / min(one["peak"], other["peak"]),
                overlap=both.total_s / line["spans"].total_s,
                bins_from_product=off_hz * min(both.longest.length, line["largest"].length),
            )
            if decide(Stage.MIXING, measured):
                return True
    return False


def severe_first(pieces: Iterable[Piece]) -> list[Piece]:
    return sorted(pieces, key=lambda piece: (-rank(piece["severity"]), piece["start_s"]))


def _span(piece: Piece) -> Span:
    return Span(piece["start_s"], piece["end_s"])


def _neighbours(pieces: list[Piece]) -> Iterator[tuple[Piece, Piece]]:
    """Of pieces in order of time, each pair within a pause of each other, both ways."""
    running: list[tuple[float, Piece]] = []
    for piece in pieces:
        running = [own for own in running if own[0] >= piece["start_s"]]
        for _, other in running:
            yield from ((piece, other), (other, piece))
        running.append((piece["end_s"] + longest_pause_s(piece["frequency_hz"]), piece))


def _may_meet(one: Piece, other: Piece) -> bool:
    """A quick test, which nearly all pairs fail."""
    low, high = (
        max(one["lowest_hz"], other["lowest_hz"]),
        min(one["highest_hz"], other["highest_hz"]),
    )
    return bool(low < 1.3 * high)


def _is_part_of(line: Piece, sure: Piece) -> bool:
    """A larger swing is not hidden behind a line at its frequency."""
    if rank(line["severity"]) > rank(sure["severity"]) or not _may_meet(line, sure):
        return False
    if "active_s" in sure:  # a whole occurrence, which has gone on where it was not confirmed
        return _same_frequency(line, sure) and _span(sure).overlaps(_span(line))
    return apart(line, sure) < 1


def _same_frequency(one: Piece, other: Piece) -> bool:
    return bool(abs(one["frequency_hz"] / other["frequency_hz"] - 1) < SAME_FREQUENCY)


class _Group:
    """Pieces of one occurrence, by their stretches. ``unseen`` are the times between its parts."""

    def __init__(self, piece: Piece) -> None:
        self.stretches = defaultdict(list, {piece["stretch"]: [piece]})
        self.unseen: list[Span] = []

    @property
    def pieces(self) -> list[Piece]:
        return [piece for own in self.stretches.values() for piece in own]

    def may_take(self, other: "_Group") -> bool:
        """Not if any one analysis has told them apart."""
        fewer, more = sorted((self.stretches, other.stretches), key=len)
        return not any(
            _span(a).overlaps(_span(b)) or not of_one_plant(a, b)
            for key in filter(more.__contains__, fewer)
            for a, b in product(fewer[key], more[key])
        )

    def take(self, other: "_Group") -> None:
        for key, own in other.stretches.items():
            self.stretches[key] += own
        self.unseen += other.unseen


def _groups(pieces: list[Piece]) -> list[_Group]:
    """Pieces that meet are linked, the nearest first. A long stretch has the better view."""
    links = [
        (not (one["long"] or other["long"]), distance, one, other)
        for one, other in _neighbours(pieces)
        if one["stretch"] < other["stretch"]
        and _may_meet(one, other)
        and (distance := max(apart(one, other), apart(other, one))) < 1
    ]
    groups = {id(piece): _Group(piece) for piece in pieces}
    for *_, one, other in sorted(links, key=lambda x: (*x[:2], x[2]["start_s"] + x[3]["start_s"])):
        small, large = sorted((groups[id(one)], groups[id(other)]), key=lambda g: len(g.stretches))
        if small is not large and large.may_take(small):
            large.take(small)
            groups |= dict.fromkeys(map(id, small.pieces), large)
    return _carried_on(list(dict.fromkeys(groups.values())))


def _carried_on(groups: list[_Group]) -> list[_Group]:
    """With those made one between which the line was not seen to stop.

    The data had a gap, or it is so weak that some stretches miss it. That is bridged for as long
    as it has been seen.
    """
    done: list[_Group] = []
    running: dict[_Group, Piece] = {}
    for group, own in sorted(((g, _outline(g)) for g in groups), key=lambda x: x[1]["start_s"]):
        running = {
            g: its
            for g, its in running.items()
            if its["cut_at_end"] or its["end_s"] > own["start_s"]
        }
        earlier = [g for g, its in running.items() if _carries_on(its, own) and g.may_take(group)]
        if not earlier:
            done.append(group)
            running[group] = own
            continue
        nearest = min(earlier, key=lambda g: abs(running[g]["frequency_hz"] - own["frequency_hz"]))
        if (gap := Span(running[nearest]["end_s"], own["start_s"])).length > 0:
            nearest.unseen.append(gap)
        nearest.take(group)
        running[nearest] = _outline(nearest)
    return done if len(done) == len(groups) else _carried_on(done)


def _carries_on(earlier: Piece, later: Piece) -> bool:
    gap_s, seen_s = later["start_s"] - earlier["end_s"], _span(earlier).length + _span(later).length
    unseen = earlier["cut_at_end"] and later["cut_at_start"] and gap_s < seen_s
    return (
        _same_frequency(earlier, later) and (gap_s < 0 or unseen) and of_one_plant(earlier, later)
    )


def _outline(group: _Group) -> Piece:
    """The longest piece, over the time of all, with their usual frequency and their source."""
    pieces = group.pieces
    outline = max(pieces, key=lambda piece: (_span(piece).length, -piece["start_s"]))
    outline = outline | _extreme(pieces, min, "start_s") | _extreme(pieces, max, "end_s")
    for edge in ("start", "end"):
        there = (p for p in pieces if abs(p[f"{edge}_s"] - outline[f"{edge}_s"]) < _SAME_END_S)
        outline[f"cut_at_{edge}"] = all(piece[f"cut_at_{edge}"] for piece in there)
    return outline | source_of(pieces)


def source_of(pieces: list[Piece]) -> Piece:
    """That of the most severe; of those, the surest; and of those, the one named for longest."""

    def standing(piece: Piece) -> tuple[int, int]:
        return rank(piece["severity"]), _CONFIDENCES.index(piece.get("confidence"))

    best = max(map(standing, pieces))
    votes: defaultdict[tuple, float] = defaultdict(float)
    for piece in (piece for piece in pieces if standing(piece) == best):
        votes[tuple(map(piece.get, _SOURCE))] += _span(piece).length
    return dict(zip(_SOURCE, max(votes, key=votes.__getitem__), strict=True))


def largest_of(pieces: list[Piece]) -> Piece:
    """Its size, in the unit of the most severe."""
    return max(
        pieces,
        key=lambda piece: (rank(piece["severity"]), piece["unit"] in _POWERS, piece["peak"]),
    )


def _line(group: _Group, recorded: Spans) -> Piece:
    """``largest`` is the time of the piece with its peak. It is ``long`` if no chunk saw it."""
    pieces, line = group.pieces, _outline(group)
    largest = largest_of(pieces)
    spans = Spans([*(span for piece in pieces for span in piece["spans"]), *group.unseen])
    spans = spans.bridged(PAUSE_CYCLES / line["frequency_hz"])
    holes = Spans([spans.extent]) - recorded
    return (
        line
        | {name: largest[name] for name in ("severity", "peak", "unit", "channel")}
        | _extreme(pieces, min, "lowest_hz")
        | _extreme(pieces, max, "highest_hz")
        | {"bursts": len(spans), "active_s": round((spans - holes).total_s, 1), "spans": spans}
        | {"largest": _span(largest), "long": all(piece["long"] for piece in pieces)}
    )


def _event(group: _Group, recorded: Spans) -> Piece:
    """The last piece gives the trend, and the surest of the most severe says what kind it is."""
    pieces = group.pieces
    last = max(pieces, key=lambda piece: (piece["end_s"], _span(piece).length))
    surest = max(pieces, key=lambda piece: (rank(piece["severity"]), piece["significance"]))
    return (
        _line(group, recorded)
        | _extreme(pieces, max, "significance", "harmonics", *_SIZES)
        | {name: last[name] for name in ("trend", "growth_per_s")}
        | {name: surest[name] for name in ("kind", "code", "undecided")}
    )


def _extreme(pieces: list[Piece], choose: Any, *names: str) -> Piece:
    return {n: choose((p[n] for p in pieces if p[n] is not None), default=None) for n in names}
