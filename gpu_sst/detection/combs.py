"""Keeps a tone's harmonics, of any order, from being examined as oscillations of their own.

A slow square wave is a comb of tones to a long window, and a train of ringing edges to a short one.
Once the harmonics are subtracted, the edges are gone too.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..ridges.baseband import on_ridge
from ..transforms.phases import phasor
from .decisions import ratio
from .detection import Detection
from .locking import frequency_error_hz, is_modulated
from .noise_model import NoiseModel
from .residual import Residual
from .rules import LARGEST_HARMONIC, SAME_BINS, Stage, decide
from .scales import HANN_WIDTHS, HIGHEST_ORDER, OWN_ORDERS
from .trigger_queue import TriggerQueue
from .triggers import Trigger, hann

_RESOLVING_CYCLES = 3  # in a window that tells the harmonics apart
_LONG_SHARE = 0.25  # of the tone's length, in a window that places them well
_ONSET_BINS = 0.02  # by which the ringing of an onset moves a frequency
_TRIAL_ERRORS = np.linspace(-2, 2, 401)  # frequencies, in errors: a fiftieth of a bin apart or less
_NEIGHBOURS = (-4, -2, -1, 1, 2, 4)  # a high harmonic has one of these orders beside it
_LONE = 0.02  # of a high harmonic's power; with less beside it, it is no part of a comb
_LOBE_BINS = 2  # a Hann window's reach
_ABOVE = 1.5  # times the tone's frequency: half way to its first harmonic


class Comb:
    """The harmonics of one tone."""

    def __init__(self, tone: Detection, residual: Residual, noise: NoiseModel) -> None:
        self.tone, self.residual, self.noise, self.ridge = tone, residual, noise, tone.ridge
        self.fs, self.removed, self._sizes = residual.fs, set[int](), dict[int, float]()

    def size_ratio(self, order: int) -> float:
        """A multiple's size over the tone's. One that is far larger may be the tone's cause."""
        if order not in self._sizes:  # a cached method would hold all rows until a collection
            multiple = self.noise.measured(self.tone, ridge=self.ridge.scaled(order), steady=True)
            self._sizes[order] = multiple.size
        return ratio(self._sizes[order], self.tone.size)

    def clear(self, queue: TriggerQueue) -> None:
        """Take the harmonics of a steady tone out of the queue and the signals, all at once.

        One at a time, the rest would hide each, and their ringing edges would pass for a swing.
        """
        tone = self.tone
        shortest_s = max(_RESOLVING_CYCLES / tone.hz, _LONG_SHARE * tone.running_s)
        inside = queue.waiting & (queue.lengths > shortest_s) & (queue.freqs > _ABOVE * tone.hz)
        inside &= tone.runs_at(queue.times)
        if not tone.steady or not inside.any():
            return
        hz = self._spacing(queue.freqs[inside], queue.lengths[inside], queue.snrs[inside])
        self.ridge, orders = tone.ridge.scaled(hz / tone.hz), np.rint(queue.freqs / hz).astype(int)
        bins = np.abs(queue.freqs - orders * hz) * queue.lengths
        on_comb = inside & (bins < SAME_BINS)
        seen = set(orders[on_comb & (orders > OWN_ORDERS)].tolist())
        present = [n for n in seen if n <= HIGHEST_ORDER or seen & {n + k for k in _NEIGHBOURS}]
        clearer = set(orders[on_comb & (queue.snrs > tone.snr)].tolist())
        present = [n for n in present if n not in clearer or self.size_ratio(n) <= LARGEST_HARMONIC]
        queue.drop(Stage.QUEUE_AND_COMB, inside & np.isin(orders, present), tone.name, bins=bins)
        self.remove(present)

    def _spacing(self, freqs: np.ndarray, lengths: np.ndarray, snrs: np.ndarray) -> float:
        """The tone's frequency as the triggers on its multiples give it, far more exactly."""
        error = frequency_error_hz(self.tone) + _ONSET_BINS / self.tone.running_s
        trials = self.tone.hz + error * _TRIAL_ERRORS[:, None]
        bins = (freqs - np.rint(freqs / trials) * trials) * lengths
        fit = np.exp(-2 * bins**2) @ np.log(snrs) - _TRIAL_ERRORS**2
        return float(trials[fit.argmax(), 0])

    def takes(self, trigger: Trigger) -> bool:
        """Whether harmonics make up a trigger. If so, they are subtracted."""
        if trigger.hz <= _ABOVE * self.ridge._range[0]:
            return False
        multiples = _Multiples(trigger, self)
        if not decide(Stage.TRIGGER_AND_COMB, multiples, trigger.entry):
            return False
        self.remove(multiples.near)
        return True

    def remove(self, orders: list[int]) -> None:
        for order in sorted(set(orders) - self.removed):
            self.residual.harmonics.add(ridge := self.ridge.scaled(order))
            self.residual.remove(ridge, self.tone.spans, self.tone.window_s)
        self.removed.update(orders)


