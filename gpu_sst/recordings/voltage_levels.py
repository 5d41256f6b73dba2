"""What the size of a voltage says about its unit."""

from collections.abc import Sequence

import numpy as np

HIGHEST_KV = 1500.0  # no grid runs above 1,200 kV, so a larger figure is in volts
HIGHEST_PER_UNIT = 2.0  # no PMU stands on a bus of under 2 kV that carries bulk power
# Buses run a little above their nominal level: between 0.95 and 1.09 of it.
_USUAL_PER_UNIT, _SPREAD = 1.02, 0.07


def near_level(kv: float | np.ndarray, levels_kv: Sequence[float]) -> np.ndarray:
    """Whether each voltage is one at which a bus of one of these nominal levels could run."""
    per_unit = np.asarray(kv)[..., None] / np.array(levels_kv)
    return np.abs(per_unit - _USUAL_PER_UNIT).min(axis=-1) < _SPREAD
