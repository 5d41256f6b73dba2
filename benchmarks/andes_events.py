"""Simulate forced oscillations with ANDES, as independent cases for ``location.py``.

    python benchmarks/andes_events.py OUT --seeds 2000 2072

ANDES is GPL software and a tool of this script alone. Each event runs on a copy of one of its
grids whose dispatch, impedances and inertias are perturbed and which has two lines out, so
the .raw and .dyr files that the locator later gets are wrong the way a planning model is.
"""

import argparse
import json
from pathlib import Path

import andes
import numpy as np

GRIDS = {
    "wecc": ("wecc/wecc.raw", "wecc/wecc_full.dyr"),
    "npcc": ("npcc/npcc.raw", "npcc/npcc_full.dyr"),
}
OTHER_GRIDS = {"ieee39": "ieee39/ieee39_full.xlsx"}  # with no .dyr file, so not for the locator
RATE = 30.0
ONSET_S, DURATION_S = 25.0, 80.0
LOAD_NOISE = 0.003
SMALLEST_MVA = 15.0  # a loop too slow to shake any line this much makes no event
# The probe and the largest forcing: per unit of the plant's rating, of voltage, and of 100 MVA.
PROBE = {"governor": 0.01, "exciter": 0.003, "load": 0.1}
LIMIT = {"governor": 0.6, "exciter": 0.08, "load": 1.0}


def perturbed_grid(grid, seed):
    """The day's grid: the same for the same seed, and drawn again until its power flow solves."""
    raw, dyr = (
        map(andes.get_case, GRIDS[grid])
        if grid in GRIDS
        else (andes.get_case(OTHER_GRIDS[grid]), None)
    )
    for attempt in range(20):
        rng = np.random.default_rng([seed, attempt])
        system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)

        def scatter(parameter, spread, rng=rng):
            parameter.v[:] = [v * (1 + spread * rng.normal()) for v in parameter.v]

        for parameter, spread in [
            (system.Line.x, 0.03), (system.Line.r, 0.1), (system.PQ.p0, 0.03),
            (system.PQ.q0, 0.03), (system.PV.p0, 0.03), (system.GENROU.M, 0.1),
            (system.GENCLS.M, 0.1), (system.GENROU.Td10, 0.1),
        ]:  # fmt: skip
            scatter(parameter, spread)
        ends = [
            frozenset(pair) for pair in zip(system.Line.bus1.v, system.Line.bus2.v, strict=True)
        ]
        doubled = sorted({ends.index(pair) for pair in ends if ends.count(pair) > 1})
        for line in rng.choice(doubled, 2, replace=False) if doubled else ():
            system.Line.u.v[line] = 0
        # Wide valve limits let a governor pass its forcing on.
        for model, names in ((system.IEEEG1, "UO PMAX UC PMIN"), (system.TGOV1, "VMAX VMIN")):
            for name in names.split():
                getattr(model, name).v[:] = [
                    -50.0 if name in ("UC", "PMIN", "VMIN") else 50.0
                ] * model.n
        for toggle in range(system.Toggle.n):
            system.Toggle.u.v[toggle] = 0
        system.setup()
        config = system.PQ.config
        config.p2p, config.p2i, config.p2z = 0.0, 0.5, 0.5
        system.PFlow.config.tol = 1e-9
        if system.PFlow.run():
            system.TDS.config.tstep = 1 / RATE
            system.TDS.config.no_tqdm = 1
            system.TDS.config.criteria = 0
            system.TDS.config.tol = 1e-5
            system.TDS.init()
            return system
    raise RuntimeError(f"no solvable perturbation of {grid} for seed {seed}")


def forcing_inputs(system, kind):
    """Each place that can be forced, as (bus, array, index, scale)."""
    if kind == "load":
        plants = system.StaticGen.get("bus", system.StaticGen.get_all_idxes())
        large = np.flatnonzero((system.PQ.p0.v > 1.0) & ~np.isin(system.PQ.bus.v, plants))
        return [(system.PQ.bus.v[i], system.PQ.Ipeq.v, i, 2.0) for i in large]
    group = system.TurbineGov if kind == "governor" else system.Exciter
    inputs = []
    for model in group.models.values():
        for i in range(model.n):
            bus = system.SynGen.get("bus", model.syn.v[i])
            if kind == "exciter":
                inputs.append((bus, model.vref0.v, i, 1.0))
            else:
                rating = system.SynGen.get("Sn", model.syn.v[i]) / 100
                droop = model.R.v[i] if hasattr(model, "R") else 1.0
                inputs.append((bus, model.paux0.v, i, rating * droop))
    return inputs


