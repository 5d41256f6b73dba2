"""Moves a planning model to the day's operating point."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...grid.model import GridModel, real_rows
from ..steady_state import SteadyState
from .matching import Match

# Standard deviations, in per unit and radians, by which the residuals are weighted.
_VOLTAGE_ERROR = 0.003  # a PMU with its transformers, within the standard's 1% of vector error
_FLOW_ERROR, _LEAST_FLOW_ERROR = 0.02, 0.05  # relative, and absolute for lightly loaded lines
# How far the day's injection is from the plan's, relative to each device's size. Plants and links
# are dispatched anew each day, while loads are more alike.
_DISPATCH_ERROR, _LOAD_ERROR, _CONVERTER_ERROR = 0.2, 0.1, 0.3
_LEAST_INJECTION_ERROR = 0.02  # at a bus with no device
_MAGNITUDE_PRIOR = 0.05  # buses are held within about 5% of their planned voltage
_ANGLE_PRIOR = 10.0  # no real constraint; it only keeps unmeasured islands solvable
# Gauss-Newton steps. The first few are plain, since all residuals start large. The rest give
# residuals a Cauchy weight, which halves at this many standard deviations.
_STEPS, _PLAIN_STEPS, _OUTLIER_DEVIATIONS = 7, 3, 2
_LARGEST_LOG_VOLTAGE = 0.3  # keeps a bad step from collapsing a voltage


def operating_point(model: GridModel, match: Match, steady: SteadyState) -> np.ndarray:
    """Every bus's voltage, by a robust state estimate with the planned dispatch as a prior."""
    count, voltage = len(model.buses), model.voltage.copy()
    measured = steady.voltage[match.slots] / match.bases
    power = steady.power[match.terminals] / model.base_mva
    buses, ends = match.buses[np.isfinite(measured)], match.ends[np.isfinite(power)]
    measured, power = measured[np.isfinite(measured)], power[np.isfinite(power)]
    # Angle offsets from the model are unwrapped about their mean, and then followed as they are.
    offsets = measured / voltage[buses]
    measured = np.log(voltage[buses]) + np.log(offsets / np.exp(1j * np.angle(offsets.sum())))
    scheduled = model.injections(voltage)[0]
    slack = (
        _DISPATCH_ERROR * model.rating
        + _LOAD_ERROR * np.abs(model.load)
        + _CONVERTER_ERROR * np.abs(model.converter)
        + _LEAST_INJECTION_ERROR
    )
    spread = np.r_[
        np.full(2 * len(buses), _VOLTAGE_ERROR),
        np.tile(_FLOW_ERROR * np.abs(power) + _LEAST_FLOW_ERROR, 2), slack, slack,
        np.full(count, _MAGNITUDE_PRIOR), np.full(count, _ANGLE_PRIOR),
    ]  # fmt: skip
    identity = sparse.eye_array(2 * count, format="csr")
    state = prior = np.r_[np.log(np.abs(voltage)), np.angle(voltage)]
    for step in range(_STEPS):
        (flows, flow_slopes), (injected, slopes) = model.flows(voltage), model.injections(voltage)
        errors = [power - flows[ends], scheduled - injected]
        residual = np.r_[
            measured.real - state[buses], measured.imag - state[count + buses],
            errors[0].real, errors[0].imag, errors[1].real, errors[1].imag, prior - state,
        ]  # fmt: skip
        rows = sparse.vstack([
            identity[np.r_[buses, count + buses]], real_rows(flow_slopes[ends]),
            real_rows(slopes), identity,
        ])  # fmt: skip
        weights = 1 / (spread**2 + (step >= _PLAIN_STEPS) * residual**2 / _OUTLIER_DEVIATIONS**2)
        weighted = rows.T @ sparse.diags_array(weights)
        state = state + spsolve(sparse.csc_array(weighted @ rows), weighted @ residual)
        state[:count] = np.clip(state[:count], -_LARGEST_LOG_VOLTAGE, _LARGEST_LOG_VOLTAGE)
        voltage = np.exp(state[:count] + 1j * state[count:])
    return voltage
