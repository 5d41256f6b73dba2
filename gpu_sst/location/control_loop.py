"""Governor or exciter, from a plant's terminal measurements alone.

The quadrature axis has no field winding, so it gives the rotor's angle whatever the exciter does.
From that follow the changes of the turbine's power and of the field voltage that the swing needs.
If the governor is forced, the field is what a sound exciter would give; if the exciter is, the
turbine's power is what a sound governor would. The machine is not known, so the likelihood of
each is averaged over plausible machines.

Near a plant's own swing frequency a forced field swings the rotor much as a forced turbine does,
and often neither is named.
"""

from functools import cache
from typing import Any

import numpy as np

from ..grid.devices.saturation import Saturation
from ..grid.devices.windings import Axis, Stator, Windings
from .energy import energy_rate

_MACHINES = 1024
# Plausible machines, from salient poles to round rotors. Each is spread evenly in its logarithm.
_RANGES = {
    "loading": (0.25, 1.0),  # the plant's MVA over its rating
    "xq": (0.6, 2.2),
    "x2": (0.13, 0.3),
    "xq1_over_x2": (1.5, 4.0),
    "tq1": (0.3, 1.5),
    "tq2": (0.025, 0.1),
    "saturation": (0.03, 3.0),  # S(1.0). Few machines pass 0.3, but published models do
    "knee": (0.7, 0.9),
    "xd1_over_x2": (1.15, 1.8),
    "td1": (3.5, 9.0),
    "inertia_s": (1.5, 10.0),
    "exciter_gain": (5.0, 200.0),  # at the oscillation's frequency, and in any phase
}
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
_RATED_SPEED = 2 * np.pi * 55  # rad/s; within a tenth for grids of 50 and of 60 Hz
_STABILISER_GAIN = 15.0  # a usual one's, from speed, with its lead
# A sound shaft's damping is spread by a governor of this gain behind this lag, by the machine's own
# damping, and by an error of phase between power and angle.
_GOVERNOR_GAIN, _GOVERNOR_LAG_S, _OWN_DAMPING, _PHASE_ERROR = 5.0, 1.0, 0.5, 0.02
_MEAN_DAMPING = 0.7  # of that spread: most shafts damp
_INERTIA_STEP = 0.15  # relative; smooths over the gaps between the machines' inertias
# A forced turbine supplies about all of the exported energy or more, and a forced field nearly all.
# These are the turbine's share between the two, and the odds of each loop on the wrong side of it.
_TURBINE_SHARE, _IDLE_GOVERNOR, _IDLE_EXCITER = 0.7, 0.01, 0.1
# The log-odds that name each loop. Of linear responses to forcings in six published models, these
# name about 60% of governors and 20% of exciters, and call under 1% of exciters governors.
_GOVERNOR_ODDS, _EXCITER_ODDS = 4.0, 3.0
# A turbine moves P foremost and a field Q, so neither is named where the other power swings this
# many times as much. There, and where a smaller share of the apparent rate of energy is exported,
# the machines' small errors would decide.
_MOST_OTHER_POWER, _LEAST_EXPORT = 2.0, 0.1


def loop_from_terminal(power: complex, swings: np.ndarray, frequency_hz: float) -> str | None:
    """The loop at fault, or None if the measurements cannot tell.

    ``swings`` holds the complex amplitudes of P, Q (MW, Mvar), u and theta over time.
    """
    swing = swings @ swings[np.argmax(np.linalg.norm(swings, axis=1))].conj()
    exported = energy_rate(frequency_hz, *swing)
    if power.real <= 0 or not exported > 0:
        return None
    odds, (p, q, u, theta) = governor_odds(power, swing, frequency_hz), np.abs(swing)
    if odds < -_EXCITER_ODDS and p < _MOST_OTHER_POWER * q:
        return "exciter"
    is_active = exported > _LEAST_EXPORT * np.pi * frequency_hz * (p * theta + q * u)
    return "governor" if odds > _GOVERNOR_ODDS and q < _MOST_OTHER_POWER * p and is_active else None


