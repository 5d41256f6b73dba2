"""The grid's linear response to an injection at any bus, at one frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .devices.machines import LOOPS
from .model import GridModel, Unit, real_rows

# Exponents of voltage in a load's P and Q: constant current and constant impedance, the usual
# assumption of stability studies.
_LOAD_P_EXPONENT, _LOAD_Q_EXPONENT = 1, 2
_MOST_LOAD_CHANGE = 0.5  # of its planned size; a larger mismatch is an error of the state estimate
# Limits on a unit's estimated output, per unit of its size: a little beyond any capability curve.
_P_LIMITS, _Q_LIMITS = (-1.2, 1.2), (-0.5, 0.9)
_GROUNDING = 1e-6j  # per unit; keeps an island without machines from making the matrix singular
_TINY_MISMATCH = 1e-9  # keeps a divisor from being zero


@dataclass(frozen=True)
class RunningUnit:
    """A unit at the day's output and voltage, with its admittance there."""

    unit: Unit
    power: complex
    v: float
    admittance: np.ndarray


@dataclass(frozen=True)
class Response:
    """States are every ``u`` and then every theta; injections are every P and then every Q.

    ``devices`` gives the injections that follow from the state, and ``flow_slopes`` the P and then
    the Q of each branch end. ``loops[bus]`` has the (P, Q) that a plant's governor and exciter add,
    and ``plants[bus]`` its units.
    """

    factors: SuperLU
    devices: sparse.csr_array
    flow_slopes: sparse.csr_array
    loops: dict[int, dict[str, list[np.ndarray]]]
    plants: dict[int, list[RunningUnit]]


def grid_response(model: GridModel, voltage: np.ndarray, s: complex) -> Response:
    """Linearise the grid about ``voltage``, and factorise it at the complex frequency ``s``."""
    count = len(model.buses)
    injected, slopes = model.injections(voltage)
    # The day's difference from the schedule goes to a bus's generators if it has any, else to load.
    scheduled = model.load + model.converter
    extra = injected + scheduled - model.generation
    cap = np.minimum(1, _MOST_LOAD_CHANGE * np.abs(scheduled) / (np.abs(extra) + _TINY_MISMATCH))
    drawn = scheduled - extra * cap * (model.rating == 0)
    blocks = np.zeros((count, 2, 2), complex)
    blocks[:, 0, 0] = -_LOAD_P_EXPONENT * drawn.real
    blocks[:, 1, 0] = -_LOAD_Q_EXPONENT * drawn.imag
    loops: dict[int, dict[str, list[np.ndarray]]] = {}
    plants: dict[int, list[RunningUnit]] = {}
    for unit in model.units:
        power = unit.power / unit.size + extra[unit.bus] / model.rating[unit.bus]
        power = complex(np.clip(power.real, *_P_LIMITS), np.clip(power.imag, *_Q_LIMITS))
        power, v = power * unit.size, float(abs(voltage[unit.bus]))
        part = unit.admittance(power, v, s, model.nominal_hz)
        plants.setdefault(unit.bus, []).append(RunningUnit(unit, power, v, part))
        blocks[unit.bus] += part[:, :2]
        for loop, direction in zip(LOOPS, part[:, 2:].T, strict=False):
            if size := np.linalg.norm(direction):
                loops.setdefault(unit.bus, {}).setdefault(loop, []).append(direction / size)
    devices = sparse.block_array(
        [[sparse.diags_array(blocks[:, row, column]) for column in (0, 1)] for row in (0, 1)],
        format="csr",
    )
    matrix = real_rows(slopes) - devices + _GROUNDING * sparse.eye_array(2 * count)
    factors = splu(sparse.csc_array(matrix))
    return Response(factors, devices, real_rows(model.flows(voltage)[1]), loops, plants)
