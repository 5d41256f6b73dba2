"""Whether two stretches of oscillation have one cause.

The same mode shape says so, but two plants that shake one mode have nearly the same shape, and one
plant's shape changes with its frequency. Where the energy's path is measured well, that decides.
"""

from dataclasses import dataclass

import numpy as np

from ..recordings.cleaning import Signals
from ..ridges.baseband import dominant_shape
from ..ridges.ridge import Ridge
from ..transforms.rows import Rows
from .detection import Detection, Span
from .projection import project
from .scales import HANN_WIDTHS
from .shapes import SEEN_SNR, amplitudes_in, stretches

# The share of the power that makes two shapes one, and below which they differ. Noise takes up to
# a fifth from the faintest tones, and a mode under a burst more.
_SAME_SHAPE, _OTHER_SHAPE = 0.75, 0.35
# The cosine between two patterns of energy flow that makes them one; and that between the two
# halves of a stretch which makes its pattern reliable.
_SAME_FLOW, _RELIABLE_FLOW = 0.7, 0.8
_NOISE_REACH = 4.0  # a row with less power has no say in a shape; noise passes it once in 50
_FEWEST_BUSES = 2  # one alone has no pattern
# A tone is cut in two where the cosine is below this, between at least this many pieces of this
# many cycles on each side. That outlasts the ringing of its start.
_OTHER_FLOW, _FEWEST_PIECES, _PIECE_CYCLES = 0.3, 6, 5
_UNCHANGED = 0.98  # of a clear tone's shape; another plant changes more, if only near itself


@dataclass(frozen=True, eq=False)
class Signature:
    """A stretch's shape over the whitened rows; and the energy that leaves each bus, if known."""

    shape: np.ndarray
    flow: np.ndarray | None


def signature(
    whitened: np.ndarray, signals: Signals, ridge: Ridge, span: Span, with_flow: bool
) -> Signature:
    """``whitened`` has the rows on which shapes are compared, with noise of unit power."""
    (start, end), fs = span, signals.fs
    pieces = stretches(ridge, (span,), None, fs)
    shape = project(whitened, fs, ridge, pieces, np.zeros(1))[:, 0, 0]
    shape *= 1 - _NOISE_REACH / np.maximum(np.square(np.abs(shape)), _NOISE_REACH)
    if not with_flow:
        return Signature(shape, None)
    halves = stretches(ridge, ((start, (start + end) / 2), ((start + end) / 2, end)), None, fs)
    return Signature(shape, _reliable(_exports(signals, ridge, halves)))


def _exports(signals: Signals, ridge: Ridge, pieces: list[slice]) -> np.ndarray:
    """In proportion to the energy that leaves each measured bus, as ``(piece, bus)``."""
    buses = np.unique([terminal.bus for terminal in signals.terminals], return_inverse=True)[1]
    known = signals.voltage_of >= 0
    if len(set(buses[known])) < _FEWEST_BUSES:
        return np.zeros((len(pieces), 1))
    p, q, u, theta = signals.at_terminals(amplitudes_in(signals, ridge, pieces))
    rates = (p * theta.conj() + q * u.conj()).imag * known[:, None]
    return np.array([np.bincount(buses, piece) for piece in rates.T])


def _reliable(exports: np.ndarray) -> np.ndarray | None:
    """The pattern of some pieces together, if their two halves agree on it."""
    one, other = (half.sum(axis=0) for half in np.array_split(exports, 2))
    return one + other if _cosine(one, other) > _RELIABLE_FLOW else None


def change_of_cause(whitened: Rows, signals: Signals, tone: Detection) -> float | None:
    """When another plant takes over a tone, if one does."""
    ridge, spans = tone.ridge, tone.spans
    pieces = stretches(ridge, spans, _PIECE_CYCLES / ridge.median_hz / HANN_WIDTHS, signals.fs)
    if len(pieces) < 2 * _FEWEST_PIECES:
        return None
    exports = _exports(signals, ridge, pieces)
    exports /= np.maximum(np.linalg.norm(exports, axis=1, keepdims=True), 1e-30)
    before = np.cumsum(exports, axis=0)[_FEWEST_PIECES - 1 : -_FEWEST_PIECES]
    fit = np.linalg.norm(before, axis=1) + np.linalg.norm(exports.sum(axis=0) - before, axis=1)
    cut = _FEWEST_PIECES + int(fit.argmax())
    one, other = _reliable(exports[:cut]), _reliable(exports[cut:])
    if one is None or other is None or _cosine(one, other) > _OTHER_FLOW:
        return None
    sums = project(whitened, signals.fs, ridge, pieces, np.zeros(1))[..., 0]
    sums = sums[tone.snrs > SEEN_SNR]
    if _modal_assurance(dominant_shape(sums[:, :cut]), dominant_shape(sums[:, cut:])) > _UNCHANGED:
        return None
    return float(pieces[cut - 1].stop + pieces[cut].start) / 2 / signals.fs


def _cosine(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.vdot(one, other).real / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def _modal_assurance(one: np.ndarray, other: np.ndarray) -> float:
    """The share of one shape's power that has the other."""
    return float(abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other) or 1)) ** 2


def same_cause(one: Signature, other: Signature, same_frequency: bool) -> bool:
    """At one frequency, only a plain difference makes two causes. Across a step, it takes a plain
    match to make one."""
    if one.flow is not None and other.flow is not None:
        return _cosine(one.flow, other.flow) > (_OTHER_FLOW if same_frequency else _SAME_FLOW)
    return _modal_assurance(one.shape, other.shape) > (
        _OTHER_SHAPE if same_frequency else _SAME_SHAPE
    )
