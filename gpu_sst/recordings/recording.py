"""A recording: evenly sampled power and voltage at branch terminals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, require_positive
from .terminal import Terminal, terminal_from_name

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class BusVoltages:
    """Voltages, ``(bus, sample)``, of buses where no branch is measured. A grid model uses them."""

    buses: tuple[str, ...]
    v: np.ndarray
    theta: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """PMU measurements of one event. Get one from ``gpu_sst.read`` or a ``from_`` method.

    Attributes
    ----------
    p, q, v, theta : ndarray, (branch, sample)
        MW and Mvar out of the measured bus, its voltage in kV or per unit, and its angle in
        radians. NaN marks what is missing.
    fs : float
        Samples per second.
    names : tuple of str
    start : datetime or None
        The time of the first sample, where the file gives a date: UTC if it states an offset.
    warnings : tuple of str
        What was repaired, assumed or dropped in reading.
    """

    p: np.ndarray
    q: np.ndarray
    v: np.ndarray
    theta: np.ndarray
    fs: float
    _terminals: tuple[Terminal, ...]
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    _label: str = "arrays"
    _lone_voltages: BusVoltages | None = None
    _first_s: float = 0.0  # the file's own time of the first sample

    def __post_init__(self) -> None:
        # Results are looked up by name, so a name that repeats gets a number.
        seen: Counter[str] = Counter()
        unique = []
        for terminal in self._terminals:
            seen[terminal.name] += 1
            suffix = f" ({seen[terminal.name]})" if seen[terminal.name] > 1 else ""
            unique.append(replace(terminal, name=terminal.name + suffix))
        object.__setattr__(self, "_terminals", tuple(unique))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(terminal.name for terminal in self._terminals)

    @property
    def duration_s(self) -> float:
        return self.p.shape[1] / self.fs

    def __repr__(self) -> str:
        return (
            f"<Recording: {len(self.p)} branches, {self.duration_s:g} s at {self.fs:g} samples/s>"
        )

    @classmethod
    def from_power(
        cls,
        p: Any,
        q: Any,
        v: Any = None,
        theta: Any = None,
        fs: float | None = None,
        *,
        names: Sequence[str] | None = None,
        buses: Sequence[str] | None = None,
        far_buses: Sequence[str | None] | None = None,
    ) -> "Recording":
        """From arrays of shape ``(branch, sample)``: MW, Mvar, kV or per unit, and radians.

        Without ``v`` and ``theta``, oscillations are found but not located. ``buses`` and
        ``far_buses`` give each branch's measured and other end; names such as ``Sub:4:Ln:4-6``
        do too. Arrays of float32 and float64 are not copied.
        """
        p = _real("p", p)
        if (v is None) != (theta is None):
            raise InputError("Pass both v and theta, or neither: energy flow needs the two.")
        if v is None:
            v = theta = np.broadcast_to(np.float32("nan"), p.shape)
        q, v, theta = (_real(*named, p.shape) for named in (("q", q), ("v", v), ("theta", theta)))
        terminals = _terminals(len(p), names, buses, far_buses)
        return cls(p, q, v, theta, require_positive("fs", fs), terminals)

    @classmethod
    def from_phasors(
        cls,
        voltage: Any,
        current: Any,
        fs: float,
        *,
        base_mva: float | None = None,
        names: Sequence[str] | None = None,
        buses: Sequence[str] | None = None,
        far_buses: Sequence[str | None] | None = None,
    ) -> "Recording":
        """From complex positive-sequence phasors, ``(branch, sample)``, current out of the bus.

        They are kV phase to ground and amperes or, if ``base_mva`` is given, per unit.
        """
        voltage, current = np.atleast_2d(voltage), np.atleast_2d(current)
        if voltage.dtype.kind != "c" or current.dtype.kind != "c" or voltage.shape != current.shape:
            raise InputError(
                f"voltage and current must be complex and of one shape, not {voltage.dtype} "
                f"{voltage.shape} and {current.dtype} {current.shape}. "
                "Form each as magnitude * exp(1j * angle)."
            )
        scale = 3e-3 if base_mva is None else require_positive("base_mva", base_mva)
        power = scale * voltage * current.conj()
        return cls.from_power(
            power.real, power.imag, np.abs(voltage), np.angle(voltage), fs,
            names=names, buses=buses, far_buses=far_buses,
        )  # fmt: skip

    @classmethod
    def from_dataframe(
        cls, frame: "pd.DataFrame", *, channels: str | Path | None = None
    ) -> "Recording":
        """From a pandas data frame laid out like any file that ``gpu_sst.read`` takes.

        Time is a column or the index. The levels of a column MultiIndex count as header rows.
        """
        from ..readers.reading import read_frame

        return read_frame(frame, channels)

    def to_dataframe(self) -> "pd.DataFrame":
        """Four tagged columns a branch, under an index of times. Saved, it can be read again."""
        import pandas as pd

        tags = (("P [MW]", self.p), ("Q [Mvar]", self.q), ("VM", self.v), ("VA [rad]", self.theta))
        columns = {f"{n}:{tag}": x[i] for i, n in enumerate(self.names) for tag, x in tags}
        index = pd.Index(np.arange(self.p.shape[1]) / self.fs, name="Time")
        if self.start:
            index = self.start + pd.to_timedelta(index, "s").round("us")
        return pd.DataFrame(columns, index)


def _real(name: str, values: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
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
        wanted = f"{shape} like p" if shape else "(branch, sample)"
        raise InputError(f"{name} has shape {array.shape}, but must be {wanted}.")
    return array


def _terminals(
    count: int,
    names: Sequence[str] | None,
    buses: Sequence[str] | None,
    far_buses: Sequence[str | None] | None,
) -> tuple[Terminal, ...]:
    for label, given in (("names", names), ("buses", buses), ("far_buses", far_buses)):
        if given is not None and len(given) != count:
            raise InputError(
                f"{label} has {len(given)} entries for {count} branches. "
                "The arrays are (branch, sample): transpose them if they are not."
            )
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
