"""Intervals of time, and sets of them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np


class Span(NamedTuple):
    """From one time to another, in seconds. Both ends belong to it."""

    start: float
    end: float

    @classmethod
    def around(cls, middle: float, reach: float) -> Self:
        return cls(middle - reach, middle + reach)

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def widened(self, before: float, after: float | None = None) -> "Span":
        """By default by as much after it as before."""
        return Span(self.start - before, self.end + (before if after is None else after))

    def overlaps(self, other: "Span") -> bool:
        """Whether they share more than an end."""
        return self.start < other.end and other.start < self.end

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times <= self.end)


class Spans(tuple[Span, ...]):
    """Several spans, with ``|``, ``&`` and ``-`` as for sets."""

    def __new__(cls, spans: Iterable[Iterable[float]] = ()) -> Self:
        return super().__new__(cls, map(Span._make, spans))

    @property
    def total_s(self) -> float:
        return sum(span.length for span in self)

    @property
    def longest(self) -> Span:
        return max(self, key=lambda span: span.length)

    @property
    def extent(self) -> Span:
        """From the start of the first to the end of the last."""
        return Span(self[0].start, self[-1].end)

    def covers(self, times: np.ndarray) -> np.ndarray:
        inside = np.zeros(times.shape, bool)
        for span in self:
            inside |= span.covers(times)
        return inside

    def overlaps(self, other: Span) -> bool:
        return any(span.overlaps(other) for span in self)

    def widened(self, before: float, after: float | None = None) -> "Spans":
        return Spans(span.widened(before, after) for span in self)

    def moved(self, later_s: float) -> "Spans":
        return self.widened(-later_s, later_s)

    def bridged(self, pause_s: float) -> "Spans":
        """In order, with those made one that overlap or pause for less than a time."""
        whole: list[Span] = []
        for span in sorted(self):
            if whole and span.start < whole[-1].end + pause_s:
                whole[-1] = Span(whole[-1].start, max(span.end, whole[-1].end))
            else:
                whole.append(span)
        return Spans(whole)

    def __or__(self, others: Iterable[Span]) -> "Spans":
        return Spans((*self, *others)).bridged(0)

    def __sub__(self, others: "Spans") -> "Spans":
        edges = [-np.inf, *(edge for span in others.bridged(0) for edge in span), np.inf]
        return self & Spans(zip(edges[::2], edges[1::2], strict=True))

    def __and__(self, others: "Spans | Span") -> "Spans":
        return Spans(
            (max(own.start, other.start), min(own.end, other.end))
            for own in self
            for other in ((others,) if isinstance(others, Span) else others)
            if own.overlaps(other)
        )
