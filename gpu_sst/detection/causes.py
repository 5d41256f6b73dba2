"""Whether two stretches of oscillation have one cause.

The same mode shape says so, but two plants that shake one mode have nearly the same shape, and one
plant's shape changes with its frequency. Where the energy's path is measured well, that decides.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..intervals import Span, Spans
from ..recordings.signals import Signals
from ..ridges.baseband import dominant_shape
from ..ridges.ridge import Ridge
from ..series import modal_assurance
from ..transforms.rows import Rows
from .detection import Detection
from .projection import project
from .scales import HANN_WIDTHS
from .shapes import SEEN_SNR, amplitudes_in, stretches

# The MAC from which two shapes are one; noise takes up to a fifth from the faintest tones.
_SAME_SHAPE = 0.75
_OTHER_SHAPE = 0.35  # the MAC below which they differ; a mode under a burst takes more than noise
_SAME_FLOW = 0.7  # the cosine that makes two patterns of energy flow one
# The cosine between the two halves of a stretch that makes its pattern reliable.
_RELIABLE_FLOW = 0.8
_NOISE_REACH = 4.0  # a row with less power has no say in a shape; noise passes it once in 50
_FEWEST_BUSES = 2  # one alone has no pattern
_OTHER_FLOW = 0.3  # the cosine below which two patterns at one frequency plainly differ
_PIECE_CYCLES = 5  # in each of the pieces between which a change of cause is sought
_FEWEST_PIECES = 6  # on each side of a change; that outlasts the ringing of its start


@dataclass(frozen=True, eq=False)
class Signature:
    """A stretch's shape over the whitened rows; and the energy that leaves each bus, if known."""

    shape: np.ndarray
    flow: np.ndarray | None


def signature(
    whitened: np.ndarray, signals: Signals, ridge: Ridge, span: Span, with_flow: bool
) -> Signature:
    """``whitened`` has the rows on which shapes are compared, with noise of unit power."""
    fs = signals.fs
    pieces = stretches(ridge, Spans([span]), None, fs)
    shape = project(whitened, fs, ridge, pieces, np.zeros(1))[:, 0, 0]
    shape *= 1 - _NOISE_REACH / np.maximum(np.square(np.abs(shape)), _NOISE_REACH)
    if not with_flow:
        return Signature(shape, None)
    halves = stretches(ridge, Spans([(span.start, span.middle), (span.middle, span.end)]), None, fs)
    return Signature(shape, _reliable(_exports(signals, ridge, halves)))


def _exports(signals: Signals, ridge: Ridge, pieces: list[slice]) -> np.ndarray:
    """In proportion to the energy that leaves each measured bus, as ``(piece, bus)``."""
    buses = np.unique([terminal.bus for terminal in signals.terminals], return_inverse=True)[1]
    known = signals.voltage_of >= 0
    if len(set(buses[known])) < _FEWEST_BUSES:
        return np.zeros((len(pieces), 1))
    p, q, u, theta = signals.at_terminals(amplitudes_in(signals.held, signals.fs, ridge, pieces))
    rates = (p * theta.conj() + q * u.conj()).imag * known[:, None]
    return np.array([np.bincount(buses, piece) for piece in rates.T])


def _reliable(exports: np.ndarray) -> np.ndarray | None:
    """The pattern of some pieces together, if their two halves agree on it."""
    one, other = (half.sum(axis=0) for half in np.array_split(exports, 2))
    return one + other if _cosine(one, other) > _RELIABLE_FLOW else None


class ChangeOfCause:
    """A tone around the moment at which its pattern of energy flow changes most."""

    def __init__(
        self, tone: Detection, has_neighbour: bool, whitened: Rows, signals: Signals
    ) -> None:
        self.tone, self.whitened, self.signals = tone, whitened, signals
        self.has_neighbour, self.is_vetoed = has_neighbour, tone.veto is not None
        self.moved_share, self.snr = np.ptp(tone.usual_range) / tone.hz, tone.snr

    @cached_property
    def _pieces(self) -> list[slice]:
        window_s = _PIECE_CYCLES / self.tone.hz / HANN_WIDTHS
        return stretches(self.tone.ridge, self.tone.spans, window_s, self.signals.fs)

    @cached_property
    def _exports(self) -> list[np.ndarray]:
        """Those of the pieces before the change, and of those after it."""
        exports = _exports(self.signals, self.tone.ridge, self._pieces)
        exports /= np.maximum(np.linalg.norm(exports, axis=1, keepdims=True), 1e-30)
        before = np.cumsum(exports, axis=0)[_FEWEST_PIECES - 1 : -_FEWEST_PIECES]
        fit = np.linalg.norm(before, axis=1) + np.linalg.norm(exports.sum(axis=0) - before, axis=1)
        return np.split(exports, [_FEWEST_PIECES + int(fit.argmax())])

    @property
    def flow_cosine(self) -> float:
        """NaN if the pattern is not reliable on both sides."""
        if len(self._pieces) < 2 * _FEWEST_PIECES:
            return np.nan
        one, other = map(_reliable, self._exports)
        return np.nan if one is None or other is None else _cosine(one, other)

    @property
    def modal_assurance(self) -> float:
        sums = project(self.whitened, self.signals.fs, self.tone.ridge, self._pieces, np.zeros(1))
        sides = np.split(sums[self.tone.snrs > SEEN_SNR, :, 0], [len(self._exports[0])], axis=1)
        return modal_assurance(*map(dominant_shape, sides))

    @cached_property
    def sides(self) -> tuple[Spans, Spans]:
        """The tone's spans before the change, and after it."""
        cut, spans = len(self._exports[0]), self.tone.spans
        moment = float(self._pieces[cut - 1].stop + self._pieces[cut].start) / 2 / self.signals.fs
        return spans & Span(0.0, moment), spans & Span(moment, np.inf)

    @property
    def cycles_each_side(self) -> float:
        return self.tone.hz * min(side.longest.length if side else 0 for side in self.sides)


def _cosine(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.vdot(one, other).real / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def similarity(one: Signature, other: Signature, same_frequency: bool) -> tuple[float, float]:
    """How alike two stretches are, and what they must exceed to have one cause.

    At one frequency, only a plain difference makes two causes. Across a step, it takes a plain
    match to make one.
    """
    if one.flow is not None and other.flow is not None:
        return _cosine(one.flow, other.flow), _OTHER_FLOW if same_frequency else _SAME_FLOW
    return modal_assurance(one.shape, other.shape), _OTHER_SHAPE if same_frequency else _SAME_SHAPE
