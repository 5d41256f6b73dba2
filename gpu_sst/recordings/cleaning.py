"""From a recording to ``Signals``: its usable channels, repaired and within the band."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..errors import InputError, listed
from ..series import long_runs, rough_quantile
from ..transforms.rows import HOST, RowOperations, Rows
from .cleaner import Cleaner
from .recording import Recording
from .terminal import Terminal
from .usability import Screening, long_gap, screen

_FEWEST_SAMPLES = 16
TO_RADIANS = {"rad": 1.0, "deg": np.pi / 180}


@dataclass(frozen=True)
class Channel:
    """One row of ``Signals``. Times ``scale``, the row is in ``unit``.

    ``place`` is its bus, or its own name. ``presence`` is its row in ``Signals.presence``.
    ``level`` is the size of its steady value, in the row's own scale.
    """

    name: str
    unit: str
    scale: float
    place: str
    presence: int
    level: float = 1.0


@dataclass(frozen=True, eq=False)
class Signals:
    """The oscillating part of a recording's usable channels, as float32 at a working rate.

    ``values`` has a row for each of ``channels``: the powers, the voltages, then any plain signals.
    ``voltage_of`` points a terminal at its voltage, or is -1. ``presence`` is false in long gaps.
    ``rows`` are the terminals' rows in the recording, and ``plain_rows`` those of plain signals.
    """

    fs: float
    band: tuple[float, float]
    terminals: tuple[Terminal, ...]
    rows: np.ndarray
    plain_rows: np.ndarray
    channels: tuple[Channel, ...]
    values: np.ndarray
    voltage_of: np.ndarray
    presence: np.ndarray
    trusted: np.ndarray
    disturbances: list[tuple[float, float]]
    lone_buses: tuple[str, ...]  # their voltages come last
    recorded_fs: float  # the recorder's own rate, about which lines may have folded
    as_recorded: tuple[np.ndarray, ...]  # each row before cleaning, at the recording's rate
    held: Rows  # ``values`` as the backend holds them, for work on all rows

    @property
    def powers(self) -> np.ndarray:
        """P stacked over Q."""
        return self.values[: 2 * len(self.terminals)]

    @property
    def voltages(self) -> np.ndarray:
        """``u = ln V`` stacked over theta, once for each distinct voltage."""
        return self.values[2 * len(self.terminals) : self.first_plain]

    @property
    def present(self) -> np.ndarray:
        """False in each terminal's long gaps."""
        return self.presence[: len(self.terminals)]

    @property
    def first_plain(self) -> int:
        """The row of ``values`` at which the plain signals begin."""
        return len(self.values) - len(self.plain_rows)

    def at_terminals(self, by_row: np.ndarray) -> tuple[np.ndarray, ...]:
        """P, Q, u and theta of each terminal, from something with the rows of ``values``.

        Where a terminal has no voltage, the last two are another's.
        """
        p, q = np.split(by_row[: len(self.powers)], 2)
        u, theta = np.split(by_row[len(self.powers) :][: len(self.voltages)], 2)
        return p, q, u[self.voltage_of], theta[self.voltage_of]

    def recorded(self, rows: Iterable[int], samples: slice | np.ndarray) -> np.ndarray:
        """False in the long gaps of these rows of ``values``."""
        return np.array([self.presence[self.channels[row].presence, samples] for row in rows])

    @cached_property
    def times(self) -> np.ndarray:
        return np.arange(self.values.shape[1]) / self.fs

    @property
    def end_s(self) -> float:
        return (self.values.shape[1] - 1) / self.fs


def require_length(recording: Recording) -> None:
    if recording.p.shape[1] < _FEWEST_SAMPLES:
        raise InputError(
            f"The record is too short: {recording.p.shape[1]} samples. Give five cycles or more. "
            "Arrays are (branch, sample): transpose them if they are not."
        )


