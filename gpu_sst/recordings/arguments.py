"""Checks the arrays and lists from which a caller makes a recording."""

from collections import Counter
from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .terminal import Terminal, terminal_from_name


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Results are looked up by name, so a name that repeats gets a number."""
    seen: Counter[str] = Counter()
    unique = []
    for name in map(str, names):
        seen[name] += 1
        unique.append(f"{name} ({seen[name]})" if seen[name] > 1 else name)
    return tuple(unique)


def require_one_each(count: int, row: str, **lists: Sequence[Any] | None) -> None:
    for label, given in lists.items():
        if given is None:
            continue
        if not isinstance(given, Sized):
            raise InputError(f"{label} must be a list with an entry for each {row}, not {given!r}.")
        if len(given) != count:
            rows = "branches" if row == "branch" else f"{row}s"
            raise InputError(
                f"{label} has {len(given)} entries for {count} {rows}. "
                f"The arrays are ({row}, sample): transpose them if they are not."
            )


def real_rows(
    name: str, values: Any, shape: tuple[int, ...] | None = None, axes: str = "(branch, sample)"
) -> np.ndarray:
    if np.iscomplexobj(values):
        raise InputError(f"{name} is complex. Use Recording.from_phasors for phasors.")
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.atleast_2d(values)
        array = array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}.") from None
    if array.ndim != 2 or array.size == 0 or (shape and array.shape != shape):
        wanted = f"{shape} like p" if shape else axes
        raise InputError(f"{name} has shape {array.shape}, but must be {wanted}.")
    return array


def make_terminals(
    count: int,
    names: Sequence[str] | None,
    buses: Sequence[str] | None,
    far_buses: Sequence[str | None] | None,
) -> tuple[Terminal, ...]:
    require_one_each(count, "branch", names=names, buses=buses, far_buses=far_buses)
    if names is None:
        names = [f"branch {index}" for index in range(count)]
    terminals = [terminal_from_name(str(name)) for name in names]
    if buses is not None:
        terminals = [replace(t, bus=str(bus)) for t, bus in zip(terminals, buses, strict=True)]
    if far_buses is not None:
        terminals = [
            replace(t, far_bus=None if bus is None else str(bus), circuit=t.circuit or t.name)
            for t, bus in zip(terminals, far_buses, strict=True)
        ]
    return tuple(terminals)