def run(system, target, frequency, amplitude, onset, duration, noise, rng):
    """Bus voltage phasors, (sample, bus), under one sinusoidal forcing and white load noise."""
    _, values, index, scale = target
    base, loads = values[index], system.PQ.Req.v.copy()

    def disturb(t, _system):
        system.PQ.Req.v[:] = loads * (1 + 2 * noise * rng.normal(size=loads.size))
        phase = 2 * np.pi * frequency * max(float(t) - onset, 0.0)
        values[index] = base + scale * amplitude * np.sin(phase)

    system.TDS.callpert = disturb
    system.TDS.config.tf = duration + 0.5 / RATE  # ending on a step leaves one of zero length
    if not system.TDS.run():
        return None
    series, times = system.dae.ts, np.arange(int(duration * RATE)) / RATE

    def sampled(variable):
        return np.stack([np.interp(times, series.t, series.y[:, a]) for a in variable.a], axis=1)

    return sampled(system.Bus.v) * np.exp(1j * sampled(system.Bus.a))


def line_powers(system, voltage):
    """Complex power in MVA into each line at its from end and at its to end."""
    line = system.Line
    start = voltage[:, system.Bus.idx2uid(line.bus1.v)]
    end = voltage[:, system.Bus.idx2uid(line.bus2.v)]
    inner = start / (line.tap.v * np.exp(1j * line.phi.v))
    series = (inner - end) / (line.r.v + 1j * line.x.v)
    charging = 0.5 * (line.g.v + 1j * line.b.v)
    return (
        100 * line.u.v * inner * np.conj(series + charging * inner),
        100 * line.u.v * end * np.conj(charging * end - series),
    )


def measured_terminals(system, rng):
    """A third of the plants, by all their lines, and one end of a fifth of the other lines."""
    plants = sorted(set(system.GENROU.bus.v) | set(system.GENCLS.bus.v))
    measured = set(rng.choice(plants, len(plants) // 3, replace=False).tolist())
    terminals = []
    for i, ends in enumerate(zip(system.Line.bus1.v, system.Line.bus2.v, strict=True)):
        sides = [side for side in (0, 1) if ends[side] in measured]
        if not sides and rng.random() < 0.2:
            side = int(rng.integers(2))
            sides = [] if ends[side] in plants else [side]
        terminals += [(i, side, ends[side], ends[1 - side]) for side in sides if system.Line.u.v[i]]
    return terminals, measured


def simulate(seed, folder):
    rng = np.random.default_rng(seed)
    grid = list(GRIDS)[seed % len(GRIDS)]
    kind = str(rng.choice(["governor", "exciter", "load"], p=[0.4, 0.3, 0.3]))
    frequency, size_mva = rng.uniform(0.2, 1.5), rng.uniform(20, 80)
    system = perturbed_grid(grid, seed)
    choice = int(rng.integers(len(forcing_inputs(system, kind))))

    # A short quiet run sizes the forcing, since the loops' gains differ a hundredfold.
    probe = run(system, forcing_inputs(system, kind)[choice], frequency, PROBE[kind], 0, 10, 0, rng)
    if probe is None:
        return False
    flows = line_powers(system, probe[150:])[0]
    phase = 2 * np.pi * frequency * np.arange(len(flows)) / RATE
    basis = np.column_stack([np.cos(phase), np.sin(phase), phase, np.ones(len(phase))])
    swing = np.linalg.norm(np.linalg.lstsq(basis, flows)[0][:2], axis=0).max()
    amplitude = min(PROBE[kind] * size_mva / swing, LIMIT[kind])
    if swing * amplitude / PROBE[kind] < SMALLEST_MVA:
        return False

    system = perturbed_grid(grid, seed)
    target = forcing_inputs(system, kind)[choice]
    voltage = run(system, target, frequency, amplitude, ONSET_S, DURATION_S, LOAD_NOISE, rng)
    if voltage is None:
        return False
    terminals, measured = measured_terminals(system, rng)
    powers = line_powers(system, voltage)
    s = np.array([powers[side][:, line] for line, side, _, _ in terminals])
    buses = system.Bus.idx2uid([bus for _, _, bus, _ in terminals])
    v = voltage[:, buses].T * np.array(system.Bus.Vn.v)[buses, None]
    truth = {
        "grid": grid, "bus": str(int(target[0])), "kind": kind, "frequency_hz": frequency,
        "measured": target[0] in measured,
        "network": andes.get_case(GRIDS[grid][0]), "dynamics": andes.get_case(GRIDS[grid][1]),
    }  # fmt: skip
    np.savez(
        folder / f"event-{seed}.npz", s=s, v=v, fs=RATE, truth=json.dumps(truth),
        names=[f"Sub:{bus}:Ln:{bus}-{far}-{line}" for line, _, bus, far in terminals],
    )  # fmt: skip
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=(2000, 2072), metavar=("FIRST", "END")
    )
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    andes.config_logger(stream_level=40)
    for seed in range(*arguments.seeds):
        print(seed, "done" if simulate(seed, arguments.out) else "no event", flush=True)


if __name__ == "__main__":
    main()
