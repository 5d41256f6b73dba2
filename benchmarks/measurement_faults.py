"""Faults of the measurement, drawn at random and applied to phasors as a PMU reports them."""

from dataclasses import dataclass

import numpy as np

import gpu_sst

DIGITS = (5, 4, 2, 4)  # of kV, degrees, amperes and degrees, as ISO-NE's files have them


@dataclass
class Phasors:
    """``values`` are V's size and angle, and I's, as ``(quantity, terminal, sample)``."""

    values: np.ndarray
    fs: float
    names: list[str]

    @classmethod
    def of(cls, recording, offset_hz=0.0):
        power, fs = recording.p + 1j * recording.q, recording.fs
        theta = recording.theta + 2 * np.pi * offset_hz * np.arange(power.shape[1]) / fs
        current = np.abs(power) / recording.v / 3e-3, np.degrees(theta - np.angle(power))
        return cls(np.array([recording.v, np.degrees(theta), *current]), fs, list(recording.names))

    @property
    def times(self):
        return np.arange(self.values.shape[2]) / self.fs

    def wrap(self):
        self.values[1::2] = (self.values[1::2] + 180) % 360 - 180

    def recording(self):
        self.wrap()
        v, theta, i, phi = (x.round(n) for x, n in zip(self.values, DIGITS, strict=True))
        power = 3e-3 * v * i * np.exp(1j * np.radians(theta - phi))
        arrays = power.real, power.imag, v, np.radians(theta)
        return gpu_sst.Recording.from_power(*arrays, self.fs, names=self.names)


def between(rng, low, high):
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def periodic(pmus, period_s, frames, rng):
    period = round(period_s * pmus.fs)
    return (np.arange(len(pmus.times)) + rng.integers(period)) % period < frames


def hold(pmus, rows, flags):
    source = np.maximum.accumulate(np.where(flags, 0, np.arange(len(flags))))
    pmus.values[:, rows] = pmus.values[:, rows][..., source]


def blank(pmus, rows, flags):
    pmus.values[np.ix_(range(4), rows, flags)] = np.nan


def held_frames(pmus, rows, rng):
    hold(pmus, rows, periodic(pmus, between(rng, 0.5, 5), rng.integers(1, 4), rng))


def dropouts(pmus, rows, rng):
    period_s = between(rng, 1, 6)
    frames = max(1, round(min(between(rng, 0.03, 0.9), 0.3 * period_s) * pmus.fs))
    blank(pmus, rows, periodic(pmus, period_s, frames, rng))


def lower_rate(pmus, rows, rng):
    """All along or from some time on, and left blank or held."""
    lost = np.arange(len(pmus.times)) % rng.choice([2, 3, 6]) > 0
    lost &= pmus.times > rng.choice([0, rng.uniform(0.2, 0.7)]) * pmus.times[-1]
    rng.choice([blank, hold])(pmus, rows, lost)


def kept_by_deadband(x, band):
    kept, x = [0], x.tolist()
    for k in range(1, len(x)):
        if abs(x[k] - x[kept[-1]]) > band:
            kept.append(k)
    return kept


def kept_by_swinging_door(x, band):
    kept, x, low, high = [0], x.tolist(), -np.inf, np.inf
    for k in range(1, len(x)):
        rise, run = x[k] - x[kept[-1]], k - kept[-1]
        low, high = max(low, (rise - band) / run), min(high, (rise + band) / run)
        if low > high:
            kept.append(k - 1)
            low, high = x[k] - x[k - 1] - band, x[k] - x[k - 1] + band
    return kept


def _compress(pmus, rows, rng, keep, degrees, with_lines):
    """Each tag by itself, and its angles as wrapped."""
    pmus.wrap()
    share, slots = between(rng, 3e-4, 2e-3), np.arange(len(pmus.times))
    for quantity in range(4):
        for x in (pmus.values[quantity, row] for row in rows):
            kept = np.unique([*keep(x, degrees if quantity % 2 else share * x[0]), slots[-1]])
            held = x[kept[np.searchsorted(kept, slots, "right") - 1]]
            x[:] = np.interp(slots, kept, x[kept]) if with_lines else held


