"""Where a forcing enters: the place that does not answer its voltage as it does in the noise.

A plant that is not forced is a fixed admittance. Its power follows from the angle and magnitude of
its voltage, wherever their swings come from. Load noise shows that admittance, so a tone's power
can be predicted from it. What a forced plant adds to the prediction is the forcing itself, as the
grid feels it. Ambient swings of the angle, which bury a weak tone's energy flow, drop out. The
test also works above the modes, where a forcing moves much power and almost no energy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..detection.detection import Detection
from ..detection.projection import project
from ..recordings.signals import Signals
from ..ridges.ridge import level_at
from ..series import runs
from .nodes import Node

# Reference bins lie within this many bins of the tone, and within this share of its frequency,
# where an admittance is about linear. A Hann window spreads any tone over this many bins.
_BINS, _REACH, _MAIN_LOBE = 32, 0.7, 2
# From this frequency up lie the machines' own resonances, at which an admittance bends. There, if
# this many reference bins lie within this share of the tone's frequency, those further out are left
# out.
_LOCAL_MODES_HZ, _ENOUGH_REFERENCES, _NEAR = 1.0, 40, 0.25
_MOST_STRETCHES = 6  # of the tone, longest first; and as many at other times, nearest first
# A stretch at another time is long enough for this many bins if it can be, and has this many
# cycles at least.
_ENOUGH_BINS, _FEWEST_CYCLES = 16, 2
_TERMS = 4  # the voltage's angle and magnitude, and the rate of each
_FEWEST_REFERENCES = _TERMS + 3  # with fewer, the variance of the fit is a guess
_MOST_NODES = 80  # with the largest swings; a source is among them, and more only cost time
_SAMPLES_AT_ONCE = 2**18  # of one row of all nodes; bounds the spectra
LEAST_RESIDUAL = 5.0  # nine in ten unforced plants have less
_CLEAR_VOLTAGE = 9.0  # times the power of its noise: three standard errors
# A device departs alone at this multiple of any other's ratio, and of the least. In simulated
# events an unforced plant reached 22 below the machines' resonances, but 78 among them.
_ALONE = 100.0


@dataclass(frozen=True)
class AdmittanceResiduals:
    """For each node, the power of a tone that its voltage does not explain.

    ``ratio`` is its square over the variance of the prediction: about one where nothing is forced,
    and zero where that cannot be told. ``mva`` is its amplitude, and ``share`` is that over the
    largest swing at any node. ``apparent`` is the energy rate if all of its swing carried energy.

    ``voltage`` is the swing of the voltage's phasor there, which is that of the power over the
    strength of the place. ``pushing`` is the cosine of Q against V and of P against the angle:
    one where a swing is pushed into the grid's reactance, and minus one where it is taken up.
    Each is zero where noise hides the voltage's swing.
    """

    ratio: np.ndarray
    mva: np.ndarray
    share: np.ndarray
    apparent: np.ndarray
    voltage: np.ndarray
    pushing: np.ndarray


def measure_residuals(
    tone: Detection, neighbours: Sequence[Detection], signals: Signals, nodes: Sequence[Node]
) -> AdmittanceResiduals:
    """``neighbours`` are the other oscillations, which must not be taken for noise."""
    p, q, u, theta = signals.at_terminals(tone.amplitudes)
    swings = np.array([np.hypot(abs(p[n.nearest].sum()), abs(q[n.nearest].sum())) for n in nodes])
    tested = np.argsort(-swings)[:_MOST_NODES]
    ratio, size, total, voltage, pushing = np.zeros((5, len(nodes)))
    for some in np.array_split(
        tested, min(len(tested), len(tested) * len(signals.times) // _SAMPLES_AT_ONCE + 1)
    ):
        rows = np.array(
            [_rows_of(signals.terminal_rows[:, nodes[k].nearest], signals) for k in some]
        )
        on_tone, noise = spectra(rows, tone, neighbours, signals)
        total[some] = np.sqrt(np.square(np.abs(on_tone[..., :2])).mean(axis=1).sum(axis=1))
        ratio[some], size[some] = unexplained(on_tone, noise)
        voltage[some], pushing[some] = _voltage_swings(on_tone, noise)
    share = size / (total.max() or 1)
    rates = np.pi * tone.hz * (np.abs(p * theta) + np.abs(q * u))
    apparent = np.array([rates[node.terminals].sum() for node in nodes])
    pushing *= [node.signs[node.voltage_at] for node in nodes]
    return AdmittanceResiduals(ratio, share * swings.max(), share, apparent, voltage, pushing)


def lone_device(residuals: AdmittanceResiduals, nodes: Sequence[Node], hz: float) -> int | None:
    """The device that departs so much more than all others that it is forced, if there is one."""
    ratios = np.where([bool(node.kind) for node in nodes], residuals.ratio, 0)
    first = int(np.argmax(ratios))
    rival = np.delete(ratios, first).max(initial=LEAST_RESIDUAL)
    return first if hz < _LOCAL_MODES_HZ and ratios[first] > _ALONE * rival else None


def _voltage_swings(on_tone: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's ``voltage`` and ``pushing``, from whichever of u and theta stands clear."""
    powers, voltages = on_tone[..., 1::-1], on_tone[..., 2:4]
    floor = np.square(np.abs(noise[..., 2:4])).sum(axis=1) / max(noise.shape[1], 1)
    square = np.square(np.abs(voltages)).mean(axis=1)
    clear = square > _CLEAR_VOLTAGE * floor
    products = powers * voltages.conj() * clear[:, None]
    sizes = np.abs(products).sum(axis=(1, 2))
    pushing = products.real.sum(axis=(1, 2)) / np.where(sizes > 0, sizes, 1)
    return np.sqrt((square * clear).sum(axis=1)), pushing


