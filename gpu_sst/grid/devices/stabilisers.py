"""Power system stabilisers. Each gives its signal to the exciter, from a ``Shaft``."""

import numpy as np

from .blocks import Block, Constants, UnusableError
from .signals import Shaft, lag, lead_lag, washout


def _input(code: float, at: Shaft) -> np.ndarray:
    """The signal of one of PSS/E's input codes. A remote bus is taken as the machine's own."""
    voltage = at.v * at.u
    signals = (0 * at.u, at.speed, at.frequency, at.p, at.turbine - at.p, voltage, at.s * voltage)
    if code not in range(len(signals)):
        raise UnusableError("its input is not known")
    return signals[int(code)]


def _ieeest(c: Constants, at: Shaft) -> np.ndarray:
    s = at.s
    notch = (1 + c.A5 * s + c.A6 * s * s) / (1 + c.A1 * s + c.A2 * s * s)
    notch /= 1 + c.A3 * s + c.A4 * s * s
    leads = lead_lag(s, c.T1, c.T2) * lead_lag(s, c.T3, c.T4)
    return c.KS * notch * leads * washout(s, c.T5, c.T6) * _input(c.ICS, at)


def _st2cut(c: Constants, at: Shaft) -> np.ndarray:
    s = at.s
    both = c.K1 * lag(s, c.T1) * _input(c.ICS1, at) + c.K2 * lag(s, c.T2) * _input(c.ICS2, at)
    leads = lead_lag(s, c.T5, c.T6) * lead_lag(s, c.T7, c.T8) * lead_lag(s, c.T9, c.T10)
    return washout(s, c.T3, c.T4) * leads * both


def _pss2(c: Constants, at: Shaft) -> np.ndarray:
    """The integral of accelerating power, from speed and power through a ramp-tracking filter."""
    s = at.s
    first = washout(s, c.TW1, c.TW1) * washout(s, c.TW2, c.TW2) * lag(s, c.T6) * _input(c.ICS1, at)
    second = washout(s, c.TW3, c.TW3) * washout(s, c.TW4, c.TW4) * _input(c.ICS2, at)
    second = second * c.KS2 * lag(s, c.T7)
    tracking = (lead_lag(s, c.T8) * lag(s, c.T9) ** c.M) ** c.N
    leads = lead_lag(s, c.T1, c.T2) * lead_lag(s, c.T3, c.T4)
    if hasattr(c, "T10"):
        leads *= lead_lag(s, c.T10, c.T11)
    return c.KS1 * leads * (tracking * (first + c.KS3 * second) - second)


def _stab1(c: Constants, at: Shaft) -> np.ndarray:
    """Its record gives the gain and the leads over their lags."""
    s = at.s
    leads = lead_lag(s, c.T1T3 * c.T3, c.T3) * lead_lag(s, c.T2T4 * c.T4, c.T4)
    return c.KT * c.T * s * lag(s, c.T) * leads * at.speed


def _stab2a(c: Constants, at: Shaft) -> np.ndarray:
    s = at.s
    washed = -((c.K2 * s * c.T2 * lag(s, c.T2)) ** 3) * at.p
    return (c.K3 * lag(s, c.T3) + c.K4) * (c.K5 * lag(s, c.T5)) ** 2 * washed


_PSS2 = "ICS1 BUS1 ICS2 BUS2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4"
STABILISERS = {
    "IEEEST": Block(
        _ieeest, "ICS BUS A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS | LSMAX LSMIN VCU VCL"
    ),
    "ST2CUT": Block(
        _st2cut, "ICS1 BUS1 ICS2 BUS2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 | LSMAX LSMIN VCU VCL"
    ),
    "PSS2A": Block(_pss2, f"{_PSS2} | VSTMAX VSTMIN"),
    "PSS2B": Block(_pss2, f"{_PSS2} T10 T11 | VS1MAX VS1MIN VS2MAX VS2MIN VSTMAX VSTMIN"),
    "STAB1": Block(_stab1, "KT T T1T3 T3 T2T4 T4 | HLIM"),
    "STAB2A": Block(_stab2a, "K2 T2 K3 T3 K4 K5 T5 | HLIM"),
}
