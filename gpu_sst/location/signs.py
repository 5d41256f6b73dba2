"""What a place's swings say beside their energy, which alone can point at an innocent one.

A sound exciter can feed another plant's swing, and a bus passes on what its unmeasured branches
bring. The limits here are set by the rates of benchmarks/few_pmus.py.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..detection.detection import Detection
from ..recordings.signals import Signals
from .admittance import spectra, unexplained
from .nodes import Node

# Cosines of Q against V. A machine and its regulator oppose a swing that comes from outside, or
# follow it loosely. Of plants that swung mostly in Q, the forced had over 0.9, the sound under 0.4.
_FOLLOWING, _DRIVING = 0.3, 0.8
# Mvar for each MW, from which the swing is the regulator's. Its admittance bends too much for a fit
# to the noise, so that a departure shows nothing.
_REGULATED = 2.0
# The admittance residual of a forced device. Sound plants that exported most of the energy mostly
# stayed under 20, unless they swung in Q. Most forced ones with no other sign had over 60.
_DEPARTING = 35.0
# Of the largest swing at any terminal. In a quiet record, the bend of an admittance that the fit
# lacks can leave the first. Nine in ten sound plants that export energy leave less than the second.
_LEAST_SHARE, _WIDE_SHARE = 0.05, 0.3
# An unmeasured branch carries Q as well as P. So a bus is closed if its measured branches leave
# less than the first of these in Mvar for each MW of the swing. The second will do if it departs,
# and if in the noise they leave less than this share of their own Q.
_LEFT_OF_SWING, _LEFT_OF_NOISE = (0.06, 0.3), 0.8


@dataclass(frozen=True)
class Signs:
    """Of the net power that leaves a node.

    ``departure`` is its admittance residual, and ``share`` that in parts of the largest swing.
    ``q_with_v`` is the cosine between its Q and its voltage. ``q_of_swing`` is its Q over its P,
    and ``q_of_noise`` its Q over that of its single branches, in the noise.
    """

    departure: float
    share: float
    q_with_v: float
    q_of_swing: float
    q_of_noise: float

    @property
    def follows_voltage(self) -> bool:
        return self.q_with_v > _FOLLOWING

    @property
    def drives_voltage(self) -> bool:
        """A sound plant at its resonance can do so with a little Q, but its admittance holds."""
        return self.q_with_v > _DRIVING and (self.q_of_swing > 1 or self.share > _WIDE_SHARE)

    @property
    def departs(self) -> bool:
        return self.departure > _DEPARTING and self.share > _LEAST_SHARE

    @property
    def departs_widely(self) -> bool:
        return self.departs and self.share > _WIDE_SHARE

    @property
    def only_regulates(self) -> bool:
        """Whether it swings mostly in Q, and does not drive the voltage, as a sound plant."""
        return self.q_of_swing > (_REGULATED if self.departs else 1) and not self.drives_voltage

    @property
    def is_closed(self) -> bool:
        """Whether the measured branches are all that a bus has, so that the rest is its own."""
        in_noise = self.q_of_noise < _LEFT_OF_NOISE and self.departs
        return self.q_of_swing < _LEFT_OF_SWING[in_noise]


def examiner(
    tone: Detection, neighbours: Sequence[Detection], signals: Signals
) -> Callable[[Node], Signs]:
    """A function that gives a node's signs, and works out each node's once."""
    known: dict[tuple, Signs] = {}

    def signs(node: Node) -> Signs:
        if (key := (*node.terminals, *node.signs)) not in known:
            known[key] = _signs(node, tone, neighbours, signals)
        return known[key]

    return signs


def _signs(node: Node, tone: Detection, neighbours: Sequence[Detection], signals: Signals) -> Signs:
    rows = signals.values[signals.terminal_rows[:, node.terminals].T]
    looks, own = spectra(rows, tone, neighbours, signals), node.voltage_at
    on_tone, noise = (
        np.c_[np.tensordot(node.signs, x[..., :2], 1), x[own, :, 2:]][None] for x in looks
    )
    (departure,), (mva,) = unexplained(on_tone, noise)
    p, q, u = on_tone[0].T[:3]
    amplitudes = np.array(signals.at_terminals(tone.amplitudes)[:2])
    swings = np.linalg.norm(amplitudes, axis=0)
    # The spectra are not scaled as amplitudes.
    in_spectra = _rms(np.linalg.norm(looks[0][..., :2], axis=(0, 2)))
    scale = np.linalg.norm(swings[node.terminals]) / in_spectra
    return Signs(
        float(departure),
        float(mva * scale / (swings.max() or 1)),
        float(np.vdot(u, q).real / len(q) / _rms(u) / _rms(q)),
        _rms(q) / _rms(p) if looks[0][..., 1].any() else np.nan,  # Q that is not measured
        _rms(noise[0, :, 1]) / _rms(np.linalg.norm(looks[1][..., 1], axis=0)),
    )


def _rms(values: np.ndarray) -> float:
    """Never zero, since it divides."""
    return float(np.linalg.norm(values) / np.sqrt(values.size or 1)) or 1e-30
