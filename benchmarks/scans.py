"""Scans: whether they agree in every setting, how fast they are, and how they grow.

    python benchmarks/scans.py FOLDER [same] [speed] [day] [capped] [fleet] [--other CHECKOUT]

FOLDER keeps the simulated archives, about 20 GB. CHECKOUT holds another release's gpu_sst, for
``speed``. Each timed scan is the whole command, in a process of its own, on the CPU.
"""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import archives
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from clusters import dask_cluster
from common import markdown, print_hardware, with_pmu_noise

import gpu_sst
from gpu_sst import Forcing

THIS = Path(gpu_sst.__file__).parents[1]
CHUNKS_S = (300, 600, 1500)
TURNS = 5
FILE_S = 600
CAP_MB = 1600


def with_a_worker_killed(scan, folder):
    """On Dask, into ``folder / "out"``. The first worker to have a share is killed."""
    import distributed

    with (
        dask_cluster(folder) as (address, _),
        distributed.Client(address) as client,
        ThreadPoolExecutor() as pool,
    ):
        pids, running, busy = client.run(os.getpid), pool.submit(scan, scheduler=address), []
        while not busy:
            assert not running.done(), "The scan was over before a worker could be killed."
            time.sleep(0.05)
            if (folder / "out" / "state" / "index.json").exists():
                tasks = client.processing().items()
                busy = [worker for worker, own in tasks if "with_threads" in str(own)]
        psutil.Process(pids[busy[0]]).kill()
        return running.result()


def same(run):
    """Each layout, at each chunk length, on each runner, against the first of them."""
    recording, rows, first = archives.with_noise(archives.month()), [], None
    with tempfile.TemporaryDirectory() as name, dask_cluster(Path(name)) as (address, _):
        runners = {
            "1 worker": lambda scan: scan(workers=1),
            "2 workers": lambda scan: scan(workers=2),
            "Dask": lambda scan: scan(scheduler=address),
            "Dask, one killed": partial(with_a_worker_killed, folder=Path(name)),
        }
        for layout in archives.LAYOUTS:
            source, out = Path(name, layout.__name__), Path(name, "out")
            layout(recording, source)
            counts = dict.fromkeys(runners, 0)
            for chunk_s in CHUNKS_S:
                for label, runner in runners.items():
                    outcome = runner(partial(gpu_sst.scan, source, out, chunk_s=chunk_s))
                    shutil.rmtree(out)
                    first = first or outcome
                    faults = archives.faults_in(outcome, archives.PLANTED, recording.duration_s)
                    if faults := faults + archives.differences(outcome, first):
                        print(layout.__name__, chunk_s, label, faults, file=sys.stderr)
                    counts[label] += not faults
            rows.append((layout.__name__, *(f"{n} of {len(CHUNKS_S)}" for n in counts.values())))
    columns = ["bus", "frequency_hz", "start_s", "end_s", "peak_mw"]
    events = markdown(columns, first.table[columns].values.tolist())
    return f"{markdown(['Right, and as the first', *runners], rows)}\n{events}"


def planted_in(hours):
    """An event of 100 s every half hour, and a line that never stops."""
    starts = range(850, round(3600 * hours) - 200, 1890)
    events = (
        Forcing(1 + k % 11, 0.4 + 0.09 * (k % 11), 60, s, s + 100) for k, s in enumerate(starts)
    )
    return [*events, Forcing(13, 0.33, 8, -60)]


def archive(run, branches, fs, hours):
    """Its Parquet files of ten minutes, with the noise of PMUs. They are made once."""
    folder = Path(run.folder, f"{branches}x{fs}x{hours}")
    if not (folder / "done").exists():
        whole = gpu_sst.simulate(
            planted_in(hours), machines=branches // 4, duration_s=3600 * hours, fs=fs
        )
        rng, arrays = np.random.default_rng(0), (whole.p, whole.q, whole.v, whole.theta)
        for start_s in range(0, round(3600 * hours), FILE_S):
            own = np.array([x[:, start_s * fs : (start_s + FILE_S) * fs] for x in arrays])
            part = gpu_sst.Recording.from_power(*with_pmu_noise(own, rng), fs, names=whole.names)
            frame = replace(part, start=archives.START + timedelta(seconds=start_s)).to_dataframe()
            archives.saved(frame, folder / f"{start_s:06}.parquet", use_dictionary=False)
        (folder / "done").touch()
    return sorted(folder.glob("*.parquet"))


