"""A recording: a matrix of evenly sampled measurements, and the table of its channels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, listed, require_positive
from ..notes import Note
from ..series import rough_quantile
from .arguments import make_terminals, real_rows, require_one_each, unique_names
from .channels import Channel, ChannelTable, Parts
from .resampling import WIDE, resample_rows
from .terminal import Terminal
from .voltage_levels import HIGHEST_PER_UNIT

if TYPE_CHECKING:
    import pandas as pd

_ON_A_SAMPLE = 1e-6  # of a sample's step: a time this close is the sample's own
_LARGEST_TERM = 10_000  # in a ratio of two rates; a filter's length is in proportion


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """PMU measurements of one event. Get one from ``gpu_sst.read`` or a ``from_`` method.

    Attributes
    ----------
    channels : tuple of Channel
        The name, quantity, unit and branch of each row of ``values``.
    values : ndarray, (channel, sample)
        All that was measured, to read only. NaN marks what is missing.
    p, q, v, theta : ndarray, (branch, sample)
        The branches' rows: MW and Mvar out of the measured bus, its voltage in kV or per unit, and
        its angle in radians. A recording of plain signals has no branch.
    fs : float
        Samples per second.
    names : tuple of str
        Of the branches, each unique.
    duration_s : float
        The number of samples over ``fs``.
    start : datetime or None
        The time of the first sample, where the file gives a date: UTC if it states an offset.
    warnings : tuple of str
        What was repaired, assumed or dropped in reading. Each has a ``code`` for programs.

    Examples
    --------
    >>> import gpu_sst
    >>> recording = gpu_sst.example()
    >>> recording.p.shape, recording.values.shape, recording.channels[0].unit
    ((41, 3900), (164, 3900), 'MW')
    """

    p: np.ndarray
    q: np.ndarray
    v: np.ndarray
    theta: np.ndarray
    fs: float
    _table: ChannelTable
    _others: np.ndarray  # the rows after the branches'
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    _label: str = "arrays"
    _first_s: float = 0.0  # the file's own time of its first sample
    _offset_s: float = 0.0  # what has been cropped from its start
    _recorded_fs: float | None = None  # before it was resampled, which makes no aliases
    _top_hz: float = math.inf  # up to which resampling has left it whole
    # Of which the arrays above are views. There is none if they are a caller's own.
    _matrix: np.ndarray | None = field(default=None, init=False)

    @classmethod
    def _of(cls, values: np.ndarray, table: ChannelTable, fs: float, **about: Any) -> "Recording":
        """The recording whose matrix this is."""
        p, q, v, theta, *_ = table.split(values)
        recording = cls(p, q, v, theta, fs, table, values[table.rows.theta.stop :], **about)
        object.__setattr__(recording, "_matrix", values)
        return recording

    def _with(self, values: np.ndarray, **changes: Any) -> "Recording":
        """The recording with another matrix, and any other fields that change with it."""
        arrays = ("p", "q", "v", "theta", "_others", "_matrix")
        about = {name: value for name, value in vars(self).items() if name not in arrays} | changes
        return self._of(values, about.pop("_table"), **about)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_matrix": None}  # the copy of a view is no view of the copy

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(
            replace(channel, unit="pu")
            if channel.quantity == "v" and rough_quantile(row, 0.5) < HIGHEST_PER_UNIT
            else channel
            for channel, row in zip(self._table.channels, self._rows(), strict=True)
        )

    @property
    def values(self) -> np.ndarray:
        values = self._copy(slice(None)) if self._matrix is None else self._matrix.view()
        values.flags.writeable = False
        return values

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(terminal.name for terminal in self._terminals)

    @property
    def duration_s(self) -> float:
        return self._length / self.fs

    @property
    def _terminals(self) -> tuple[Terminal, ...]:
        return self._table.terminals

    @property
    def _searched_names(self) -> tuple[str, ...]:
        """Of the branches and the plain signals."""
        return *self.names, *(name for name, _ in self._table.signals)

    @property
    def _length(self) -> int:
        return self.p.shape[1]

    @property
    def _parts(self) -> Parts[np.ndarray]:
        buses = len(self._table.buses)
        bus_v, bus_theta, signals = np.split(self._others, [buses, 2 * buses])
        return Parts(self.p, self.q, self.v, self.theta, bus_v, bus_theta, signals)

    def _rows(self) -> list[np.ndarray]:
        """The rows of ``values``, with no copy."""
        return [row for part in self._parts for row in part]

    def _copy(self, samples: slice) -> np.ndarray:
        return np.concatenate([part[:, samples] for part in self._parts if len(part)])

    def __repr__(self) -> str:
        counts = {"branches": len(self.p), "signals": len(self._table.signals)}
        held = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
        return f"<Recording: {held}, {self.duration_s:g} s at {self.fs:g} samples/s>"

    def crop(self, start_s: float | None = None, end_s: float | None = None) -> "Recording":
        """A copy of the samples from one time up to another. Its own times start at zero.

        Parameters
        ----------
        start_s, end_s : float, optional
            Seconds from the first sample; by default the record's ends. A sample at ``end_s`` is
            left out.

        Returns
        -------
        Recording
            With its ``start`` moved on.

        Examples
        --------
        >>> import gpu_sst
        >>> gpu_sst.example().crop(70, 100)
        <Recording: 41 branches, 30 s at 30 samples/s>
        """
        first, stop = self._sample_at(start_s, 0), self._sample_at(end_s, self._length)
        if first >= stop:
            until = "the end" if end_s is None else f"{end_s:g} s"
            raise InputError(
                f"No sample lies from {start_s or 0:g} s up to {until}. The record lasts "
                f"{self.duration_s:g} s, and times count from its first sample."
            )
        return self._with(
            self._copy(slice(first, stop)),
            start=self.start and self.start + timedelta(seconds=first / self.fs),
            _offset_s=self._offset_s + first / self.fs,
        )

    def _sample_at(self, time_s: float | None, default: int) -> int:
        """The first at a time or after it, or the number of samples if there is none."""
        if time_s is None:
            return default
        if not isinstance(time_s, Real) or not time_s >= 0:
            raise InputError(f"Give seconds from the first sample, 0 or more, not {time_s!r}.")
        return math.ceil(min(time_s * self.fs - _ON_A_SAMPLE, self._length))

    def pick(self, names: str | Iterable[str]) -> "Recording":
        """A copy of some branches or plain signals.

        Parameters
        ----------
        names : str, or list of str
            In the order that is wanted. ``Bus 40`` keeps the voltage of a bus that has no measured
            branch, which a grid model can use.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> gpu_sst.example().pick("Sub:15:Ln:15-16").values.shape
        (4, 3900)
        """
        given = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        wanted, known = list(dict.fromkeys(map(str, given))), set(self._table.owners)
        if unknown := [repr(name) for name in wanted if name not in known]:
            raise InputError(
                f"There is no branch or plain signal {listed(unknown)}. "
                f"There are {listed(self._searched_names)}."
            )
        chosen, rows = self._table.rows_named(wanted), self._rows()
        table = self._table.subset(chosen)
        if not (table.terminals or table.signals):
            raise InputError(f"Pick at least one of {listed(self._searched_names)}.")
        return self._with(np.array([rows[row] for row in chosen]), _table=table)

    def resample(self, fs: float) -> "Recording":
        """A copy at another sample rate, which keeps all below 0.4 times the lower of the two.

        An analysis searches up to there. What would alias on to it is 80 dB down. Angles come back
        unwrapped, and gaps stay missing but for a sample at each end.

        Parameters
        ----------
        fs : float
            Samples per second. If its ratio to the present rate is no simple fraction, the nearest
            such rate is taken.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import gpu_sst
        >>> gpu_sst.example().resample(10)
        <Recording: 41 branches, 130 s at 10 samples/s>
        """
        lower, higher = sorted((require_positive("fs", fs), self.fs))
        if higher > _LARGEST_TERM * lower or self._length < 2:
            raise InputError(
                f"{self._length} samples at {self.fs:g} a second cannot be resampled to {fs:g}. "
                f"It takes two or more, and rates within a factor of {_LARGEST_TERM}."
            )
        ratio = Fraction(lower / higher).limit_denominator(_LARGEST_TERM)
        up, down = (ratio if fs < self.fs else 1 / ratio).as_integer_ratio()
        if up == down:
            return self.crop()
        values, notes = self.values, list(self.warnings)
        known = np.isfinite(values)
        if gaps := np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)).tolist():
            names = listed(dict.fromkeys(self._table.owners[row] for row in gaps), 3)
            text = f"Resampling filled short gaps, and the ends of longer ones, in {names}."
            notes.append(Note("gaps-filled", text))
        rate = self.fs * up / down
        return self._with(
            resample_rows(values, self._table.turns, up, down, WIDE),
            fs=float(fs) if math.isclose(rate, fs) else rate,
            warnings=tuple(notes),
            _recorded_fs=self._recorded_fs or self.fs,
            _top_hz=min(self._top_hz, WIDE.flat_share * lower),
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
        table = ChannelTable(make_terminals(len(p), names, buses, far_buses))
        return cls(p, q, v, theta, require_positive("fs", fs), table, p[:0])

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
        table = ChannelTable(signals=tuple(zip(unique_names(names), map(str, units), strict=True)))
        return cls._of(values, table, require_positive("fs", fs))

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
