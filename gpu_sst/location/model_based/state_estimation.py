"""Moves a planning model to the day's operating point, and finds the branches that are out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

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
# A branch is taken as out if that lowers the chi-square by this much: odds of 150 to one, since
# about one branch in a hundred is out on any day.
_OUTAGE_GAIN = 10.0
_MOST_OUTAGES = 4  # each costs another estimate, and the fit's heavy tails take the rest
_LEAST_SIGNATURE = 1.0  # chi-square; a branch whose loss would show less cannot be told from others
_SCREENED, _VERIFIED = 48, 3  # branches whose gain is predicted, and then checked by an estimate


@dataclass(frozen=True)
class OperatingPoint:
    """Every bus's voltage, in a model without the branches of ``outages``.

    ``misfit`` is the robust chi-square of the estimate.
    """

    model: GridModel
    voltage: np.ndarray
    outages: list[int]
    misfit: float


def operating_point(model: GridModel, match: Match, steady: SteadyState) -> OperatingPoint:
    """A robust state estimate, with the planned dispatch as a prior.

    Without the search for outages, a line that is out would be explained by a large false output
    at each of its ends, and the plants there would respond wrongly.
    """
    problem = _Problem(model, match, steady)
    best = problem.solve([])
    while len(best.outages) < _MOST_OUTAGES:
        tried = [problem.solve([*best.outages, branch]) for branch in problem.suspects(best)]
        better = min(tried, key=lambda point: point.misfit, default=best)
        if better.misfit > best.misfit - _OUTAGE_GAIN:
            break
        best = better
    return best


class _Problem:
    """The measurements and priors, and their standard deviations."""

    def __init__(self, model: GridModel, match: Match, steady: SteadyState) -> None:
        self.model, count, voltage = model, len(model.buses), model.voltage
        measured = steady.voltage[match.slots] / match.bases
        power = steady.power[match.terminals] / model.base_mva
        self.buses, self.ends = match.buses[np.isfinite(measured)], match.ends[np.isfinite(power)]
        measured, self.power = measured[np.isfinite(measured)], power[np.isfinite(power)]
        # Angle offsets from the model are unwrapped about their mean, and then followed as is.
        offsets = measured / voltage[self.buses]
        offsets /= np.exp(1j * np.angle(offsets.sum()))
        self.measured = np.log(voltage[self.buses]) + np.log(offsets)
        self.prior = np.r_[np.log(np.abs(voltage)), np.angle(voltage)]
        # The stored flow also shows devices that the model lacks, but only if it was solved.
        self.planned = model.injections(voltage)[0] if model.is_solved else model.scheduled
        slack = (
            _DISPATCH_ERROR * model.rating
            + _LOAD_ERROR * np.abs(model.load)
            + _CONVERTER_ERROR * np.abs(model.converter)
            + _LEAST_INJECTION_ERROR
        )
        self.spread = np.r_[
            np.full(2 * len(self.buses), _VOLTAGE_ERROR),
            np.tile(_FLOW_ERROR * np.abs(self.power) + _LEAST_FLOW_ERROR, 2), slack, slack,
            np.full(count, _MAGNITUDE_PRIOR), np.full(count, _ANGLE_PRIOR),
        ]  # fmt: skip

    def _linearised(
        self, model: GridModel, state: np.ndarray
    ) -> tuple[np.ndarray, sparse.csr_array]:
        """The residuals, and their derivatives by the state, in standard deviations."""
        count, voltage = len(model.buses), _phasors(state)
        (flows, flow_slopes), (injected, slopes) = model.flows(voltage), model.injections(voltage)
        seen, identity = (
            np.r_[self.buses, count + self.buses],
            sparse.eye_array(2 * count, format="csr"),
        )
        errors = [self.power - flows[self.ends], self.planned - injected]
        residual = np.r_[
            np.r_[self.measured.real, self.measured.imag] - state[seen],
            errors[0].real, errors[0].imag, errors[1].real, errors[1].imag, self.prior - state,
        ]  # fmt: skip
        rows = sparse.vstack(
            [identity[seen], real_rows(flow_slopes[self.ends]), real_rows(slopes), identity]
        )
        return residual / self.spread, sparse.diags_array(1 / self.spread) @ rows

    def solve(self, outages: list[int]) -> OperatingPoint:
        model, state = self.model.without(outages), self.prior
        for step in range(_STEPS):
            residual, rows = self._linearised(model, state)
            weights = 1 / (1 + (step >= _PLAIN_STEPS) * residual**2 / _OUTLIER_DEVIATIONS**2)
            weighted = rows.T @ sparse.diags_array(weights)
            state = state + _factors(weighted @ rows).solve(weighted @ residual)
            magnitudes = state[: len(model.buses)]
            magnitudes[:] = np.clip(magnitudes, -_LARGEST_LOG_VOLTAGE, _LARGEST_LOG_VOLTAGE)
        residual = self._linearised(model, state)[0] / _OUTLIER_DEVIATIONS
        misfit = _OUTLIER_DEVIATIONS**2 * np.log1p(residual**2).sum()
        return OperatingPoint(model, _phasors(state), outages, float(misfit))

    def suspects(self, point: OperatingPoint) -> list[int]:
        """The branches whose loss would most lower the chi-square, by a linear prediction."""
        model, ends = point.model, len(point.model.near)
        state = np.r_[np.log(np.abs(point.voltage)), np.angle(point.voltage / model.voltage)]
        state[len(model.buses) :] += self.prior[len(model.buses) :]
        residual, rows = self._linearised(model, state)
        factors = _factors(rows.T @ rows)
        residual -= rows @ factors.solve(rows.T @ residual)
        flows = sparse.csr_array(
            (model.flows(point.voltage)[0], (np.arange(ends), np.arange(ends) % (ends // 2)))
        )
        blanks = [sparse.csr_array((n, ends // 2)) for n in (2 * len(self.buses), len(state))]
        carried = sparse.diags_array(1 / self.spread) @ sparse.vstack(
            [blanks[0], real_rows(flows[self.ends]), real_rows(model.gather @ flows), blanks[1]]
        )
        # The rest of the grid takes over most of a branch's flow, and only what it cannot counts.
        pull = -(residual @ carried)
        screened = np.argsort(-pull)[:_SCREENED]
        own = carried.tocsc()[:, screened].toarray()
        own -= rows @ factors.solve(rows.T @ own)
        signature, pull = np.square(own).sum(axis=0), pull[screened]
        # Its loss acts as an error of its whole flow, and more as it has fewer parallel paths.
        size = np.clip(pull / (signature + _LEAST_SIGNATURE), 1, None)
        gains = 2 * size * pull - size**2 * (signature + _LEAST_SIGNATURE)
        best = [int(screened[k]) for k in np.argsort(-gains) if gains[k] > _OUTAGE_GAIN]
        distinct = {(model.near[b], model.far[b], model.mutual[b]): b for b in reversed(best)}
        return [b for b in best if b in distinct.values()][:_VERIFIED]


def _factors(normal: sparse.sparray) -> SuperLU:
    """Of normal equations, which are positive definite, and so need no pivots and fill in less."""
    return splu(sparse.csc_array(normal), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


def _phasors(state: np.ndarray) -> np.ndarray:
    u, theta = np.split(state, 2)
    return np.exp(u + 1j * theta)
