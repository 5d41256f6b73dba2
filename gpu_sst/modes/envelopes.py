"""Tests whether a narrow-band swing is a mode that noise rings.

Such a mode's complex envelope is an autoregression, ``z[t] = root z[t - 1] + e[t]``. Seen in noise
it is an ARMA(1, 1) series, whose innovations are white and know nothing of its phase.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..intervals import Spans
from ..ridges.baseband import smooth
from ..series import roughness
from .lines import Baseband

_BLOCK_CYCLES = 3.0  # at least, in one value of the envelope: modes a third away then cancel
_MOST_BLOCKS = 300
_FEWEST_BLOCKS = 12  # fewer fit anything
# The log-likelihoods that a mode's own envelope stays under, in about 199 of 200 windows.
_STEADY_LINE, _MISFIT = 12.0, 9.0
_EVENNESS = 4.6  # likewise; it is much the same for any damping and length
_ROUGH, _ROUGH_LINE = 0.35, 20.0  # a forcing that stands out of the noise is more even
_MEMORIES = np.array([-0.25, 0, 0.25, 0.45, 0.6, 0.75, 0.85, 0.93, 0.98])  # of the moving average
_EDGES = (0, 1 / 16, 1 / 4, 1)  # of the bands in which the innovations' spectrum is compared
_MOST_AVERAGES = 20  # that a band counts for; real noise is white only roughly
_TRIALS = 5  # steady frequencies, a quarter of a bin apart


class _Arma(NamedTuple):
    squares: float
    root: complex
    memory: float
    innovations: np.ndarray


class MeasuredEnvelope:
    """A swing within one window. If it is forced, the forcing runs in ``spans``."""

    def __init__(self, swing: Baseband, spans: Spans) -> None:
        power = np.abs(scipy.fft.fft(swing.values, 4 * len(swing.values))) ** 2
        self.hz = swing.shift_hz + scipy.fft.fftfreq(len(power), 1 / swing.fs)[power.argmax()]
        size = max(round(_BLOCK_CYCLES / self.hz * swing.fs), len(swing.times) // _MOST_BLOCKS, 1)
        self.blocks, self.step_s = len(swing.times) // size, size / swing.fs
        still = swing.moved_to(self.hz).values
        self.values, self.running = (
            x[len(x) % size :].reshape(-1, size).mean(axis=1)
            for x in (still, spans.covers(swing.times))
        )

    @cached_property
    def _natural(self) -> _Arma:
        return _fit(self.values, np.empty((1, 0, self.blocks)))

    @property
    def _fits(self) -> bool:
        return self.blocks >= _FEWEST_BLOCKS and self.misfit < _MISFIT

    @property
    def is_modal(self) -> bool:
        return self._fits and self.steady_line < _STEADY_LINE

    @property
    def is_nearly_modal(self) -> bool:
        """A window that was cut to a mode's loud spell favours a line, but that leaves it rough."""
        most = _ROUGH_LINE if self._fits and self.roughness > _ROUGH else _STEADY_LINE
        return self._fits and self.steady_line < most

    @property
    def pole(self) -> complex:
        return complex(np.log(self._natural.root) / self.step_s + 2j * np.pi * self.hz)

    @property
    def damping(self) -> float:
        return -self.pole.real / abs(self.pole)

    @property
    def decay_times(self) -> float:
        """In the window: how often its random changes add up to its own size."""
        fit = self._natural
        diffusion = abs(fit.root - fit.memory) ** 2 * fit.squares
        return float(diffusion / (2 * np.mean(np.abs(self.values) ** 2)))

    @cached_property
    def steady_line(self) -> float:
        """The log-likelihood that a steady forcing adds to that of the mode."""
        turns = (np.arange(_TRIALS) - _TRIALS // 2) / 4 / self.blocks
        lines = self.running * np.exp(2j * np.pi * np.outer(turns, np.arange(self.blocks)))
        forced = _fit(self.values, lines[:, None])
        return float((self.blocks - 3) * np.log(self._natural.squares / forced.squares))

    @cached_property
    def misfit(self) -> float:
        """The log-likelihood by which the innovations are not white, in size or in phase."""
        innovations = self._natural.innovations
        predicted = self.values[1:] - innovations
        turned = innovations * np.exp(-1j * np.angle(predicted))
        powers = np.square(scipy.fft.dct([turned.real, turned.imag]))
        edges = np.unique(np.rint(np.multiply(_EDGES, len(turned))).astype(int))
        counts = np.diff(edges)
        levels = np.add.reduceat(powers, edges[:-1], axis=1) / counts / powers.mean()
        # A fit takes out the slowest changes, so to have less of those proves nothing.
        levels[:, 0] = np.maximum(levels[:, 0], 1)
        return float(np.sum(np.minimum(counts / 2, _MOST_AVERAGES) * (levels - 1 - np.log(levels))))

    def is_even(self, pole: complex, decay_times: float = 0.5) -> bool:
        """Whether its power is steadier than this pole's would be, as a wandering line's is.

        A mode's power deviates by as much as its mean. It is smoothed over some decay times.
        """
        decay = max(-pole.real * self.step_s, 1 / self.blocks)
        turn = (pole.imag - 2 * np.pi * self.hz) * self.step_s
        still = self.values * np.exp(-1j * turn * np.arange(self.blocks))
        powers = np.abs(smooth(still, decay_times / decay)) ** 2
        independent = decay * self.blocks / 1.5
        return bool(powers.var() < powers.mean() ** 2 * np.exp(-_EVENNESS / np.sqrt(independent)))

    @property
    def roughness(self) -> float:
        return roughness(np.abs(self.values))


def _fit(values: np.ndarray, inputs: np.ndarray) -> _Arma:
    """By least squares, at the best memory and the best trial of ``inputs[trial, input, t]``."""
    count, size = len(values) - 1, scipy.fft.next_fast_len(2 * len(values))
    fading = _MEMORIES[:, None] ** np.arange(count)  # also the response to the unknown first state
    own = np.broadcast_to([values[1:], values[:-1]], (len(inputs), 2, count))
    spectra = scipy.fft.fft(np.concatenate([own, inputs[..., 1:]], axis=1), size)
    rows = scipy.fft.ifft(spectra * scipy.fft.fft(fading, size)[:, None, None])[..., :count]
    first = np.broadcast_to(fading[:, None, None], (*rows.shape[:2], 1, count))
    targets, terms = rows[:, :, :1], np.concatenate([rows[:, :, 1:], first], axis=2)
    across = terms.conj().swapaxes(2, 3)
    weights = targets @ across @ np.linalg.pinv(terms @ across, hermitian=True)
    errors = (targets - weights @ terms)[:, :, 0]
    squares = np.square(np.abs(errors)).sum(axis=2) + np.finfo(float).tiny
    best = np.unravel_index(squares.argmin(), squares.shape)
    return _Arma(squares[best], weights[best][0, 0], _MEMORIES[best[0]], errors[best])
