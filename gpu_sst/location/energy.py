"""Dissipating energy flow, from complex amplitudes and by the conventional band-pass method."""

from dataclasses import dataclass

import numpy as np

from ..detection.filtering import Phasors
from ..detection.ridges import Ridge
from ..recordings.cleaning import Signals
from ..recordings.series import within


@dataclass(frozen=True)
class Flows:
    """One component's means at each terminal. Rates are in MW rad/s, and NaN where unknown.

    ``companion`` is the rate of ``integral(P du - Q dtheta)``. ``error`` is the standard error of
    ``rate``, from its variation in time. ``steady`` marks the frames that were used.
    """

    rate: np.ndarray
    companion: np.ndarray
    error: np.ndarray
    mw: np.ndarray
    mvar: np.ndarray
    steady: np.ndarray


def energy_rate(freqs: np.ndarray | float, *pqut: np.ndarray) -> np.ndarray:
    """The mean over a cycle of ``P dtheta/dt + Q du/dt``. It has no half-sample lag to leak by."""
    p, q, u, theta = pqut
    return np.pi * freqs * (p * theta.conj() + q * u.conj()).imag


def steady_frames(phasors: Phasors, signals: Signals, window_s: float) -> np.ndarray:
    """The frames clear of jolts, record edges and the oscillation's own start and stop."""
    ridge, size = phasors.ridge, np.linalg.norm(phasors.powers, axis=0)
    first, last = ridge.times[size >= 0.5 * np.median(size)][[0, -1]]
    for reach in (1.5 * window_s, 0.75 * window_s, 0.0):
        spoilt = [(start - reach, end + max(1.5 * reach, 5)) for start, end in signals.disturbances]
        spoilt += [(-1, first + reach), (last - reach, np.inf)]
        steady = ~within(ridge.times, spoilt)
        if steady.mean() > 0.25:
            return steady
    return np.ones(len(ridge.times), bool)


def measure_flows(phasors: Phasors, signals: Signals, window_s: float) -> Flows:
    ridge = phasors.ridge
    steady = steady_frames(phasors, signals, window_s)
    samples = np.rint(ridge.times[steady] * signals.fs).astype(int)
    looks = max(1.0, steady.mean() * ridge.duration_s / (2.5 * window_s))
    parts = []
    for rows in np.array_split(
        np.arange(len(signals.terminals)), len(signals.terminals) // 256 + 1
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
        error = np.sqrt(np.maximum(square - mean**2, 0) / looks)
        parts.append([mean, others[0], error, *np.sqrt(np.nan_to_num(others[1:]))])
    rate, companion, error, mw, mvar = np.concatenate(parts, axis=1)
    return Flows(rate, companion, error, mw, mvar, steady)


def butterworth_band(rows: np.ndarray, frequency_hz: float, fs: float) -> np.ndarray:
    """Maslennikov's filter, run both ways: 1 dB within 5% of the frequency, 10 dB beyond 10%."""
    from scipy import signal

    edges = np.minimum(
        frequency_hz * np.array([[0.95, 1.05], [0.9, 1.1]]), [[0.49 * fs], [0.499 * fs]]
    )
    sections = signal.butter(*signal.buttord(*edges, 1, 10, fs=fs), "bandpass", fs=fs, output="sos")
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
