"""Unwraps, fills gaps, removes outliers, disturbances and the trend, and decimates."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..errors import InputError, listed
from ..threads import map_parallel
from ..transforms.plan import require_band
from .recording import Recording
from .screening import LONG_GAP_S, screen
from .series import long_runs, rough_quantile, wrapped
from .terminal import Terminal

DEFAULT_BAND = (0.05, 2.5)
_OVERSAMPLING = 2.4  # the working rate, at least, over the band's upper edge
_ROWS_AT_ONCE = 8
_SPIKE_REACH = np.arange(-5, 6)


@dataclass(frozen=True, eq=False)
class Signals:
    """The oscillating part of a recording's usable terminals, as float32 at a working rate.

    ``powers`` stacks P over Q. ``voltages`` stacks ``u = ln V`` over theta, once for each distinct
    voltage; ``voltage_of`` points a terminal at its own, or is -1. ``present`` is false in a
    terminal's long gaps. ``rows`` are the terminals' rows in the recording.
    """

    fs: float
    band: tuple[float, float]
    terminals: tuple[Terminal, ...]
    rows: np.ndarray
    powers: np.ndarray
    voltages: np.ndarray
    voltage_of: np.ndarray
    present: np.ndarray
    trusted: np.ndarray
    disturbances: list[tuple[float, float]]
    lone_buses: tuple[str, ...]  # their voltages come last

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.powers.shape[1]) / self.fs

    @property
    def end_s(self) -> float:
        return (self.powers.shape[1] - 1) / self.fs


def clean(recording: Recording, band: tuple[float, float] | None, notes: list[str]) -> Signals:
    """The signals to analyse. Each repair is added to ``notes``."""
    fs, names = recording.fs, recording.names
    band = require_band(band or (min(DEFAULT_BAND[0], fs / 20), min(DEFAULT_BAND[1], 0.4 * fs)), fs)
    if recording.p.shape[1] < 16:
        raise InputError(
            f"The record is too short: {recording.p.shape[1]} samples. Give a minute or more. "
            "Arrays are (branch, sample): transpose them if they are not."
        )
    if band[1] * recording.duration_s < 0.5:
        raise InputError(
            f"The band ends at {band[1]:g} Hz, and {recording.duration_s:.3g} s hold less than "
            "half a cycle of that. Raise the band, or give a longer record."
        )
    screening = screen(recording, notes)
    kept, health = screening.kept, screening.health
    owners: dict[tuple[int, int], int] = {}
    for index in kept:
        if health[index].has_voltage:
            owners.setdefault(health[index].voltage_key, index)
    slots = {key: slot for slot, key in enumerate(owners)}
    voltages = [(recording.v[i], recording.theta[i], health[i].bad) for i in owners.values()]
    lone, lone_buses = recording._lone_voltages, []
    for bus, v, theta in zip(lone.buses, lone.v, lone.theta, strict=True) if lone else ():
        if np.mean(np.abs(v - rough_quantile(v, 0.5)) < 0.3 * v, where=np.isfinite(theta)) > 0.8:
            voltages.append((v, theta, np.empty(0, int)))
            lone_buses.append(bus)

    cleaner = _Cleaner(recording.p.shape[1], fs, band, screening.disturbances)
    powers, repairs, spectrum = cleaner.run(
        [(x[i], health[i].bad, "power") for x in (recording.p, recording.q) for i in kept]
    )
    above_band = cleaner.peak_above_band(spectrum)
    smooth_voltages, *_ = cleaner.run(
        [(v, bad, "magnitude") for v, _, bad in voltages]
        + [(theta, bad, "angle") for _, theta, bad in voltages]
    )
    present = np.ones((len(kept), powers.shape[1]), bool)
    for row, i in enumerate(kept):
        missing = ~(np.isfinite(recording.p[i]) & np.isfinite(recording.q[i]))
        if health[i].has_voltage:
            missing |= ~(np.isfinite(recording.v[i]) & np.isfinite(recording.theta[i]))
        missing[health[i].bad] = True
        present[row] = ~long_runs(missing, max(2, round(LONG_GAP_S * fs)))[:: cleaner.step]

    filled, spikes = repairs.reshape(2, 2, -1).max(axis=1)
    for counts, text in ((filled, "Missing samples filled: {}"), (spikes, "Outliers replaced: {}")):
        if counts.any():
            worst = (names[kept[row]] for row in np.argsort(-counts, kind="stable") if counts[row])
            notes.append(f"{text.format(counts.sum())}, in {listed(worst, 3)}.")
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
        np.array(kept),
        powers,
        smooth_voltages,
        np.array([slots[health[i].voltage_key] if health[i].has_voltage else -1 for i in kept]),
        present,
        np.array([i not in screening.conflicted for i in kept]),
        disturbances,
        tuple(lone_buses),
    )


class _Cleaner:
    """Repairs rows, then filters and decimates them with one cosine transform, at zero phase."""

    def __init__(
        self, length: int, fs: float, band: tuple[float, float], disturbances: list[tuple[int, int]]
    ) -> None:
        self.length, self.band, self.disturbances = length, band, disturbances
        self.step = max(1, int(fs / (_OVERSAMPLING * band[1]) + 1e-6))
        short = scipy.fft.next_fast_len(-(-(length - 1) // self.step), real=True)
        self.padded = short * self.step + 1
        self.freqs = np.arange(self.padded) * fs / (2 * (self.padded - 1))
        low = self.freqs[: short + 1]
        gain = low**6 / (low**6 + (0.55 * band[0]) ** 6) if band[0] else np.ones(short + 1)
        if self.step > 1:
            gain *= np.sin(np.pi / 2 * np.clip((low[-1] - low) / (low[-1] - band[1]), 0, 1)) ** 2
        self.gain = (gain / self.step).astype(np.float32)

    def run(self, rows: list[tuple[np.ndarray, np.ndarray, str]]) -> tuple[np.ndarray, ...]:
        """The cleaned rows; how many samples of each were filled and replaced; their spectrum."""
        out = np.empty((len(rows), (self.length - 1) // self.step + 1), np.float32)
        repairs = np.zeros((2, len(rows)), int)

        def work(first: int) -> np.ndarray:
            group = rows[first : first + _ROWS_AT_ONCE]
            block = np.empty((len(group), self.length), np.float32)
            for offset, row in enumerate(group):
                block[offset], *repairs[:, first + offset] = self._repair(*row)
            block = np.pad(block, ((0, 0), (0, self.padded - self.length)), "reflect")
            cosines = scipy.fft.dct(block, 1, overwrite_x=True)
            smooth = scipy.fft.idct(cosines[:, : len(self.gain)] * self.gain, 1)
            out[first : first + len(group)] = smooth[:, : out.shape[1]]
            return np.square(cosines, dtype=np.float64).sum(axis=0)

        spectra = map_parallel(work, range(0, len(rows), _ROWS_AT_ONCE))
        return out, repairs, sum(spectra, np.zeros(self.padded))

    def peak_above_band(self, spectrum: np.ndarray) -> float | None:
        """The frequency of a strong, sharp line above the band, if there is one."""
        above = self.freqs > self.band[1] * 1.02
        if above.sum() < 50:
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
            x = np.log(values, dtype=float) if kind == "magnitude" else values.astype(float)
            missing = ~(np.abs(x) < 1e12)
        missing[bad] = True
        gaps, known = np.flatnonzero(missing), ~missing
        if gaps.size == len(x):
            return np.zeros(len(x)), gaps.size, 0
        if kind == "angle":
            x[known] = _unwrap(x[known], np.flatnonzero(known))
        if gaps.size:
            x[gaps] = np.interp(gaps, np.flatnonzero(known), x[known])
        spikes = _replace_spikes(x)
        for start, stop in self.disturbances:
            _bridge(x, start, stop)
        x -= np.linspace(x[0], x[-1], len(x))
        return x - x.mean(), gaps.size, spikes


def _unwrap(angle: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Unwrap an angle known at the samples ``at``, allowing for its drift through gaps."""
    steps, lengths = np.diff(angle), np.diff(at)
    if np.abs(steps).max(initial=0) < 1 and lengths.max(initial=1) == 1:
        return angle
    drift = np.nan_to_num(rough_quantile(wrapped(steps) / lengths, 0.5)) * lengths
    steps = wrapped(steps - drift) + drift
    # One wild sample can add a whole turn on its way out and back.
    for k in np.flatnonzero((np.abs(steps[:-1]) > 1) & (np.abs(steps[:-1] + steps[1:]) > 5.5)):
        steps[k + 1] = wrapped(steps[k] + steps[k + 1]) - steps[k]
    return angle[0] + np.r_[0, np.cumsum(steps)]


def _replace_spikes(x: np.ndarray) -> int:
    """Interpolate over runs of up to three samples that lie far outside their neighbours' range."""
    steps = np.abs(np.diff(x))
    floor = 8 * rough_quantile(steps, 0.9)
    edges = np.flatnonzero(steps > floor)
    if not edges.size or floor == 0:
        return 0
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