def measured(files, *arguments, checkout=THIS, cap_mb=None, **env):
    """The command's seconds, the peak MB of all its processes together, and its events."""

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (cap_mb * 10**6,) * 2)

    env |= {"PYTHONPATH": str(checkout)}
    if cap_mb:  # pyarrow's own pool reserves 1 GB that it never touches, which the limit counts
        env["ARROW_DEFAULT_MEMORY_POOL"] = "system"
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gpu_sst", "scan", *map(Path.resolve, files), "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*command, "--backend=cpu", *map(str, arguments)], cwd=out, stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL, env=os.environ | env, preexec_fn=limit if cap_mb else None,
        )  # fmt: skip
        family, polls = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if (polls := polls + 1) % 25 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(own.memory_info().rss for own in family))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        assert process.returncode == 0, command
        table = pd.read_parquet(Path(out, "events.parquet"))
    return SimpleNamespace(seconds=seconds, mb=peak / 1e6, table=table, failures={})


def verdict(scan, hours):
    faults = archives.faults_in(scan, planted := planted_in(hours), 3600 * hours)
    print(*faults, sep="\n", end="", file=sys.stderr)
    others = sum(fault.startswith("also") for fault in faults)
    return f"{len(planted) - len(faults) + others} of {len(planted)}", others


def speed(run):
    """The two releases take turns. The first turn fills numba's caches."""
    rows = []
    for branches, fs, hours in ((60, 10, 2), (100, 30, 2.4)):
        files = archive(run, branches, fs, hours)
        turns = [[measured(files, checkout=c) for c in (THIS, run.other)] for _ in range(TURNS + 1)]
        seconds = np.array([[scan.seconds for scan in turn] for turn in turns[1:]])
        (ours, theirs), ratios = np.median(seconds, axis=0), seconds[:, 1] / seconds[:, 0]
        rows.append((
            branches, fs, hours, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}",
            f"{ratios.min():.2f} to {ratios.max():.2f}", *verdict(turns[-1][0], hours),
        ))  # fmt: skip
    header = ["Branches", "Samples/s", "Hours", "s", "Other, s", "Times as fast", "In single turns"]
    return markdown([*header, "Right", "Other rows"], rows)


def day(run):
    rows, first = [], None
    for hours in (2.4, 24):
        scan = measured(archive(run, 100, 30, hours))
        first = first or scan
        rows.append((
            hours, f"{scan.seconds:.1f}", f"{scan.seconds / first.seconds:.1f}", f"{scan.mb:.0f}",
            f"{scan.mb / first.mb:.2f}", *verdict(scan, hours),
        ))  # fmt: skip
    header = ["Hours of 100 branches", "s", "Times", "Peak MB", "Times", "Right", "Other rows"]
    return markdown(header, rows)


def capped(run):
    """The day as one file, with pyarrow's default of 2**20 rows in a group."""
    if not (path := Path(run.folder, "day.parquet")).exists():
        files = archive(run, 100, 30, 24)
        schema, per_group = pq.read_schema(files[0]), 2**20 // (30 * FILE_S)
        with pq.ParquetWriter(
            part := path.with_suffix(".part"), schema, use_dictionary=False
        ) as to:
            for k in range(0, len(files), per_group):
                to.write_table(pa.concat_tables(map(pq.read_table, files[k : k + per_group])))
        part.rename(path)
    scan = measured([path], "--workers", 1, cap_mb=CAP_MB)
    row = (f"{path.stat().st_size / 1e6:.0f}", CAP_MB, f"{scan.mb:.0f}", f"{scan.seconds:.0f}")
    header = ["One file, MB", "Cap on data, MB", "Peak MB", "s", "Right", "Other rows"]
    return markdown(header, [(*row, *verdict(scan, 24))])


def fleet(run):
    """One worker on one thread, as on a cluster."""
    rows, alone = [], {"GPU_SST_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for branches, hours in ((100, 2.4), (300, 2.4), (1000, 1)):
        scan = measured(archive(run, branches, 30, hours), "--workers", 1, **alone)
        rows.append((
            branches, hours, f"{scan.seconds:.0f}", f"{scan.seconds / hours / branches:.3f}",
            f"{scan.mb:.0f}", *verdict(scan, hours),
        ))  # fmt: skip
    header = ["Branches", "Hours", "s", "Core-s a branch-hour", "Peak MB", "Right", "Other rows"]
    return markdown(header, rows)


def main():
    parts = {part.__name__: part for part in (same, speed, day, capped, fleet)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--other", type=lambda text: Path(text).resolve(), default=THIS)
    run = parser.parse_args()
    print_hardware()
    for checkout in (THIS, run.other):  # as pip would
        compileall.compile_dir(checkout / "gpu_sst", quiet=1)
    for name in run.parts or parts:
        print(parts[name](run), flush=True)


if __name__ == "__main__":
    main()