def deadband_steps(pmus, rows, rng):
    _compress(pmus, rows, rng, kept_by_deadband, between(rng, 0.05, 0.5), False)


def deadband_lines(pmus, rows, rng):
    _compress(pmus, rows, rng, kept_by_deadband, between(rng, 0.1, 2), True)


def swinging_door(pmus, rows, rng):
    _compress(pmus, rows, rng, kept_by_swinging_door, between(rng, 0.02, 0.2), True)


def rounding(pmus, rows, rng):
    degrees = rng.choice([0.01, 0.05, 0.1])
    for row in rows:
        kv = 10.0 ** np.floor(np.log10(2e-3 * pmus.values[0, row, 0]))
        for x, step in zip(pmus.values[:, row], (kv, degrees, 1, degrees), strict=True):
            x[:] = step * np.rint(x / step)


def _turn(pmus, rows, degrees):
    pmus.values[1::2, rows] += degrees


def clock_sawtooth(pmus, rows, rng):
    since = np.maximum(pmus.times - rng.choice([0, rng.uniform(0.1, 0.6)]) * pmus.times[-1], 0)
    period_s, degrees = rng.choice([1, 1, 2, 5]), between(rng, 0.1, 2) * rng.choice([-1, 1])
    _turn(pmus, rows, degrees * (since / period_s % 1))


def clock_drift(pmus, rows, rng):
    """By 5 to 50 ppm at 60 Hz. In two of three draws it then jumps back."""
    start, end = pmus.times[-1] * rng.uniform([0.05, 0.6], [0.4, 0.95])
    drift = 360 * 60e-6 * between(rng, 5, 50) * np.maximum(pmus.times - start, 0)
    _turn(pmus, rows, rng.choice([-1, 1]) * drift * ((pmus.times < end) | (rng.random() < 1 / 3)))


def clock_jump(pmus, rows, rng):
    after = pmus.times > rng.uniform(0.1, 0.9) * pmus.times[-1]
    _turn(pmus, rows, between(rng, 0.5, 60) * rng.choice([-1, 1]) * after)


def current_skew(pmus, rows, rng):
    slots = np.arange(len(pmus.times)) - rng.integers(1, 5) * rng.choice([-1, 1])
    pmus.values[2:, rows] = pmus.values[2:, rows][..., np.clip(slots, 0, len(slots) - 1)]


def wrong_phase(pmus, rows, rng):
    pmus.values[3, rows] += rng.choice([-120, 120])


def ripple(pmus, rows, rng):
    """A one-cycle DFT of one phase, at 60 Hz; or of three that are out of balance."""
    turning = np.unwrap(pmus.values[1, 0], period=360)
    offset_hz = (turning[-1] - turning[0]) / 360 / pmus.times[-1]
    image = offset_hz / 120 * rng.choice([1, rng.uniform(0.3, 1)]) * np.exp(7j * rng.random())
    error = 1 + image * np.exp(-2j * np.radians(pmus.values[1::2, rows]))
    pmus.values[::2, rows] *= np.abs(error)
    pmus.values[1::2, rows] += np.angle(error, deg=True)


# Each with the code that names it, and the shares of the PMUs that it may strike; 0 is one PMU.
FAULTS = {
    held_frames: ("held-frames", (0, 0.2, 1)),
    dropouts: ("dropouts", (0, 0.2, 1)),
    lower_rate: ("lower-rate", (0, 0.5, 1)),
    deadband_steps: ("compression", (0, 0.5, 1)),
    deadband_lines: ("compression", (0, 0.5, 1)),
    swinging_door: ("compression", (0, 0.5, 1)),
    rounding: ("rounding", (0, 0.5, 1)),
    clock_sawtooth: ("clock-sawtooth", (0,)),
    clock_drift: ("clock-drift", (0,)),
    clock_jump: ("clock-jump", (0,)),
    current_skew: ("current-skew", (0,)),
    wrong_phase: ("wrong-phase", (0,)),
    ripple: ("off-nominal-ripple", (0, 0.5, 1)),
}
