"""Measures how often ambient noise reaches each rank, and writes the detector's table of that.

    python benchmarks/calibration.py [--hours N] [--write]

The grids are those of gpu_sst.simulate at their worst: every mode has 2 to 4% damping, and every
other record has a fault and a lost load. The table takes the upper end of each rate's 95% interval,
and never less than the rank's own rate, since real grids are not known so well.
"""

import argparse
import json

import numpy as np
import scipy.stats
from common import arrays_of, markdown, over_cores, with_pmu_noise

import gpu_sst
from gpu_sst.detection import calibration

RANKS = np.array([-0.9, -0.6, -0.3, 0.0, 0.4, 0.8, 1.2])
RECORD_S, FIRST_SEED = 600, 100_000


def noise_record(seed):
    rng = np.random.default_rng(seed)
    fault_s, step_s = rng.uniform(0.1, 0.9, (2, seed % 2)) * RECORD_S
    calm = gpu_sst.simulate(
        machines=3 + seed // 2 % 6, duration_s=RECORD_S, fs=10, seed=seed, damping=(0.02, 0.04),
        faults_s=fault_s, steps_s=step_s,
    )  # fmt: skip
    return gpu_sst.Recording.from_power(*with_pmu_noise(arrays_of(calm), rng), 10, names=calm.names)


def ranks_in_noise(seed):
    """Of the tones that the tests pass as forced, with a table that changes nothing."""
    calibration.TABLE.update(rank=[0], hours=[0])
    found = gpu_sst.analyze(
        noise_record(seed), backend="cpu", false_alarms_per_hour=10 ** -RANKS[0]
    ).components
    return [c.significance for c in found if c.harmonic_of is None and c.kind == "forced"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=100)
    parser.add_argument("--write", action="store_true")
    run = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + run.hours * 3600 // RECORD_S)
    ranks = np.concatenate(over_cores(ranks_in_noise, seeds))
    counts = (ranks >= RANKS[:, None]).sum(axis=1)
    measured = np.log10(run.hours / scipy.stats.gamma.ppf(0.975, counts + 1)).round(2)
    hours = np.minimum(measured, RANKS)
    print(markdown(["Rank", "Tones", "log10 hours"], zip(RANKS, counts, hours, strict=True)))
    if run.write:
        table = {"hours_of_noise": run.hours, "rank": RANKS.tolist(), "tones": counts.tolist()}
        calibration.TABLE_PATH.write_text(json.dumps(table | {"hours": hours.tolist()}) + "\n")


if __name__ == "__main__":
    main()
