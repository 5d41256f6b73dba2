"""The fundamental under an unconfirmed tone.

Noise falls with frequency, so a faint forcing's second harmonic can stand out where the forcing
itself does not. Sought in one place only, it needs far less evidence than a trigger.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..intervals import Spans
from ..ridges.ridge import Ridge
from . import entries
from .decisions import DecisionLog, ratio
from .detection import Detection, Veto
from .noise_model import NoiseModel
from .projection import project
from .rules import Stage, decide
from .scales import SAME_FREQUENCY
from .shapes import measure_shape, stretches

_TRIAL_BINS = np.linspace(-1, 1, 9)  # the harmonic's own frequency is not exact
_NOISE_BINS = np.r_[-20:-2, 3:21]


def find_half(
    tone: Detection, known: list[Detection], noise: NoiseModel, log: DecisionLog
) -> Detection | None:
    """A steady tone at half of this one's frequency, on the channel where this one is clearest."""
    half = _Half(tone, known, noise)
    entry = entries.of_multiple(tone, half.ridge, log)
    rule = decide(Stage.HALF, half, entry)
    entry.decided_by = next(iter(entry.verdicts), None)  # its one rule decides also by failing
    if not rule:
        return None
    ridge = half.ridge.scaled(1 + _TRIAL_BINS[half.powers[0].argmax()] / half.length_s / half.hz)
    shape = measure_shape(noise.whitened, noise.signals, ridge, half.pieces)
    return replace(
        tone, ridge=ridge, steady=True, **vars(shape), entry=entry, veto=Veto.by(rule, half)
    )


class _Half:
    """Half of a tone's frequency, over its longest span."""

    def __init__(self, tone: Detection, known: list[Detection], noise: NoiseModel) -> None:
        self.tone, self.noise, self.hz, span = tone, noise, tone.hz / 2, tone.spans.longest
        self.about = tone.name
        self.length_s, self.cycles = span.length, self.hz * span.length
        self.is_known = any(abs(other.hz / self.hz - 1) < SAME_FREQUENCY for other in known)
        self.ridge = Ridge(tone.ridge.times, np.full(len(tone.ridge.times), self.hz))
        self.pieces = stretches(self.ridge, Spans([span]), None, noise.signals.fs)

    @cached_property
    def powers(self) -> list[np.ndarray]:
        """In the trial bins, and in those of the noise."""
        row, bins = self.noise.whitened[[self.tone.clearest]], np.append(_TRIAL_BINS, _NOISE_BINS)
        sums = project(row, self.noise.signals.fs, self.ridge, self.pieces, bins)[0, 0]
        return np.split(np.abs(sums) ** 2, [len(_TRIAL_BINS)])

    @property
    def snr(self) -> float:
        trials, beside = self.powers
        return ratio(trials.max(), np.median(beside) / np.log(2))
