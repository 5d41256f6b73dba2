"""A recording: evenly sampled power and voltage at branch terminals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, require_positive
from .arguments import make_terminals, real_rows, require_one_each, unique_names
from .terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class BusVoltages:
    """Voltages, ``(bus, sample)``, of buses where no branch is measured. A grid model uses them."""

    buses: tuple[str, ...]
    v: np.ndarray
    theta: np.ndarray


@dataclass(frozen=True, eq=False)
class PlainSignals:
    """Measurements of any quantity, ``(channel, sample)``, that belong to no branch."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    values: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """PMU measurements of one event. Get one from ``gpu_sst.read`` or a ``from_`` method.

    Attributes
    ----------
    p, q, v, theta : ndarray, (branch, sample)
        MW and Mvar out of the measured bus, its voltage in kV or per unit, and its angle in
        radians. NaN marks what is missing. A recording of plain signals has no branch.
    fs : float
        Samples per second.
    names : tuple of str
        Of the branches, each unique.
    duration_s : float
        The number of samples over ``fs``.
    start : datetime or None
        The time of the first sample, where the file gives a date: UTC if it states an offset.
    warnings : tuple of str
        What was repaired, assumed or dropped in reading.

    Examples
    --------
    >>> import gpu_sst
    >>> recording = gpu_sst.example()
    >>> recording.p.shape == (len(recording.names), round(recording.duration_s * recording.fs))
    True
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
    _plain: PlainSignals | None = None
    _recorded_fs: float | None = None  # before it was thinned, which makes no aliases

    def __post_init__(self) -> None:
        renamed = zip(self._terminals, unique_names(self.names), strict=True)
        terminals = tuple(t if t.name == name else replace(t, name=name) for t, name in renamed)
        object.__setattr__(self, "_terminals", terminals)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(terminal.name for terminal in self._terminals)

    @property
    def duration_s(self) -> float:
        return self.p.shape[1] / self.fs

    @property
    def _samples(self) -> int:
        """Of all its branches and plain signals."""
        return 4 * self.p.size + (self._plain.values.size if self._plain else 0)

    def _between(self, first: int, stop: int) -> "Recording":
        """A copy of some samples of its branches, buses and signals."""
        p, q, v, theta = (x[:, first:stop].copy() for x in (self.p, self.q, self.v, self.theta))
        if lone := self._lone_voltages:
            lone = BusVoltages(lone.buses, *(x[:, first:stop].copy() for x in (lone.v, lone.theta)))
        plain = self._plain and replace(
            self._plain, values=self._plain.values[:, first:stop].copy()
        )
        return replace(self, p=p, q=q, v=v, theta=theta, _lone_voltages=lone, _plain=plain)

    def __repr__(self) -> str:
        counts = {"branches": len(self.p), "signals": len(self._plain.names) if self._plain else 0}
        held = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        return f"<Recording: {held}, {self.duration_s:g} s at {self.fs:g} samples/s>"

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
        """Make a recording from powers and voltages. Arrays of floats are not copied.

        Parameters
        ----------
        p, q : array, (branch, sample)
            MW and Mvar out of the measured bus. NaN marks what is missing.
        v, theta : array, (branch, sample), optional
            The voltage, and its angle in radians. Without them, oscillations are found but not
            located. Give kV phase to ground if you can: per unit serves for energy flow, but does
            not show which buses are plants.
        fs : float
            Samples per second. It is required.
        names : list of str, optional
            Of the branches. A name such as ``Sub:4:Ln:4-6`` also gives the branch's two ends.
        buses, far_buses : list of str, optional
            Each branch's measured end, and its other end or None. Energy is balanced over them.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> r = gpu_sst.example()
        >>> gpu_sst.Recording.from_power(r.p, r.q, r.v, r.theta, fs=30.0, names=r.names)
        <Recording: 41 branches, 130 s at 30 samples/s>
        """
        p = real_rows("p", p)
        if (v is None) != (theta is None):
            raise InputError("Pass both v and theta, or neither: energy flow needs the two.")
        if v is None:
            v = theta = np.broadcast_to(np.float32("nan"), p.shape)
        q, v, theta = (
            real_rows(*named, p.shape) for named in (("q", q), ("v", v), ("theta", theta))
        )
        terminals = make_terminals(len(p), names, buses, far_buses)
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
        """Make a recording from positive-sequence phasors. The power is ``3 V conj(I)``.

        Parameters
        ----------
        voltage, current : complex array, (branch, sample)
            kV phase to ground, and amperes out of the bus.
        fs : float
            Samples per second.
        base_mva : float, optional
            If given, both phasors are in per unit on this base.
        names : list of str, optional
            Of the branches. A name such as ``Sub:4:Ln:4-6`` also gives the branch's two ends.
        buses, far_buses : list of str, optional
            Each branch's measured end, and its other end or None. Energy is balanced over them.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> voltage, current = np.full((1, 900), 200 + 0j), np.full((1, 900), 500 + 0j)
        >>> recording = gpu_sst.Recording.from_phasors(voltage, current, fs=30)
        >>> print(f"{recording.p[0, 0]:.0f} MW")
        300 MW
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
    def from_signals(
        cls,
        values: Any,
        fs: float,
        names: Sequence[str] | None = None,
        units: str | Sequence[str] = "Hz",
    ) -> "Recording":
        """Make a recording from signals of any quantity. Arrays of floats are not copied.

        An analysis then gives each oscillation's frequency, its times and where it is largest.
        It names no source, since energy flow needs powers and voltages.

        Parameters
        ----------
        values : array, (channel, sample)
            Frequencies, voltages, currents or anything else. NaN marks what is missing.
        fs : float
            Samples per second.
        names : list of str, optional
            Of the channels.
        units : str, or list of str
            One for all channels, or one for each. Angles in ``deg`` or ``rad`` are unwrapped.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> import numpy as np
        >>> t = np.arange(1200) / 10
        >>> noise = 0.001 * np.random.default_rng(0).normal(size=len(t))
        >>> hz = 50 + noise + 0.02 * np.sin(2 * np.pi * 0.25 * t) * (t > 60)
        >>> found = gpu_sst.analyze(gpu_sst.Recording.from_signals(hz, fs=10)).components[0]
        >>> print(f"{found.frequency_hz:.2f} Hz, {found.channels[0].amplitude:.2f} Hz in size")
        0.25 Hz, 0.02 Hz in size
        """
        values = real_rows("values", values, axes="(channel, sample)")
        count = len(values)
        names = [names] if isinstance(names, str) else names
        units = [units] * count if isinstance(units, str) else units
        require_one_each(count, "channel", names=names, units=units)
        names = [f"signal {index}" for index in range(count)] if names is None else names
        plain = PlainSignals(unique_names(names), tuple(map(str, units)), values)
        none = np.empty((0, values.shape[1]))
        return cls(none, none, none, none, require_positive("fs", fs), (), _plain=plain)

    @classmethod
    def from_dataframe(
        cls, frame: "pd.DataFrame", *, channels: str | Path | None = None, rate: float | None = None
    ) -> "Recording":
        """Make a recording from a data frame laid out like any file that ``gpu_sst.read`` takes.

        Parameters
        ----------
        frame : pandas.DataFrame
            Time is a column or the index. The levels of a column MultiIndex count as header rows.
        channels : path, optional
            A channel map, for what the labels do not say.
        rate : float, optional
            Samples per second, for a frame with no time.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"Time": [0, 0.1, 0.2], "Mill:MW": [80, 81, 82], "Mill:MVAR": 5})
        >>> gpu_sst.Recording.from_dataframe(frame).p
        array([[80., 81., 82.]])
        """
        from ..readers.reading import read_frame

        return read_frame(frame, channels, rate)

    def to_dataframe(self) -> "pd.DataFrame":
        """The recording as a table, which can be saved and read again with its buses.

        Returns
        -------
        pandas.DataFrame
            Four tagged columns for each branch, under an index of times. After them come the
            voltages of any buses with no measured branch, and any plain signals. Last, wherever a
            name does not give a branch's buses, the label of a column of zeros does.

        Examples
        --------
        >>> import gpu_sst
        >>> r = gpu_sst.Recording.from_power([[80, 81]], [[5, 6]], fs=30, names=["A"], buses=["7"])
        >>> list(r.to_dataframe())
        ['A:P [MW]', 'A:Q [Mvar]', 'A:VM', 'A:VA [rad]', 'A:terminal bus=7 kind=line']
        """
        from ..readers.export import to_frame

        return to_frame(self)
