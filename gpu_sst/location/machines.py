"""A synchronous machine's linear response at one complex frequency ``s``."""

from dataclasses import dataclass, field

import numpy as np

from .controls import Controls


@dataclass(frozen=True)
class Axis:
    """One rotor axis of the round-rotor model, without saturation: reactances and open-circuit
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
    controls: Controls = field(default_factory=Controls)


def terminal_state(machine: Machine, power: complex, v: float) -> tuple[float, float, float, float]:
    """Steady ``(vd, vq, id, iq)``."""
    current = np.conj(power / v)
    turn = 1j * np.exp(-1j * np.angle(v + 1j * machine.q.x * current))
    return (v * turn).real, (v * turn).imag, (current * turn).real, (current * turn).imag


def machine_response(
    machine: Machine, power: complex, v: float, s: complex, nominal_hz: float
) -> np.ndarray:
    """Rows P and Q out of the machine, against columns u, theta, forced torque and forced field."""
    vd, vq, i_d, i_q = terminal_state(machine, power, v)
    (gain, xd), (_, xq) = machine.d.response(s), machine.q.response(s)
    u, theta, torque, forced_field, rotor, efd = np.eye(6)
    dvd, dvq = vd * u + vq * (rotor - theta), vq * u - vd * (rotor - theta)
    did, diq = (gain * efd - dvq) / xd, dvd / xq
    p = vd * did + vq * diq + i_d * dvd + i_q * dvq
    q = vq * did - vd * diq + i_d * dvq - i_q * dvd
    speed = s / (2 * np.pi * nominal_hz) * rotor
    exciter, governor, from_speed, from_power = machine.controls.responses(s)
    balances = np.array([
        (2 * machine.inertia_s * s + machine.damping + governor) * speed + p - torque,
        efd - forced_field - exciter * (from_speed * speed + from_power * p - v * u),
    ])  # fmt: skip
    out = np.array([p, q])
    return out[:, :4] - out[:, 4:] @ np.linalg.solve(balances[:, 4:], balances[:, :4])
