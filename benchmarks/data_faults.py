"""Faults of the measurement, on ambient data and beside a forcing, on linearised ANDES grids.

    python benchmarks/data_faults.py CACHE [faults] [real] [clean] [cost] [--first-seed N]
        [--draws N] [--only FAULT] [--list]

CACHE is a folder for the linearised grids. The constants were set on seeds below 1000, which
include the days of the grids. Unstable days are left out. --list prints each draw that fails.
"""

import argparse
import time
from functools import partial
from itertools import count

import numpy as np
from common import markdown, over_cores, run_parts
from linear_grid import linear_grid
from measurement_faults import FAULTS, Phasors, between

import gpu_sst
from gpu_sst.recordings.quality.assessment import assess

GRIDS, DAYS, FS = ("wecc", "npcc", "ieee39"), 6, 30.0


def draw(run, seed):
    """A stable day, and 90 to 180 s of its ambient swings."""
    rng, name = np.random.default_rng(seed), GRIDS[seed % len(GRIDS)]
    days = (run.first_seed + day % DAYS for day in count(rng.integers(DAYS)))
    grid = next(grid for day in days if (grid := linear_grid(name, day, run.cache)).is_stable)
    return grid, grid.ambient(round(FS * rng.uniform(90, 180)), FS, rng), rng


