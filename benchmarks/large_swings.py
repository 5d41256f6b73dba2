"""Swings that anyone would see in a plot, and how often ambient noise passes for one.

    python benchmarks/large_swings.py [wandering] [after_a_fault] [ambient] [--grids CACHE]

The grids are those of gpu_sst.simulate, with 2 to 10% damping and the noise of PMUs. With --grids
they are the linearised ANDES grids of detection.py. A swing's size is measured in a third of an
octave, on the P or Q where it is largest. The constants were set on seeds below 1000.
"""

import argparse
from dataclasses import dataclass
from functools import partial

import field_events
import numpy as np
from common import arrays_of, band_envelopes, markdown, over_cores, with_pmu_noise
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt

import gpu_sst

TIMES_AMBIENT = (5, 50)  # a swing's median size; at its weakest it has about three or more
LEAST_MVA = 1.1  # of its peak, which makes it minor
AMBIENT_RECORDS = ((600, 10.0), (180, 30.0), (1200, 10.0), (300, 30.0))  # seconds, samples/s
SHORT_RECORDS = ((30, 30.0), (90, 30.0))


@dataclass(frozen=True)
class _Samples(gpu_sst.Forcing):
    """A forcing of any waveform."""

    samples: np.ndarray = None

    def _waveform(self, times):
        return np.pad(self.samples, (len(times) - len(self.samples), 0))


class SimulatedGrid:
    """A grid of ``simulate``, with as much of a ``LinearGrid``'s interface as is needed here."""

    def __init__(self, seed):
        self.options = {"machines": 3 + seed % 6, "seed": seed, "damping": (0.02, 0.1)}
        self.plants = [str(bus + 1) for bus in range(self.options["machines"])]
        self.names = gpu_sst.simulate(duration_s=1, **self.options).names

    def _run(self, length, fs, *forcings, **more):
        options = self.options | {"duration_s": length / fs, "fs": fs} | more
        return arrays_of(gpu_sst.simulate(forcings, **options)).astype(float)

    def _response(self, *arguments, **more):
        still = {"load_noise_mw": 0}
        return self._run(*arguments, **still, **more) - self._run(*arguments[:2], **still)

    def ambient(self, length, fs, rng):
        return self._run(length, fs)

    def forced(self, plant, wave, fs):
        return self._response(len(wave), fs, _Samples(plant + 1, 1, samples=wave))

    def faulted(self, time_s, length, fs, rng):
        return self._response(length, fs, faults_s=[time_s])

    def record(self, arrays, fs, rng):
        return gpu_sst.Recording.from_power(*with_pmu_noise(arrays, rng), fs, names=self.names)


class AndesGrid:
    def __init__(self, grid):
        self.grid, self.plants = grid, grid.plants
        self.ambient, self.record = grid.ambient, grid.record

    def forced(self, plant, wave, fs):
        return self.grid.respond([self.grid.turbine(plant)], wave[None], fs)

    def faulted(self, time_s, length, fs, rng):
        loads, signals, at = len(self.grid.loads), np.zeros((2, length)), round(time_s * fs)
        signals[:, at : at + max(1, round(0.1 * fs))] = [[500], [1500]]
        return self.grid.respond(rng.integers(loads) + np.array([0, loads]), signals, fs)


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sizes(arrays, fs, hz):
    return band_envelopes(np.vstack(arrays[:2]), fs, hz)


def _sized(response, ambient, on, fs, hz, rng):
    """The response at a random size."""
    sizes = _sizes(response, fs, hz)[:, on]
    row = np.median(sizes, axis=1).argmax()
    level = np.sqrt(np.mean(_sizes(ambient, fs, hz)[row] ** 2))
    gain = _between(rng, *TIMES_AMBIENT) * level / np.median(sizes[row])
    return response * max(gain, LEAST_MVA / sizes[row].max())


def wandering(grid, rng):
    """Its frequency wanders by up to 10% each way, and its size by a factor of three.

    Both change over 5 to 30 cycles. Each of its ends lies outside the record one time in three.
    """
    hz, fs = _between(rng, 0.1, 4), 30.0
    fs, length_s = fs if hz > 0.5 else 10.0, _between(rng, 30, 400 if hz > 0.5 else 120) / hz
    before, after = length_s * rng.uniform(0.2, 1.5, 2) * (rng.random(2) > 1 / 3)
    times = np.arange(-round(60 * fs), round((before + length_s + after) * fs)) / fs
    on = ((times >= before) | (not before)) & (times < before + length_s)

    def wander():
        drift = gaussian_filter1d(rng.normal(size=len(times)), fs * _between(rng, 5, 30) / hz)
        own = drift[on & (times >= 0)]
        return np.clip(2 * (drift - own.min()) / np.ptp(own) - 1, -1, 1)

    phase = 2 * np.pi * np.cumsum(hz * (1 + rng.uniform(0.02, 0.1) * wander())) / fs
    plant, kept = int(rng.integers(len(grid.plants))), times >= 0
    response = grid.forced(plant, on * np.sqrt(3) ** wander() * np.sin(phase), fs)[..., kept]
    ambient = grid.ambient(kept.sum(), fs, rng)
    response = _sized(response, ambient, on[kept], fs, hz, rng)
    recording = grid.record(ambient + response, fs, rng)
    # The raw peak, of the branch that swings most, within an octave around the frequency.
    sections = butter(4, hz * np.array([0.7, 1.4]), "bandpass", fs=fs, output="sos")
    row = np.abs(sosfiltfilt(sections, response[0])).max(axis=1).argmax()
    peak = np.abs(sosfiltfilt(sections, recording.p[row], padtype="even"))[on[kept]].max()
    return recording, Swing(hz, before, before + length_s, grid.plants[plant], peak)


