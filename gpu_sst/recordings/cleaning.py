"""Unwraps, fills gaps, removes outliers, disturbances and the trend, and decimates."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.fft

from ..errors import InputError, listed
from ..threads import FFT_ROWS, map_parallel, row_blocks
from .recording import Recording
from .screening import Screening, long_gap, screen
from .series import long_runs, rough_quantile, wrapped
from .terminal import Terminal

_OVERSAMPLING = 2.4  # the working rate, at least, over the band's upper edge
_IMPOSSIBLE = 1e12  # no measurement is so large: it is a code for a missing one
_PRODUCT_ROWS = 32  # at least, share one reading of the drift's cosines
_SPIKE_REACH = np.arange(-5, 6)
_FEWEST_SAMPLES = 16
_FEWEST_ABOVE = 50  # cosines above the band, among which a line can be told
_MOST_COSINE_VALUES = 2**21  # in a table of the drift's cosines; a larger one leaves the cache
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

    cleaner = _Cleaner(recording.p.shape[1], fs, band, screening.disturbances, searched_to_hz)
    values, repairs, spectrum = cleaner.run(rows.raw)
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
        values,
        np.array(
            [slots[health[i].voltage_key] if health[i].has_voltage else -1 for i in kept], int
        ),
        np.array([~long_runs(gaps, long_gap(fs))[:: cleaner.step] for gaps in rows.missing]),
        np.array([i not in screening.conflicted for i in kept], bool),
        disturbances,
        tuple(rows.lone_buses),
        recording._recorded_fs or fs,
        tuple(values for values, _, _ in rows.raw),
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


class _Cleaner:
    """Repairs rows, then filters and decimates them with one cosine transform, at zero phase."""

    def __init__(
        self,
        length: int,
        fs: float,
        band: tuple[float, float],
        disturbances: list[tuple[int, int]],
        searched_to_hz: float | None = None,
    ) -> None:
        self.length, self.band, self.disturbances = length, band, disturbances
        self.ramp = np.linspace(0, 1, length)
        self.step = max(1, int(fs / (_OVERSAMPLING * band[1]) + 1e-6))
        short = scipy.fft.next_fast_len(-(-(length - 1) // self.step), real=True)
        self.padded = short * self.step + 1
        self.mirrored = np.pad(np.arange(length), (0, self.padded - length), "reflect")[length:]
        self.freqs = np.arange(self.padded) * fs / (2 * (self.padded - 1))
        low = self.freqs[: short + 1]
        gain = low**6 / (low**6 + (0.55 * band[0]) ** 6) if band[0] else np.ones(short + 1)
        if self.step > 1:
            gain *= np.sin(np.pi / 2 * np.clip((low[-1] - low) / (low[-1] - band[1]), 0, 1)) ** 2
        self.gain = (gain / self.step).astype(np.float32)
        self.above = self.freqs > (searched_to_hz or band[1]) * 1.02
        self.above &= self.above.sum() >= _FEWEST_ABOVE
        # Where all but the drift is kept, taking out its few cosines is quicker than a transform.
        slow = np.count_nonzero(self.gain < 1)
        few = self.step == 1 and not self.above.any() and slow * self.padded <= _MOST_COSINE_VALUES
        self.drift = _drift_matrices(self.padded, 1 - gain[:slow]) if few else None

    def run(self, rows: list[tuple[np.ndarray, np.ndarray, str]]) -> tuple[np.ndarray, ...]:
        """The cleaned rows; how many samples of each were filled and replaced; their spectrum.

        The spectrum is summed over the powers and plain signals.
        """
        out = np.empty((len(rows), (self.length - 1) // self.step + 1), np.float32)
        repairs = np.zeros((2, len(rows)), int)

        def work(some: slice) -> np.ndarray:
            group, first = rows[some], some.start
            block = np.empty((len(group), self.padded), np.float32)
            for offset, row in enumerate(group):
                block[offset, : self.length], *repairs[:, first + offset] = self._repair(*row)
            block[:, self.length :] = block[:, self.mirrored]
            if self.drift:
                drift = block @ self.drift[0] @ self.drift[1][:, : self.length]
                np.subtract(block[:, : self.length], drift, out=out[some])
                return np.zeros(1)
            cosines = scipy.fft.dct(block, 1, overwrite_x=True)
            smooth = scipy.fft.idct(cosines[:, : len(self.gain)] * self.gain, 1)
            out[some] = smooth[:, : out.shape[1]]
            summed = [kind in ("power", "plain") for _, _, kind in group]
            return np.square(cosines[summed], dtype=np.float64).sum(axis=0)

        blocks = row_blocks(len(rows), self.padded, _PRODUCT_ROWS if self.drift else FFT_ROWS)
        spectra = map_parallel(work, blocks)
        return out, repairs, sum(spectra, np.zeros(self.padded))

    def peak_above_band(self, spectrum: np.ndarray) -> float | None:
        """The frequency of a strong, sharp line above what is searched, if there is one."""
        above = self.above
        if not above.any():
            return None
        peak = int(np.argmax(spectrum * above))
        near = np.abs(self.freqs - self.freqs[peak]) < 0.3
        inside = spectrum[(self.freqs > max(self.band[0], 0.1)) & ~above].max(initial=0)
        sharp = spectrum[peak] > max(100 * np.median(spectrum[near]), 0.1 * inside)
        return float(self.freqs[peak]) if sharp else None

    def _repair(
        self, values: np.ndarray, bad: np.ndarray, kind: str
    ) -> tuple[np.ndarray, int, int]:
        with np.errstate(all="ignore"):
            x = np.log(values, dtype=float) if kind == "voltage" else values.astype(float)
        filled = 0
        if bad.size or not -_IMPOSSIBLE < x.min() <= x.max() < _IMPOSSIBLE:
            known = np.abs(x) < _IMPOSSIBLE
            known[bad] = False
            at, gaps = np.flatnonzero(known), np.flatnonzero(~known)
            if not at.size:
                return np.zeros(len(x)), gaps.size, 0
            if kind.endswith("angle"):
                x[at] = _unwrap(x[at], np.diff(at))
            x[gaps], filled = np.interp(gaps, at, x[at]), gaps.size
        elif kind.endswith("angle"):
            x = _unwrap(x, 1)
        spikes = _replace_spikes(x)
        for start, stop in self.disturbances:
            _bridge(x, start, stop)
        x -= (x[-1] - x[0]) * self.ramp
        x -= x.mean()
        return x, filled, spikes


def _drift_matrices(length: int, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two factors of the filter that passes these shares of the first cosines, of type 1."""
    cosines = np.cos(np.pi / (length - 1) * np.outer(np.arange(len(shares)), np.arange(length)))
    weighted = cosines.T * np.where(np.arange(len(shares)) % (length - 1), 2, 1) * shares
    weighted[[0, -1]] /= 2
    return (weighted / (length - 1)).astype(np.float32), cosines.astype(np.float32)


