"""A synchronous machine's rotor circuits, which tie its stator's voltages to its currents.

The stator's resistance is neglected, and its transients, as in stability studies. The constants
and the power of ``Windings`` may be columns, which give a row for each of many machines.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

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

    @cached_property
    def has_damper(self) -> bool:
        return bool(np.all((self.x1 > self.x2) & (self.x1 > self.leakage)))

    def response(self, s: complex) -> tuple[complex, complex]:
        """``(G, X)`` such that the flux is ``G efd - X i``."""
        if not self.has_damper:
            gain = 1 / (1 + s * self.t1)
            return gain, self.x1 + gain * (self.x - self.x1)
        span = self.x1 - self.leakage
        damper, direct = 1 / (1 + s * self.t2), (self.x2 - self.leakage) / span
        coupling = (self.x - self.x1) * (self.x1 - self.x2) / span**2 * (1 - damper)
        gain = (direct + (1 - direct) * damper) / (1 + s * self.t1 + coupling)
        reaction = gain * (self.x - self.x1 - coupling * span)
        return gain, self.x2 + (1 - direct) * damper * span + reaction

    def transient_flux(self, s: complex, flux: np.ndarray, current: np.ndarray) -> np.ndarray:
        """The flux behind the transient reactance, from the stator's flux and current."""
        if not self.has_damper:
            return flux + self.x1 * current
        damped = (self.x1 - self.x2) / (1 + s * self.t2)
        share = (self.x2 - self.leakage + damped) / (self.x1 - self.leakage)
        return (flux + (self.x2 + damped) * current) / share


@dataclass(frozen=True)
class Stator:
    """Voltages and currents on the rotor's axes: steady values, or their changes as signals."""

    vd: Any
    vq: Any
    i_d: Any
    i_q: Any


@dataclass(frozen=True)
class Circuits:
    """Each axis's balance, which is zero; the steady field voltage; and its current's change."""

    direct: np.ndarray
    quadrature: np.ndarray
    field: float
    field_current: np.ndarray


@dataclass(frozen=True)
class Windings:
    """GENROU and its kin. The defaults are a typical steam unit's."""

    d: Axis = field(default=Axis(1.8, 0.3, 0.22, 6.0, 0.04, 0.15))
    q: Axis = field(default=Axis(1.7, 0.55, 0.22, 0.8, 0.06, 0.15))
    saturation: Saturation = field(default_factory=Saturation)
    q_saturation: float = 0.0  # the quadrature axis's share of it

    def steady(self, power: complex, v: float) -> Stator:
        current = power.conjugate() / v
        behind = v + 1j * self._steady_xq(v, current) * current  # lies along the quadrature axis
        turn = 1j * abs(behind) / behind
        return Stator(
            (v * turn).real, (v * turn).imag, (current * turn).real, (current * turn).imag
        )

    def _steady_xq(self, v: float, current: complex) -> float:
        extra = self.q_saturation * self.saturation.factor(abs(v + 1j * self.q.x2 * current))
        return (self.q.x + extra * self.q.x2) / (1 + extra)

    def circuits(self, s: complex, at: Stator, by: Stator, efd: np.ndarray) -> Circuits:
        """About the steady state ``at``, for changes ``by`` and that of the field voltage."""
        d, q = self.d, self.q
        (d_gain, xd), (q_gain, xq) = d.response(s), q.response(s)
        transient = d.transient_flux(s, by.vq, by.i_d)
        steady, direct, quadrature = self._saturating(at, by, transient)
        return Circuits(
            by.vq + xd * by.i_d - d_gain * (efd - direct),
            by.vd - xq * by.i_q + q_gain * self.q_saturation * quadrature,
            at.vq + d.x * at.i_d + steady,
            efd - s * d.t1 * transient,
        )

    def _saturating(self, at: Stator, by: Stator, transient: np.ndarray) -> tuple[Any, Any, Any]:
        """The field current that saturation takes, and the change of that on each axis.

        It follows the size of the subtransient flux.
        """
        d, q = self.d, self.q
        flux = at.vq + d.x2 * at.i_d, at.vd - q.x2 * at.i_q
        change = by.vq + d.x2 * by.i_d, by.vd - q.x2 * by.i_q
        size = abs(flux[0] + 1j * flux[1])
        factor, slope = self.saturation.factor(size), self.saturation.slope(size)
        rise = (slope - factor) * (flux[0] * change[0] + flux[1] * change[1]) / size**2
        direct, quadrature = (factor * change[axis] + flux[axis] * rise for axis in (0, 1))
        return factor * flux[0], direct, quadrature


