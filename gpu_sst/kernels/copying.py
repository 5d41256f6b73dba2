"""A copy in whole vectors. Within a further loop, LLVM would make it element by element."""

from numpy import ndarray

from .compiling import part
from .lanes import load, store


@part
def copy_scaled(values: ndarray, gain: float, out: ndarray, lanes: int) -> None:
    """Fill ``out`` with the first of the values, times a gain."""
    whole = len(out) - len(out) % lanes
    for i in range(0, whole, lanes):
        store(out, i, load(values, i) * gain)
    for i in range(whole, len(out)):
        out[i] = values[i] * gain
