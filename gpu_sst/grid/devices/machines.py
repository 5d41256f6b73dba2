"""A synchronous machine with its controls."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .blocks import Block, Constants, Control
from .saturation import ExponentialSaturation, Saturation
from .signals import Excitation, Shaft
from .windings import Axis, SaturatedField, SaturatedReactances, Stator, Windings

LOOPS = ("governor", "exciter")
_INFINITE_INERTIA_S = 1e4  # in PSS/E, a classical machine with no inertia is an infinite bus
_SATURATION_FLUXES = (1.0, 1.2)  # per unit, at which a record gives S(1.0) and S(1.2)
_USUAL_FIELD_S = 6.0  # for a classical machine, whose record has no field but whose plant has one


@dataclass(frozen=True)
class Machine:
    """Per unit on its rating of ``mva``. The defaults are a typical steam unit.

    The turbine's torque is its power over its speed, except in a ``classical`` machine.
    """

    inertia_s: float = 4.0
    damping: float = 0.0
    windings: Windings = field(default_factory=Windings)
    mva: float = 100.0
    classical: bool = False
    exciter: Control | None = None
    compensator: Control | None = None
    stabiliser: Control | None = None
    governor: Control | None = None

    def admittance(self, power: complex, v: float, s: complex, nominal_hz: float) -> np.ndarray:
        """Rows P and Q out of the machine, against u, theta, and a forcing of each of ``LOOPS``."""
        at = self.windings.steady(power, v)
        u, theta, forced_torque, forced_field, rotor, efd, did, diq, turbine = np.eye(9)
        dvd, dvq = at.vd * u + at.vq * (rotor - theta), at.vq * u - at.vd * (rotor - theta)
        dp = at.vd * did + at.vq * diq + at.i_d * dvd + at.i_q * dvq
        dq = at.vq * did - at.vd * diq + at.i_d * dvq - at.i_q * dvd
        circuits = self.windings.circuits(s, at, Stator(dvd, dvq, did, diq), efd)

        per_angle = s / (2 * np.pi * nominal_hz)
        speed = per_angle * rotor
        shaft = Shaft(s, self.mva, v, power, u, per_angle * theta, dp, dq, speed, turbine)
        sensed = self.compensator(shaft) if self.compensator else v * u
        stabiliser = self.stabiliser(shaft) if self.stabiliser else 0 * u
        excitation = Excitation(shaft, circuits.field, circuits.field_current, sensed, stabiliser)
        damping = self.damping + (0 if self.classical else power.real)
        balances = np.array([
            (2 * self.inertia_s * s + damping) * speed + dp - turbine,
            turbine - forced_torque - (self.governor(shaft) if self.governor else 0),
            efd - forced_field - (self.exciter(excitation) if self.exciter else 0),
            circuits.direct,
            circuits.quadrature,
        ])  # fmt: skip
        out = np.array([dp, dq])
        return out[:, :4] - out[:, 4:] @ np.linalg.solve(balances[:, 4:], balances[:, :4])


def _saturation(c: Constants, curve: type[Saturation] = Saturation) -> Saturation:
    low, high = _SATURATION_FLUXES
    return curve.through(low, c.S10, high, c.S12)


def _direct_axis(c: Constants) -> Axis:
    return Axis(c.XD, c.XD1, c.XD2, c.TD1, c.TD2, c.XL)


def _lone_damper(c: Constants) -> Axis:
    """A salient pole's quadrature axis, which has one winding."""
    return Axis(c.XQ, c.XD2, c.XD2, c.TQ2, 0.0, c.XL)


def _saturating_both_axes(c: Constants, q: Axis, curve: type[Saturation]) -> Machine:
    share = (c.XQ - c.XL) / (c.XD - c.XL)
    return Machine(c.H, c.D, Windings(_direct_axis(c), q, _saturation(c, curve), share))


def _round_rotor(c: Constants, _: float, curve: type[Saturation] = Saturation) -> Machine:
    return _saturating_both_axes(c, Axis(c.XQ, c.XQ1, c.XD2, c.TQ1, c.TQ2, c.XL), curve)


def _gensal(c: Constants, _: float) -> Machine:
    return Machine(c.H, c.D, SaturatedField(_direct_axis(c), _lone_damper(c), _saturation(c)))


def _gensae(c: Constants, _: float) -> Machine:
    return _saturating_both_axes(c, _lone_damper(c), ExponentialSaturation)


def _gentpj(c: Constants, _: float) -> Machine:
    """A time constant of zero leaves its winding out."""
    xq1 = c.XQ1 if c.TQ1 else c.XQ
    d = Axis(c.XD, c.XD1, c.XD2 if c.TD2 else c.XD1, c.TD1, c.TD2, c.XL)
    q = Axis(c.XQ, xq1, c.XQ2 if c.TQ2 else xq1, c.TQ1, c.TQ2, c.XL)
    return Machine(c.H, c.D, SaturatedReactances(d, q, _saturation(c), c.XQ / c.XD, c.KIS))


def _classical(c: Constants, source_x: float) -> Machine:
    axis = Axis(source_x, source_x, source_x, _USUAL_FIELD_S, 0.0, 0.0)
    return Machine(c.H or _INFINITE_INERTIA_S, c.D, Windings(axis, axis), classical=True)


_ROUND_ROTOR = "TD1 TD2 TQ1 TQ2 H D XD XQ XD1 XQ1 XD2 XL | S10 S12"
_SALIENT_POLE = "TD1 TD2 TQ2 H D XD XQ XD1 XD2 XL | S10 S12"
MACHINES = {
    "GENROU": Block(_round_rotor, _ROUND_ROTOR),
    "GENROE": Block(partial(_round_rotor, curve=ExponentialSaturation), _ROUND_ROTOR),
    "GENSAL": Block(_gensal, _SALIENT_POLE),
    "GENSAE": Block(_gensae, _SALIENT_POLE),
    "GENTPJ": Block(_gentpj, "TD1 TD2 TQ1 TQ2 H D XD XQ XD1 XQ1 XD2 XQ2 XL | S10 S12 KIS"),
    "GENCLS": Block(_classical, "H D"),
}
