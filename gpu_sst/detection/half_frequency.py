"""The fundamental under an unconfirmed tone.

Noise falls with frequency, so a faint forcing's second harmonic can stand out where the forcing
itself does not. Sought in one place only, it needs far less evidence than a trigger.
"""

from dataclasses import replace

import numpy as np

from ..recordings.cleaning import Signals
from ..ridges.ridge import Ridge
from ..transforms.rows import Rows
from .detection import Detection
from .projection import project
from .scales import SAME_FREQUENCY
from .shapes import measure_shape, stretches

_FEWEST_CYCLES = 50  # with fewer, a natural mode is as narrow as a tone
_TRIAL_BINS = np.linspace(-1, 1, 9)  # the harmonic's own frequency is not exact
_NOISE_BINS = np.r_[-20:-2, 3:21]
_SNR = 15.0  # against so many bins, noise reaches it in about one try of 5,000


def find_half(
    tone: Detection, known: list[Detection], whitened: Rows, signals: Signals
) -> Detection | None:
    """A steady tone at half of this one's frequency, on the channel where this one is clearest."""
    span, hz = max(tone.spans, key=lambda span: span[1] - span[0]), tone.hz / 2
    length_s = span[1] - span[0]
    if hz * length_s < _FEWEST_CYCLES or any(
        abs(other.hz / hz - 1) < SAME_FREQUENCY for other in known
    ):
        return None
    ridge = Ridge(tone.ridge.times, np.full(len(tone.ridge.times), hz))
    pieces, row = stretches(ridge, (span,), None, signals.fs), whitened[[tone.snrs.argmax()]]
    sums = project(row, signals.fs, ridge, pieces, np.append(_TRIAL_BINS, _NOISE_BINS))[0, 0]
    trials, noise = np.split(np.abs(sums) ** 2, [len(_TRIAL_BINS)])
    if trials.max() < _SNR * np.median(noise) / np.log(2):
        return None
    ridge = ridge.scaled(1 + _TRIAL_BINS[trials.argmax()] / length_s / hz)
    return replace(
        tone, ridge=ridge, steady=True, **vars(measure_shape(whitened, signals, ridge, pieces)),
        veto=f"It is too faint to count by itself, but lies at half of the line at {tone.hz:.3g} "
        "Hz, which may be its harmonic. A longer record can settle it.",
    )  # fmt: skip
