"""Units that could stand behind a model's records on the day."""

from dataclasses import replace

import numpy as np

from .devices.blocks import Control
from .devices.machines import Machine
from .devices.windings import Axis
from .response import RunningUnit

# Standard deviations of the logarithms of a record's constants. Reactances are measured at the
# works, inertias mostly calculated, and the rest fitted to tests that may be years old.
_REACTANCE_ERROR, _INERTIA_ERROR, _TIME_ERROR, _SATURATION_ERROR = 0.08, 0.15, 0.2, 0.3
_GAIN_ERROR, _PHASE_ERROR = 0.25, 0.1  # of a control at one frequency; the phase is in radians
_DAMPING_ERROR = 0.25  # per unit for each second of inertia; most records leave damping at zero
_OUTPUT_ERROR = 0.08  # of its size, in P and in Q, since few plants are measured
_SWITCHED_OFF = 0.1  # the chance that a stabiliser is off, or one of a plant's several units


def drawn_admittance(
    running: RunningUnit, s: complex, nominal_hz: float, has_peers: bool, rng: np.random.Generator
) -> np.ndarray:
    """The admittance of one such unit. An inverter is taken as its records give it."""
    unit, machine = running.unit, running.unit.device
    if not isinstance(machine, Machine):
        return running.admittance

    def factor(error: float) -> float:
        return float(np.exp(error * rng.normal()))

    def axis(a: Axis) -> Axis:
        x2 = a.x2 * factor(_REACTANCE_ERROR)
        x1 = x2 + (a.x1 - a.x2) * factor(2 * _REACTANCE_ERROR)
        x = x1 + (a.x - a.x1) * factor(_REACTANCE_ERROR)
        times = a.t1 * factor(_TIME_ERROR), a.t2 * factor(_TIME_ERROR)
        return Axis(x, x1, x2, *times, a.leakage * x2 / a.x2)

    def control(own: Control | None) -> Control | None:
        turn = np.exp(1j * _PHASE_ERROR * rng.normal())
        return own and replace(own, gain=factor(_GAIN_ERROR) * turn)

    old = machine.windings
    curve = replace(old.saturation, gain=old.saturation.gain * factor(_SATURATION_ERROR))
    machine = replace(
        machine,
        inertia_s=machine.inertia_s * factor(_INERTIA_ERROR),
        damping=machine.damping + _DAMPING_ERROR * machine.inertia_s * rng.normal(),
        windings=replace(old, d=axis(old.d), q=axis(old.q), saturation=curve),
        exciter=control(machine.exciter),
        stabiliser=control(machine.stabiliser) if rng.random() > _SWITCHED_OFF else None,
        governor=control(machine.governor),
    )
    power = running.power + _OUTPUT_ERROR * unit.size * complex(*rng.normal(size=2))
    admittance = replace(unit, device=machine).admittance(power, running.v, s, nominal_hz)
    if has_peers and rng.random() < _SWITCHED_OFF:
        admittance[:, :2] = 0
    return admittance