def governor_odds(power: complex, swing: np.ndarray, frequency_hz: float) -> float:
    """The log-odds of a forced governor over a forced exciter, for one P, Q, u and theta."""
    s, inertia_s = 2j * np.pi * frequency_hz, _machines()[0]["inertia_s"][:, 0]
    rows = _needs(power, s)
    # Each likelihood is of P and Q, and so takes the Jacobian from the two needs.
    jacobian = np.abs(rows[1][:, 0] * rows[2][:, 1] - rows[1][:, 1] * rows[2][:, 0]) ** 2
    speed, turbine, field = rows @ swing
    inertia = 2 * inertia_s * s.imag
    spread = _GOVERNOR_GAIN / abs(1 + s * _GOVERNOR_LAG_S) + _OWN_DAMPING + _PHASE_ERROR * inertia
    across, damping = np.hypot(spread, _INERTIA_STEP * inertia), -turbine / speed
    sound_turbine = _student(
        (damping.real / spread - _MEAN_DAMPING) ** 2 + (damping.imag / across) ** 2
    )
    sound_turbine /= 2 * spread * across * np.abs(speed) ** 2
    usual_field = _machines()[0]["exciter_gain"][:, 0] ** 2 * (
        abs(swing[2]) ** 2 + np.abs(_STABILISER_GAIN * speed) ** 2
    )
    sound_field = _student(2 * np.abs(field) ** 2 / usual_field) / usual_field
    # A forcing may be of any size above what a sound loop gives, evenly in its logarithm.
    forced_turbine = 1 / (np.abs(turbine) ** 2 + np.abs(spread * speed) ** 2)
    forced_field = 1 / (np.abs(field) ** 2 + usual_field)
    work = energy_rate(frequency_hz, swing[0], 0 * speed, speed, speed * _RATED_SPEED / s)
    supplies = work > _TURBINE_SHARE * energy_rate(frequency_hz, *swing)
    governor = forced_turbine * sound_field * np.where(supplies, 1, _IDLE_GOVERNOR)
    exciter = forced_field * sound_turbine * np.where(supplies, _IDLE_EXCITER, 1)
    return float(np.log(jacobian @ governor / (jacobian @ exciter)))


def _student(squares: np.ndarray) -> np.ndarray:
    """The shape of Student's density in a plane, with four degrees of freedom."""
    return (1 + squares / 4) ** -3


@cache
def _machines() -> tuple[dict[str, Any], Windings]:
    """Their constants and windings, as columns. Multiples of roots of primes fill a cube evenly."""
    points = np.outer(np.sqrt(_PRIMES), np.arange(_MACHINES)) % 1
    c: dict[str, Any] = {
        name: low * (high / low) ** point[:, None]
        for (name, (low, high)), point in zip(_RANGES.items(), points, strict=True)
    }
    xq, x2, usual = c["xq"], c["x2"], Windings().d
    leakage = x2 * usual.leakage / usual.x2
    d = Axis(np.maximum(xq, 1), x2 * c["xd1_over_x2"], x2, c["td1"], usual.t2, leakage)
    q = Axis(xq, np.minimum(xq, x2 * c["xq1_over_x2"]), x2, c["tq1"], c["tq2"], leakage)
    return c, Windings(d, q, Saturation(c["knee"], c["saturation"] / (1 - c["knee"]) ** 2), 1.0)


def _needs(power: complex, s: complex) -> np.ndarray:
    """Each machine's speed, turbine power and field voltage, by P, Q, u and theta."""
    c, windings = _machines()
    rating = abs(power) / c["loading"]
    at = windings.steady(power / rating, 1.0)
    p, q, u, theta, load_angle = np.eye(5)
    by = Stator(
        at.vd * u + at.vq * load_angle,
        at.vq * u - at.vd * load_angle,
        (at.vd * p + at.vq * q) / rating - at.i_d * u + at.i_q * load_angle,
        (at.vq * p - at.vd * q) / rating - at.i_q * u - at.i_d * load_angle,
    )
    circuits = windings.circuits(s, at, by, 0 * u)
    speed = s / _RATED_SPEED * (theta + load_angle)
    turbine = p / rating + 2 * c["inertia_s"] * s * speed
    needs = np.array(
        np.broadcast_arrays(speed, turbine, circuits.direct / windings.d.response(s)[0])
    )
    balance = circuits.quadrature  # is zero, which gives the load angle
    return needs[..., :4] - needs[..., 4:] * balance[:, :4] / balance[:, 4:]
