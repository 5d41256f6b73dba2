"""How the time that a grid model adds grows with its size.

    python benchmarks/scale.py

Each measurement runs in a process of its own.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from common import markdown, print_hardware
from synthetic_model import write_model

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.diagnostics.throughput import median_seconds


def isolated(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def model(folder):
    """The same number of PMUs, at the 80 branches that swing most, in grids of two sizes."""
    rows = []
    for machines in (167, 1667):
        r = gpu_sst.simulate([Forcing(7, 0.7, 60)], machines=machines)
        near = [
            i for i in np.argsort(-r.p[:, 1500:].std(axis=1)) if not r.names[i].startswith("Sub:7:")
        ][:80]
        names = [r.names[i] for i in near]
        event = gpu_sst.Recording.from_power(
            r.p[near], r.q[near], r.v[near], r.theta[near], 30, names=names
        )
        rows.append(
            (3 * machines, *isolated(added_by_model, event, write_model(folder, machines, 0)))
        )
    return markdown(["Buses", "Read once, s", "Added s", "Source (true: 7)"], rows)


def added_by_model(event, files):
    start = time.perf_counter()
    kept, read_s = {"network": gpu_sst.read_model(**files)}, time.perf_counter() - start
    alone, fitted = (
        median_seconds(lambda given=given: gpu_sst.analyze(event, backend="cpu", **given), 3)
        for given in ({}, kept)
    )
    source = gpu_sst.analyze(event, backend="cpu", **kept).components[0].sources[0]
    return f"{read_s:.2f}", f"{fitted - alone:.2f}", " or ".join([source.bus, *source.alternatives])


def main():
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        print(model(Path(folder)))


if __name__ == "__main__":
    main()
