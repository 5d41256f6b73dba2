"""What is forced at a plant's bus: a governor, an exciter, a load, or none that the model has.

The search takes a machine's error as a share of its swing, in any direction. Near resonance the
swing is far larger than the forcing, so that hides which loop it is in. But a wrong constant moves
the response in one way only. So here the plant is drawn again and again with plausible constants,
and each loop's likelihood is the mean over the draws.
"""

from collections import defaultdict

import numpy as np

from ...grid.devices.machines import LOOPS, Machine
from ...grid.model import GridModel
from ...grid.plausible import drawn_admittance
from .bus_swing import swing_at
from .inference import TINY, Fit

_DRAWS = 64  # each costs as much as a unit of the grid does, and the kernel fills the gaps
_BANDWIDTH, _TAIL = 0.4, 4.0  # that kernel's width, in the draws' own scatter, and Student's tail
_UNEXPLAINED = 0.01  # of the plant's swing, by which no machine of this structure is exact
# The Q of a forcing that does not follow its P as drawn, for a loop and for a load.
_ACROSS_LOOP, _ACROSS_LOAD = 0.05, 0.2
# A device is as likely to be the source as it is large. For each MVA, these are the odds of an
# inverter, and of what the model lacks, against those of a machine's loop or a load.
_INVERTER_ODDS, _UNKNOWN_ODDS = 0.3, 0.05


def kind_odds(model: GridModel, fits: list[Fit], bus: int) -> dict[str, float]:
    """The log-odds of "governor", "exciter", "load" and "other", as far as the bus has them."""
    units = [running.unit for running in fits[0].response.plants[bus]]
    machines = sum(unit.size for unit in units if isinstance(unit.device, Machine))
    priors = dict.fromkeys(LOOPS, machines) | {
        "load": abs(model.load[bus]) + abs(model.converter[bus]),
        "other": _UNKNOWN_ODDS * machines
        + _INVERTER_ODDS * (sum(u.size for u in units) - machines),
    }
    odds: dict[str, float] = defaultdict(float)
    for fit in fits:
        for kind, likelihood in _likelihoods(fit, bus).items():
            odds[kind] += np.log(likelihood + TINY)
    return {kind: float(odds[kind] + np.log(prior)) for kind, prior in priors.items() if prior > 0}


def checkable_loops(fit: Fit, bus: int) -> tuple[str, ...]:
    """The loops that the records of a plant's largest machine can show to be forced.

    A typical machine can show neither. With no exciter on record, a sound one would look forced.
    """
    units = [r.unit for r in fit.response.plants.get(bus, []) if isinstance(r.unit.device, Machine)]
    largest = max(units, key=lambda unit: unit.size, default=None)
    if largest is None or not largest.known:
        return ()
    return LOOPS if getattr(largest.device, "exciter", None) else ("governor",)


def _likelihoods(fit: Fit, bus: int) -> dict[str, float]:
    """Of each kind of source in one snapshot, up to a constant. A forcing may have any size."""
    swing, units, rng = swing_at(fit, bus), fit.response.plants[bus], np.random.default_rng(0)
    given = fit.s, fit.model.nominal_hz, len(units) > 1, rng
    drawn = [np.array([drawn_admittance(unit, *given) for _ in range(_DRAWS)]) for unit in units]
    nominal = np.sum([unit.admittance[:, :2] for unit in units], axis=0)
    change = np.sum([unit[..., :2] for unit in drawn], axis=0) - nominal
    # What each draw leaves unexplained of the bus's P and Q, and the Jacobian of that.
    mixing = np.concatenate([np.broadcast_to(np.eye(2), change.shape), -change], axis=2)
    floor = _UNEXPLAINED * np.linalg.norm(nominal @ swing.mean[2:] + swing.mean[:2])
    left = mixing @ swing.mean
    covariance = mixing @ swing.covariance @ mixing.conj().mT + floor**2 * np.eye(2)
    jacobian = np.abs(np.linalg.det(np.eye(2) - change @ swing.impedance)) ** 2

    size = np.square(np.abs(left)).sum(axis=1) + covariance[:, 0, 0].real
    densities = {
        "other": [1 / (size * (size + covariance[:, 1, 1].real))],
        "load": [_along(np.tile([1, 0], (_DRAWS, 1)), _ACROSS_LOAD, left, covariance)],
    }
    for column, loop in enumerate(LOOPS, 2):
        directions = [unit[..., column] for unit in drawn if unit.shape[-1] > column]
        densities[loop] = [_along(each, _ACROSS_LOOP, left, covariance) for each in directions]
    return {kind: float(np.mean(jacobian * each)) for kind, each in densities.items() if each}


def _along(
    direction: np.ndarray, across: float, left: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """Each draw's density of what is ``left``, if that is a forcing in its direction of (P, Q)."""
    along = direction / np.linalg.norm(direction, axis=1, keepdims=True)
    along = along * np.exp(-1j * np.angle(along @ along[0].conj()))[:, None]  # alike in phase
    frame = np.stack([along.conj(), along[:, ::-1] * [1, -1]], axis=1)
    amount, misfit = (frame @ left[..., None])[..., 0].T
    spread = frame @ covariance @ frame.conj().mT
    scatter = np.median(np.abs(misfit - np.median(misfit.real) - 1j * np.median(misfit.imag)) ** 2)
    variance = spread[:, 1, 1].real + _BANDWIDTH**2 * scatter + np.abs(across * amount) ** 2
    # The forcing's mean square, given that there is truly no misfit.
    gain = spread[:, 0, 1] / variance
    square = (
        np.abs(amount - gain * misfit) ** 2 + spread[:, 0, 0].real - np.abs(gain) ** 2 * variance
    )
    return (1 + np.abs(misfit) ** 2 / variance / _TAIL) ** (-_TAIL - 1) / (variance * square)
