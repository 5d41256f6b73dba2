"""The steady values about which a recording oscillates."""

from dataclasses import dataclass

import numpy as np

from ..recordings.channels import Quantity
from ..recordings.recording import Recording
from ..recordings.signals import Signals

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
    places = np.linspace(start_s, end_s, _SAMPLES) * recording.fs
    at = np.minimum(places, recording._length - 1).astype(int)

    def sampled(quantity: Quantity) -> np.ndarray:
        rows = signals.as_recorded[signals.rows_of(quantity)]
        return np.array([row[at] for row in rows]).reshape(-1, _SAMPLES)

    with np.errstate(invalid="ignore"):
        turns = np.exp(1j * sampled("theta"))
        if len(turns):
            turns *= turns[np.argmax(np.isfinite(turns).sum(axis=1))].conj()
        p, q, v = _mean(sampled("p")), _mean(sampled("q")), _mean(sampled("v"))
        return SteadyState(p + 1j * q, v * np.exp(1j * np.angle(_mean(turns))))


def _mean(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values, 0).sum(axis=1) / known.sum(axis=1)
