"""Which measured buses are at a generator's voltage, whatever unit the recording gives it in.

A plant's bus and a transit bus with one measured line both send power out. Only the voltage
level tells them apart, so where that is unknown, no plant is assumed.
"""

from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from ..recordings.signals import Signals
from ..recordings.voltage_levels import HIGHEST_KV, HIGHEST_PER_UNIT, near_level
from .steady_state import SteadyState

# Line to line. Generators are built for up to about 27 kV, and wind and solar collectors for 34.5.
_HIGHEST_PLANT_KV = 35.0
_HIGHEST_OPERATING = 1.05  # per unit; the usual upper limit of a bus's voltage
# Networks whose voltage to ground reads like a generator's between lines. The rare 38 kV is left
# out, because it reads like 22 kV, which is a common rating for generators.
_SUBTRANSMISSION_KV = (44, 45, 46, 50, 52, 55, 60)
# Usual levels in North America and under IEC 60038, which show how a recording states voltages.
_TRANSMISSION_KV = (66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 500, 765)


class VoltageClass(Enum):
    GENERATOR = auto()
    GENERATOR_IF_LINE_TO_LINE = auto()  # which it is taken to be, on the evidence at hand
    NETWORK = auto()
    PER_UNIT = auto()  # of an unknown base
    AMBIGUOUS = auto()  # a generator's between lines, or a network's to ground


def classify_voltages(
    signals: Signals, state: SteadyState, base_kv: Mapping[str, float]
) -> list[VoltageClass]:
    """The class of each terminal. ``base_kv`` is a grid model's, by bus, and settles doubts."""
    sizes = np.abs(state.voltage)
    sizes = np.where(sizes > HIGHEST_KV, sizes / 1000, sizes)  # from volts
    line_to_line = _is_line_to_line(sizes)
    classes = []
    for terminal, slot in zip(signals.terminals, signals.voltage_of, strict=True):
        found = _from_measurement(sizes[slot], line_to_line) if slot >= 0 else VoltageClass.NETWORK
        certain = found in (VoltageClass.GENERATOR, VoltageClass.NETWORK)
        if kv := terminal.nominal_kv or (not certain and base_kv.get(terminal.bus)):
            found = VoltageClass.GENERATOR if kv <= _HIGHEST_PLANT_KV else VoltageClass.NETWORK
        classes.append(found)
    return classes


def _from_measurement(size: float, line_to_line: bool) -> VoltageClass:
    if size <= HIGHEST_PER_UNIT:
        return VoltageClass.PER_UNIT
    if size * 3**0.5 <= _HIGHEST_PLANT_KV:
        return VoltageClass.GENERATOR
    if not size <= _HIGHEST_PLANT_KV * (_HIGHEST_OPERATING if line_to_line else 1):
        return VoltageClass.NETWORK
    if line_to_line or not near_level(size * 3**0.5, _SUBTRANSMISSION_KV):
        return VoltageClass.GENERATOR_IF_LINE_TO_LINE
    return VoltageClass.AMBIGUOUS


def _is_line_to_line(sizes_kv: np.ndarray) -> bool:
    """True if more of these voltages are at a usual level as they stand than times sqrt(3)."""
    high = sizes_kv[sizes_kv > _HIGHEST_PLANT_KV]
    as_line, as_phase = (near_level(high * k, _TRANSMISSION_KV).sum() for k in (1, 3**0.5))
    return bool(as_line > as_phase)
