"""Follows an oscillation from one analysis to the next, for a scan and for a monitor.

What an analysis saw of it is a piece: plain data, in the time of the whole archive or stream.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..detection.occurrences import longest_pause_s
from ..results.component import Component, Unconfirmed

Piece = dict[str, Any]

_RIDGE_POINTS = 64  # kept of a ridge, which is enough to compare two where they meet
# Two pieces have one frequency within this many bins of the shorter, or within this share of the
# range over which either moves; but never beyond this share of the frequency.
_SAME_BINS, _SAME_RANGE, _SAME_SHARE = 2.0, 0.5, 0.06
_SHARED_TIMES = 9


def piece_of(line: Component | Unconfirmed, start_s: float, stretch: str, long: bool) -> Piece:
    """A line of the analysis named ``stretch``, which began at ``start_s``.

    A ``long`` stretch shows what is too slow for the others.
    """
    hz = line.frequency_hz
    if isinstance(line, Component):
        times, spans = np.linspace(line.start_s, line.end_s, _RIDGE_POINTS), line.spans
        source = line.sources[0] if line.sources else None
        own = {
            "times": (start_s + times).round(2).tolist(),
            "freqs": line.ridge.at(times).round(6).tolist(),
            "trend": line.trend,
            "bus": source and source.bus,
            "confidence": source and source.confidence,
        }
        low, high = line.frequency_range_hz
    else:
        own, spans = {"times": [start_s], "freqs": [hz]}, ((line.start_s, line.end_s),)
        low = high = hz
    return own | {
        "frequency_hz": hz, "lowest_hz": low, "highest_hz": high, "severity": line.severity,
        "start_s": start_s + line.start_s, "end_s": start_s + line.end_s,
        "spans": (start_s + np.array(spans)).tolist(), "stretch": stretch, "long": long,
    }  # fmt: skip


def group_of(piece: Piece, groups: Sequence[Sequence[Piece]]) -> int | None:
    """The index of the group of pieces that a further one continues, if any."""
    distances = [
        np.inf
        if any(_told_apart(piece, member) for member in group)
        else min(apart(piece, member) for member in group)
        for group in groups
    ]
    return int(np.argmin(distances)) if distances and min(distances) < 1 else None


def _told_apart(one: Piece, other: Piece) -> bool:
    """Whether one analysis saw both at once."""
    concurrent = one["start_s"] < other["end_s"] and other["start_s"] < one["end_s"]
    return bool(concurrent and one["stretch"] == other["stretch"])


def apart(one: Piece, other: Piece, order: int = 1) -> float:
    """How far one piece is from a multiple of another where they meet, in tolerances."""
    start, end = max(p["start_s"] for p in (one, other)), min(p["end_s"] for p in (one, other))
    if start - end >= longest_pause_s(other["frequency_hz"]):
        return np.inf
    if start >= end and not of_one_plant(one, other):
        return np.inf
    shared = np.linspace(start, end, _SHARED_TIMES)
    own, lower = (np.interp(shared, p["times"], p["freqs"]) for p in (one, other))
    resolution = _SAME_BINS / min(b - a for p in (one, other) for a, b in p["spans"])
    moved = _SAME_RANGE * max(p["highest_hz"] - p["lowest_hz"] for p in (one, other))
    tolerance = min(max(resolution, moved), _SAME_SHARE * other["frequency_hz"])
    return float(np.median(np.abs(own - order * lower)) / tolerance)


def may_share_a_plant(piece: Piece, other: Piece) -> bool:
    """Whether a piece names the other's bus, or none with any confidence."""
    return piece.get("confidence") in (None, "low") or piece["bus"] == other["bus"]


def of_one_plant(one: Piece, other: Piece) -> bool:
    """Unless each names another bus, with some confidence."""
    return other.get("confidence") in (None, "low") or may_share_a_plant(one, other)


def is_harmonic(piece: Piece, comb: Piece) -> bool:
    """Whether a piece is the harmonic of a line too slow for the piece's own stretch to show."""
    order = round(piece["frequency_hz"] / comb["frequency_hz"])
    margin = 1 / comb["frequency_hz"]
    inside = (
        comb["start_s"] - margin <= piece["start_s"] and piece["end_s"] <= comb["end_s"] + margin
    )
    one_plant = may_share_a_plant(piece, comb)
    other_scale = comb["long"] and not piece["long"]
    return order > 1 and inside and one_plant and other_scale and apart(piece, comb, order) < 1
