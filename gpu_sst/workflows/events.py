"""What each stretch of a scan found, as plain data, and the events that those pieces make."""

from typing import Any

import numpy as np

from ..detection.spans import PAUSE_CYCLES, united
from ..report import wording
from ..report.tables import component_row
from ..results.result import Result

Piece = dict[str, Any]

_RIDGE_POINTS = 64  # kept of a ridge, which is enough to compare two where they meet
# Two pieces have one frequency within this many bins of the shorter, or within this share of the
# range over which either moves; but never beyond this share of the frequency.
_SAME_BINS, _SAME_RANGE, _SAME_SHARE = 2.0, 0.5, 0.06
_DROPOUT_CYCLES = 10  # the longest pause within an event, unless it comes in bursts
_SHARED_TIMES = 9


def pieces_of(result: Result, start_s: float, stretch: str, long: bool) -> list[Piece]:
    """The oscillations of one stretch, and then its unconfirmed lines, which have a ``reason``."""
    pieces: list[Piece] = []
    for index, component in wording.fundamentals(result):
        times = np.linspace(component.start_s, component.end_s, _RIDGE_POINTS)
        pieces.append(
            component_row(component._to_dict())
            | {
                "spans": component.spans,
                "harmonics": len(wording.harmonics_of(result, index)),
                "source": component.sources[0]._phrase() if component.sources else "not known",
                "swings": wording.swing_text(component),
                "times": (start_s + times).round(2).tolist(),
                "freqs": component.ridge.at(times).round(6).tolist(),
            }
        )
    for line in result.unconfirmed:
        hz = line.frequency_hz
        flat = {"times": [start_s], "freqs": [hz], "lowest_hz": hz, "highest_hz": hz}
        pieces.append(vars(line) | flat | {"spans": [(line.start_s, line.end_s)]})
    return [
        piece
        | {edge: start_s + piece[edge] for edge in ("start_s", "end_s")}
        | {"spans": (start_s + np.array(piece["spans"])).tolist(), "stretch": stretch, "long": long}
        for piece in pieces
    ]


def join(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """The events that the pieces make; and the unconfirmed lines that are part of none."""
    combs = [piece for piece in pieces if piece.get("harmonics")]
    pieces = [piece for piece in pieces if not any(_is_harmonic(piece, comb) for comb in combs)]
    sure = [piece for piece in pieces if "reason" not in piece]
    doubtful = [p for p in pieces if "reason" in p and not any(_apart(p, s) < 1 for s in sure)]
    return [_event(group) for group in _groups(sure)], [_line(g) for g in _groups(doubtful)]


def _groups(pieces: list[Piece]) -> list[list[Piece]]:
    groups: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda piece: piece["start_s"]):
        open_groups = [g for g in groups if not any(_told_apart(piece, p) for p in g)]
        distances = [min(_apart(piece, member) for member in group) for group in open_groups]
        if distances and min(distances) < 1:
            open_groups[int(np.argmin(distances))].append(piece)
        else:
            groups.append([piece])
    return groups


def _told_apart(one: Piece, other: Piece) -> bool:
    """Whether one analysis saw both at once."""
    concurrent = one["start_s"] < other["end_s"] and other["start_s"] < one["end_s"]
    return bool(concurrent and one["stretch"] == other["stretch"])


def _apart(one: Piece, other: Piece, order: int = 1) -> float:
    """How far one piece is from a multiple of another where they meet, in tolerances."""
    start, end = max(p["start_s"] for p in (one, other)), min(p["end_s"] for p in (one, other))
    pauses = [np.diff(np.ravel(p["spans"]))[1::2].max(initial=0) for p in (one, other)]
    if start - end > max(_DROPOUT_CYCLES / one["frequency_hz"], *pauses):
        return np.inf
    if start >= end and one.get("bus") != other.get("bus"):
        return np.inf
    shared = np.linspace(start, end, _SHARED_TIMES)
    own, lower = (np.interp(shared, p["times"], p["freqs"]) for p in (one, other))
    resolution = _SAME_BINS / min(b - a for p in (one, other) for a, b in p["spans"])
    moved = _SAME_RANGE * max(p["highest_hz"] - p["lowest_hz"] for p in (one, other))
    tolerance = min(max(resolution, moved), _SAME_SHARE * other["frequency_hz"])
    return float(np.median(np.abs(own - order * lower)) / tolerance)


def _is_harmonic(piece: Piece, comb: Piece) -> bool:
    """Whether a piece is the harmonic of a line too slow for the piece's own stretch to show."""
    order = round(piece["frequency_hz"] / comb["frequency_hz"])
    margin = 1 / comb["frequency_hz"]
    inside = (
        comb["start_s"] - margin <= piece["start_s"] and piece["end_s"] <= comb["end_s"] + margin
    )
    one_plant = piece.get("confidence") in (None, "low") or piece["bus"] == comb["bus"]
    other_scale = comb["long"] and not piece["long"]
    return order > 1 and inside and one_plant and other_scale and _apart(piece, comb, order) < 1


def _line(group: list[Piece]) -> Piece:
    """The longest piece, over the time of all."""
    longest = max(group, key=lambda piece: piece["end_s"] - piece["start_s"])
    return longest | _extreme(group, min, "start_s") | _extreme(group, max, "end_s")


def _event(group: list[Piece]) -> Piece:
    """The longest piece names the source, and the last one gives the trend."""
    event = _line(group)
    spans = united(
        (tuple(s) for p in group for s in p["spans"]), PAUSE_CYCLES / event["frequency_hz"]
    )
    largest = ("highest_hz", "significance", "amplitude_mw", "amplitude_mvar", "harmonics")
    return (
        event
        | _extreme(group, min, "lowest_hz")
        | _extreme(group, max, *largest)
        | {"bursts": len(spans), "trend": max(group, key=lambda p: p["end_s"])["trend"]}
    )


def _extreme(group: list[Piece], choose: Any, *names: str) -> Piece:
    return {n: choose((p[n] for p in group if p[n] is not None), default=None) for n in names}
