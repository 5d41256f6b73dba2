"""Keeps a line's harmonics, of any order, from being examined as oscillations of their own.

A slow square wave is a comb of lines to a long window, and a train of ringing edges to a short one.
Once the teeth are subtracted, the edges are gone too.
"""

import numpy as np

from ..recordings.cleaning import Signals
from ..transforms.phases import phasor
from .baseband import on_ridge
from .detection import Detection
from .harmonics import HIGHEST_ORDER, LARGEST, OWN_ORDERS, frequency_error_hz, is_modulated
from .residual import Residual
from .scales import HANN_WIDTHS
from .seed_queue import SeedQueue
from .seeds import Seed, hann
from .shapes import measure_shape, stretches

# A window tells the teeth apart if it holds this many cycles. It places them well if it is this
# share of the line's length, and a tooth then lies within this many of its bins.
_RESOLVING_CYCLES, _LONG_SHARE, _TOOTH_BINS = 3, 0.25, 0.8
_ONSET_BINS = 0.02  # by which the ringing of an onset moves a frequency
_TRIAL_ERRORS = np.linspace(
    -2, 2, 401
)  # the frequencies tried, in errors; a fiftieth of a bin or less
_NEIGHBOURS = (-4, -2, -1, 1, 2, 4)  # a high tooth has one of these orders beside it
_LONE = 0.02  # of its power, at least
_EXPLAINED = 0.25  # of a seed's power is left, at most, once the harmonics near it are gone
_LOBE_BINS, _MOST_ORDERS = 2, 8  # a Hann window's reach; with more orders in it, they fit anything
_ABOVE = 1.5  # times the line's frequency: half way to its first harmonic


class Comb:
    """The harmonics of one line."""

    def __init__(self, line: Detection, residual: Residual, signals: Signals) -> None:
        self.line, self.residual, self.signals, self.ridge = line, residual, signals, line.ridge
        self.removed: set[int] = set()
        self._sizes: dict[int, float] = {}

    def clear(self, queue: SeedQueue) -> None:
        """Take the teeth of a steady line out of the queue and the signals."""
        line = self.line
        resolving = (queue.lengths * line.hz > _RESOLVING_CYCLES) & (
            queue.lengths > _LONG_SHARE * line.running_s
        )
        inside = (
            queue.waiting & resolving & line.runs_at(queue.times) & (queue.freqs > _ABOVE * line.hz)
        )
        if not line.steady or not inside.any():
            return
        hz = self._spacing([queue.seeds[index] for index in np.flatnonzero(inside)])
        self.ridge, orders = line.ridge.scaled(hz / line.hz), np.rint(queue.freqs / hz).astype(int)
        teeth = inside & (np.abs(queue.freqs - orders * hz) * queue.lengths < _TOOTH_BINS)
        seen = set(orders[teeth & (orders > OWN_ORDERS)].tolist())
        present = [n for n in seen if n <= HIGHEST_ORDER or seen & {n + k for k in _NEIGHBOURS}]
        clearer = set(orders[teeth & (queue.contrasts > line.contrasts.max())].tolist())
        present = [n for n in present if n not in clearer or self._may_be_tooth(n)]
        queue.drop(teeth & np.isin(orders, present))
        self._remove(present)

    def _may_be_tooth(self, order: int) -> bool:
        """What is far larger than the line is no harmonic of it, and may be its cause."""
        if order not in self._sizes:
            pieces = stretches(self.ridge, self.line.spans, None, self.signals.fs)
            whitened, ridge = self.residual.whitened, self.ridge.scaled(order)
            self._sizes[order] = measure_shape(whitened, self.signals, ridge, pieces).size
        return self._sizes[order] <= LARGEST * self.line.size

    def _spacing(self, seeds: list[Seed]) -> float:
        """The line's frequency as the seeds on its multiples give it, far more exactly."""
        freqs, lengths, contrasts = np.transpose([(s.hz, s.length_s, s.contrast) for s in seeds])
        error = frequency_error_hz(self.line) + _ONSET_BINS / self.line.running_s
        trials = self.line.hz + error * _TRIAL_ERRORS[:, None]
        bins = (freqs - np.rint(freqs / trials) * trials) * lengths
        fit = np.exp(-2 * bins**2) @ np.log(contrasts) - _TRIAL_ERRORS**2
        return float(trials[fit.argmax(), 0])

    def takes(self, seed: Seed) -> bool:
        """Whether harmonics make up a seed. If so, they are subtracted."""
        orders = self._orders_in(seed) if seed.hz > _ABOVE * self.ridge._range[0] else []
        if not orders or (orders[0] <= OWN_ORDERS and not is_modulated(self.line, orders[0])):
            return False
        if seed.contrast > self.line.contrasts.max() and not all(map(self._may_be_tooth, orders)):
            return False
        self._remove(orders)
        return True

    def _remove(self, orders: list[int]) -> None:
        for order in sorted(set(orders) - self.removed):
            self.residual.remove(self.ridge.scaled(order), self.line.spans, self.line.window_s)
        self.removed.update(orders)

    def _orders_in(self, seed: Seed) -> list[int]:
        fs, reach = self.residual.fs, _LOBE_BINS / seed.length_s
        low, high = self.ridge._range
        if (seed.hz - reach) / high > (seed.hz + reach) // low:  # no multiple is ever near
            return []
        times = np.arange(seed.samples.start, seed.samples.stop) / fs
        running = self.line.runs_at(times)
        if running.sum() < _LOBE_BINS * fs / self.line.hz:
            return []
        freqs = self.ridge.at(times[running][running.sum() // 4 : -running.sum() // 4])
        lowest = max(2, int(np.ceil((seed.hz - reach) / freqs.max())))
        orders = list(range(lowest, int((seed.hz + reach) / freqs.min()) + 1))
        if not 0 < len(orders) <= _MOST_ORDERS:
            return []
        values, phase = self.residual.row(seed.channel)[seed.samples], self.ridge.phase(times)
        sigma = max(self.line.window_s, seed.length_s / HANN_WIDTHS) * fs
        probe = hann(len(times)) * phasor(-2 * np.pi * seed.hz * times)

        def part(order: int) -> np.ndarray:
            return on_ridge(values[None] * running, phasor(order * phase), sigma)[0]

        parts = [part(order) for order in orders]
        if abs(probe @ (values - sum(parts))) ** 2 > _EXPLAINED * abs(probe @ values) ** 2:
            return []
        if orders[0] > HIGHEST_ORDER:
            around = (orders[0] - 2, orders[0] - 1, orders[-1] + 1, orders[-1] + 2)
            if max(np.var(part(order)) for order in around) < _LONE * max(map(np.var, parts)):
                return []
        return orders
