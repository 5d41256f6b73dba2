"""Transfer functions of PSS/E exciter, governor and stabiliser models, without their limits.

Each takes the record's constants, in the order of the .dyr file, and a complex frequency.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .saturation import Saturation

Constants = Sequence[float]
# A hydro turbine is linearised at this gate opening: part load, where such units mostly run.
_USUAL_GATE = 0.7


def _lead_lag(s: complex, lead: float, *lags: float) -> complex:
    value = 1 + s * lead
    for lag in lags:
        value /= 1 + s * lag
    return value


def _rate_feedback(s: complex, forward: complex, kf: float, tf: float, sensor: float) -> complex:
    return forward / (1 + forward * s * kf / (1 + s * tf)) / (1 + s * sensor)


def _simple(c: Constants, s: complex) -> complex:
    return c[2] * _lead_lag(s, c[0] * c[1], c[1], c[3])


def _dc(c: Constants, s: complex) -> complex:
    forward = c[1] * _lead_lag(s, c[4], c[3], c[2]) / (c[7] + s * c[8] or 1)
    return _rate_feedback(s, forward, c[9], c[10], c[0])


def _ieeet1(c: Constants, s: complex) -> complex:
    return _dc([*c[:3], 0, 0, *c[3:]], s)


def _ac1(c: Constants, s: complex) -> complex:
    forward = c[3] * _lead_lag(s, c[2], c[1], c[4]) / (c[12] + s * c[7] or 1)
    return _rate_feedback(s, forward, c[8], c[9], c[0])


def _exst1(c: Constants, s: complex) -> complex:
    return _rate_feedback(s, c[5] * _lead_lag(s, c[3], c[4], c[6]), c[10], c[11], c[0])


def _esst1a(c: Constants, s: complex) -> complex:
    forward = c[9] * _lead_lag(s, c[5], c[6], c[10]) * _lead_lag(s, c[7], c[8])
    return _rate_feedback(s, forward, c[16], c[17], c[2])


def _esst3a(c: Constants, s: complex) -> complex:
    inner = c[3] * c[11] / (1 + s * c[18])
    return c[6] * _lead_lag(s, c[4], c[5], c[7], c[0]) * inner / (1 + c[10] * inner)


def _esst4b(c: Constants, s: complex) -> complex:
    inner = (c[6] + c[7] / s) * c[11]
    return (c[1] + c[2] / s) * _lead_lag(s, 0, c[5], c[0]) * inner / (1 + c[10] * inner)


def _tgov1(c: Constants, s: complex) -> complex:
    return _lead_lag(s, c[4], c[5], c[1]) / c[0] + c[6]


def _gast(c: Constants, s: complex) -> complex:
    return _lead_lag(s, 0, c[1], c[2]) / c[0] + c[8]


def _hygov(c: Constants, s: complex) -> complex:
    regulator = _lead_lag(s, c[2], c[3]) / (c[1] * c[2] * s)
    water = _USUAL_GATE * c[8]
    turbine = c[9] * _lead_lag(s, -water, water / 2, c[4])
    return regulator / (1 + c[0] * regulator) * turbine + _USUAL_GATE * c[10]


def _ieeeg1(c: Constants, s: complex) -> complex:
    stage, total = c[2] * _lead_lag(s, c[4], c[3], c[5]), 0j
    for at in (10, 13, 16, 19):
        stage /= 1 + s * c[at]
        total += stage * c[at + 1]
    return total


def _by_input(mode: float, value: complex) -> tuple[complex, complex]:
    """Inputs 1 and 2 are speed or frequency, 3 is electrical power and 4 accelerating power."""
    return value * (mode in (1, 2)), value * ((mode == 3) - (mode == 4))


def _ieeest(c: Constants, s: complex) -> tuple[complex, complex]:
    notch = (1 + c[6] * s + c[7] * s * s) / (1 + c[2] * s + c[3] * s * s)
    notch /= 1 + c[4] * s + c[5] * s * s
    washout = (s * c[12] or 1) / (1 + s * c[13])
    leads = _lead_lag(s, c[8], c[9]) * _lead_lag(s, c[10], c[11])
    return _by_input(c[0], c[14] * notch * leads * washout)


def _st2cut(c: Constants, s: complex) -> tuple[complex, complex]:
    chain = (s * c[8] or 1) / (1 + s * c[9])
    for at in (10, 12, 14):
        chain *= _lead_lag(s, c[at], c[at + 1])
    one = _by_input(c[0], chain * c[4] / (1 + s * c[6]))
    other = _by_input(c[2], chain * c[5] / (1 + s * c[7]))
    return one[0] + other[0], one[1] + other[1]


EXCITERS: dict[str, Callable[[Constants, complex], complex]] = {
    "SEXS": _simple, "SCRX": _simple, "IEEEX1": _dc, "EXDC2": _dc, "ESDC1A": _dc, "ESDC2A": _dc,
    "IEEET1": _ieeet1, "EXAC1": _ac1, "ESAC1A": _ac1, "EXST1": _exst1, "ESST1A": _esst1a,
    "ESST3A": _esst3a, "ESST4B": _esst4b,
}  # fmt: skip
GOVERNORS: dict[str, Callable[[Constants, complex], complex]] = {
    "TGOV1": _tgov1, "GAST": _gast, "HYGOV": _hygov, "IEEEG1": _ieeeg1,
}  # fmt: skip
STABILISERS = {"IEEEST": _ieeest, "ST2CUT": _st2cut}
# Where a rotating exciter's record has its constant KE, and its two points of saturation.
_ROTATING: dict[object, tuple[int, int]] = {_dc: (7, 12), _ieeet1: (5, 10), _ac1: (12, 13)}


def _saturated(model: str, c: Constants, field: float) -> Constants:
    """An exciter's constants, with the slope of its saturation added to KE.

    As in PSS/E, a KE of zero stands for the value at which the regulator's steady output is zero.
    """
    ke, points = _ROTATING.get(EXCITERS[model], (0, len(c)))
    if len(c) < points + 4:
        return c
    curve = Saturation.through(*c[points : points + 4])
    return [*c[:ke], (c[ke] or -curve.factor(field)) + curve.slope(field), *c[ke + 1 :]]


@dataclass(frozen=True)
class Controls:
    """``(model, constants)`` of each control that a machine has."""

    records: tuple[tuple[str, tuple[float, ...]], ...] = ()

    def responses(self, s: complex, field: float) -> tuple[complex, complex, complex, complex]:
        """Field per voltage error, torque per speed, and the stabiliser per speed and power.

        ``field`` is the steady field voltage.
        """
        exciter = governor = 0j
        stabiliser = (0j, 0j)
        for model, constants in self.records:
            if model in EXCITERS:
                exciter = EXCITERS[model](_saturated(model, constants, field), s)
            elif model in GOVERNORS:
                governor = GOVERNORS[model](constants, s)
            else:
                stabiliser = STABILISERS[model](constants, s)
        return exciter, governor, *stabiliser
