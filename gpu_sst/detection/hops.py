"""A ridge that hops from one tone to another.

The switching of a tone bridges the gap to any steady neighbour, and a ridge follows the larger.
That looks like one cause that steps in frequency, but the tone that it has left goes on.
"""

from types import SimpleNamespace

import numpy as np

from ..intervals import Span
from ..ridges.baseband import spread_hz
from ..ridges.refinement import between
from ..ridges.ridge import Ridge
from ..series import median
from .decisions import ratio
from .rules import Stage, decide
from .triggers import Trigger, hann

_BLOCK_WIDTHS = 4  # of the window; a ridge is read as its median over so many
_STEP = 2  # blocks, within which a hop and the transient that led it are over
_SIDE = 3  # blocks on each side of a step, which part two tones that are a spread apart
_LEAST_STEP = 1.0  # spreads; nearer tones beat
_LEVEL = 0.25  # of a step, within which the ridge stays on each side


def up_to_hops(
    ridge: Ridge, rows: np.ndarray, fs: float, trigger: Trigger, window_s: float
) -> Ridge:
    """The part of a ridge, on some whitened rows, that stays on its trigger's tone."""
    block_s = _BLOCK_WIDTHS * window_s
    if (count := int(ridge.duration_s / block_s)) < 2 * _SIDE + _STEP:
        return ridge
    times = ridge.start_s + block_s * np.arange(0, count, 1 / 16).reshape(count, -1)
    freqs = ridge.at(times)
    sides = np.lib.stride_tricks.sliding_window_view(median(freqs), _SIDE)
    before, after = sides[: -_SIDE - _STEP], sides[_SIDE + _STEP :]
    steps = np.abs(median(after) - median(before))
    moved = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1))
    start_s, end_s = ridge._span
    for k in np.flatnonzero((steps > _LEAST_STEP * spread_hz(window_s)) & (moved < _LEVEL * steps)):
        hz, firsts = median(np.array([before[k], after[k]])), times[[k, k + _SIDE + _STEP], 0]
        own, beyond = _powers(rows, fs, hz, firsts, _SIDE * block_s)
        measured = SimpleNamespace(snr=own.min(), goes_on=max(map(ratio, beyond, own)))
        if decide(Stage.RIDGE_STEP, measured, trigger.entry):
            stays = np.abs(freqs[k + _SIDE : k + _SIDE + _STEP] - hz[0]) < steps[k] / 2
            hop_s = times[k + _SIDE, 0] + _STEP * block_s * stays.mean()
            if hop_s < trigger.time_s:
                start_s = max(start_s, hop_s)
            else:
                end_s = min(end_s, hop_s)
    kept = Span(start_s, end_s)
    return ridge if kept == ridge._span else between(ridge, kept, window_s)


def _powers(
    rows: np.ndarray, fs: float, hz: np.ndarray, firsts_s: np.ndarray, length_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """At the frequencies of two sides, the power on that side; and that on the other."""
    length = min(int(length_s * fs), rows.shape[1])
    probes = hann(length)[:, None] * np.exp(-2j * np.pi / fs * np.outer(np.arange(length), hz))
    firsts = (firsts_s * fs).astype(int).clip(0, rows.shape[1] - length)
    powers = np.array([np.mean(abs(rows[:, k : k + length] @ probes) ** 2, axis=0) for k in firsts])
    return powers.diagonal(), powers[::-1].diagonal()
