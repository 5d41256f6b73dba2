"""Checks that the power flow stored with a model balances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .model import SMALLEST_REACTANCE, GridModel

_LEAST_MISMATCH_MVA = 5.0  # solvers stop at 0.1 to 1 MVA, and a smaller error misleads no fit
_ROUNDING = 2e-5  # of a voltage across a branch, when each is saved with five decimals
_TIE_ADMITTANCE = 0.99 / SMALLEST_REACTANCE


def unbalanced_buses(model: GridModel, excused: np.ndarray) -> dict[str, float]:
    """The mismatch in MVA of each bus that does not balance, largest first.

    ``excused`` marks buses with a device whose power is not known. Buses that are tied with no
    impedance count as one, since their stored voltages do not show what flows between them.
    """
    count, ties = len(model.buses), np.abs(model.mutual) >= _TIE_ADMITTANCE
    tied = sparse.coo_array(
        (np.ones(ties.sum()), (model.near[ties], model.far[ties])), (count,) * 2
    )
    group = connected_components(tied, directed=False)[1]
    left = model.injections(model.voltage)[0] - model.scheduled
    mismatch = np.hypot(*(np.bincount(group, part) for part in (left.real, left.imag)))
    rounding = _ROUNDING * np.bincount(group, model.gather @ (np.abs(model.mutual) * ~ties))
    off = mismatch > rounding + _LEAST_MISMATCH_MVA / model.base_mva
    off &= np.bincount(group, excused) == 0
    first = np.unique(group, return_index=True)[1]
    worst = [g for g in np.argsort(-mismatch) if off[g]]
    return {model.buses[first[g]]: float(mismatch[g] * model.base_mva) for g in worst}
