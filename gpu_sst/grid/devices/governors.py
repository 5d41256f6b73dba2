"""Governors with their turbines. Each gives the change of mechanical power, from a ``Shaft``."""

import cmath

import numpy as np

from .blocks import Block, Constants
from .signals import Shaft, lag, lead_lag


def _tgov1(c: Constants, at: Shaft) -> np.ndarray:
    return -(lead_lag(at.s, c.T2, c.T3, c.T1) / c.R + c.DT) * at.speed


def _gast(c: Constants, at: Shaft) -> np.ndarray:
    return -(lag(at.s, c.T1, c.T2) / c.R + c.DT) * at.speed


def _hygov(c: Constants, at: Shaft) -> np.ndarray:
    """The water's inertia grows with the flow, so the turbine is linearised at its own gate."""
    s, gate = at.s, max(at.power.real, 0) / c.AT + c.QNL
    regulator = lead_lag(s, c.TR, c.TF) / (c.RTEMP * c.TR * s)
    turbine = c.AT * lead_lag(s, (c.QNL - gate) * c.TW, gate * c.TW / 2, c.TG)
    return -(regulator / (1 + c.R * regulator) * turbine + gate * c.DTURB) * at.speed


def _ieeeg1(c: Constants, at: Shaft) -> np.ndarray:
    stage, total = c.K * lead_lag(at.s, c.T2, c.T1, c.T3), 0j
    for time, share in ((c.T4, c.K1), (c.T5, c.K3), (c.T6, c.K5), (c.T7, c.K7)):
        stage *= lag(at.s, time)
        total += stage * share
    return -total * at.speed


def _ieesgo(c: Constants, at: Shaft) -> np.ndarray:
    s = at.s
    stages = 1 - c.K2 + c.K2 * lag(s, c.T5) * (1 - c.K3 + c.K3 * lag(s, c.T6))
    return -c.K1 * lead_lag(s, c.T2, c.T1, c.T3, c.T4) * stages * at.speed


def _ggov1(c: Constants, at: Shaft) -> np.ndarray:
    """Under its governor of speed and load, and not its limiters of temperature or acceleration."""
    s, base = at.s, (c.TRATE or at.mva) / at.mva
    regulator = c.KPGOV + c.KIGOV / s + c.KDGOV * s * lag(s, c.TDGOV)
    actuator, measured = lag(s, c.TACT), at.p / base * lag(s, c.TPELEC)
    # Droop is on electrical power (1), the valve's stroke (-1), the request for that (-2) or none.
    error = -at.speed - (c.R * (c.RSELECT == 1) + c.KIMW / s) * measured
    own_droop = c.R * {-1: actuator, -2: 1}.get(c.RSELECT, 0)
    fuel = actuator * regulator / (1 + regulator * own_droop) * error
    if c.FLAG:  # the fuel's pump turns with the shaft
        fuel = fuel + (at.power.real / base / c.KTURB + c.WFNL) * at.speed
    turbine = c.KTURB * cmath.exp(-s * c.TENG) * lead_lag(s, c.TC, c.TB)
    return base * (turbine * fuel - max(c.DM, 0) * at.speed)


GOVERNORS = {
    "TGOV1": Block(_tgov1, "R T1 VMAX VMIN T2 T3 DT"),
    "GAST": Block(_gast, "R T1 T2 T3 AT KT VMAX VMIN DT"),
    "HYGOV": Block(_hygov, "R RTEMP TR TF TG VELM GMAX GMIN TW AT DTURB | QNL"),
    "IEEEG1": Block(
        _ieeeg1, "JBUS M K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 | K8"
    ),
    "IEESGO": Block(_ieesgo, "T1 T2 T3 T4 T5 T6 K1 K2 K3 | PMAX PMIN"),
    "GGOV1": Block(
        _ggov1,
        "RSELECT FLAG R TPELEC MAXERR MINERR KPGOV KIGOV KDGOV TDGOV VMAX VMIN TACT KTURB WFNL TB "
        "TC TENG TFLOAD KPLOAD KILOAD LDREF DM ROPEN RCLOSE KIMW ASET KA TA TRATE | "
        "DB TSA TSB RUP RDOWN",
    ),
}
