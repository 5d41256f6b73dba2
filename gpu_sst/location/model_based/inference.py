"""The likelihood of one snapshot under the model, for a source at any bus.

The measurements are ``z = T (source + errors) + noise``, where ``T`` is the model's response. The
errors are all that the model gets wrong, as random injections: each device's response, each
branch's flow, and the loads' own noise. Their sizes are learnt from ``z``, with heavy tails, so
that a line that is out or a plant that is off takes its own blame. All dense algebra is the size of
the measurements, and on a large grid it leaves out the errors that show too faintly to matter.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from ...grid.model import GridModel
from ...grid.response import grid_response
from .matching import Match
from .snapshots import Snapshot

_MOST_MEASUREMENTS = 300  # the clearest; the dense algebra grows with the cube of their number
# On a large grid most errors are too far from any PMU, or too small, to matter. So many are kept at
# least, and more until the rest explain less than this many measurements' worth together.
_FEWEST_ERRORS, _NEGLECTED = 1500, 0.5
# The errors' degrees of freedom, as complex Student variables. So few let an outage be one large
# error at little cost.
_TAIL = 2.0
# The errors' first standard deviations, relative to the swing of what they belong to.
_DEVICE_ERROR = 0.15  # a machine with a dynamic record, whose constants are off by about a tenth
_STAND_IN_ERROR = 0.4  # a typical machine in the place of a missing record
_BRANCH_ERROR = 0.03  # a line's impedance is known to a few percent
_GAIN_ERROR = 0.005  # a PMU and its transformers: half the standard's 1% of vector error
# A device's unmodelled response to voltage, per unit of its size. Loads' voltage exponents and
# regulators' settings are uncertain, and a unit without a dynamic model may do anything.
_LOAD_SLOPE_ERROR, _UNIT_SLOPE_ERROR, _UNKNOWN_UNIT_SLOPE_ERROR = 0.3, 0.2, 1.0
# The shares of a swing's variance in P that spill into the error of Q, and the other way round.
_DEVICE_SPILL, _BRANCH_SPILL = 0.1, 0.3
_ABSORBED_SHARE = 0.03  # of the variance that passes a branch, which its losses may get wrong
# The noise beside the oscillation is first put down to loads and sensors in these shares. It is
# mostly the grid's real answer to its loads, which is alike at all PMUs and so can be rejected.
_LOAD_NOISE_SHARE, _SENSOR_NOISE_SHARE = 0.3, 0.01
# Each kind of variance is learnt within these factors of its start, so that none can vanish or
# explain everything.
_SCALE_LIMITS = (0.03, 30.0)
_FIRST_GUESS_MISFIT = 0.01  # the first state need only fit each measurement to 10%
# The (P, Q) that a source can inject. An active one brings some Q along, as a load does.
_FIXED_DIRECTIONS = {"free": np.eye(2, dtype=complex), "active": np.diag([1, 0.2 + 0j])}
_ACROSS_LOOP = 0.01  # variance across a loop's own (P, Q), for 10% of error in the machine
# Of the largest swing of its kind. A line that carries nothing has only rounding for noise, and
# would otherwise count as the most exact measurement of all.
_RESOLUTION = 1e-3
_RIDGE = 1e-11  # of the diagonal, which keeps a covariance positive definite under rounding
TINY = 1e-300  # keeps a divisor from being zero


@dataclass(frozen=True)
class Hypothesis:
    """A source at a bus. ``kind`` is governor, exciter, active (P alone) or free (any P and Q)."""

    bus: int
    kind: str


class Fit:
    """One snapshot's measurements, and the sizes of the model's errors as learnt so far.

    ``unmodelled_flows`` is the variance of P and Q at each bus from lines that the model lacks.
    ``columns`` is ``T``: the response of each measurement to each bus's and branch's error.
    """

    def __init__(
        self,
        model: GridModel,
        match: Match,
        voltage: np.ndarray,
        snapshot: Snapshot,
        unmodelled_flows: np.ndarray,
    ) -> None:
        self.model, self.count, self.unmodelled_flows = model, len(model.buses), unmodelled_flows
        self.s = snapshot.s
        self.response = response = grid_response(model, voltage, snapshot.s)
        count, ends = self.count, len(model.near)
        slots = np.r_[match.slots, match.slots + len(snapshot.voltages) // 2]
        rows = np.r_[match.terminals, match.terminals + len(snapshot.powers) // 2]
        flow_rows = np.r_[match.ends, match.ends + ends]
        z = np.r_[snapshot.voltages[slots], snapshot.powers[rows] / model.base_mva]
        noise = np.r_[snapshot.voltage_noise[slots], snapshot.power_noise[rows] / model.base_mva**2]
        sensors = sparse.vstack([
            sparse.eye_array(2 * count, format="csr")[np.r_[match.buses, match.buses + count]],
            response.flow_slopes[flow_rows],
        ], format="csr")  # fmt: skip
        # A branch's error leaves one end and enters the other, and shows in its own measurement.
        lines = np.arange(ends // 2)
        spread = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(lines)), (np.arange(ends), np.tile(lines, 2)))
        )
        spread = sparse.block_diag([spread, spread], format="csr")
        self.errors = sparse.hstack([
            sparse.eye_array(2 * count), -sparse.block_diag([model.gather] * 2) @ spread,
        ], format="csr")  # fmt: skip
        direct = sparse.vstack(
            [sparse.csr_array((len(slots), ends)), spread[flow_rows]], format="csr"
        )

        usable = np.flatnonzero(np.isfinite(noise) & (noise > 0))
        for kind in (slice(len(slots)), slice(len(slots), None)):
            noise[kind] += (_RESOLUTION * np.abs(z[kind]).max(initial=0)) ** 2
        keep = usable[np.argsort(-(np.abs(z[usable]) ** 2) / noise[usable])[:_MOST_MEASUREMENTS]]
        unit = np.sqrt(np.abs(z[keep]) ** 2 + noise[keep])
        self.z, self.noise = z[keep] / unit, noise[keep] / unit**2
        transfer = response.factors.solve(sensors[keep].toarray().T.astype(complex), "T")
        self.columns = np.asfortranarray((self.errors.T @ transfer).T)  # as BLAS takes it
        self.columns[:, 2 * count :] += direct[keep].toarray()
        self.columns /= unit[:, None]
        self.rough_rows = self.columns.T.astype(np.complex64)

        self.scales = np.ones(5)  # devices, branches, loads, gain, noise
        self.outliers = np.ones(self.columns.shape[1])
        self.bad_sensors = np.ones(len(keep))
        self.size = np.abs(model.load) + np.abs(model.converter)
        ambient = np.r_[np.tile(self.size**2, 2), np.zeros(ends)]
        squares = np.square(self.columns.real) + np.square(self.columns.imag)
        seen = np.maximum(squares @ ambient, TINY)
        self.ambient = ambient * _LOAD_NOISE_SHARE * np.median(self.noise / seen)
        self.relative, self.slope = _device_errors(model, self.size)
        self.known_directions: dict[Hypothesis, np.ndarray] = {}
        self.sources: list[Hypothesis] = []
        self.plain_products = _products_by_bus(self.columns[:, : 2 * count])
        # How clearly each error shows in the measurements, for each unit of its variance.
        self.clarity: np.ndarray | None = None
        # The first guess at the state lets every device take a share, in proportion to its size.
        loose = np.r_[np.tile((model.rating + self.size) ** 2, 2), np.zeros(ends)]
        loose /= np.median(squares @ loose)
        first = self.covariance(loose, _FIRST_GUESS_MISFIT * np.abs(self.z) ** 2 + self.noise)
        pull = linalg.cho_solve(linalg.cho_factor(first), self.z).conj()
        self._set_state(loose * (pull @ self.columns).conj())

    def screen(self) -> None:
        """Find how clearly each error shows, with the errors' sizes as they are and no source."""
        if len(self.outliers) > _FEWEST_ERRORS:
            self.clarity = _whitened_energy(self._whitener([]), self.rough_rows)

    def _kept(self, variances: np.ndarray) -> np.ndarray:
        """The errors that matter at these variances."""
        if self.clarity is None:
            return np.flatnonzero(variances)
        order = np.argsort(explained := variances * self.clarity)
        neglected = np.searchsorted(np.cumsum(explained[order]), _NEGLECTED)
        return np.sort(order[min(neglected, len(order) - _FEWEST_ERRORS) :])

    def covariance(self, variances: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """That of z, from the variances of the errors and of the sensors."""
        # In real parts, since NumPy's symmetric product leaves other threads free to run.
        parts = self.columns.T[kept := self._kept(variances)].view(float)
        parts *= np.sqrt(variances[kept])[:, None]
        products = (parts.T @ parts).view(complex)
        covariance = (products[::2] - 1j * products[1::2]).conj()
        return covariance + np.diag(diagonal + _RIDGE * covariance.diagonal().real)

    def _set_state(self, errors: np.ndarray) -> None:
        """Solve for the state, and size each device's and branch's error by its swing in it."""
        count, model, ends = self.count, self.model, len(self.model.near)
        # What follows from the errors' sizes is worked out when it is first needed.
        self.of_errors: np.ndarray | None = None
        self.white_products: dict[tuple[Hypothesis, ...], tuple[np.ndarray, np.ndarray]] = {}
        self.state = self.response.factors.solve(self.errors @ errors)
        swing = np.abs(self.response.devices @ self.state).reshape(2, count)
        u = np.abs(self.state[:count])
        devices = (
            self.relative**2 * (swing**2 + _DEVICE_SPILL * swing[::-1] ** 2)
            + (self.slope * u) ** 2
            + self.unmodelled_flows
        )
        flows = (self.response.flow_slopes @ self.state).reshape(2, 2, ends // 2)
        through = np.abs(flows[:, 0]) ** 2 + _BRANCH_SPILL * np.abs(flows[::-1, 0]) ** 2
        # A branch also absorbs a part of what passes, and an error in that shows at both ends.
        absorbed = np.abs(flows.sum(axis=1)) ** 2 + _ABSORBED_SHARE * through
        at_buses = (model.gather @ np.tile(absorbed, 2).T).T
        self.device_variance = np.r_[devices.ravel(), np.zeros(ends)]
        self.branch_variance = _BRANCH_ERROR**2 * np.r_[at_buses.ravel(), through.ravel()]

    def directions(self, hypothesis: Hypothesis) -> np.ndarray:
        """Columns of (P, Q) that the source can inject, with a little freedom across them."""
        if hypothesis.kind in _FIXED_DIRECTIONS:
            return _FIXED_DIRECTIONS[hypothesis.kind]
        if hypothesis not in self.known_directions:
            own = np.array(self.response.loops[hypothesis.bus][hypothesis.kind])
            spread = own.T @ own.conj() / len(own) + _ACROSS_LOOP * np.eye(2)
            self.known_directions[hypothesis] = np.linalg.cholesky(spread)
        return self.known_directions[hypothesis]

    def _signature(self, hypothesis: Hypothesis) -> np.ndarray:
        """The measurements' response to each direction of a source."""
        return self.columns[:, [hypothesis.bus, self.count + hypothesis.bus]] @ self.directions(
            hypothesis
        )

    def variances(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The variances of each kind of error: of those in the grid, and in the sensors."""
        columns = [
            self.outliers * v for v in (self.device_variance, self.branch_variance, self.ambient)
        ]
        sensors = [
            self.bad_sensors * v
            for v in ((_GAIN_ERROR * np.abs(self.z)) ** 2, _SENSOR_NOISE_SHARE * self.noise)
        ]
        parts = [scale * part for scale, part in zip(self.scales, columns + sensors, strict=True)]
        return parts[:3], parts[3:]

    def _whitener(self, sources: list[Hypothesis]) -> np.ndarray:
        """``W`` with ``W^H W`` the inverse covariance, when these sources may take any size."""
        if self.of_errors is None:
            self.of_errors = self.covariance(*(np.sum(x, axis=0) for x in self.variances()))
        free = (x @ x.conj().T * self.source_variance(x) for x in map(self._signature, sources))
        factor = linalg.cholesky(sum(free, self.of_errors), lower=True, check_finite=False)
        return lapack.ztrtri(factor, lower=True)[0]

    def source_variance(self, signature: np.ndarray) -> float:
        """The variance at which a source could be all of what is measured."""
        return float(np.sum(np.abs(self.z) ** 2) / (np.sum(np.abs(signature) ** 2) + TINY))

    def learn(self, sources: list[Hypothesis], rounds: int, robust: bool) -> None:
        """Expectation-maximisation of the errors' sizes, with these sources in place."""
        self.sources = sources
        for _ in range(rounds):
            columns, sensors = self.variances()
            whitener = self._whitener(sources)
            totals = np.sum(columns, axis=0), np.sum(sensors, axis=0)
            pull = (whitener @ self.z).conj() @ whitener
            gradient = [(pull @ self.columns).conj(), pull.conj()]
            curvature = [
                self._curvature(whitener, totals[0]),
                np.vecdot(whitener.T, whitener.T).real,
            ]
            for group, part in enumerate(columns + sensors):
                side = int(group >= len(columns))
                ratio = (part @ np.abs(gradient[side]) ** 2 + 1) / (part @ curvature[side] + 1)
                self.scales[group] = np.clip(self.scales[group] * ratio, *_SCALE_LIMITS)
            if robust:
                for weights, total, slope, bend in zip(
                    (self.outliers, self.bad_sensors), totals, gradient, curvature, strict=True
                ):
                    seen = total * bend  # the share of this error that the data determine
                    weights[:] = np.maximum(
                        1, (_TAIL + weights * total * np.abs(slope) ** 2) / (_TAIL + seen)
                    )
            errors = totals[0] * gradient[0]
            for source in sources:
                signature = self._signature(source)
                amount = self.source_variance(signature) * signature.conj().T @ gradient[1]
                errors[[source.bus, self.count + source.bus]] += self.directions(source) @ amount
            self._set_state(errors)
            self.injected = errors[: 2 * self.count].reshape(2, -1)

    def _curvature(self, whitener: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The clarity of each error under a whitener. A neglected one keeps the screening's."""
        curvature = np.zeros(len(variances)) if self.clarity is None else self.clarity.copy()
        kept = self._kept(variances)
        curvature[kept] = _whitened_energy(whitener, self.rough_rows[kept])
        return curvature

    def fork(self) -> "Fit":
        """A copy that can learn on its own."""
        twin = copy.copy(self)
        twin.scales, twin.outliers = self.scales.copy(), self.outliers.copy()
        twin.bad_sensors = self.bad_sensors.copy()
        return twin

    def score(self) -> float:
        """The log-likelihood of the measurements, plus the log-prior of the errors' sizes."""
        whitener = self._whitener(self.sources)
        weights = np.r_[self.outliers, self.bad_sensors]
        return float(
            2 * np.log(whitener.diagonal().real).sum()
            - np.sum(np.abs(whitener @ self.z) ** 2)
            - _TAIL * np.sum(np.log(weights) + 1 / weights - 1)
        )

    def gains(self, others: list[Hypothesis], candidates: list[Hypothesis]) -> np.ndarray:
        """Two rows: the log-likelihood that each candidate adds to ``others``; its share of z."""
        if tuple(others) not in self.white_products:
            whitener = self._whitener(others)
            white = blas.ztrmm(1.0, whitener, self.columns[:, : 2 * self.count], lower=True)
            pulls = ((whitener @ self.z).conj() @ white).conj().reshape(2, -1).T[..., None]
            self.white_products[tuple(others)] = _products_by_bus(white), pulls
        buses = np.array([candidate.bus for candidate in candidates])
        directions = np.array([self.directions(candidate) for candidate in candidates])
        (products, pulls), adjoint = self.white_products[tuple(others)], directions.conj().mT
        plain, white = (adjoint @ x[buses] @ directions for x in (self.plain_products, products))
        measured = np.sum(np.abs(self.z) ** 2)
        variance = measured / (np.trace(plain, axis1=1, axis2=2).real[:, None, None] + TINY)
        information, gradient = np.eye(2) + variance * white, adjoint @ pulls[buses]
        amount = variance * np.linalg.solve(information, gradient)
        gain = (gradient.conj().mT @ amount).real.ravel() - np.linalg.slogdet(information)[1]
        made = np.abs(amount.conj().mT @ plain @ amount).ravel()
        return np.array([gain, np.sqrt(made / measured)])

    def shares(self) -> np.ndarray:
        """How much of the measured oscillation each bus's injection makes, by amplitude."""
        injected = self.injected.T[..., None]
        made = np.abs(injected.conj().mT @ self.plain_products @ injected).ravel()
        return np.sqrt(made) / np.linalg.norm(self.z)

    def work(self) -> np.ndarray:
        """The energy that each bus's injection puts in, in arbitrary units."""
        return (self.injected * self.state.reshape(2, -1)[::-1].conj()).imag.sum(axis=0)


def _device_errors(model: GridModel, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each bus: the error of its devices' swing, and their unmodelled response to voltage."""
    relative, slope = np.full(len(load), _DEVICE_ERROR), _LOAD_SLOPE_ERROR * load
    for unit in model.units:
        if unit.device and not unit.known:
            relative[unit.bus] = _STAND_IN_ERROR
        slope[unit.bus] += unit.size * (
            _UNIT_SLOPE_ERROR if unit.known else _UNKNOWN_UNIT_SLOPE_ERROR
        )
    return relative, slope


def _products_by_bus(columns: np.ndarray) -> np.ndarray:
    """The 2 by 2 inner products of each bus's columns, from all of P and then all of Q."""
    p, q = np.split(columns.T, 2)
    across = np.vecdot(p, q)
    return np.c_[np.vecdot(p, p), across, across.conj(), np.vecdot(q, q)].reshape(-1, 2, 2)


def _whitened_energy(whitener: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """In single precision, and in two halves, of which the first lacks the triangle's zeros."""
    half, upper = len(whitener) // 2, whitener.T.astype(np.complex64)
    halves = rows[:, :half] @ upper[:half, :half], rows @ upper[:, half:]
    return np.sum([np.vecdot(white, white).real for white in halves], axis=0, dtype=float)