def _unwrap(angle: np.ndarray, lengths: np.ndarray | int) -> np.ndarray:
    """Unwrap an angle whose values are so many samples apart, allowing for its drift in gaps."""
    steps = np.diff(angle)
    if np.abs(steps).max(initial=0) < 1 and np.max(lengths, initial=1) == 1:
        return angle
    drift = np.nan_to_num(rough_quantile(wrapped(steps) / lengths, 0.5)) * lengths
    steps = wrapped(steps - drift) + drift
    # One wild sample can add a whole turn on its way out and back.
    for k in np.flatnonzero((np.abs(steps[:-1]) > 1) & (np.abs(steps[:-1] + steps[1:]) > 5.5)):
        steps[k + 1] = wrapped(steps[k] + steps[k + 1]) - steps[k]
    return angle[0] + np.r_[0, np.cumsum(steps)]


def _replace_spikes(x: np.ndarray) -> int:
    """Interpolate over runs of up to three samples that lie far outside their neighbours' range."""
    steps = x[1:] - x[:-1]
    np.abs(steps, out=steps)
    floor = 8 * rough_quantile(steps, 0.9)
    if not 0 < floor < steps.max():
        return 0
    edges = np.flatnonzero(steps > floor)
    suspects = np.unique(np.clip(edges[:, None] + np.arange(-1, 3), 0, len(x) - 1))
    around = len(x) - 1 - np.abs(len(x) - 1 - np.abs(suspects[:, None] + _SPIKE_REACH))
    low, middle, high = np.sort(x[around], axis=1)[:, [3, 5, 7]].T
    wild = suspects[np.abs(x[suspects] - middle) > np.maximum(floor, 4 * (high - low))]
    if wild.size:
        sound = np.delete(np.arange(len(x)), wild)
        x[wild] = np.interp(wild, sound, x[sound])
    return wild.size


def _bridge(x: np.ndarray, start: int, stop: int) -> None:
    """Continue the slope across a disturbance, which removes its impulse and any lasting step."""
    start, stop = max(start, 0), min(stop, len(x) - 1)
    before, after = max(start - 4, 0), min(stop + 4, len(x) - 1)
    slope = (x[start] - x[before] + x[after] - x[stop]) / max(start - before + after - stop, 1)
    line = x[start] + slope * np.arange(stop - start + 1)
    x[stop + 1 :] += line[-1] - x[stop]
    x[start : stop + 1] = line
