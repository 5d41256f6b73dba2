"""The generic grid-following inverter: its converter, electrical controls and plant controller.

It is linearised in normal operation: outside a voltage dip, within its limits, and with an ideal
phase-locked loop. A signal that lies within a dead band does nothing.
"""

from dataclasses import dataclass

import numpy as np

from .blocks import Block, Constants, Control
from .signals import Terminal, lag, lead_lag

_Pair = tuple[np.ndarray, np.ndarray]  # active, and reactive


def _regc(c: Constants, at: Terminal, commands: _Pair) -> _Pair:
    """P and Q, from the commands for current."""
    active, reactive = (at.v * lag(at.s, c.TG) * command for command in commands)
    return active + at.power.real * at.u, reactive + at.power.imag * at.u


def _reec(c: Constants, at: Terminal, orders: _Pair) -> _Pair:
    """The commands for current, from the plant's orders."""
    s, (p_order, q_order) = at.s, orders
    sensed = at.u * lag(s, c.TRV)
    active = (p_order * lag(s, c.TPORD) - at.power.real * sensed) / at.v
    if c.PFFLAG:
        q_order = at.power.imag / (at.power.real or 1) * lag(s, c.TP) * at.p
    if c.QFLAG:
        v_order = (c.KQP + c.KQI / s) * (q_order - at.q) if c.VFLAG else q_order
        reactive = (c.KVP + c.KVI / s) * (v_order - at.v * sensed)
    else:
        reactive = lag(s, c.TIQ) * (q_order - at.power.imag * sensed) / at.v
    # Model A injects more reactive current only in a dip, and the others at any voltage.
    if not hasattr(c, "THLD") and not c.DBD1 < (c.VREF0 or at.v) - at.v < c.DBD2:
        reactive = reactive - c.KQV * at.v * sensed
    return active, reactive


def _repc(c: Constants, at: Terminal) -> _Pair:
    """The orders. A remote bus or branch is taken as the inverter's own terminal."""
    s, p_order, q_order = at.s, 0 * at.p, 0 * at.q
    if not c.DBD1 < 0 < c.DBD2:
        held = at.q
        if c.REFFLAG:
            dropped = at.magnitude(1, -complex(c.RC, c.XC))[1]
            held = dropped if c.VCFLAG else at.v * at.u + c.KC * at.q
        q_order = -(c.KP + c.KI / s) * lead_lag(s, c.TFT, c.TFV, c.TFLTR) * held
    if c.FFLAG:
        droop = 0 if c.FDBD1 < 0 < c.FDBD2 else (c.DDN + c.DUP) / 2
        error = -droop * at.frequency - lag(s, c.TP) * at.p
        p_order = (c.KPG + c.KIG / s) * lag(s, c.TG) * error
    return p_order, q_order


@dataclass(frozen=True)
class Inverter:
    """Per unit on its rating of ``mva``. Without electrical controls it holds its current."""

    mva: float
    converter: Control
    electrical: Control | None = None
    plant: Control | None = None

    def admittance(self, power: complex, v: float, s: complex, nominal_hz: float) -> np.ndarray:
        """Rows P and Q out of the inverter, against columns u and theta."""
        u, theta, p, q = np.eye(4)
        at = Terminal(s, self.mva, v, power, u, s / (2 * np.pi * nominal_hz) * theta, p, q)
        orders = self.plant(at) if self.plant else (0 * p, 0 * q)
        commands = self.electrical(at, orders) if self.electrical else (0 * p, 0 * q)
        balances = np.array(self.converter(at, commands)) - [p, q]
        return -np.linalg.solve(balances[:, 2:], balances[:, :2])


_VOLTAGE = "VDIP VUP TRV DBD1 DBD2 KQV IQH1 IQL1 VREF0"
_REGULATORS = "TP QMAX QMIN VMAX VMIN KQP KQI KVP KVI"
_ORDERS = "TIQ DPMAX DPMIN PMAX PMIN IMAX TPORD"
_CURVES = " ".join(f"{x}{k}" for axis in "QP" for k in "1234" for x in (f"V{axis}", f"I{axis}"))
_MODEL_B = f"BUS PFFLAG VFLAG QFLAG PQFLAG {_VOLTAGE} {_REGULATORS} {_ORDERS}"
CONVERTERS = {
    "REGCA1": Block(
        _regc,
        "LVPLSW TG | RRPWR BRKPT ZEROX LVPL1 VOLIM LVPNT1 LVPNT0 IOLIM TFLTR KHV IQRMAX IQRMIN "
        "ACCEL",
    )
}
ELECTRICAL_CONTROLS = {
    "REECA1": Block(
        _reec,
        f"BUS PFFLAG VFLAG QFLAG PFLAG PQFLAG {_VOLTAGE} IQFRZ THLD THLD2 {_REGULATORS} VBIAS "
        f"{_ORDERS} | {_CURVES}",
    ),
    "REECB1": Block(_reec, _MODEL_B),
    "REECC1": Block(_reec, f"{_MODEL_B} | {_CURVES} T SOCINI SOCMAX SOCMIN"),
}
PLANT_CONTROLS = {
    "REPCA1": Block(
        _repc,
        "BUS FROM TO CIRCUIT VCFLAG REFFLAG FFLAG TFLTR KP KI TFT TFV VFRZ RC XC KC EMAX EMIN DBD1 "
        "DBD2 QMAX QMIN KPG KIG TP FDBD1 FDBD2 FEMAX FEMIN PMAX PMIN TG DDN DUP",
    )
}
