"""What the rules ask of a trigger before it is followed.

Where noise is smaller than a file's last digit, a slow change becomes a staircase. Its steps are a
tone of their own, which stands far out of the silence around it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.fft

from ..intervals import Span, Spans
from ..recordings.channels import TO_RADIANS
from ..recordings.quality.mending import Limit
from ..recordings.signals import Signals
from ..ridges.ridge import Ridge
from ..series import median
from ..transforms.phases import phasor
from .calibration import hours_of_noise
from .decisions import ratio
from .examination import segment_around
from .noise_model import NoiseModel
from .projection import powers_near
from .reference_bins import Reference
from .scales import rare_decay
from .significance import Trial, weigh
from .triggers import Trigger, hann

_STILL_THERE = 0.3  # of a trigger's power; with less left, it was the skirt of something found
_PADDING = 4  # places a trigger within an eighth of a bin
_MOST_BEND = 2.5  # steps; noise cannot hide them if half of the second differences are within this
_FEWEST_STEPS = 10  # that a channel spans, for a step to be a last digit and no square wave
_FINE = 2e-4  # of a channel's level; so small a step is a last digit however few there are
_POWER_STEPS = 2.0  # a power is made of four rounded numbers, of which the voltage's two are seen
_SAMPLES_CHECKED = 2000
_TESTED_SHARE = 0.8  # of its window, over which a trigger is tested as a steady tone
_GAIN = 0.5  # decades of significance that the full test can gain on that
_GAIN_IF_NO_MODE = 2.0  # the same, where the quick test finds a mode unlikely
_UNLIKELY_MODE = 2.0  # -ln p


class MeasuredTrigger:
    """A trigger in what is left of its whitened ``row``. ``sharpened`` is at its exact peak."""

    def __init__(self, trigger: Trigger, row: np.ndarray, noise: NoiseModel) -> None:
        length = trigger.samples.stop - trigger.samples.start
        size = scipy.fft.next_fast_len(_PADDING * length, real=True)
        bin_hz = length / size / trigger.length_s
        near = round(trigger.hz / bin_hz) + np.arange(1 - _PADDING, _PADDING)
        near = near[near <= size // 2]
        (power,) = powers_near(row, np.array([trigger.samples.start]), length, size, near)
        self.snr = float(power.max()) / trigger.noise
        self.least_snr = max(trigger.threshold, _STILL_THERE * trigger.snr)
        self.sharpened = replace(trigger, hz=int(near[power.argmax()]) * bin_hz, snr=self.snr)
        self.row, self.noise, self.signals = row, noise, noise.signals
        self.channel = self.signals.channels[trigger.channel]
        self.record_cycles = self.sharpened.hz * self.signals.end_s
        self.least_significance = min(noise.listed, noise.needed)

    @cached_property
    def amplitude(self) -> float:
        trigger, fs = self.sharpened, self.signals.fs
        values = self.signals.values[trigger.channel, trigger.samples]
        window = hann(len(values))
        probe = window * phasor(-2 * np.pi * trigger.hz / fs * np.arange(len(values)))
        return float(2 * abs(probe @ values) / window.sum())

    @property
    def times_floor(self) -> float:
        floor = self.signals.floors_at(self.sharpened.hz)[self.sharpened.channel]
        return float(self.amplitude / floor) if floor else np.inf

    @property
    def share_too_fast(self) -> float:
        """Of its window, in which its channel had too low a rate for it."""
        trigger = self.sharpened
        _, top_hz, span = self.signals.limits.get(trigger.channel, Limit())
        if trigger.hz <= top_hz:
            return 0.0
        window = Spans([Span.around(trigger.time_s, trigger.length_s / 2)])
        return (window & span).total_s / trigger.length_s

    @cached_property
    def _swing(self) -> float:
        """An angle has none: it drifts so far that any noise is small beside that."""
        is_angle = self.channel.unit in TO_RADIANS
        return 0.0 if is_angle else float(self.signals.values[self.sharpened.channel].std())

    @property
    def share_of_swing(self) -> float:
        return ratio(self.amplitude, self._swing)

    @property
    def noise_share(self) -> float:
        row = self.signals.values[self.sharpened.channel]
        first = max(0, min(self.sharpened.samples.start, len(row) - _SAMPLES_CHECKED))
        fourth = np.diff(row[first : first + _SAMPLES_CHECKED], 4)
        return ratio(np.median(np.abs(fourth)), self._swing)

    @property
    def steps(self) -> float:
        signals, trigger, channel = self.signals, self.sharpened, self.channel
        step = _step(signals, trigger.channel, trigger)
        if channel.is_power:
            _, _, *voltage = signals.terminal_rows[:, channel.terminal]
            share = max((_step(signals, row, trigger) for row in voltage if row >= 0), default=0)
            step = max(step, _POWER_STEPS * share * channel.level)
        return ratio(self.amplitude, step)

    @property
    def best_significance(self) -> float:
        """About the most that the full test can find, from one on this channel alone."""
        trigger, noise = self.sharpened, self.noise
        reach = _TESTED_SHARE * trigger.length_s / 2
        span = Span.around(trigger.time_s, reach)
        ridge = Ridge(np.array(span), np.full(2, trigger.hz))
        segment = segment_around(
            self.row[None], self.signals, ridge, reach / 4, 0, noise.decay(trigger.hz)
        )
        others = [Reference(segment, ~ridge.covers(segment.times))]
        trial = Trial(segment, others, rare_decay(trigger.hz, noise.min_damping), 1)
        evidence = weigh(ridge, Spans([span]), trigger.length_s, trial)
        gain = _GAIN_IF_NO_MODE if evidence.against_mode > _UNLIKELY_MODE else _GAIN
        return hours_of_noise(evidence.against_noise, trigger.hz, noise.channels) + gain


def _step(signals: Signals, row: int, trigger: Trigger) -> float:
    """A row's last digit around a trigger, in the row's own scale; or zero if noise hides it."""
    recorded, samples = signals.as_recorded[row], trigger.samples
    per_sample = len(recorded) / signals.values.shape[1]
    middle = per_sample * (samples.start + samples.stop) / 2
    reach = min(_SAMPLES_CHECKED / 2, per_sample * (samples.stop - samples.start))
    near = recorded[max(0, int(middle - reach)) : int(middle + reach)]
    bends = np.abs(np.diff(near, 2))
    bends, level = bends[np.isfinite(bends)], float(np.fmax.reduce(np.abs(near), initial=0))
    step = float(bends[bends > 64 * np.finfo(recorded.dtype).eps * level].min(initial=np.inf))
    if step == np.inf or median(bends) > _MOST_BEND * step:
        return 0.0
    span = np.fmax.reduce(recorded) - np.fmin.reduce(recorded)
    if span < _FEWEST_STEPS * step and step > _FINE * level:
        return 0.0
    return step / level if signals.channels[row].quantity == "v" else step
