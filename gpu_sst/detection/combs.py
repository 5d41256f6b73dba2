"""Keeps a tone's harmonics, of any order, from being examined as oscillations of their own.

A slow square wave is a comb of tones to a long window, and a train of ringing edges to a short one.
Once the harmonics are subtracted, the edges are gone too.
"""

import numpy as np

from ..recordings.cleaning import Signals
from ..ridges.baseband import on_ridge
from ..transforms.phases import phasor
from .detection import Detection
from .harmonics import HIGHEST_ORDER, LARGEST, OWN_ORDERS, frequency_error_hz, is_modulated
from .residual import Residual
from .scales import HANN_WIDTHS
from .shapes import measure_shape, stretches
from .trigger_queue import TriggerQueue
from .triggers import Trigger, hann

# A window tells the harmonics apart if it holds this many cycles. It places them well if it is this
# share of the tone's length, and a harmonic then lies within this many of its bins.
_RESOLVING_CYCLES, _LONG_SHARE, _HARMONIC_BINS = 3, 0.25, 0.8
_ONSET_BINS = 0.02  # by which the ringing of an onset moves a frequency
_TRIAL_ERRORS = np.linspace(
    -2, 2, 401
)  # the frequencies tried, in errors; a fiftieth of a bin or less
_NEIGHBOURS = (-4, -2, -1, 1, 2, 4)  # a high harmonic has one of these orders beside it
_LONE = 0.02  # of its power, at least
_EXPLAINED = 0.25  # of a trigger's power is left, at most, once the harmonics near it are gone
_LOBE_BINS, _MOST_ORDERS = 2, 8  # a Hann window's reach; with more orders in it, they fit anything
_ABOVE = 1.5  # times the tone's frequency: half way to its first harmonic


class Comb:
    """The harmonics of one tone."""

    def __init__(self, tone: Detection, residual: Residual, signals: Signals) -> None:
        self.tone, self.residual, self.signals, self.ridge = tone, residual, signals, tone.ridge
        self.removed: set[int] = set()
        self._sizes: dict[int, float] = {}

    def clear(self, queue: TriggerQueue) -> None:
        """Take the harmonics of a steady tone out of the queue and the signals."""
        tone = self.tone
        resolving = (queue.lengths * tone.hz > _RESOLVING_CYCLES) & (
            queue.lengths > _LONG_SHARE * tone.running_s
        )
        inside = (
            queue.waiting & resolving & tone.runs_at(queue.times) & (queue.freqs > _ABOVE * tone.hz)
        )
        if not tone.steady or not inside.any():
            return
        hz = self._spacing([queue.triggers[index] for index in np.flatnonzero(inside)])
        self.ridge, orders = tone.ridge.scaled(hz / tone.hz), np.rint(queue.freqs / hz).astype(int)
        on_comb = inside & (np.abs(queue.freqs - orders * hz) * queue.lengths < _HARMONIC_BINS)
        seen = set(orders[on_comb & (orders > OWN_ORDERS)].tolist())
        present = [n for n in seen if n <= HIGHEST_ORDER or seen & {n + k for k in _NEIGHBOURS}]
        clearer = set(orders[on_comb & (queue.snrs > tone.snrs.max())].tolist())
        present = [n for n in present if n not in clearer or self._may_be_harmonic(n)]
        queue.drop(on_comb & np.isin(orders, present))
        self._remove(present)

    def _may_be_harmonic(self, order: int) -> bool:
        """What is far larger than the tone is no harmonic of it, and may be its cause."""
        if order not in self._sizes:
            pieces = stretches(self.ridge, self.tone.spans, None, self.signals.fs)
            whitened, ridge = self.residual.whitened, self.ridge.scaled(order)
            self._sizes[order] = measure_shape(whitened, self.signals, ridge, pieces).size
        return self._sizes[order] <= LARGEST * self.tone.size

    def _spacing(self, triggers: list[Trigger]) -> float:
        """The tone's frequency as the triggers on its multiples give it, far more exactly."""
        freqs, lengths, snrs = np.transpose([(s.hz, s.length_s, s.snr) for s in triggers])
        error = frequency_error_hz(self.tone) + _ONSET_BINS / self.tone.running_s
        trials = self.tone.hz + error * _TRIAL_ERRORS[:, None]
        bins = (freqs - np.rint(freqs / trials) * trials) * lengths
        fit = np.exp(-2 * bins**2) @ np.log(snrs) - _TRIAL_ERRORS**2
        return float(trials[fit.argmax(), 0])

    def takes(self, trigger: Trigger) -> bool:
        """Whether harmonics make up a trigger. If so, they are subtracted."""
        orders = self._orders_in(trigger) if trigger.hz > _ABOVE * self.ridge._range[0] else []
        if not orders or (orders[0] <= OWN_ORDERS and not is_modulated(self.tone, orders[0])):
            return False
        if trigger.snr > self.tone.snrs.max() and not all(map(self._may_be_harmonic, orders)):
            return False
        self._remove(orders)
        return True

    def _remove(self, orders: list[int]) -> None:
        for order in sorted(set(orders) - self.removed):
            self.residual.remove(self.ridge.scaled(order), self.tone.spans, self.tone.window_s)
        self.removed.update(orders)

    def _orders_in(self, trigger: Trigger) -> list[int]:
        fs, reach = self.residual.fs, _LOBE_BINS / trigger.length_s
        low, high = self.ridge._range
        if (trigger.hz - reach) / high > (trigger.hz + reach) // low:  # no multiple is ever near
            return []
        times = np.arange(trigger.samples.start, trigger.samples.stop) / fs
        running = self.tone.runs_at(times)
        if running.sum() < _LOBE_BINS * fs / self.tone.hz:
            return []
        freqs = self.ridge.at(times[running][running.sum() // 4 : -running.sum() // 4])
        lowest = max(2, int(np.ceil((trigger.hz - reach) / freqs.max())))
        orders = list(range(lowest, int((trigger.hz + reach) / freqs.min()) + 1))
        if not 0 < len(orders) <= _MOST_ORDERS:
            return []
        values, phase = self.residual.row(trigger.channel)[trigger.samples], self.ridge.phase(times)
        sigma = max(self.tone.window_s, trigger.length_s / HANN_WIDTHS) * fs
        probe = hann(len(times)) * phasor(-2 * np.pi * trigger.hz * times)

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