def forcing(grid, length, hz, rng, shape=np.sin):
    """A plant, and the swings of 15 to 100 MW that its turbine makes from a third of the time."""
    plant, times = rng.integers(len(grid.plants)), np.arange(length) / FS
    wave = shape(2 * np.pi * hz * times) * (times > times[-1] / 3)
    swings = grid.respond([grid.turbine(plant)], wave[None], FS)
    size = between(rng, 15, 100) / np.sqrt(2) / swings[0, :, length // 2 :].std(axis=1).max()
    return grid.plants[plant], size * swings


def verdict(result, hz, plant):
    """Whether something above faint is invented, the event is lost, or an innocent plant leads."""

    def is_event(line):
        return bool(hz) and abs(line.frequency_hz / hz - 1) < 0.03

    told = [c for c in result.components if c.severity != "faint"]
    event = next((c for c in told if is_event(c)), None)
    first = event and next(iter(event.sources), None)
    blames = bool(first) and first.confidence != "low" and not first.beyond and first.bus != plant
    invents = bool(result.ringdowns) or any(not is_event(c) for c in told)
    return invents, bool(hz) and not event, blames, bool(first) and first.bus == plant


def fault_case(run, fault, seed):
    """Every other draw has a forcing. A third of those have the fault at the plant's own PMU."""
    grid, swings, rng = draw(run, seed)
    hz, plant, (code, shares) = 0.0, None, FAULTS[fault]
    if seed // len(GRIDS) % 2:
        plant, forced = forcing(grid, swings.shape[2], hz := between(rng, 0.2, 2), rng)
        swings = swings + forced
    offset_hz = between(rng, 0.03, 0.2) if "ripple" in code else rng.uniform(0, 0.03)
    pmus = Phasors.of(grid.record(swings, FS, rng), offset_hz * rng.choice([-1, 1]))
    sound, buses = pmus.recording(), np.array([name.split(":")[1] for name in grid.names])
    struck = list(rng.permutation(np.unique(buses)))
    struck = struck[: max(1, round(rng.choice(shares) * len(struck)))]
    if plant and rng.random() < 1 / 3:
        struck[0] = plant
    rows = np.flatnonzero(np.isin(buses, struck))
    fault(pmus, rows, rng)
    return pmus.recording(), sound, hz, plant, {grid.names[row] for row in rows}


def fault_run(run, fault, seed):
    recording, sound, hz, plant, struck = fault_case(run, fault, seed)
    result = gpu_sst.analyze(recording, backend="cpu")
    code, faults = FAULTS[fault][0], result.data_faults
    named = any(each.code == code and struck & set(each.channels) for each in faults)
    *wrong, located = verdict(result, hz, plant)
    anyway = any(wrong) and any(verdict(gpu_sst.analyze(sound, backend="cpu"), hz, plant)[:3])
    if run.list and (any(wrong) or not named):
        told = [(round(c.frequency_hz, 2), c.peak_mw) for c in result.components if c.peak_mw > 1]
        codes = {each.code for each in faults}
        print(fault.__name__, seed, len(struck), wrong, anyway, codes, f"{hz:.2f}", told[:4])
    return not any(wrong), named, *wrong, anyway, bool(hz), located


def faults(run):
    rows = []
    for place, fault in enumerate(FAULTS):
        if run.only and fault.__name__ not in run.only:
            continue
        seeds = run.first_seed + place * run.draws + np.arange(run.draws)
        runs = over_cores(partial(fault_run, run, fault), seeds.tolist())
        rows.append((fault.__name__.replace("_", " "), len(runs), *np.sum(runs, axis=0)))
    rows.append(("all", *np.sum([row[1:] for row in rows], axis=0)))
    header = ["Fault", "Draws", "Right", "Named", "Invented", "Event lost", "Innocent plant"]
    return markdown([*header, "Wrong without it too", "Events", "Plant first"], rows)


def square(phase):
    return np.sign(np.sin(phase))


def real_run(run, kind, seed):
    grid, swings, rng = draw(run, seed)
    offset_hz = between(rng, 0.06, 0.2)
    hz = {"1 Hz": 1.0, "Twice the offset": 2 * offset_hz}.get(kind) or between(rng, 0.1, 1)
    plant, forced = forcing(grid, swings.shape[2], hz, rng, square if "Square" in kind else np.sin)
    if "offset" in kind:  # all along, as the ripple would be
        forced = grid.respond(
            [grid.turbine(grid.plants.index(plant))],
            np.sin(2 * np.pi * hz / FS * np.arange(2 * swings.shape[2]))[None],
            FS,
        )[..., swings.shape[2] :]
        forced *= between(rng, 15, 100) / np.abs(forced[0]).max()
    pmus = Phasors.of(grid.record(swings + forced, FS, rng), offset_hz * rng.choice([-1, 1]))
    result = gpu_sst.analyze(pmus.recording(), backend="cpu")
    _, lost, _, located = verdict(result, hz, plant)
    if run.list and (lost or result.data_faults):
        print(kind, seed, f"{hz:.2f}", lost, result.data_faults)
    return not lost, located, bool(result.data_faults)


def real(run):
    """Forcings that look like faults."""
    seeds, rows = range(run.first_seed, run.first_seed + run.draws), []
    for kind in ("1 Hz", "Twice the offset", "Square wave"):
        runs = over_cores(partial(real_run, run, kind), seeds)
        rows.append((kind, len(runs), *np.sum(runs, axis=0)))
    return markdown(["Forcing", "Draws", "Found", "Plant first", "With a data fault"], rows)


def clean_run(run, seed):
    grid, swings, rng = draw(run, seed)
    if seed // len(GRIDS) % 2:
        swings = swings + forcing(grid, swings.shape[2], between(rng, 0.2, 2), rng)[1]
    recording = Phasors.of(grid.record(swings, FS, rng), rng.uniform(-0.05, 0.05)).recording()
    found = assess(recording).faults
    if run.list and found:
        print("clean", seed, found)
    return bool(found)


def clean(run):
    runs = over_cores(
        partial(clean_run, run), range(run.first_seed, run.first_seed + 15 * run.draws)
    )
    return markdown(["Sound records", "With a data fault"], [(len(runs), sum(runs))])


def cost(_):
    """The time in the stage, over the rest of ``analyze``."""
    forcings, rows = [gpu_sst.Forcing(7, 0.7, 30, 200)], []
    sizes = {"2,000 branches, 10 minutes": (500, 600), "32 branches, an hour": (8, 3600)}
    sizes |= {"32 branches, 10 minutes": (8, 600), "32 branches, 90 s": (8, 90)}
    gpu_sst.analyze(gpu_sst.example(), backend="cpu")
    for name, (machines, seconds) in sizes.items():
        simulated = gpu_sst.simulate(forcings, machines=machines, duration_s=seconds)
        turned = simulated.theta + 2 * np.pi * 0.02 * np.arange(simulated.p.shape[1]) / FS
        theta = ((turned + np.pi) % (2 * np.pi) - np.pi).astype(simulated.p.dtype)
        arrays = simulated.p, simulated.q, simulated.v, theta
        recording, turns = gpu_sst.Recording.from_power(*arrays, FS, names=simulated.names), []
        for _ in range(3 if machines > 100 else 9):
            start = time.perf_counter()
            assess(recording)
            middle = time.perf_counter()
            gpu_sst.analyze(recording, backend="cpu")
            whole = time.perf_counter() - middle
            turns.append((whole, (middle - start) / (whole - (middle - start))))
        whole, added = np.median(turns, axis=0)
        rows.append((name, f"{whole:.2f}", f"{100 * added:.0f}%"))
    return markdown(["analyze", "s", "Added by the stage"], rows)


PARTS = {part.__name__: part for part in (faults, real, clean, cost)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=[fault.__name__ for fault in FAULTS])
    parser.add_argument("--list", action="store_true")
    run_parts(PARTS, parser, draws=36)


if __name__ == "__main__":
    main()
