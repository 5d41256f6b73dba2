"""The steady values about which a recording oscillates."""

from dataclasses import dataclass

import numpy as np

from ..recordings.cleaning import Signals
from ..recordings.recording import Recording

# Samples in a mean. Enough to average swings that are small beside the steady values anyway, and
# fixed, so that the cost does not grow with the record.
_SAMPLES = 97


@dataclass(frozen=True)
class SteadyState:
    """Mean flows and voltages.

    ``power`` is complex, in MVA, for each terminal. ``voltage`` is the phasor of each distinct
    voltage of ``Signals``, in the recording's unit, against a reference that follows the drift.
    """

    power: np.ndarray
    voltage: np.ndarray


def steady_state(
    recording: Recording, signals: Signals, start_s: float, end_s: float
) -> SteadyState:
    """The means between two times."""
    last = recording.p.shape[1] - 1
    at = np.minimum(np.linspace(start_s, end_s, _SAMPLES) * recording.fs, last).astype(int)
    slots, first = np.unique(signals.voltage_of, return_index=True)
    owners = signals.rows[first[slots >= 0]]
    v, theta = (x[np.ix_(owners, at)] for x in (recording.v, recording.theta))
    if lone := recording._lone_voltages:
        rows = np.array([lone.buses.index(bus) for bus in signals.lone_buses], int)
        v, theta = np.vstack([v, lone.v[rows][:, at]]), np.vstack([theta, lone.theta[rows][:, at]])
    with np.errstate(invalid="ignore"):
        turns = np.exp(1j * theta)
        if len(turns):
            turns *= turns[np.argmax(np.isfinite(turns).sum(axis=1))].conj()
        p, q = (_mean(x[np.ix_(signals.rows, at)]) for x in (recording.p, recording.q))
        return SteadyState(p + 1j * q, _mean(v) * np.exp(1j * np.angle(_mean(turns))))


def _mean(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values, 0).sum(axis=1) / known.sum(axis=1)
