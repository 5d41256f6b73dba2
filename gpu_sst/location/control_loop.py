"""Governor or exciter, from a plant's terminal measurements alone.

The quadrature axis has no field winding, so it gives the rotor's angle whatever the exciter does.
The work that crosses the air gap at that angle is the turbine's. If the turbine supplies what the
plant exports, the governor is at fault; if it supplies none, the field is. The machine is not
known, so a loop is named only when every plausible machine gives the same verdict.
"""

from dataclasses import astuple
from itertools import product

import numpy as np

from ..grid.devices.windings import Axis, Windings
from .energy import energy_rate

_LOADINGS = (0.5, 0.9)  # of the machine's rating: from half load to nearly full
# Typical constants that span the usual machines, from high synchronous reactance to low.
_QUADRATURE_AXES = (
    Axis(1.9, 0.5, 0.2, 0.6, 0.05, 0.15),  # steam
    Axis(1.3, 0.7, 0.25, 1.2, 0.06, 0.15),  # between the two
    Axis(0.65, 0.65, 0.25, 1.0, 0.08, 0.15),  # hydro
)
# The turbine's share of the exported energy. It is 1 or more for a forced governor, and about 0
# for a forced exciter. The gap between these limits allows for the unknown machine.
_GOVERNOR_ABOVE, _EXCITER_BELOW = 0.8, 0.4


def turbine_shares(power: complex, swings: np.ndarray, frequency_hz: float) -> np.ndarray:
    """The turbine's share of the exported energy, for each plausible machine.

    ``swings`` holds the complex amplitudes of P, Q (MW, Mvar), u and theta over time.
    """
    p, q, u, theta = swings
    exported = energy_rate(frequency_hz, *swings).mean()
    shares = []
    for loading, axis in product(_LOADINGS, _QUADRATURE_AXES):
        rating = abs(power) / loading
        vd, vq, i_d, i_q = astuple(Windings(q=axis).steady(power / rating, 1.0))
        xq = axis.response(2j * np.pi * frequency_hz)[1]
        # iq = (P vq - Q vd) / V^2 and vd = Xq iq, both linearised, solved for the load angle.
        known = (p * vq - q * vd) / rating - i_q * u
        rotor = theta + (xq * known - vd * u) / (vq + xq * i_d)
        shares.append(np.pi * frequency_hz * (p * rotor.conj()).imag.mean() / exported)
    return np.array(shares)


def loop_from_terminal(power: complex, swings: np.ndarray, frequency_hz: float) -> str | None:
    """The loop at fault, or None if the plausible machines disagree."""
    if power.real <= 0:
        return None
    shares = turbine_shares(power, swings, frequency_hz)
    if shares.min() > _GOVERNOR_ABOVE:
        return "governor"
    return "exciter" if shares.max() < _EXCITER_BELOW else None
