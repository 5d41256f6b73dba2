"""The mode meter, ringdowns and the kinds of swings, on linearised ANDES grids.

    python benchmarks/modes.py CACHE [ambient] [simulated] [forced] [peer] [ringdowns] [kinds]
        [cost] [--first-seed N] [--draws N]

CACHE is a folder for the linearised grids. The constants were set on seeds below 1000, which
include the days of the grids. Unstable days are left out. peer needs pyoma-2.
"""

import argparse
import logging
import os
import time
from collections import Counter, defaultdict
from functools import cache, partial

import mode_cases as cases
import numpy as np
import scipy.signal
from common import markdown, over_cores, run_parts
from linear_grid import linear_grid
from mode_cases import FS
from scipy.optimize import linear_sum_assignment

import gpu_sst
from gpu_sst import analysis, observing

GRIDS, DAYS, MINUTES = ("wecc", "npcc", "ieee39"), 6, 20
TIMES = np.arange(round(60 * MINUTES * FS)) / FS


@cache
def day_of(name, day, folder):
    grid = linear_grid(name, day, folder)
    return grid, cases.true_modes(grid)


def draw(run, seed, grids=GRIDS):
    name, day = grids[seed % len(grids)], run.first_seed + seed // len(grids) % DAYS
    return (name, day), *day_of(name, day, run.cache), np.random.default_rng(seed)


def over(run, work, count, grids=GRIDS):
    seeds = range(run.first_seed, run.first_seed + count)
    stable = [seed for seed in seeds if draw(run, seed, grids)[1].is_stable]
    return [each for each in over_cores(partial(work, run), stable) if each is not None]


def matched(found, true):
    """Each estimate with a true mode of its own, which is at most a half width and 2% away."""
    poles = np.array([mode.frequency_hz * (1j - mode.damping) for mode in found])
    apart = np.abs(poles[:, None] - [mode.pole for mode in true]).reshape(len(found), len(true))
    gate = np.array([mode.hz * (0.02 + mode.damping) for mode in true])
    pairs = zip(*linear_sum_assignment(np.where(apart < gate, apart, 1e3)), strict=True)
    return {true[j]: found[i] for i, j in pairs if apart[i, j] < gate[j]}


def is_falsely_critical(found, true):
    real = [estimate for mode, estimate in matched(found, true).items() if mode.damping < 0.03]
    return any(mode.status == "critical" and mode not in real for mode in found)


def holds(estimate, mode):
    return estimate.damping_range[0] <= mode.damping <= estimate.damping_range[1]


def share(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)} ({100 * np.mean(flags):.1f}%)" if flags else ""


def simulated_run(machines, seed):
    grid = {"machines": machines, "duration_s": 600, "fs": FS, "damping": (0.035, 0.12)}
    recording, true = gpu_sst.simulate(seed=seed, return_modes=True, **grid)
    true = [cases.TrueMode(0, mode.frequency_hz, mode.damping, 1, 1) for mode in true]
    result = gpu_sst.analyze(recording, backend="cpu")
    pairs, critical = matched(result.modes, true), is_falsely_critical(result.modes, true)
    held = sum(holds(estimate, mode) for mode, estimate in pairs.items())
    return (
        len(true),
        len(pairs),
        held,
        len(result.modes) - len(pairs),
        critical,
        len(result.ringdowns),
    )


def simulated(run):
    """Ten minutes of ``simulate``, which has no measurement noise and no mode under 3.5%."""
    seeds = range(run.first_seed, run.first_seed + run.draws)
    rows = [
        (machines, *np.sum(over_cores(partial(simulated_run, machines), seeds), axis=0))
        for machines in (3, 8, 30, 100)
    ]
    header = ["Machines", "Modes", "Found", "Interval holds", "Others told", "False critical"]
    return markdown([*header, "False ringdowns"], rows)


def ambient_run(run, seed):
    day, grid, true, rng = draw(run, seed)
    found = gpu_sst.estimate_modes(grid.record(grid.ambient(len(TIMES), FS, rng), FS, rng))
    return day, true, found


def is_apart(mode, true):
    """No other mode of under 10% lies within the sum of their half widths."""
    others = (other for other in true if other != mode and other.damping < 0.1)
    return all(abs(o.hz - mode.hz) > o.hz * o.damping + mode.hz * mode.damping for o in others)


