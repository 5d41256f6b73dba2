"""What a fit says of one bus, if nothing is assumed of the devices there."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .inference import Fit

_PRIOR = 1e-3  # of the precision at which a source could be all that is measured: nearly flat


@dataclass(frozen=True)
class BusSwing:
    """A Gaussian estimate of the P and Q that a bus injects beyond the model's, and of u and theta.

    ``impedance`` is the response of those last two to the first two.
    """

    mean: np.ndarray
    covariance: np.ndarray
    impedance: np.ndarray


def swing_at(fit: Fit, bus: int) -> BusSwing:
    pair = [bus, fit.count + bus]
    (devices, *others), sensors = fit.variances()
    variances = devices + np.sum(others, axis=0)
    variances[pair] -= devices[pair]
    picked = np.zeros((2 * fit.count, 2), complex)
    picked[pair, [0, 1]] = 1
    moved = (fit.errors.T @ fit.response.factors.solve(picked, "T")).T  # u and theta, by each error
    signature, shared = fit.columns[:, pair], (moved * variances) @ fit.columns.conj().T
    factor = linalg.cho_factor(fit.covariance(variances, np.sum(sensors, axis=0)))
    weights = linalg.cho_solve(factor, np.c_[signature, shared.conj().T]).conj().T
    precision = weights[:2] @ signature + _PRIOR / fit.source_variance(signature) * np.eye(2)
    spread = np.linalg.inv(precision)
    # The voltage follows from the injection, and from the errors that the rest of z shows.
    slopes = np.r_[np.eye(2), moved[:, pair] - weights[2:] @ signature]
    covariance = slopes @ spread @ slopes.conj().T
    covariance[2:, 2:] += (moved * variances) @ moved.conj().T - weights[2:] @ shared.conj().T
    mean = slopes @ spread @ weights[:2] @ fit.z + np.r_[0, 0, weights[2:] @ fit.z]
    return BusSwing(mean, covariance, moved[:, pair])
