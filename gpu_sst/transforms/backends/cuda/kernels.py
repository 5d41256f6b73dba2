"""The kernels' source and names, and launching them with checked arguments."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

FILES = ("complex.cuh", "framing.cu", "squeezing.cu", "sums.cu", "inverse.cu")
OPTIONS = ("--std=c++17",)
C_TYPES = {np.dtype(np.float32): "float", np.dtype(np.float64): "double"}
# Bins in shared memory. The larger takes all 48 KiB in float64; 0 is the path without it.
CAPACITIES = (1056, 3072, 0)


def source() -> str:
    """All files as one unit, so that CuPy's cache sees a change in any of them."""
    text = "\n".join((files(__package__) / name).read_text() for name in FILES)
    return re.sub(r'#include "complex.cuh"', "", text)


def names(dtype: np.dtype) -> list[str]:
    real = C_TYPES[dtype]
    plain = [f"{name}<{real}>" for name in ("frame", "sum_power", "band_sums", "synthesise")]
    return plain + [f"squeeze<{real}, {capacity}>" for capacity in CAPACITIES]


@cache
def _module(cupy: Any, dtype: np.dtype) -> Any:
    return cupy.RawModule(code=source(), options=OPTIONS, name_expressions=names(dtype))


def launch(
    cupy: Any,
    name: str,
    dtype: np.dtype,
    blocks: int,
    threads: int,
    *arguments: Any,
    size: int = -1,
) -> None:
    """CuPy passes arguments unchecked: a Python int as 64 bits, and a view as if it had no gaps.

    ``size`` is the kernel's second template argument, if it has one.
    """
    typed: list[Any] = []
    for argument in arguments:
        if isinstance(argument, int | np.integer):
            typed.append(np.int32(int(argument)))
        elif isinstance(argument, float):
            typed.append(dtype.type(argument))
        elif argument.flags.c_contiguous:
            typed.append(argument)
        else:
            raise AssertionError(f"kernel {name} was given an array that is not contiguous")
    expression = f"{name}<{C_TYPES[dtype]}{f', {size}' if size >= 0 else ''}>"
    _module(cupy, dtype).get_function(expression)((blocks,), (threads,), tuple(typed))