class _Multiples:
    """The multiples of a comb's tone that are ``near`` a trigger."""

    def __init__(self, trigger: Trigger, comb: Comb) -> None:
        self.trigger, self.comb, self.tone = trigger, comb, comb.tone
        self.near = self._within_lobe()
        self.orders, self.order = len(self.near), min(self.near, default=0)
        self.least_neighbour_power = _LONE if self.order > HIGHEST_ORDER else 0

    @property
    def about(self) -> str:
        return self.tone.name

    def _within_lobe(self) -> list[int]:
        trigger, ridge, fs = self.trigger, self.comb.ridge, self.comb.fs
        reach, (low, high) = _LOBE_BINS / trigger.length_s, ridge._range
        if (trigger.hz - reach) / high > (trigger.hz + reach) // low:  # no multiple is ever near
            return []
        self._times = np.arange(trigger.samples.start, trigger.samples.stop) / fs
        self._running = self.tone.runs_at(self._times)
        if (count := self._running.sum()) < _LOBE_BINS * fs / self.tone.hz:
            return []
        freqs = ridge.at(self._times[self._running][count // 4 : -count // 4])
        lowest = max(2, int(np.ceil((trigger.hz - reach) / freqs.max())))
        return list(range(lowest, int((trigger.hz + reach) / freqs.min()) + 1))

    @cached_property
    def _values(self) -> np.ndarray:
        return self.comb.residual.row(self.trigger.channel)[self.trigger.samples]

    def _waves(self, orders: Iterable[int]) -> list[np.ndarray]:
        sigma = max(self.tone.window_s, self.trigger.length_s / HANN_WIDTHS) * self.comb.fs
        values, phase = self._values[None] * self._running, self.comb.ridge.phase(self._times)
        return [on_ridge(values, phasor(order * phase), sigma)[0] for order in orders]

    @cached_property
    def _own_waves(self) -> list[np.ndarray]:
        return self._waves(self.near)

    @property
    def power_left(self) -> float:
        probe = hann(len(self._times)) * phasor(-2 * np.pi * self.trigger.hz * self._times)
        left = self._values - sum(self._own_waves)
        return ratio(abs(probe @ left) ** 2, abs(probe @ self._values) ** 2)

    @property
    def neighbour_power(self) -> float:
        """It is measured only for a high order."""
        if not self.least_neighbour_power:
            return np.inf
        first, last = self.near[0], self.near[-1]
        beside = self._waves((first - 2, first - 1, last + 1, last + 2))
        return ratio(max(map(np.var, beside)), max(map(np.var, self._own_waves)))

    @property
    def own_orders(self) -> int:
        return 0 if is_modulated(self.tone, self.order) else OWN_ORDERS

    @property
    def size_ratio(self) -> float:
        clearer = self.trigger.snr > self.tone.snr
        return max(map(self.comb.size_ratio, self.near)) if clearer else 0
