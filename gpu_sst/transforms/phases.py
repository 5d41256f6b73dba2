"""Unit phasors, from phases of any size."""

import numpy as np

from .. import kernels


def phasor(phase: np.ndarray) -> np.ndarray:
    """``exp(i phase)`` in single precision, which is reached only after whole turns are gone."""
    out = np.empty(phase.shape, np.complex64)
    kernels.phases.fill_phasors(
        phase.astype(float, copy=False).ravel(), out.ravel().view(np.float32)
    )
    return out
