"""What an angle's wraps say about its unit."""

import numpy as np

_EDGE = 0.15  # of a turn: a wrap leaps by all of it but this much
_ROUNDING = 1.002


def wrap_unit(values: np.ndarray) -> str | None:
    """``deg`` or ``rad``, if the values stay within one turn of it and leap from end to end."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for unit, turn in (("rad", 2 * np.pi), ("deg", 360.0)):
        within = (
            max(-low, high) <= _ROUNDING * turn / 2
            or -1e-3 * turn <= low <= high <= _ROUNDING * turn
        )
        if within and high - low > (1 - _EDGE) * turn:
            steps = np.abs(np.diff(values[np.isfinite(values)]))
            leaps = np.count_nonzero(steps > (1 - _EDGE) * turn)
            # Noise that fills the range, or a square wave, leaps by less too, or never creeps.
            crept = np.sum(steps[steps < _EDGE * turn]) > 0.01 * turn
            partial = np.count_nonzero(steps > turn / 2) - leaps
            return unit if leaps > partial / 4 and crept else None
    return None
