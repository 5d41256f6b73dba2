"""What a control can measure, and the blocks that most controls share."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Terminal:
    """A unit's terminal at the complex frequency ``s``, per unit on its rating of ``mva``.

    ``v`` and ``power`` are steady values. The rest are signals: the changes of ln V, of the
    frequency, and of the P and Q that it sends out.
    """

    s: complex
    mva: float
    v: float
    power: complex
    u: np.ndarray
    frequency: np.ndarray
    p: np.ndarray
    q: np.ndarray

    def magnitude(self, of_voltage: complex, of_current: complex) -> tuple[float, np.ndarray]:
        """The size of a weighted sum of the voltage and current phasors, and its change."""
        voltage, current = of_voltage * self.v, of_current * self.power.conjugate() / self.v
        size = abs(voltage + current)
        if not size:
            return 0.0, 0 * self.u
        turn = (voltage + current).conjugate() / size
        per_p = turn * of_current / self.v
        return size, (
            turn * (voltage - current)
        ).real * self.u + per_p.real * self.p + per_p.imag * self.q


@dataclass(frozen=True)
class Shaft(Terminal):
    """A synchronous machine's terminal, with the changes of its speed and its turbine's power."""

    speed: np.ndarray
    turbine: np.ndarray


@dataclass(frozen=True)
class Excitation:
    """What an exciter sees. ``field`` is the steady field voltage, and the rest are signals."""

    terminal: Terminal
    field: float
    field_current: np.ndarray
    sensed: np.ndarray  # the voltage that is regulated
    stabiliser: np.ndarray

    def error(self, sensor_s: float) -> np.ndarray:
        """The regulator's input, with this lag in the voltage's sensor."""
        return self.stabiliser - self.sensed * lag(self.terminal.s, sensor_s)


def lag(s: complex, *lags: float) -> complex:
    return lead_lag(s, 0.0, *lags)


def lead_lag(s: complex, lead: float, *lags: float) -> complex:
    value = 1 + s * lead
    for time in lags:
        value /= 1 + s * time
    return value


def washout(s: complex, gain: float, time: float) -> complex:
    """``s gain / (1 + s time)``. As in PSS/E's stabilisers, a gain of zero bypasses the slope."""
    return (s * gain or 1) / (1 + s * time)