def ambient(run):
    runs, rows = over(run, ambient_run, 6 * run.draws), []
    for name in (*GRIDS, "all"):
        own = [each for each in runs if name in (each[0][0], "all")]
        errors, apart, near, held, every = [], defaultdict(list), [], [], []
        for day, true, found in own:
            pairs = matched(found, true)
            every += [holds(e, m) for m, e in pairs.items()] + [False] * (len(found) - len(pairs))
            for mode in (mode for mode in true if mode.is_seen and mode.damping < 0.05):
                near.append(mode in pairs and abs(pairs[mode].damping - mode.damping) < 0.01)
                if mode in pairs:
                    errors.append(pairs[mode].damping - mode.damping)
                    held.append(holds(pairs[mode], mode))
                    if is_apart(mode, true):
                        apart[day, mode].append(errors[-1] / mode.limit(60 * MINUTES))
        spreads = [np.std(each, ddof=1) for each in apart.values() if len(each) > 2]
        rows.append((
            name, share(near), f"{100 * np.mean(errors):+.2f}" if errors else "",
            f"{np.median(spreads):.2f} ({min(spreads):.1f} to {max(spreads):.1f}; {len(spreads)})"
            if spreads else "",
            share(held), share(every), share(is_falsely_critical(f, t) for _, t, f in own),
        ))  # fmt: skip
    header = ["Grid", "Found within a point", "Bias", "Spread over the limit (range; modes)"]
    return markdown([*header, "Interval holds", "Of all that are told", "False critical"], rows)


def forced_record(run, seed, drift, times_rms):
    """With a line on a mode of 3 to 7% under 1.5 Hz. The 39-bus grid has none."""
    _, grid, true, rng = draw(run, seed, GRIDS[:2])
    fitting = [m for m in true if m.is_seen and 0.03 < m.damping < 0.07 and m.hz < 1.5]
    mode, swings = fitting[rng.integers(len(fitting))], grid.ambient(len(TIMES), FS, rng)
    wave = cases.line_wave(mode.hz, drift, TIMES, rng)
    swings = swings + cases.forced_swings(grid, mode, wave, times_rms, rng)
    return grid.record(swings, FS, rng), mode, true


def forced_run(drift, times_rms, run, seed):
    recording, mode, true = forced_record(run, seed, drift, times_rms)
    found = gpu_sst.estimate_modes(recording)
    return mode, matched(found, true).get(mode), is_falsely_critical(found, true)


def forced(run):
    rows = []
    for drift, size in [("steady", 0), *((d, size) for d in cases.DRIFTS for size in (1, 3, 10))]:
        runs = over(run, partial(forced_run, drift, size), run.draws, GRIDS[:2])
        pairs = [(estimate, mode) for mode, estimate, _ in runs if estimate]
        errors = 100 * np.array([estimate.damping - mode.damping for estimate, mode in pairs])
        rows.append((
            drift if size else "none", size, len(runs), len(pairs), f"{errors.mean():+.2f}",
            f"{errors.std():.2f}", sum(holds(*pair) for pair in pairs), sum(x[2] for x in runs),
        ))  # fmt: skip
    header = ["Line", "Times the mode's rms", "Draws", "Found", "Bias", "Spread"]
    return markdown([*header, "Interval holds", "False critical"], rows)


def peer_damping(rows, hz):
    """pyOMA2's SSI, at the stable pole nearest to a frequency. Its limits on poles are relaxed.

    Of twelve choices of lags, order and scaling, this one had the least error with no forcing.
    """
    logging.disable(logging.WARNING)
    os.environ["TQDM_DISABLE"] = "1"
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    changes = np.diff(scipy.signal.decimate(scipy.signal.detrend(rows), 2)).T
    setup = SingleSetup(changes / (changes.std(axis=0) + 1e-12), FS / 2)
    limits = {"xi_max": 0.5, "mpc_lim": 0.0, "mpd_lim": 10.0, "CoV_max": 10.0}
    setup.add_algorithms(ssi := SSI(name="ssi", method="cov", br=10, ordmax=80, step=2, hc=limits))
    setup.run_by_name("ssi")
    stable = np.where(ssi.result.Lab == 1, ssi.result.Fn_poles, np.nan)
    for freqs in (stable, ssi.result.Fn_poles):
        apart = np.nan_to_num(np.abs(freqs / hz - 1), nan=np.inf)
        if (orders := np.flatnonzero(apart.min(axis=0) < 0.02)).size:
            return float(np.median(ssi.result.Xi_poles[apart.argmin(axis=0)[orders], orders]))
    return np.nan


def peer_run(drift, times_rms, run, seed):
    recording, mode, true = forced_record(run, seed, drift, times_rms)
    powers = gpu_sst.Recording.from_signals(recording.p, FS)
    ours = (matched(gpu_sst.estimate_modes(x), true).get(mode) for x in (recording, powers))
    estimates = [*(e.damping if e else np.nan for e in ours), peer_damping(recording.p, mode.hz)]
    return 100 * (np.array(estimates) - mode.damping)