@dataclass(frozen=True)
class SaturatedField(Windings):
    """GENSAL: saturation follows the flux behind the direct axis's transient reactance."""

    def _saturating(self, at: Stator, by: Stator, transient: np.ndarray) -> tuple[Any, Any, Any]:
        flux = abs(at.vq + self.d.x1 * at.i_d)
        return self.saturation.factor(flux) * flux, self.saturation.slope(flux) * transient, 0


@dataclass(frozen=True)
class SaturatedReactances(Windings):
    """GENTPJ: saturation shrinks every mutual reactance, and grows with the stator's current."""

    kis: float = 0.0

    def _steady_xq(self, v: float, current: complex) -> float:
        level = abs(v + 1j * self.d.leakage * current) + self.kis * abs(current)
        shrink = 1 + self.q_saturation * self.saturation.factor(level)
        return self.q.leakage + (self.q.x - self.q.leakage) / shrink

    def circuits(self, s: complex, at: Stator, by: Stator, efd: np.ndarray) -> Circuits:
        xl = self.d.leakage
        gap_d, gap_q = at.vq + xl * at.i_d, at.vd - xl * at.i_q
        by_d, by_q = by.vq + xl * by.i_d, by.vd - xl * by.i_q
        flux, current = float(np.hypot(gap_d, gap_q)), float(np.hypot(at.i_d, at.i_q))
        level = flux + self.kis * current
        rise = (gap_d * by_d + gap_q * by_q) / flux
        rise = rise + self.kis * (at.i_d * by.i_d + at.i_q * by.i_q) / (current or 1)
        factor = self.saturation.factor(level)
        change = (self.saturation.slope(level) - factor) / level * rise
        share = self.q_saturation
        direct, drawn = _shrunk_axis(self.d, s, 1 + factor, change, at.i_d, gap_d, by.i_d, by_d)
        quadrature, idle = _shrunk_axis(
            self.q, s, 1 + share * factor, share * change, -at.i_q, gap_q, -by.i_q, by_q
        )
        return Circuits(
            efd - drawn - s * self.d.t1 * direct,
            idle + s * self.q.t1 * quadrature,
            (1 + factor) * gap_d + (self.d.x - xl) * at.i_d,
            drawn,
        )


def _shrunk_axis(
    axis: Axis, s: complex, shrink: float, by_shrink: np.ndarray,
    current: float, gap: float, by_current: np.ndarray, by_gap: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """The changes of an axis's transient flux and of its winding's current, in GENTPJ.

    ``gap`` is its air-gap flux, and ``shrink`` divides its mutual reactances.
    """
    reaction = (by_current - current * by_shrink / shrink) / shrink
    inner = by_gap + (axis.x2 - axis.leakage) * reaction
    lagging = s * axis.t2 * inner if axis.x1 > axis.x2 else 0 * inner  # the damper winding's part
    transient = inner + (axis.x1 - axis.x2) * reaction + lagging / shrink
    damper = lagging * (axis.x - axis.x2) / (axis.x1 - axis.x2 or 1)
    drawn = shrink * by_gap + gap * by_shrink + (axis.x - axis.leakage) * by_current + damper
    return transient, drawn
