"""Local stamps across the changes of the clock, in spring and in autumn."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...intervals import Span, Spans
from ..tables.stamps import DAY_S, EPOCH
from .extents import LONGEST_GAP_S

HOUR_S = 3600.0
# One zone for each way in which clocks have been changed since PMUs came into use.
_ZONES = (
    "America/New_York", "America/Mexico_City", "America/Havana", "America/Santiago",
    "America/Sao_Paulo", "America/Asuncion", "America/Montevideo", "America/Nuuk",
    "Atlantic/Azores", "Europe/London", "Europe/Berlin", "Europe/Athens", "Europe/Chisinau",
    "Europe/Moscow", "Africa/Cairo", "Africa/Casablanca", "Africa/Windhoek", "Asia/Jerusalem",
    "Asia/Beirut", "Asia/Amman", "Asia/Gaza", "Asia/Tehran", "Asia/Baku", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip
_BACK_S = 60.0  # a longer step back is no mere disorder of rows
_TWICE = (0.4, 0.51)  # the share of repeats among stamps of which nearly each comes twice
_FEWEST_REPEATS = 10  # fewer are a recorder's slip


class Change(NamedTuple):
    """The ``hour`` that local clocks show twice, if they go ``back``, or else skip."""

    hour: Span
    back: bool


def possible_changes(stamped: Spans) -> list[Change]:
    """Those that any country makes on the days of some stamps."""
    real = stamped & Span(2 * DAY_S, 5e9)
    days = {d for a, b in real for d in range(int(a // DAY_S) - 1, int(b // DAY_S) + 1)}
    found = set()
    for zone in map(ZoneInfo, _ZONES):
        for noon in (EPOCH + timedelta(day + 0.5) for day in days):
            if zone.utcoffset(noon) == zone.utcoffset(noon + timedelta(1)):
                continue
            for moment in (noon + timedelta(hours=hours) for hours in range(25)):
                before, after = (zone.utcoffset(moment.replace(fold=k)) for k in (0, 1))
                if before is not None and after is not None and before != after:
                    start = (moment - EPOCH).total_seconds()
                    found.add(Change(Span(start, start + HOUR_S), after < before))
    return sorted(found)


def is_made(change: Change, seconds: np.ndarray, values: np.ndarray) -> bool:
    """Whether one channel's rows around an hour, in the order of their files, show a change."""
    start, end = change.hour
    inside = (seconds >= start) & (seconds < end)
    if not change.back:
        near = (Span(start - LONGEST_GAP_S, start), Span(end, end + LONGEST_GAP_S))
        return not inside.any() and all(side.covers(seconds).any() for side in near)
    steps = np.diff(seconds)
    back = np.flatnonzero((steps < -_BACK_S) & inside[1:] & inside[:-1])
    if not (back.size or _comes_twice(seconds, inside)):
        return False
    # An export that overlaps the last goes back too, but it repeats the values as well.
    order = np.argsort(seconds[inside], kind="stable")
    repeats = np.diff(seconds[inside][order]) == 0
    if repeats.any():
        return bool(np.mean(np.abs(np.diff(values[inside][order])[repeats]) > 0) > 0.1)
    return bool((steps[back] < _BACK_S - HOUR_S).any())


def _comes_twice(seconds: np.ndarray, inside: np.ndarray) -> bool:
    """As in a table that was sorted by its local time. It may hold only a part of either pass."""
    repeats = np.diff(seconds, prepend=np.nan) == 0
    elsewhere = repeats[~inside].sum() > _TWICE[0] / 2 * max(np.sum(~inside), 1)
    if elsewhere or (places := np.flatnonzero(repeats & inside)).size < _FEWEST_REPEATS:
        return False
    return bool(_TWICE[0] < places.size / (np.ptp(places) + 2) < _TWICE[1])


@dataclass(frozen=True)
class Clock:
    """Between local stamps and steady time, which goes on as the clock before any change did."""

    changes: tuple[Change, ...] = ()

    def steady(self, seconds: np.ndarray, reached: float = -np.inf) -> np.ndarray:
        """Of rows in their order. Those before them have ``reached`` a time in a repeated hour."""
        steady = seconds
        for (start, end), back in self.changes:
            if (after := seconds >= end).any():
                steady = steady + after * (HOUR_S if back else -HOUR_S)
            if back and (inside := (seconds >= start) & (seconds < end)).any():
                steady = steady + HOUR_S * (inside & _is_second(seconds, inside, start, reached))
        return steady

    def spans(self, stamped: Iterable[Span]) -> Spans:
        """All the steady time in which rows with such stamps may lie."""
        found = []
        for span in stamped:
            start, end = span
            for hour, back in self.changes:
                shift = HOUR_S if back else -HOUR_S
                start += shift * (span.start >= hour.end)
                end += shift * (span.end > (hour.start if back else hour.end))
            found.append((start, end))
        return Spans(found)

    def reached(self, span: Span, before: float) -> float:
        """How far a repeated hour has been passed through, after rows with such stamps."""
        for hour in (hour for hour, back in self.changes if back and hour.overlaps(span)):
            if span.start < hour.start:
                return span.end if span.end <= hour.end + _BACK_S else -np.inf
            return max(before, min(span.end, hour.end))
        return before

    def local(self, steady_s: float) -> float:
        ahead = 0.0
        for hour, back in self.changes:
            if steady_s >= (hour.end if back else hour.start) + ahead:
                ahead += HOUR_S if back else -HOUR_S
        return steady_s - ahead


def _is_second(
    seconds: np.ndarray, inside: np.ndarray, start: float, reached: float
) -> np.ndarray | bool:
    """Which of the rows ``inside`` a repeated hour belong to its second pass."""
    if (back := np.flatnonzero((np.diff(seconds) < -_BACK_S) & inside[1:])).size:
        return np.arange(len(seconds)) > back[0]
    if _comes_twice(seconds, inside):
        repeats = np.diff(seconds, prepend=np.nan) == 0
        began_within = seconds[0] >= start and reached < start
        return repeats | (began_within & (seconds < seconds[repeats][0]))
    first, last = np.nanmin(seconds), np.nanmax(seconds)
    return bool(first >= start and (last >= start + HOUR_S or (first + last) / 2 < reached))
