"""False alarms on simulated ambient noise, and the chance of detection against amplitude.

    python benchmarks/detection.py [--hours 54] [--first-seed 100000]

The detector's constants were set on seeds below 1000.
"""

import argparse
import itertools
import os

import numpy as np
from common import markdown
from loky import get_reusable_executor

import gpu_sst

RATES = (0.2, 2.0)
AMPLITUDES_MW = (1, 2, 4, 8, 16, 32)


def grid(seed):
    """Every third grid has all its modes at 2 to 3% damping."""
    rng = np.random.default_rng(seed)
    return {
        "seed": seed,
        "machines": int(rng.integers(3, 25)),
        "damping": (0.02, (0.03, 0.08, 0.15)[seed % 3]),
    }


def count_false(seed, duration_s, jolts):
    recording = gpu_sst.simulate(duration_s=duration_s, **grid(seed), **jolts)
    settings = [{"false_alarms_per_hour": rate} for rate in RATES] + [
        {"detector": "paper", "max_components": 5}
    ]
    return [len(gpu_sst.analyze(recording, backend="cpu", **s).components) for s in settings]


def detected(seed, amplitude, start_s):
    frequency = np.random.default_rng(seed).uniform(0.2, 1.5)
    recording = gpu_sst.simulate([gpu_sst.Forcing(1, frequency, amplitude, start_s)], **grid(seed))
    return [
        any(abs(c.frequency_hz - frequency) < 0.015 for c in result.components)
        for result in (
            gpu_sst.analyze(recording, detector=d, backend="cpu") for d in ("calibrated", "paper")
        )
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=54)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=100_000)
    arguments = parser.parse_args()
    seeds = itertools.count(arguments.first_seed)
    pool = get_reusable_executor(
        os.cpu_count(), env={"GPU_SST_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    )

    def over(function, count, *more):
        return np.array(
            list(pool.map(lambda seed: function(seed, *more), itertools.islice(seeds, count)))
        )

    rows = []
    for label, share, duration_s, jolts in (
        ("ambient, 90 s each", 1 / 2, 90, {}),
        ("ambient, 10 min each", 1 / 2, 600, {}),
        ("a fault in each 90 s", 1 / 27, 90, {"faults_s": [35]}),
        ("a fault and a step in each 90 s", 1 / 27, 90, {"faults_s": [35], "steps_s": [35.1]}),
    ):
        records = round(arguments.hours * share * 3600 / duration_s)
        hours = records * duration_s / 3600
        counts = over(count_false, records, duration_s, jolts).sum(axis=0)
        rows.append((label, f"{hours:g}", *(f"{n / hours:.2f} ({n})" for n in counts)))
    header = [
        "False components an hour",
        "Hours",
        *(f"Set to {rate:g}" for rate in RATES),
        "Paper's rule",
    ]
    print(markdown(header, rows), flush=True)

    rows = [
        (
            amplitude,
            *(
                f"{p:.0%}"
                for start in (30, -60)
                for p in over(detected, arguments.draws, amplitude, start).mean(axis=0)
            ),
        )
        for amplitude in AMPLITUDES_MW
    ]
    print(
        markdown(
            ["Forcing MW", "Default", "Paper's rule", "Default, no lead-in", "Paper's, no lead-in"],
            rows,
        )
    )


if __name__ == "__main__":
    main()