def clean(
    recording: Recording,
    band: tuple[float, float],
    notes: list[str],
    searched_to_hz: float | None = None,
    operations: RowOperations = HOST,
) -> Signals:
    """The signals to analyse, with what lies in the band. Each repair is added to ``notes``.

    So is a strong line above ``searched_to_hz``, which is by default the band's upper edge.
    """
    fs = recording.fs
    require_length(recording)
    screening = screen(recording, notes)
    kept, health = screening.kept, screening.health
    owners: dict[tuple[int, int], int] = {}
    for position, index in enumerate(kept):
        if health[index].has_voltage:
            owners.setdefault(health[index].voltage_key, position)
    slots = {key: slot for slot, key in enumerate(owners)}
    rows = _Rows(recording, screening, list(owners.values()))

    cleaner = Cleaner(recording.p.shape[1], fs, band, screening.disturbances, searched_to_hz)
    held, repairs, spectrum = cleaner.run(rows.raw, operations)
    above_band = cleaner.peak_above_band(spectrum)
    for counts, text in zip(repairs, ("Missing samples filled", "Outliers replaced"), strict=True):
        by_name: Counter[str] = Counter()
        for channel, (_, _, kind), count in zip(rows.channels, rows.raw, counts, strict=True):
            if not kind.startswith("voltage"):
                by_name[channel.name] = max(by_name[channel.name], count)
        if worst := [name for name, count in by_name.most_common() if count]:
            notes.append(f"{text}: {by_name.total()}, in {listed(worst, 3)}.")
    disturbances = [(max(start, 0) / fs, stop / fs) for start, stop in screening.disturbances]
    if disturbances:
        moments = listed(f"{start:.1f}" for start, _ in disturbances)
        notes.append(f"Bridged a fault or step at {moments} s, and left it out of energy rates.")
    if above_band:
        notes.append(
            f"There is a strong line at {above_band:.2f} Hz, above the band. "
            "Raise the band's upper edge to analyse it."
        )
    return Signals(
        fs / cleaner.step,
        band,
        tuple(recording._terminals[i] for i in kept),
        np.array(kept, int),
        np.array(screening.kept_plain, int),
        tuple(rows.channels),
        held[:],
        np.array(
            [slots[health[i].voltage_key] if health[i].has_voltage else -1 for i in kept], int
        ),
        np.array([~long_runs(gaps, long_gap(fs))[:: cleaner.step] for gaps in rows.missing]),
        np.array([i not in screening.conflicted for i in kept], bool),
        disturbances,
        tuple(rows.lone_buses),
        recording._recorded_fs or fs,
        tuple(values for values, _, _ in rows.raw),
        held,
    )


class _Rows:
    """The raw rows of ``Signals``, in their order, with their channels and missing samples."""

    def __init__(self, recording: Recording, screening: Screening, owners: list[int]) -> None:
        """``owners`` are the kept terminals that stand for each distinct voltage."""
        self.raw: list[tuple[np.ndarray, np.ndarray, str]] = []
        self.channels: list[Channel] = []
        self.missing: list[np.ndarray] = []
        self.lone_buses: list[str] = []
        r, none = recording, np.empty(0, int)
        measured = [(r._terminals[i], i, screening.health[i]) for i in screening.kept]
        for _, i, health in measured:
            arrays = (r.p, r.q, r.v, r.theta) if health.has_voltage else (r.p, r.q)
            self.missing.append(~reduce(np.logical_and, (np.isfinite(x[i]) for x in arrays)))
            self.missing[-1][health.bad] = True
        for unit, powers in (("MW", r.p), ("Mvar", r.q)):
            for position, (terminal, i, health) in enumerate(measured):
                self.raw.append((powers[i], health.bad, "power"))
                self.channels.append(
                    Channel(terminal.name, unit, 1.0, terminal.bus, position, health.size)
                )

        voltages = []
        for position in owners:
            terminal, i, health = measured[position]
            voltages.append((r.v[i], r.theta[i], health.bad, terminal.name, terminal.bus, position))
        lone = r._lone_voltages
        for bus, v, theta in zip(lone.buses, lone.v, lone.theta, strict=True) if lone else ():
            live = np.abs(v - rough_quantile(v, 0.5)) < 0.3 * v
            if np.isfinite(theta).any() and np.mean(live, where=np.isfinite(theta)) > 0.8:
                voltages.append((v, theta, none, f"Bus {bus}", bus, len(self.missing)))
                self.missing.append(~np.isfinite(v + theta))
                self.lone_buses.append(bus)
        for v, _, bad, name, bus, presence in voltages:
            self.raw.append((v, bad, "voltage"))
            self.channels.append(Channel(name, "%", 100.0, bus, presence))
        for _, theta, bad, name, bus, presence in voltages:
            self.raw.append((theta, bad, "voltage angle"))
            self.channels.append(Channel(name, "deg", 180 / np.pi, bus, presence))

        for i in screening.kept_plain:
            assert r._plain
            values, name, unit = r._plain.values[i], r._plain.names[i], r._plain.units[i]
            radians = TO_RADIANS.get(unit.lower())
            self.raw.append(
                (values * radians, none, "angle") if radians else (values, none, "plain")
            )
            level = 1.0 if radians else abs(rough_quantile(values, 0.5))
            self.channels.append(
                Channel(name, unit, 1 / (radians or 1), name, len(self.missing), level)
            )
            self.missing.append(~np.isfinite(values))
