"""A synchronous machine's linear response at one complex frequency ``s``."""

from dataclasses import dataclass, field

import numpy as np

from .controls import Controls
from .saturation import Saturation


@dataclass(frozen=True)
class Axis:
    """One rotor axis of the round-rotor model, unsaturated: reactances and open-circuit
    time constants, in the order synchronous, transient, subtransient."""

    x: float
    x1: float
    x2: float
    t1: float
    t2: float
    leakage: float

    def response(self, s: complex) -> tuple[complex, complex]:
        """``(G, X)`` such that the flux is ``G efd - X i``."""
        if self.x1 <= max(self.x2, self.leakage):
            return 0j, complex(self.x1)
        span = self.x1 - self.leakage
        damper, direct = 1 / (1 + s * self.t2), (self.x2 - self.leakage) / span
        coupling = (self.x - self.x1) * (self.x1 - self.x2) / span**2 * (1 - damper)
        gain = (direct + (1 - direct) * damper) / (1 + s * self.t1 + coupling)
        reaction = gain * (self.x - self.x1 - coupling * span)
        return gain, self.x2 + (1 - direct) * damper * span + reaction


@dataclass(frozen=True)
class Machine:
    """Per unit on its own rating. The defaults are a typical steam unit."""

    inertia_s: float = 4.0
    damping: float = 0.0
    d: Axis = field(default=Axis(1.8, 0.3, 0.22, 6.0, 0.04, 0.15))
    q: Axis = field(default=Axis(1.7, 0.55, 0.22, 0.8, 0.06, 0.15))
    saturation: Saturation = field(default_factory=Saturation)
    q_saturation: float = 0.0  # the quadrature axis's share of it
    controls: Controls = field(default_factory=Controls)


def terminal_state(machine: Machine, power: complex, v: float) -> tuple[float, float, float, float]:
    """Steady ``(vd, vq, id, iq)``."""
    current, q = np.conj(power / v), machine.q
    extra = machine.q_saturation * machine.saturation.factor(abs(v + 1j * q.x2 * current))
    turn = 1j * np.exp(-1j * np.angle(v + 1j * (q.x + extra * q.x2) / (1 + extra) * current))
    return (v * turn).real, (v * turn).imag, (current * turn).real, (current * turn).imag


def machine_response(
    machine: Machine, power: complex, v: float, s: complex, nominal_hz: float
) -> np.ndarray:
    """Rows P and Q out of the machine, against columns u, theta, forced torque and forced field."""
    vd, vq, i_d, i_q = terminal_state(machine, power, v)
    d, q = machine.d, machine.q
    (d_gain, xd), (q_gain, xq) = d.response(s), q.response(s)
    u, theta, torque, forced_field, rotor, efd, did, diq = np.eye(8)
    dvd, dvq = vd * u + vq * (rotor - theta), vq * u - vd * (rotor - theta)
    dp = vd * did + vq * diq + i_d * dvd + i_q * dvq
    dq = vq * did - vd * diq + i_d * dvq - i_q * dvd

    # Saturation follows the size of the subtransient flux, and takes field from both axes.
    flux = np.array([vq + d.x2 * i_d, vd - q.x2 * i_q])
    change, size = np.array([dvq + d.x2 * did, dvd - q.x2 * diq]), float(np.hypot(*flux))
    factor, slope = machine.saturation.factor(size), machine.saturation.slope(size)
    lost = factor * change + (slope - factor) * np.outer(flux, flux @ change) / size**2

    speed = s / (2 * np.pi * nominal_hz) * rotor
    field_voltage = vq + d.x * i_d + factor * flux[0]
    exciter, governor, from_speed, from_power = machine.controls.responses(s, field_voltage)
    balances = np.array([
        (2 * machine.inertia_s * s + machine.damping + governor) * speed + dp - torque,
        efd - forced_field - exciter * (from_speed * speed + from_power * dp - v * u),
        dvq + xd * did - d_gain * (efd - lost[0]),
        dvd - xq * diq + q_gain * machine.q_saturation * lost[1],
    ])  # fmt: skip
    out = np.array([dp, dq])
    return out[:, :4] - out[:, 4:] @ np.linalg.solve(balances[:, 4:], balances[:, :4])
