"""Dissipating energy flow, from complex amplitudes and by the conventional band-pass method."""

from dataclasses import dataclass

import numpy as np

from ..detection.detection import Detection
from ..detection.extraction import Phasors
from ..recordings.signals import Signals
from ..ridges.ridge import Ridge

# The oscillation runs from the first frame to the last with this share of its median amplitude.
_RUNNING_SHARE = 0.5
# Margins around an edge or a disturbance, in window deviations. The first leaves out 93% of the
# window's smear of a step. The others are for oscillations too short to afford that.
_MARGINS = (1.5, 0.75, 0.0)
# The grid rings after a disturbance, so the margin after one is longer, and at least this long.
_RINGDOWN_MARGINS, _SHORTEST_RINGDOWN_S = 1.5, 5.0
_LEAST_STEADY_SHARE = 0.25  # of the frames; a mean over fewer would not stand for the event
# Frames this many window deviations apart are about independent: the Gaussian's area, sqrt(2 pi).
_INDEPENDENT_WINDOWS = 2.5
STANDARD_ERRORS = 3  # by which a rate is beyond doubt
_TERMINALS_AT_ONCE = 256  # bounds the working arrays
# Maslennikov's band-pass filter, as the paper specifies it in its section II.E.
_PASS_BAND, _STOP_BAND = (0.95, 1.05), (0.9, 1.1)  # times the frequency
_RIPPLE_DB, _ATTENUATION_DB = 1, 10
_HIGHEST_EDGES = (0.49, 0.499)  # of the sample rate: both bands must end below Nyquist, in order


@dataclass(frozen=True)
class Flows:
    """One component's means at each terminal. Rates are in MW rad/s, and NaN where unknown.

    ``companion`` is the rate of ``integral(P du - Q dtheta)``. ``error`` is the standard error of
    ``rate``, from its variation in time. ``steady`` marks the frames that were used. ``weak`` says
    that noise kept those from giving the rates, which then come from long sums.
    """

    rate: np.ndarray
    companion: np.ndarray
    error: np.ndarray
    mw: np.ndarray
    mvar: np.ndarray
    steady: np.ndarray
    weak: bool = False


def energy_rate(freqs: np.ndarray | float, *pqut: np.ndarray) -> np.ndarray:
    """The mean over a cycle of ``P dtheta/dt + Q du/dt``, from complex amplitudes."""
    p, q, u, theta = pqut
    return np.pi * freqs * (p * theta.conj() + q * u.conj()).imag


def steady_frames(phasors: Phasors, line: Detection, signals: Signals) -> np.ndarray:
    """The frames clear of disturbances, the record's edges and the oscillation's start and stop."""
    ridge, size = phasors.ridge, np.linalg.norm(phasors.powers, axis=0)
    running = line.runs_at(ridge.times)
    strong = size >= _RUNNING_SHARE * np.median(size[running])
    bursts = [ridge.times[strong & span.covers(ridge.times)] for span in line.spans]
    for margin in _MARGINS:
        reach = margin * line.window_s
        ringdown = max(_RINGDOWN_MARGINS * reach, _SHORTEST_RINGDOWN_S)
        steady = np.zeros(len(size), bool)
        for times in (times for times in bursts if times.size):
            steady |= (ridge.times > times[0] + reach) & (ridge.times < times[-1] - reach)
        steady &= ~signals.disturbances.widened(reach, ringdown).covers(ridge.times)
        if steady.sum() > _LEAST_STEADY_SHARE * running.sum():
            return steady
    return running


def measure_flows(phasors: Phasors, line: Detection, signals: Signals) -> Flows:
    """Each terminal's mean energy rate and amplitudes, over the steady frames that it recorded."""
    ridge, window_s = phasors.ridge, line.window_s
    steady = steady_frames(phasors, line, signals)
    samples = np.minimum(np.rint(ridge.times[steady] * signals.fs), len(signals.times) - 1).astype(
        int
    )
    independent = max(1.0, steady.mean() * ridge.duration_s / (_INDEPENDENT_WINDOWS * window_s))
    parts = []
    for rows in np.array_split(
        np.arange(len(signals.terminals)), len(signals.terminals) // _TERMINALS_AT_ONCE + 1
    ):
        p, q, u, theta = (x[:, steady] for x in phasors.at(rows))
        weights = signals.present[rows][:, samples]
        with np.errstate(invalid="ignore"):
            weights = weights / weights.sum(axis=1, keepdims=True)
        rate = energy_rate(ridge.freqs[steady], p, q, u, theta)
        companion = energy_rate(ridge.freqs[steady], -q, p, u, theta)
        mean, square, *others = (
            (x * weights).sum(axis=1) for x in (rate, rate**2, companion, abs(p) ** 2, abs(q) ** 2)
        )
        error = np.sqrt(np.maximum(square - mean**2, 0) / independent)
        parts.append([mean, others[0], error, *np.sqrt(np.nan_to_num(others[1:]))])
    rate, companion, error, mw, mvar = np.concatenate(parts, axis=1)
    return Flows(rate, companion, error, mw, mvar, steady)


def butterworth_band(rows: np.ndarray, frequency_hz: float, fs: float) -> np.ndarray:
    """The rows through Maslennikov's band-pass filter, run both ways for zero phase."""
    from scipy import signal

    edges = np.minimum(
        frequency_hz * np.array([_PASS_BAND, _STOP_BAND]), np.array(_HIGHEST_EDGES)[:, None] * fs
    )
    design = signal.buttord(*edges, _RIPPLE_DB, _ATTENUATION_DB, fs=fs)
    sections = signal.butter(*design, "bandpass", fs=fs, output="sos")
    return signal.sosfiltfilt(sections, rows, padtype=None)


def band_pass_rates(
    signals: Signals, ridge: Ridge, steady: np.ndarray, frequency_hz: float
) -> np.ndarray:
    """The conventional method, as a cross-check: one fixed band, and the trapezoid rule.

    It is taken over the same ``steady`` frames of the ridge as the rates that it checks.
    """
    slots = signals.voltage_of
    if not (slots >= 0).any():
        return np.full(len(slots), np.nan)
    weights = np.interp(signals.times[1:], ridge.times, steady, 0, 0)
    p, q = np.split(butterworth_band(signals.powers, frequency_hz, signals.fs), 2)
    u, theta = np.split(butterworth_band(signals.voltages, frequency_hz, signals.fs), 2)
    gains = sum((x[:, 1:] + x[:, :-1]) / 2 * np.diff(y[slots]) for x, y in ((p, theta), (q, u)))
    # At a few samples a cycle, the rule reads a sinusoid's integral short by a known factor.
    rates = gains @ weights / weights.sum() * signals.fs / np.sinc(2 * frequency_hz / signals.fs)
    return np.where(slots >= 0, rates, np.nan)
