"""Unit phasors of large phases, in one pass."""

import math

import numpy as np
from numpy import ndarray

from .compiling import kernel

# Taylor's series, highest power first. Up to a quarter turn, the next terms are under 1e-8.
_SINE = tuple(np.float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(6, -1, -1))
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))


@kernel
def fill_phasors(phases: ndarray, out: ndarray) -> None:
    """``exp(i phase)`` as pairs of float32. Whole turns are taken out in float64."""
    for i in range(len(phases)):
        turns = phases[i] * (0.5 / np.pi)
        half = np.float32((turns - np.rint(turns)) * np.pi)
        sine = cosine = np.float32(0)
        for n in range(len(_SINE)):
            sine, cosine = sine * (half * half) + _SINE[n], cosine * (half * half) + _COSINE[n]
        sine *= half
        out[2 * i], out[2 * i + 1] = cosine * cosine - sine * sine, (sine + sine) * cosine