def peer(run):
    rows = []
    for drift, size in (("steady", 0), ("steady", 1), ("wander", 3)):
        errors = np.abs(over(run, partial(peer_run, drift, size), run.draws, GRIDS[:2])).T
        cells = (
            f"{np.median(np.nan_to_num(own, nan=np.inf)):.2f}; {np.sum(own < 1)}" for own in errors
        )
        rows.append((f"{drift}, {size}" if size else "none", errors.shape[1], *cells))
    header = ["Line, times the rms", "Draws", "Ours: median error; within a point"]
    return markdown([*header, "Ours, from P alone", "pyOMA2, from P"], rows)


def ringdown_run(with_ambient, run, seed):
    """A load steps, or leaps for 0.1 s. Its swing is 20 dB over white noise on each channel, for
    its first ten seconds; or at its start, 30 dB over the dominant mode's ambient swing."""
    _, grid, true, rng = draw(run, seed)
    times, load = TIMES[: round(120 * FS)], rng.integers(len(grid.loads))
    lost = rng.random() < 0.5
    wave = 1.0 * (times >= 60) * (1 if lost else times < 60.05)
    swings = grid.respond([load], np.r_[wave, wave[-1] * np.linspace(1, 0, 1000)][None], FS)
    swings = swings[..., : len(times)]
    poles = grid.poles[[mode.index for mode in true]]
    starts = np.abs(grid.b[[mode.index for mode in true], load] / (poles if lost else FS))
    sizes = starts * np.linalg.norm(grid.c[: 2 * len(grid.names), [m.index for m in true]], axis=0)
    swings_on = np.array([mode.damping < 0.25 for mode in true])
    first = int((swings_on * sizes**2 * np.exp(2 * poles.real) / -poles.real).argmax())
    mode, free = true[first], swings[..., round(61 * FS) : round(71 * FS)]
    if with_ambient:
        swings = swings * 10**1.5 * mode.rms / starts[first] + grid.ambient(len(times), FS, rng)
    else:
        noise = 0.1 * scipy.signal.detrend(free).std(axis=2, keepdims=True)
        swings = (swings + noise * rng.normal(size=swings.shape)) * 30 / free[0].std(axis=1).max()
    ringdowns = gpu_sst.analyze(grid.record(swings, FS, rng), backend="cpu").ringdowns
    found = [m for ringdown in ringdowns if abs(ringdown.time_s - 60) < 2 for m in ringdown.modes]
    return mode, bool(found), matched(found, true).get(mode)


def ringdowns(run):
    rows = []
    for with_ambient, name in enumerate(("White noise, 20 dB", "Ambient, 30 dB")):
        runs = over(run, partial(ringdown_run, with_ambient), 3 * run.draws)
        for low, high in ((0, 0.05), (0.05, 0.1), (0.1, 0.25)):
            own = [each for each in runs if low <= each[0].damping < high]
            pairs = [(estimate, mode) for mode, _, estimate in own if estimate]
            errors = np.array([100 * abs(e.damping - m.damping) for e, m in pairs])
            rows.append((
                name, f"{100 * low:g} to {100 * high:g}", len(own), sum(x[1] for x in own),
                len(pairs), np.sum(errors < 0.5), f"{np.median(errors):.2f}" if pairs else "",
                sum(holds(*pair) for pair in pairs),
            ))  # fmt: skip
    header = ["Noise", "Dominant mode, %", "Draws", "Told", "With that mode", "Within 0.5"]
    return markdown([*header, "Median error", "Interval holds"], rows)


def natural_swings(kind, grid, mode, rng):
    """Its swings, and the plant whose control takes the damping away, if one does."""
    unstable, index, plant = kind.startswith("unstable"), mode.index, None
    damping = rng.uniform(0.003, 0.01) * (-2 if unstable else 1)
    if kind.endswith("by a plant"):
        if not (closed := cases.with_negative_damper(grid, mode, damping)):
            return None
        grid, index, plant = closed
    decay_s = 1 / abs(damping * grid.poles[index].imag)
    during = np.full(round(FS * decay_s * (5 if unstable else rng.uniform(5, 15))), damping)
    before = np.full(round(FS * 120) * (kind[:8] != "natural,"), mode.damping)
    return cases.with_mode_by_time(grid, index, np.r_[before, during], rng), plant


