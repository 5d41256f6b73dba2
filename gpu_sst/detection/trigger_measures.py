"""Tones that a file's last digit makes, or a simulator's tolerance.

Where noise is smaller than that digit, a slow change becomes a staircase. Its steps are a tone of
their own, which stands far out of the silence around it.
"""

import numpy as np

from ..recordings.cleaning import TO_RADIANS, Signals
from ..series import median
from ..transforms.phases import phasor
from .triggers import Trigger, hann

# Noise is too small to hide the steps if half of the second differences are within this many.
_MOST_BEND = 2.5
# A step is a last digit, and no square wave, if the channel spans this many, or if it is under this
# share of the channel's level.
_FEWEST_STEPS, _FINE = 10, 2e-4
# A power is made of four rounded numbers, of which only the voltage's two can still be seen.
_POWER_STEPS = 2.0
# A simulation has no noise. Its solver's error lies under this share of a channel's swing, as do
# its fourth differences, which would be eight times any noise.
_SOLVED = 1e-3
_SAMPLES_CHECKED = 2000  # samples


def is_rounding(trigger: Trigger, signals: Signals) -> bool:
    """Whether a trigger is smaller than its channel can resolve. Steps make 2/pi of one at most."""
    row = signals.values[trigger.channel]
    values = row[trigger.samples]
    window = hann(len(values))
    probe = window * phasor(-2 * np.pi * trigger.hz / signals.fs * np.arange(len(values)))
    amplitude = float(2 * abs(probe @ values) / window.sum())
    # An angle drifts so far that any noise is small beside its swing.
    solved = 0 if signals.channels[trigger.channel].unit in TO_RADIANS else _SOLVED * row.std()
    if amplitude < solved:
        first = max(0, min(trigger.samples.start, len(row) - _SAMPLES_CHECKED))
        if np.median(np.abs(np.diff(row[first : first + _SAMPLES_CHECKED], 4))) < solved:
            return True
    step = _step(signals, trigger.channel, trigger)
    if trigger.channel < len(signals.powers):
        voltage = signals.voltage_of[trigger.channel % len(signals.terminals)]
        rows = len(signals.powers) + voltage + np.array([0, len(signals.voltages) // 2])
        share = max(_step(signals, row, trigger) for row in rows) if voltage >= 0 else 0.0
        step = max(step, _POWER_STEPS * share * signals.channels[trigger.channel].level)
    return amplitude < step


def _step(signals: Signals, row: int, trigger: Trigger) -> float:
    """A row's last digit around a trigger, in the row's own scale; or zero if noise hides it."""
    recorded = signals.as_recorded[row]
    per_sample = len(recorded) / signals.values.shape[1]
    middle, reach = (
        per_sample * (trigger.samples.start + trigger.samples.stop) / 2,
        _SAMPLES_CHECKED / 2,
    )
    reach = min(reach, per_sample * (trigger.samples.stop - trigger.samples.start))
    near = recorded[max(0, int(middle - reach)) : int(middle + reach)]
    bends = np.abs(np.diff(near, 2))
    bends, level = bends[np.isfinite(bends)], float(np.fmax.reduce(np.abs(near), initial=0))
    step = float(bends[bends > 64 * np.finfo(recorded.dtype).eps * level].min(initial=np.inf))
    if step == np.inf or median(bends) > _MOST_BEND * step:
        return 0.0
    span = np.fmax.reduce(recorded) - np.fmin.reduce(recorded)
    if span < _FEWEST_STEPS * step and step > _FINE * level:
        return 0.0
    logarithmic = len(signals.powers) <= row < len(signals.powers) + len(signals.voltages) // 2
    return step / level if logarithmic else step
