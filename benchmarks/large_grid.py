"""Locate events on ACTIVSg2000, simulated with ANDES's linearised equations.

    GPU_SST_DATA=... python benchmarks/large_grid.py [--day N] [--against CHECKOUT]

ANDES has simple models in the place of GGOV1, EXPIC1 and SCRX. It cannot start this case's AC
exciters, which are made simple too, nor ESDC1A, which becomes its twin. So beside the day's other
changes, many of its controls differ from those that the locator reads. Each event is a steady
sinusoid, without the transient of its start, over the grid's response to its loads' noise.

With ``--against``, the events are timed here and in another release, in a process for each.
"""

import argparse
import json
import re
import tempfile
from collections import Counter
from pathlib import Path

import andes
import numpy as np
from andes_events import BAND_HZ, LIMIT, LOAD_NOISE, ONSET_S, SMALLEST_MVA, TIMES, forcing_inputs
from andes_grids import RATE, input_slopes, line_powers, measured_terminals, perturbed_grid
from common import data_folder, markdown, print_hardware, run_in
from location import ROWS, as_measured, score
from release import THIS
from scipy import sparse
from scipy.sparse.linalg import splu

import gpu_sst

EVENTS_OF_A_KIND = 4
AMBIENT_HZ = 2.5  # each frequency of the noise costs a factorisation, and the modes lie below this
RAMP_S = 3.0


def solver(system):
    """A function from a frequency and the equations' forcing to each bus's magnitude and angle."""
    system.j_update(system.exist.pflow_tds)
    dae, seen = system.dae, system.dae.n + np.r_[system.Bus.v.a, system.Bus.a.a]
    parts = [
        [sparse.coo_array((np.ravel(m.V), (np.ravel(m.I), np.ravel(m.J))), m.size) for m in row]
        for row in ((dae.fx, dae.fy), (dae.gx, dae.gy))
    ]
    whole, lags = sparse.block_array(parts), sparse.diags_array(np.r_[dae.Tf, np.zeros(dae.m)])
    return lambda hz, push: splu((2j * np.pi * hz * lags - whole).tocsc()).solve(push + 0j)[seen]


def ambient(system, solve, rng):
    """Changes of the voltages, (sample, value), under white noise on each load."""
    loads, hz = system.PQ, np.fft.rfftfreq(len(TIMES), 1 / RATE)
    noise = np.fft.rfft(LOAD_NOISE * loads.p0.v * rng.normal(size=(len(TIMES), loads.n)), axis=0)
    spectra = np.zeros((len(hz), 2 * system.Bus.n), complex)
    for k in np.flatnonzero((hz > 0) & (hz < AMBIENT_HZ)):
        push = np.zeros(system.dae.n + system.dae.m, complex)
        np.add.at(push, system.dae.n + loads.a.a, noise[k])
        spectra[k] = solve(hz[k], push)
    return np.fft.irfft(spectra, axis=0)


def voltages(system, changes):
    v, angle = np.hsplit(changes, 2)
    return (system.Bus.v.v + v) * np.exp(1j * (system.Bus.a.v + angle))


def event(system, solve, noise, kind, rng):
    inputs = forcing_inputs(system, kind)
    while True:
        (bus, *place), hz = inputs[rng.integers(len(inputs))], rng.uniform(*BAND_HZ)
        shape = solve(hz, np.concatenate(input_slopes(system, *place)))
        small = 1e-6 * np.array([shape.real, shape.imag, 0 * shape.real])
        flows = line_powers(system, voltages(system, small))[0]
        swing = 1e6 * np.linalg.norm(flows[:2] - flows[2], axis=0).max()
        if swing * LIMIT[kind] > SMALLEST_MVA:
            break
    size = min(rng.uniform(20, 80) / swing, LIMIT[kind]) * np.clip((TIMES - ONSET_S) / RAMP_S, 0, 1)
    voltage = voltages(system, noise + np.outer(size * np.exp(2j * np.pi * hz * TIMES), shape).real)
    terminals, powers = measured_terminals(system, rng)[0], line_powers(system, voltage)
    at = system.Bus.idx2uid([near for _, _, near, _ in terminals])
    recording = as_measured(
        np.array([powers[side][:, line] for line, side, _, _ in terminals]),
        voltage[:, at].T * np.array(system.Bus.Vn.v)[at, None],
        [f"Sub:{near}:Ln:{near}-{far}-{line}" for line, _, near, far in terminals],
        RATE,
        rng,
    )
    return recording, {"bus": str(int(bus)), "kind": kind, "frequency_hz": hz}


def compare_times(recordings, files, other, folder):
    for number, r in enumerate(recordings):
        np.savez(folder / f"event-{number}", p=r.p, q=r.q, v=r.v, theta=r.theta, names=r.names)
    code = f"import release; release.locate_saved({len(recordings)}, *{files!r})"
    ours, theirs = (np.array(json.loads(run_in(c, folder, "-c", code)))[1:] for c in (THIS, other))
    rows = []
    for name, weights in (("The whole analysis", [1, 0]), ("What the model adds", [1, -1])):
        a, b = ours @ weights, theirs @ weights
        spread = f"{min(b / a):.1f} to {max(b / a):.1f}"
        rows.append(
            [name, f"{a.mean():.1f}", f"{b.mean():.1f}", f"{b.sum() / a.sum():.2f}", spread]
        )
    header = ["After a first event", "This, s", "Other, s", "Times as fast", "In single events"]
    return markdown(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", type=int, default=400)
    parser.add_argument("--against", type=Path)
    run = parser.parse_args()
    andes.config_logger(stream_level=50)
    files = [
        str(data_folder().resolve() / f"models/ACTIVSg2000.{suffix}") for suffix in ("raw", "dyr")
    ]
    with tempfile.TemporaryDirectory() as folder:
        dyr = Path(folder) / "andes.dyr"
        text = Path(files[1]).read_text().replace("ESDC1A", "ESDC2A")
        dyr.write_text(re.sub(r"'E[XS]AC\d.?' +(\S+)[^/]*", r"'SEXS' \1 0.2 5 100 0.2 -9 9 ", text))
        system = perturbed_grid((files[0], str(dyr)), run.day)
    rng, solve = np.random.default_rng(run.day), solver(system)
    noise = ambient(system, solve, rng)
    events = [event(system, solve, noise, kind, rng) for kind in list(LIMIT) * EVENTS_OF_A_KIND]
    model, counts = gpu_sst.read_model(*files), Counter()
    for recording, truth in events:
        own, first = score(gpu_sst.analyze(recording, network=model), truth)
        said = first and (first.bus, first.control, first.confidence, first.alternatives)
        print(truth["kind"], truth["bus"], f"{truth['frequency_hz']:.2f} Hz:", said, flush=True)
        counts.update(own)
    print(markdown(["", "ACTIVSg2000"], [[row, counts[row]] for row in ROWS]), flush=True)
    if run.against:
        print_hardware()
        with tempfile.TemporaryDirectory() as folder:
            recordings = [recording for recording, _ in events]
            print(compare_times(recordings, files, run.against.resolve(), Path(folder)))


if __name__ == "__main__":
    main()