def forcing_swings(kind, grid, mode, rng):
    """It runs for five to fifteen decay times of the mode, and at least twenty cycles."""
    length_s = max(rng.uniform(5, 15) / (2 * np.pi * mode.hz * mode.damping), 20 / mode.hz)
    times = np.arange(round(FS * (120 + length_s))) / FS
    hz = mode.hz * (rng.uniform(0.5, 1.5) if kind.endswith("beside it") else 1)
    wave = cases.line_wave(hz, rng.choice(["steady", "wander"]), times, rng) * (times > 120)
    swings = cases.forced_swings(grid, mode, wave, 1, rng)
    calm = grid.ambient(len(times), FS, rng)
    swings *= rng.uniform(3, 30) / np.max(
        swings[0][:, times > 120].std(axis=1) / calm[0].std(axis=1)
    )
    return calm + swings, None


KINDS = {
    "natural, all along": natural_swings, "natural, all along by a plant": natural_swings,
    "natural spell": natural_swings, "natural spell by a plant": natural_swings,
    "unstable": natural_swings, "unstable by a plant": natural_swings,
    "forced on the mode": forcing_swings, "forced beside it": forcing_swings,
}  # fmt: skip


def kind_run(kind, run, seed):
    _, grid, true, rng = draw(run, seed, GRIDS[:2])
    fitting = [mode for mode in true if mode.is_seen and mode.hz < 1.2 and mode.damping < 0.13]
    mode = fitting[rng.integers(len(fitting))]
    if not (made := KINDS[kind](kind, grid, mode, rng)):
        return None
    result = gpu_sst.analyze(grid.record(made[0], FS, rng), backend="cpu")
    near = (
        c for c in result.components if "forced" in kind or abs(c.frequency_hz / mode.hz - 1) < 0.15
    )
    if not (told := next(near, None)):
        critical = [each for each in result.modes if each.status == "critical"]
        for word, lines in (("critical", critical), ("listed", result.unconfirmed)):
            if any(abs(line.frequency_hz / mode.hz - 1) < 0.15 for line in lines):
                return word, ""
        return "untold", ""
    named = [
        s.bus for s in told.sources[:1] if told.kind in ("natural", "unstable") and not s.beyond
    ]
    return told.kind, ("right" if named == [made[1]] else "wrong") if named and made[1] else ""


OUTCOMES = {
    **{kind: kind for kind in ("forced", "undecided", "natural", "unstable")},
    "critical": "Only a critical mode", "listed": "Only unconfirmed", "untold": "Not told",
    "right": "Its plant", "wrong": "Another",
}  # fmt: skip


def kinds(run):
    rows = []
    for kind in KINDS:
        runs = over(run, partial(kind_run, kind), 2 * run.draws, GRIDS[:2])
        counts = Counter(word for each in runs for word in each)
        rows.append((kind, len(runs), *(counts[word] for word in OUTCOMES)))
    return markdown(["Swing", "Draws", *OUTCOMES.values()], rows)


def cost(run):
    """The time in the three stages of modes/, over the rest of ``analyze``."""
    spent = [0.0]

    def timed(stage):
        def call(*arguments):
            start, result = time.perf_counter(), stage(*arguments)
            spent[0] += time.perf_counter() - start
            return result

        return call

    for module, names in (
        (observing, ("find_ringdowns", "with_kinds")),
        (analysis, ("modes_of_record", "build_modes")),
    ):
        for name in names:
            setattr(module, name, timed(getattr(module, name)))
    forcing, rows = [gpu_sst.Forcing(7, 0.7, 60, 200)], []
    records = {
        "2,000 branches, 10 minutes": partial(
            gpu_sst.simulate, forcing, machines=500, duration_s=600
        ),
        "32 branches, an hour": partial(gpu_sst.simulate, forcing, duration_s=3600),
        "32 branches, 10 minutes": partial(gpu_sst.simulate, forcing, duration_s=600),
        "32 branches, 90 s": partial(gpu_sst.simulate, [gpu_sst.Forcing(7, 0.7)]),
        "WECC or NPCC, 20 minutes at 10 samples/s": lambda: forced_record(
            run, run.first_seed, "steady", 3
        )[0],
    }
    gpu_sst.analyze(gpu_sst.example(), backend="cpu")
    for name, make in records.items():
        recording, turns = make(), []
        for _ in range(3 if len(recording.p) > 1000 else 9):
            spent[0], start = 0.0, time.perf_counter()
            gpu_sst.analyze(recording, backend="cpu")
            turns.append((whole := time.perf_counter() - start, spent[0] / (whole - spent[0])))
        whole, added = np.median(turns, axis=0)
        rows.append((name, f"{whole:.2f}", f"{100 * added:.0f}%"))
    return markdown(["analyze", "s", "Added by modes"], rows)


PARTS = {part.__name__: part for part in (ambient, simulated, forced, peer, ringdowns, kinds, cost)}


def main():
    run_parts(PARTS, argparse.ArgumentParser(description=__doc__), draws=60)


if __name__ == "__main__":
    from modes import main as run_main  # so that the workers can import what they are given

    run_main()