def after_a_fault(grid, rng):
    """Twenty cycles at the frequency to which a plant responds most, within 2 s of a fault.

    In that band, the fault rings with between a fifth of the forcing's peak and all of it. Every
    other record ends with the forcing.
    """
    fs, plant = 30.0, int(rng.integers(len(grid.plants)))
    kicked = grid.forced(plant, np.eye(1, 6000)[0], fs)[0]
    freqs, power = np.fft.rfftfreq(6000, 1 / fs), np.square(np.abs(np.fft.rfft(kicked))).sum(axis=0)
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]))
    hz = freqs[max(peaks[(freqs[peaks] > 0.2) & (freqs[peaks] < 3)], key=power.__getitem__)]
    fault_s = rng.uniform(20, 60)
    start_s = fault_s + rng.uniform(0.1, 2)
    end_s = start_s + 20 / hz
    times = np.arange(round((end_s + rng.integers(2) * rng.uniform(10, 60)) * fs)) / fs
    on, ambient = (times >= start_s) & (times < end_s), grid.ambient(len(times), fs, rng)
    response = grid.forced(plant, on * np.sin(2 * np.pi * hz * (times - start_s)), fs)
    response = _sized(response, ambient, on, fs, hz, rng)
    ringing = grid.faulted(fault_s, len(times), fs, rng)
    peak, rung = (_sizes(x, fs, hz).max() for x in (response, ringing * (times > fault_s + 0.2)))
    ringing *= _between(rng, 0.2, 1) * peak / rung
    swing = Swing(hz, start_s, end_s, grid.plants[plant], None)
    return grid.record(ambient + response + ringing, fs, rng), swing


@dataclass(frozen=True)
class Swing:
    hz: float
    start_s: float
    end_s: float
    plant: str
    peak_mw: float | None

    def judge(self, result):
        """Whether it is found, and is the one component above faint; and whether that has 70% of
        its time, its plant, another with more than low confidence, and its peak."""
        told = [c for c in result.components if c.harmonic_of is None and c.severity != "faint"]
        own = [c for c in told if abs(c.frequency_hz / self.hz - 1) < 0.12]
        if not own:
            return (False,) * 6
        covered = min(own[0].end_s, self.end_s) - max(own[0].start_s, self.start_s)
        one, whole = len(told) == 1, covered > 0.7 * (self.end_s - self.start_s)
        named = [s.bus for s in own[0].sources[:1] if not s.beyond] == [self.plant]
        sized = self.peak_mw and abs(own[0].peak_mw / self.peak_mw - 1) < 0.1
        blamed = not named and any(s.confidence != "low" for s in own[0].sources[:1])
        return True, one, one and whole, one and named, blamed, bool(sized)


def draw(kind, grid_of, seed):
    return kind(grid_of(seed), np.random.default_rng(seed))


def judged(kind, grid_of, seed):
    recording, swing = draw(kind, grid_of, seed)
    return swing.judge(gpu_sst.analyze(recording, backend="cpu"))


def ambient_record(records, grid_of, seed):
    """Every other one has a fault and a lost load."""
    (seconds, fs), rng = records[seed // 2 % len(records)], np.random.default_rng(seed)
    grid, length = grid_of(seed), round(seconds * fs)
    if isinstance(grid, AndesGrid):
        arrays = grid.ambient(length, fs, rng)
        arrays += field_events.jolts(grid.grid, length, fs, rng) if seed % 2 else 0
    else:
        fault_s, step_s = rng.uniform(0.1, 0.9, (2, seed % 2)) * seconds
        arrays = grid._run(length, fs, faults_s=fault_s, steps_s=step_s)
    return grid.record(arrays, fs, rng)


def false_components(records, grid_of, seed):
    recording = ambient_record(records, grid_of, seed)
    found = gpu_sst.analyze(recording, backend="cpu").components
    false = sum(c.harmonic_of is None and c.severity != "faint" for c in found)
    return recording.duration_s / 3600, false * (1 - seed % 2), false * (seed % 2)


def andes_grid(run, seed):
    from detection import grid_for

    return AndesGrid(grid_for(seed, run))


def main():
    kinds = {kind.__name__: kind for kind in (wandering, after_a_fault)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*kinds, "ambient"])
    parser.add_argument("--grids", dest="cache", metavar="CACHE")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--first-seed", type=int, default=400_000)
    run = parser.parse_args()
    grid_of = partial(andes_grid, run) if run.cache else SimulatedGrid

    def over(function, argument, count):
        seeds = range(run.first_seed, run.first_seed + count)
        return np.sum(over_cores(partial(function, argument, grid_of), seeds), axis=0)

    rows = [(n, run.draws, *over(judged, k, run.draws)) for n, k in kinds.items() if n in run.parts]
    header = ["Swing", "Draws", "Found", "As one component", "With 70% of its time"]
    header += ["With its plant", "Another, surely", "Peak within 10%"]
    print(markdown(header, rows))
    if "ambient" in run.parts:
        count, rows = round(run.hours * 3600 / np.mean(AMBIENT_RECORDS, axis=0)[0]), []
        for label, records in (("3 to 20 minutes", AMBIENT_RECORDS), ("30 or 90 s", SHORT_RECORDS)):
            hours, *false = over(false_components, records, count)
            rows.append((label, count, f"{hours:.0f}", *map(int, false)))
        print(markdown(["Ambient records of", "Records", "Hours", "False", "With faults"], rows))


if __name__ == "__main__":
    main()
