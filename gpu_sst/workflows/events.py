"""What each stretch of a scan found, as plain data, and the events that those pieces make."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from ..detection.spans import PAUSE_CYCLES
from ..intervals import Spans
from ..report import wording
from ..report.tables import component_row, unconfirmed_row
from ..results.result import Result
from ..severity import rank
from .following import Piece, apart, group_of, is_harmonic, piece_of


def pieces_of(result: Result, start_s: float, stretch: str, long: bool) -> list[Piece]:
    """The oscillations of one stretch, and then its unconfirmed lines, which have a ``reason``."""
    pieces = []
    for index, component in wording.fundamentals(result):
        worst = wording.most_severe(result, index)
        told = {
            "harmonics": len(wording.harmonics_of(result, index)),
            "source": wording.source_text(component),
            "severity": worst.severity,
            "peak": wording.peak_of(worst)[0],
            "undecided": component.reason,
            "swings": wording.swing_text(worst),
        }
        row = component_row(component._to_dict())
        pieces.append(row | piece_of(component, start_s, stretch, long) | told)
    return pieces + [
        unconfirmed_row(line)
        | piece_of(line, start_s, stretch, long)
        | {"source": wording.source_text(line), "swings": wording.swing_text(line)}
        for line in result.unconfirmed
    ]


def join(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """The events that the pieces make; and the unconfirmed lines that are part of none."""
    combs = [piece for piece in pieces if piece.get("harmonics")]
    pieces = [piece for piece in pieces if not any(is_harmonic(piece, comb) for comb in combs)]
    sure = [piece for piece in pieces if "reason" not in piece]
    doubtful = [p for p in pieces if "reason" in p and not any(apart(p, s) < 1 for s in sure)]
    events, lines = map(_event, _groups(sure)), map(_line, _groups(doubtful))
    return severe_first(events), severe_first(lines)


def severe_first(pieces: Iterable[Piece]) -> list[Piece]:
    return sorted(pieces, key=lambda piece: -rank(piece["severity"]))


def _groups(pieces: list[Piece]) -> list[list[Piece]]:
    groups: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda piece: piece["start_s"]):
        if (index := group_of(piece, groups)) is None:
            groups.append([piece])
        else:
            groups[index].append(piece)
    return groups


def _line(group: list[Piece]) -> Piece:
    """The longest piece, over the time of all, and with the size of the largest."""
    longest = max(group, key=lambda piece: piece["end_s"] - piece["start_s"])
    largest = max(group, key=lambda piece: (rank(piece["severity"]), piece["peak"]))
    size = {name: largest[name] for name in ("severity", "peak", "swings")}
    return longest | size | _extreme(group, min, "start_s") | _extreme(group, max, "end_s")


def _event(group: list[Piece]) -> Piece:
    """The longest piece names the source, and the last one gives the trend."""
    event = _line(group)
    spans = Spans(s for p in group for s in p["spans"]).bridged(
        PAUSE_CYCLES / event["frequency_hz"]
    )
    sizes = ("amplitude_mw", "amplitude_mvar", "peak_mw", "peak_mvar")
    last, surest = (max(group, key=itemgetter(name)) for name in ("end_s", "significance"))
    return (
        event
        | _extreme(group, min, "lowest_hz")
        | _extreme(group, max, "highest_hz", "significance", "harmonics", *sizes)
        | {"bursts": len(spans), "trend": last["trend"], "growth_per_s": last["growth_per_s"]}
        | {name: surest[name] for name in ("kind", "code", "undecided")}
    )


def _extreme(group: list[Piece], choose: Any, *names: str) -> Piece:
    return {n: choose((p[n] for p in group if p[n] is not None), default=None) for n in names}
