"""ANDES's grids on a perturbed day, their PMUs, and their linear equations.

ANDES is GPL software and a tool of the benchmarks alone. A day's dispatch, impedances and inertias
are perturbed and two lines are out, so the .raw and .dyr files that the locator later gets are
wrong the way a planning model is.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import andes
import numpy as np
from kvxopt import matrix

GRIDS = {
    "wecc": ("wecc/wecc.raw", "wecc/wecc_full.dyr"),
    "npcc": ("npcc/npcc.raw", "npcc/npcc_full.dyr"),
    "ieee39": ("ieee39/ieee39_full.xlsx", None),
    "kundur": ("kundur/kundur_full.xlsx", None),
}
RATE = 30.0
FASTEST_S = 1e-4  # stands in for a time constant of zero
# What a planning model also gets wrong: relative errors of reactances, and of controls' gains.
MACHINE_ERRORS = {"xd": 0.05, "xq": 0.05, "xd1": 0.03, "xq1": 0.05, "Tq10": 0.1}
GAINS = {
    "IEEEG1": "K", "TGOV1": "R", "EXST1": "KA", "ESST3A": "KA", "ESDC2A": "KA", "IEEEX1": "KA",
    "IEEEST": "KS", "ST2CUT": "K1",
}  # fmt: skip
GAIN_ERROR = 0.15
# Each unit of a split plant: its share of the rating and of the output, and its inertia's factor.
UNITS = ((0.6, 0.68, 1.0), (0.4, 0.32, 1.25))
UNSPLIT = ("111", "161")  # their stabilisers would drive two units against each other


def grid_files(grid):
    return tuple(name and andes.get_case(name) for name in GRIDS[grid])


def split_plants(raw, dyr, folder):
    """Copies of a model in which plants have two units, of unlike loading and inertia."""

    def units_at(bus):
        return [(1, 1, 1)] if bus.strip() in UNSPLIT else UNITS

    lines, section = [], ""
    for line in Path(raw).read_text().splitlines():
        if begun := re.search("begin (.*) data", line.lower()):
            section = begun[1]
        elif section == "generator":
            bus, _, p, q, *rest = line.split(",")
            for unit, (rating, output, _) in enumerate(units_at(bus), 1):
                power = [float(p) * output, float(q) * rating]
                fields = [bus, f"'{unit}'", *power, *rest[:4], float(rest[4]) * rating, *rest[5:]]
                lines.append(",".join(map(str, fields)))
            continue
        lines.append(line)
    records = []
    for bus, model, _, *constants in map(str.split, Path(dyr).read_text().split("/")[:-1]):
        for unit, (_, _, inertia) in enumerate(units_at(bus), 1):
            own = list(constants)
            if model == "'GENROU'":
                own[4] = str(float(own[4]) * inertia)
            records.append(" ".join([bus, model, str(unit), *own, "/"]))
    paths = Path(folder) / "split.raw", Path(folder) / "split.dyr"
    for path, text in zip(paths, (lines, records), strict=True):
        path.write_text("\n".join(text) + "\n")
    return tuple(map(str, paths))


def perturbed_grid(files, seed, controls=False):
    """The day's grid: the same for the same seed, and drawn again until its power flow solves.

    With ``controls``, the machines' reactances and the controls' gains differ too.
    """
    raw, dyr = files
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
        if controls:
            for name, spread in MACHINE_ERRORS.items():
                scatter(getattr(system.GENROU, name), spread)
            for model, name in GAINS.items():
                scatter(getattr(getattr(system, model), name), GAIN_ERROR)
            system.ESST3A.VIMAX.v[:] = [1.0] * system.ESST3A.n  # a lower gain needs a larger error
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
            if system.TDS.test_ok or not controls:
                return system
    raise RuntimeError(f"no solvable perturbation of {raw} for seed {seed}")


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


@dataclass(frozen=True)
class Linearised:
    """``lags x' = fx x + fy y + fu u`` and ``0 = gx x + gy y + gu u``, about the steady state."""

    fx: np.ndarray
    fy: np.ndarray
    gx: np.ndarray
    gy: np.ndarray
    lags: np.ndarray

    @classmethod
    def of(cls, system):
        system.j_update(system.exist.pflow_tds)
        dae = system.dae
        parts = (np.array(matrix(part)) for part in (dae.fx, dae.fy, dae.gx, dae.gy))
        return cls(*parts, np.maximum(dae.Tf, FASTEST_S)[:, None])

    def state_space(self, fu, gu):
        """``(a, b, c, d)`` with ``x' = a x + b u`` and ``y = c x + d u``."""
        c, d = np.hsplit(-np.linalg.solve(self.gy, np.hstack([self.gx, gu])), [len(self.fx)])
        return (self.fx + self.fy @ c) / self.lags, (fu + self.fy @ d) / self.lags, c, d


def input_slopes(system, values, index, scale, step=1e-6):
    """The derivatives of ANDES's two sets of equations by ``scale`` of one of its constants."""
    residuals, base = [], values[index]
    for value in (base + step, base):
        values[index] = value
        system.TDS.fg_update(system.exist.pflow_tds)
        residuals.append((system.dae.f.copy(), system.dae.g.copy()))
    return tuple(scale * (moved - still) / step for moved, still in zip(*residuals, strict=True))
