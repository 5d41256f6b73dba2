"""One tone that a detector found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..intervals import Spans
from ..recordings.signals import Signals
from ..ridges.ridge import Ridge
from ..series import quantile
from ..severity import Severity
from .decisions import Entry, Rule, ratio
from .spans import Trend


class Veto(NamedTuple):
    """The rule that keeps a tone from being confirmed, and its reason in users' words."""

    code: str
    reason: str

    @classmethod
    def by(cls, rule: Rule, measured: Any) -> Self:
        return cls(rule.code, rule.reason.format(m=measured))


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """A ridge, the times at which it runs, and what is known of it.

    ``window_s`` is the width of the window that follows it, and ``steady`` says that one frequency
    fits it throughout. ``amplitudes`` holds its complex amplitude on each row of ``Signals``, and
    ``snrs`` its power there over the noise's. ``seen`` marks the rows that show it, and
    ``in_branches`` says whether any of those is a power or a voltage.
    ``size`` is the norm of its amplitudes in P and Q, or
    without those in the unit of its clearest channel. ``significance`` is log10 of the hours of
    ambient noise that give one as convincing. ``entry`` is its record in the log of decisions.

    A harmonic is phase-locked to ``order`` times the frequency of its ``parent``. A ``veto`` leaves
    a tone unconfirmed; one that is told all the same keeps it as its ``doubt``. ``peaks`` are its
    largest amplitudes, and reach ``times_minor`` the level at which a swing is minor. Its
    ``nature`` is "natural" or "unstable" if it is a mode, and its ``doubt`` then says why.
    """

    ridge: Ridge
    spans: Spans
    window_s: float
    steady: bool
    trend: Trend
    amplitudes: np.ndarray
    snrs: np.ndarray
    seen: np.ndarray
    in_branches: bool
    size: float
    significance: float
    entry: Entry
    veto: Veto | None = None
    parent: "Detection | None" = None
    order: int | None = None
    doubt: Veto | None = None
    peaks: np.ndarray = field(default_factory=lambda: np.empty(0))
    severity: Severity = "faint"
    times_minor: float = 0.0
    nature: str | None = None
    doubling_s: float | None = None

    @property
    def kind(self) -> str:
        return self.nature or ("undecided" if self.doubt else "forced")

    @property
    def hz(self) -> float:
        return self.ridge.median_hz

    @cached_property
    def usual_range(self) -> tuple[float, float]:
        """Of its frequencies, without the lowest and highest tenth."""
        freqs = self.ridge.freqs[self.runs_at(self.ridge.times)]
        return (quantile(freqs, 0.1), quantile(freqs, 0.9)) if freqs.size else self.ridge._range

    @cached_property
    def running_s(self) -> float:
        return self.spans.total_s

    @cached_property
    def clearest(self) -> int:
        """Of the rows that show it, the one with the highest SNR."""
        return int((self.snrs * self.seen).argmax())

    @property
    def snr(self) -> float:
        return float(self.snrs[self.clearest])

    @property
    def name(self) -> str:
        """As an explanation calls it."""
        return f"the tone at {self.hz:.3g} Hz"

    def share_of_level(self, signals: Signals) -> float:
        """Its amplitude over the steady value, on its clearest channel."""
        return ratio(abs(self.amplitudes[self.clearest]), signals.channels[self.clearest].level)

    def bins_outside(self, band: tuple[float, float]) -> float:
        return max(band[0] - self.hz, self.hz - band[1], 0) * self.running_s

    def runs_at(self, times: np.ndarray) -> np.ndarray:
        return self.spans.covers(times)

    def overlap(self, other: "Detection") -> float:
        """The share of its running time in which the other runs too."""
        return (self.spans & other.spans).total_s / self.running_s