def _rows_of(rows: np.ndarray, signals: Signals) -> np.ndarray:
    """A node's P and Q, and then u and theta, from the ``(quantity, terminal)`` rows it has."""
    return np.vstack([signals.values[rows[:2]].sum(axis=1), signals.values[rows[2:, 0]]])


def _stretches(tone: Detection, signals: Signals) -> tuple[list[slice], list[slice]]:
    """The samples in which the tone runs, and some in which it does not."""
    fs, spans = signals.fs, sorted(tone.spans, key=lambda span: -span.length)
    own = [slice(round(a * fs), min(round(b * fs) + 1, len(signals.times))) for a, b in spans]
    wanted = max(own[0].stop - own[0].start, round(_ENOUGH_BINS / _REACH / tone.hz * fs))
    others = []
    for first, stop in runs(~(tone.spans | signals.disturbances).covers(signals.times)):
        length = min(stop - first, wanted)
        if length * tone.hz > _FEWEST_CYCLES * fs:
            count = round(2 * (stop - first) / length) - 1  # they overlap by half
            others += [
                slice(a, a + length) for a in np.linspace(first, stop - length, count, dtype=int)
            ]
    others.sort(key=lambda stretch: abs(stretch.start - own[0].start))
    return own[:_MOST_STRETCHES], others[:_MOST_STRETCHES]


def spectra(
    rows: np.ndarray, tone: Detection, neighbours: Sequence[Detection], signals: Signals
) -> tuple[np.ndarray, np.ndarray]:
    """P, Q and the terms, as ``(node, look, row)``: on the tone, and on the noise near it.

    A term for each rate lets the admittance change with frequency, within a window too.
    """
    fs, (own, others) = signals.fs, _stretches(tone, signals)
    rows = np.hstack([rows, np.diff(rows[:, 2:], prepend=rows[:, 2:, :1])])
    on_tone, noise, offsets, bins = [], [], [], np.arange(-_BINS, _BINS + 1)
    for index, samples in enumerate(own + others):
        times, running = signals.times[samples], index < len(own)
        bin_hz = fs / len(times)
        hz = tone.hz + bins * bin_hz
        free = (np.abs(hz - tone.hz) < _REACH * tone.hz) & (hz < fs / 2)
        for other in (other for other in neighbours if other.runs_at(times).any()):
            free &= np.abs(hz - other.hz) > (_MAIN_LOBE + 0.5) * bin_hz
        free &= np.abs(bins) >= _MAIN_LOBE * running
        ridge, wanted = tone.ridge if running else level_at(tone.hz), np.append(0, bins[free])
        sums = project(rows.reshape(-1, rows.shape[2]), fs, ridge, [samples], wanted)
        sums = sums.reshape(*rows.shape[:2], -1)
        if running:
            on_tone.append(sums[..., :1])
        noise.append(sums[..., 1:])
        offsets.append(np.abs(bins[free]) * bin_hz)
    first, second = (np.concatenate(x, axis=2).swapaxes(1, 2) for x in (on_tone, noise))
    if tone.hz > _LOCAL_MODES_HZ:
        apart = np.concatenate(offsets)
        second = second[
            :, np.argsort(apart)[: max(_ENOUGH_REFERENCES, np.sum(apart < _NEAR * tone.hz))]
        ]
    return first.astype(complex), second.astype(complex)


def unexplained(on_tone: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The error of predicting the tone's P and Q from a fit to the noise: over its variance, where
    that is the larger, and as an amplitude. Both are zero if there is too little noise to fit."""
    if noise.shape[1] < _FEWEST_REFERENCES:
        return np.zeros(len(noise)), np.zeros(len(noise))
    scales = np.maximum(np.linalg.norm(noise[..., 2:], axis=1, keepdims=True), 1e-30)
    terms, tone_terms = noise[..., 2:] / scales, on_tone[..., 2:] / scales
    inverse = np.linalg.pinv(terms)
    admittance = inverse @ noise[..., :2]
    scatter = np.square(np.abs(noise[..., :2] - terms @ admittance)).sum(axis=1)
    leverage = np.square(np.abs(tone_terms @ inverse)).sum(axis=2).mean(axis=1, keepdims=True)
    variance = scatter / (noise.shape[1] - _TERMS) * (1 + leverage)
    error = np.square(np.abs(on_tone[..., :2] - tone_terms @ admittance)).mean(axis=1)
    ratio = error / np.where(variance > 0, variance, np.inf)
    return ratio.max(axis=1), np.sqrt(np.maximum(error - variance, 0).sum(axis=1))
