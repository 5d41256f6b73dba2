"""Finds where the grid was struck and swung freely, and fits the modes of that swing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..detection.detection import Detection
from ..detection.sizes import RowLevels
from ..intervals import Span
from ..recordings.signals import Signals
from ..severity import SEVERITIES, Severity
from .lines import coordinate
from .mode import BAND, MOST_DAMPING, TOP_SHARE, FittedMode
from .pencil import fit_sinusoids
from .strikes import SHORTEST_S, Means, Strike, find_strikes

_ROWS = 48  # that swing most, which are fitted
_QUIET_S = (10.0, 120.0)  # the least and the most before it, as a sample of the noise
_UNEXPLAINED = 0.25  # of the swing's power, beyond the noise's; a burst or a second strike has more
_FALLEN = 0.4  # of its power in the first third: the most in the last
_LEAST_SHARE = 0.02  # of the swing's energy; a smaller mode is mostly the error of the others
_MOST_ERROR = 0.35  # of a decay; a mode with more is too poorly known to tell
_SMALL_ERROR = 0.01  # in damping; with less, it is told all the same
_SURE_ERROR = 0.15  # of a decay: with less, a tone is surely that mode
_SURE_DECAYS = 1.2  # likewise, in the fit: any slow fading looks exponential for less
_SURE_SHARE = 0.97  # likewise, of its energy: it takes several poles to fit a cause that stops
_FEWEST_CYCLES = 2.0  # of a mode, within the fit
_MODEL_ERROR = 0.05  # of a decay, for the modes that are merged or left out
_RIVAL = 0.3  # of its size; under a tone so large, the swing is not free


@dataclass(frozen=True, eq=False)
class FittedRingdown:
    """From its strike to its end. ``modes`` has the largest first.

    ``peaks`` has each row's size, and ``rows`` those that swing most for their levels.
    """

    span: Span
    modes: list[FittedMode]
    peaks: np.ndarray
    rows: np.ndarray
    severity: Severity
    times_minor: float

    def mode_of(self, tone: Detection, signals: Signals) -> FittedMode | None:
        """The mode whose decay a tone is."""
        with_it = abs(tone.ridge.start_s - self.span.start) < self.span.length / 2
        if not with_it or tone.trend.word != "decaying":
            return None
        if not (own := next((mode for mode in self.modes if _is_at(mode, tone)), None)):
            return None
        if own.error > _SURE_ERROR * own.decay or own.decay * own.span.length < _SURE_DECAYS:
            return None
        times, values, hz = coordinate(tone, signals, own.span)
        free = np.exp((own.pole - 2j * np.pi * hz) * (times - times[0]))
        share = (abs(np.vdot(free, values)) / np.linalg.norm(free) / np.linalg.norm(values)) ** 2
        return own if share > _SURE_SHARE else None


def find_ringdowns(levels: RowLevels, tones: list[Detection]) -> list[FittedRingdown]:
    """Those of minor size or more, in their order. ``tones`` are the oscillations that are told."""
    signals = levels.signals
    if signals.fs < 1 or signals.end_s < SHORTEST_S:
        return []
    means = Means(levels)
    found = (_fit(means, strike) for strike in find_strikes(means))
    return [own for each in found if each and (own := _clear_of(each, tones, signals))]


def _is_at(mode: FittedMode, tone: Detection) -> bool:
    return abs(mode.hz - tone.hz) < max(1 / mode.span.length, mode.decay / math.pi)


def _clear_of(
    ringdown: FittedRingdown, tones: list[Detection], signals: Signals
) -> FittedRingdown | None:
    """Without the poles that are tones; or None, if those are much of it."""
    near = (
        t for t in tones if t.spans.overlaps(ringdown.span) and BAND[0] / 2 < t.hz < 2 * BAND[1]
    )
    rivals = [tone for tone in near if not ringdown.mode_of(tone, signals)]
    modes = [mode for mode in ringdown.modes if not any(_is_at(mode, tone) for tone in rivals)]
    large = any(tone.times_minor > _RIVAL * ringdown.times_minor for tone in rivals)
    return None if large or modes[:1] != ringdown.modes[:1] else replace(ringdown, modes=modes)


def _fit(means: Means, strike: Strike) -> FittedRingdown | None:
    """None, unless damped sinusoids explain a swing of minor size, and it dies away."""
    span, levels = strike.span, means.levels
    rows = means.rows[np.argsort(-strike.excess)[:_ROWS]]
    own = means.scaled(rows, span)
    fit, errors = fit_sinusoids(own, _quiet(means, rows, strike.time_s))
    poles, left, amplitudes = fit.poles * means.fs, fit.residuals(own), fit.amplitudes(own)
    hz, damping = poles.imag / (2 * np.pi), -poles.real / (np.abs(poles) + 1e-30)
    swinging = (hz > BAND[0]) & (damping < 2 * MOST_DAMPING)
    power = np.square((amplitudes[:, swinging] @ fit.waves[swinging]).real).sum(axis=0)
    early, _, late = (third.mean() for third in np.array_split(power, 3))
    noise = min(strike.before[np.isin(means.rows, rows)].sum(), early / 2)
    if np.square(left).sum(axis=0).mean() - noise >= _UNEXPLAINED * power.mean():
        return None
    errors = np.hypot(errors * means.fs, _MODEL_ERROR * poles.real)
    energies = (np.linalg.norm(amplitudes, axis=0) * np.linalg.norm(fit.waves, axis=1)) ** 2 / 2
    told = swinging & (hz * span.length > _FEWEST_CYCLES) & (damping < MOST_DAMPING)
    told &= (energies > _LEAST_SHARE * power.sum()) & (hz < TOP_SHARE * means.fs) & (damping > 0)
    told &= errors < np.maximum(-_MOST_ERROR * poles.real, _SMALL_ERROR * np.abs(poles))
    # Enough sinusoids fit any noise or dip, but then none of them is much of it.
    if late > _FALLEN * early or energies[told].sum() <= np.square(left).sum():
        return None

    gains = np.sinc(hz / means.fs) / np.sinc(hz / levels.signals.fs)  # of the means
    shapes = fit.amplitudes(means.values(slice(None), span)) / gains
    peaks = np.abs((shapes[:, swinging] @ fit.waves[swinging]).real).max(axis=1)
    minor, major = (np.fmax.reduce(peaks / x, initial=0) for x in (levels.least, levels.major))
    shares = np.minimum(np.abs(shapes) / (peaks[:, None] + np.finfo(float).tiny), 1) ** 2
    modes = [
        FittedMode(poles[k], errors[k], span, shapes[:, k], shares[:, k])
        for k in np.argsort(-energies)
        if told[k]
    ]
    whole, severity = Span(strike.time_s, span.end), SEVERITIES[1 + int(major >= 1)]
    return FittedRingdown(whole, modes, peaks, rows, severity, minor) if minor >= 1 else None


def _quiet(means: Means, rows: np.ndarray, struck_s: float) -> np.ndarray | None:
    """The rows before a strike, without their trend, if there is enough of that."""
    faults = means.levels.signals.disturbances & Span(0, struck_s - 1)
    start = max(struck_s - _QUIET_S[1], faults[-1].end + _QUIET_S[0] if faults else 0)
    if struck_s - 1 - start < _QUIET_S[0]:
        return None
    own = means.scaled(rows, Span(start, struck_s - 1))
    return own - np.linspace(own[:, 0], own[:, -1], own.shape[1], axis=1)
