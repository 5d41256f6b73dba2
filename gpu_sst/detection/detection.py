"""One tone that a detector found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..ridges.ridge import Ridge
from ..series import within

Span = tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """A ridge, the times at which it runs, and what is known of it.

    ``window_s`` is the width of the window that follows it, and ``steady`` says that one frequency
    fits it throughout. ``amplitudes`` holds its complex amplitude on each row of ``Signals``, and
    ``snrs`` its power there over the noise's. ``size`` is the norm of its amplitudes in P and
    Q, or without those in the unit of its clearest channel. ``significance`` is log10 of the hours
    of ambient noise that give one as convincing. ``veto`` says why it is not confirmed.

    A harmonic is phase-locked to ``order`` times the frequency of its ``parent``.
    """

    ridge: Ridge
    spans: tuple[Span, ...]
    window_s: float
    steady: bool
    trend: str
    amplitudes: np.ndarray
    snrs: np.ndarray
    size: float
    significance: float
    veto: str | None = None
    parent: "Detection | None" = None
    order: int | None = None

    @property
    def hz(self) -> float:
        return self.ridge.median_hz

    @cached_property
    def running_s(self) -> float:
        return sum(end - start for start, end in self.spans)

    def runs_at(self, times: np.ndarray) -> np.ndarray:
        return within(times, list(self.spans))

    def overlap(self, other: "Detection") -> float:
        """The share of its running time in which the other runs too."""
        shared = (min(b, d) - max(a, c) for a, b in self.spans for c, d in other.spans)
        return sum(max(length, 0.0) for length in shared) / self.running_s
