"""How time and memory grow: with archive length and model size.

    python benchmarks/scale.py [archive] [model]

Each measurement runs in a process of its own, whose peak resident memory is read from /proc.
"""

import multiprocessing
import sys
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from common import markdown, memory_mb, print_hardware
from synthetic_model import write_model

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.diagnostics.throughput import median_seconds


def isolated(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def scan_folder(files, out):
    start = time.perf_counter()
    table = gpu_sst.scan(files, out, backend="cpu").table
    return (
        time.perf_counter() - start,
        memory_mb(),
        list(zip(table.start_s, table.bus, strict=True)),
    )


def archive(folder):
    """Files of 3 minutes. Every other event crosses a file's border."""
    planted = [
        Forcing(1 + k, 0.4 + 0.09 * k, 60, s, s + 100)
        for k, s in enumerate(range(850, 21000, 1890))
    ]
    whole = gpu_sst.simulate(planted, machines=25, duration_s=6 * 3600)
    files = [folder / f"{k:03}.parquet" for k in range(120)]
    for k, path in enumerate(files):
        arrays = (x[:, 5400 * k : 5400 * (k + 1)] for x in (whole.p, whole.q, whole.v, whole.theta))
        part = gpu_sst.Recording.from_power(*arrays, 30, names=whole.names)
        replace(
            part, start=datetime(2026, 1, 1) + k * timedelta(minutes=3)
        ).to_dataframe().to_parquet(path)
    rows = []
    for count in (12, 120):
        seconds, peak, found = isolated(scan_folder, files[:count], folder / f"scan{count}")
        due = [f for f in planted if f.end_s < 180 * count]
        once = sum(
            sum(abs(s - f.start_s) < 10 and bus == str(f.bus) for s, bus in found) == 1 for f in due
        )
        rows.append((3 * count, f"{seconds:.1f}", f"{peak:.0f}", len(due), once, len(found) - once))
    return markdown(
        ["Minutes", "s", "Peak MB", "Planted", "Listed once, with source", "Other rows"], rows
    )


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
    parts = {part.__name__: part for part in (archive, model)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            print(parts[name](Path(folder)), flush=True)


if __name__ == "__main__":
    main()
