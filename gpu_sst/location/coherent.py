"""The energy flow of a weak line, from sums over long stretches.

Filtering multiplies amplitudes frame by frame. Where an angle swings less than its noise in one
window, the product is mostly the noise's own energy. Summing each signal along the ridge first
leaves that out, and the bins beside the ridge then say how far noise moves the result.
"""

from dataclasses import replace

import numpy as np

from ..detection.detection import Detection
from ..detection.extraction import Phasors
from ..detection.projection import project
from ..detection.scales import CLEAR_SNR
from ..recordings.signals import Signals
from .energy import Flows, energy_rate

_UNSURE = 0.1  # of the largest rate: with a standard error above this, frames are too noisy
_MEDIAN_DEVIATION = 0.674  # of a normal variable
_SAME_SHAPE = 0.04  # of the frequency; over a wider sweep the shape changes, and no sum holds
_SIDE_BINS = np.r_[-5:-1, 2:6]  # past the taper's main lobe, and within a mode's width


def coherent_flows(flows: Flows, phasors: Phasors, line: Detection, signals: Signals) -> Flows:
    """The same flows if they are sure, or else their rates and errors from long sums."""
    known = np.isfinite(flows.rate)
    if not known.any() or np.ptp(np.quantile(line.ridge.freqs, [0.1, 0.9])) > _SAME_SHAPE * line.hz:
        return flows
    sure = _scatter(flows, phasors) < _UNSURE
    if sure and not (line.steady and line.snr < CLEAR_SNR):
        return flows
    ridge, fs = line.ridge, signals.fs
    pieces = [slice(round(start * fs), round(end * fs)) for start, end in line.spans]
    lengths = np.array([piece.stop - piece.start for piece in pieces])
    sums = project(signals.held, fs, ridge, pieces, np.r_[0, _SIDE_BINS], _sine)
    sums = sums.astype(complex) * np.array([2 / _sine(n).sum() for n in lengths])[:, None]
    sums[..., 1:] += sums[..., :1]  # the line, with each look at the noise
    p, q, u, theta = signals.at_terminals(sums)
    freqs, weights = (
        ridge.at(np.array([(s.start + s.stop) / 2 / fs for s in pieces]))[:, None],
        lengths / lengths.sum(),
    )
    rate, companion = (
        np.einsum("tpb,p->tb", energy_rate(freqs, *pq, u, theta), weights)
        for pq in ((p, q), (-q, p))
    )
    error = np.median(np.abs(rate[:, 1:] - rate[:, :1]), axis=1) / _MEDIAN_DEVIATION
    rate, companion, error = np.where(known, [rate[:, 0], companion[:, 0], error], np.nan)
    return replace(flows, rate=rate, companion=companion, error=error, weak=True)


def _scatter(flows: Flows, phasors: Phasors) -> float:
    """The largest standard error over the largest rate, less what the line's own growth adds."""
    worst = int(np.nanargmax(flows.error))
    rate = energy_rate(phasors.ridge.freqs, *phasors.at(np.array([worst])))[0, flows.steady]
    power = np.square(np.abs(phasors.powers[:, flows.steady]), dtype=float).sum(axis=0)
    rest = rate - power * (rate @ power) / (power @ power or 1)
    share = rest.std() / (rate.std() or 1)
    return float(share * flows.error[worst] / (np.nanmax(np.abs(flows.rate)) or 1))


def _sine(length: int) -> np.ndarray:
    """A taper that passes a fifth less noise than Hann's."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)
