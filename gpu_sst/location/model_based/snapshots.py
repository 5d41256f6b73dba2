"""A component's complex amplitudes over stretches where its frequency holds still."""

from dataclasses import dataclass

import numpy as np

from ...recordings.signals import Signals
from ...ridges.ridge import Ridge
from ...series import runs

# A stretch is steady if the middle 80% of its frequencies span less than this: about half the
# bandwidth of a mode with 5% damping at 0.5 Hz, over which the grid's response changes little.
_STEADY_HZ, _MIDDLE_QUANTILES = 0.025, (0.1, 0.9)
_MOST_SNAPSHOTS = 3  # each costs a fit for every source that is tried
_LEAST_ENERGY = 0.1  # of the strongest snapshot's; a weaker one adds cost and little evidence
# Left out before a disturbance, for the smear of the cleaning filter; and after one or the start,
# while the strongest of the ringdown passes.
_LEAD_S, _SETTLING_S = 1.0, 5.0
# The shortest stretch whose taper separates the oscillation from its neighbours and from 0 Hz.
_SHORTEST_S, _FEWEST_CYCLES = 8.0, 3
# The noise is measured this many bins aside, clear of the Hann taper's main lobe of two.
_NOISE_BINS = (-7, -5, -3, 3, 5, 7)
_MOST_FILLED = 0.05  # of a stretch; a larger gap biases an amplitude by more than a branch's error


@dataclass(frozen=True)
class Snapshot:
    """Amplitudes of the rows of ``Signals``, with the variance of the noise beside each.

    ``s`` is the complex frequency, whose real part is the rate of growth.
    """

    start_s: float
    end_s: float
    s: complex
    powers: np.ndarray
    voltages: np.ndarray
    power_noise: np.ndarray
    voltage_noise: np.ndarray


def take_snapshots(ridge: Ridge, signals: Signals) -> list[Snapshot]:
    """The steady stretches with most energy. A disturbance ends one, as it may change the grid."""
    times = signals.times
    excluded = signals.disturbances.widened(_LEAD_S, _SETTLING_S)
    usable = ridge.covers(times) & (times > ridge.start_s + _SETTLING_S) & ~excluded.covers(times)
    shortest = signals.fs * max(_SHORTEST_S, _FEWEST_CYCLES / ridge.median_hz)
    stretches = [
        piece
        for start, stop in runs(usable)
        for piece in _steady_pieces(np.arange(start, stop), ridge.at(times), shortest)
    ]
    stretches = [at for at in stretches if len(at) >= shortest] or [
        np.flatnonzero(ridge.covers(times))
    ]
    snapshots = [_snapshot(at, ridge, signals) for at in stretches]
    energy = [np.sum(np.abs(s.powers) ** 2) * (s.end_s - s.start_s) for s in snapshots]
    strongest = np.argsort(energy)[::-1][:_MOST_SNAPSHOTS]
    return [snapshots[i] for i in strongest if energy[i] > _LEAST_ENERGY * max(energy)]


def _steady_pieces(at: np.ndarray, freqs: np.ndarray, shortest: float) -> list[np.ndarray]:
    """Halve the samples ``at`` until each piece is steady, or too short to halve."""
    if np.ptp(np.quantile(freqs[at], _MIDDLE_QUANTILES)) < _STEADY_HZ or len(at) < 2 * shortest:
        return [at]
    return [
        piece for half in np.array_split(at, 2) for piece in _steady_pieces(half, freqs, shortest)
    ]


def _snapshot(at: np.ndarray, ridge: Ridge, signals: Signals) -> Snapshot:
    times, span = signals.times[at], slice(at[0], at[-1] + 1)
    turn = np.pi * (np.arange(len(at)) + 0.5) / len(at)
    taper = np.sin(turn) ** 2 / np.sum(np.sin(turn) ** 2)
    carrier = 2 * np.exp(-1j * ridge.phase(times))
    beside = np.exp(2j * np.outer(turn, [0, *_NOISE_BINS]))
    probes = (carrier * taper)[:, None] * beside
    powers, voltages = (rows[:, span] @ probes for rows in (signals.powers, signals.voltages))
    # By parts, the tapered transform of dx/dt needs only the taper's slope.
    rate = 2j * np.pi * ridge.at(times) * taper - np.gradient(taper, times)
    derivative = signals.powers[:, span] @ (carrier * rate)
    s = np.vdot(powers[:, 0], derivative) / np.vdot(powers[:, 0], powers[:, 0])
    noise = [np.median(np.abs(x[:, 1:]) ** 2, axis=1) for x in (powers, voltages)]
    # A terminal's gaps were filled with straight lines, which lack the oscillation.
    lost = np.tile(~signals.present[:, span] @ taper, 2)
    noise[0] = np.where(lost > _MOST_FILLED, np.inf, noise[0])
    whole = np.unique(signals.voltage_of[lost[: len(lost) // 2] <= _MOST_FILLED])
    for slot in np.setdiff1d(signals.voltage_of[signals.voltage_of >= 0], whole):
        noise[1][[slot, slot + len(voltages) // 2]] = np.inf
    return Snapshot(times[0], times[-1], complex(s), powers[:, 0], voltages[:, 0], *noise)
