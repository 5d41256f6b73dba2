"""How fast large CSV files are read, against pyarrow's bare reader and against another release.

    python benchmarks/reading.py [CHECKOUT]

CHECKOUT is a folder that holds the other release's gpu_sst. The readers take turns, each time in a
process of its own.
"""

import json
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import markdown, memory_mb, print_hardware, run_in

import gpu_sst

# Layout, generators and seconds. A generator brings four branches.
FILES = [
    ("ISO-NE", 9, 208),
    ("ISO-NE", 9, 2080),
    ("ISO-NE", 9, 8320),
    ("Tags", 9, 2080),
    ("Tags", 100, 200),
]
TURNS, REPEATS = 5, 2


def write(path, layout, machines, seconds):
    """Phasors, so that reading includes forming P and Q. Tags have dates, and no units."""
    r = gpu_sst.simulate(machines=machines, duration_s=min(seconds, 2080))
    times = np.round(np.arange(30 * seconds) / 30, 3)
    dates = (pd.Timestamp(2020, 1, 1) + pd.to_timedelta(times, "s").round("ms")).astype(str)
    columns = {"Time,T,sec,1/1/00 0:00": times} if layout == "ISO-NE" else {"Timestamp": dates}
    for index, (p, q, v, theta) in enumerate(zip(r.p, r.q, r.v, r.theta, strict=True)):
        current = np.conj((p + 1j * q) / (3e-3 * v * np.exp(1j * theta.astype(float))))
        values = [
            60 + np.gradient(theta),
            v,
            np.degrees(theta),
            abs(current),
            np.angle(current, True),
        ]
        labels = [
            f"{r.names[index]},{x},Ln" for x in ("F,HZ", "VM,KV", "VA,DEG", "IM,AMP", "IA,DEG")
        ]
        if layout == "Tags":
            labels = [f"S{index}{x}" for x in (":F", "_V1:MAG", "_V1:ANG", "_I1:MAG", "_I1:ANG")]
        for label, x in zip(labels, values, strict=True):
            columns[label] = np.resize(np.round(x.astype(float), 5), len(times))
    header = zip(*(key.split(",") for key in columns), strict=True)
    with path.open("wb") as stream:
        stream.write("".join(",".join(row) + "\n" for row in header).encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), stream, options)


def measure(path):
    """Prints the seconds of a read and of pyarrow's, and the MB that a read adds."""
    read, before = gpu_sst.read, memory_mb("VmRSS")
    read(path)
    added = memory_mb() - before
    options = pyarrow.csv.ReadOptions(skip_rows=4, autogenerate_column_names=True)
    ours, bare = (
        np.median(timeit.repeat(reader, number=1, repeat=REPEATS))
        for reader in (lambda: read(path), lambda: pyarrow.csv.read_csv(path, options))
    )
    print(json.dumps([ours, bare, added]))


def measured(path, checkout):
    code = f"import reading; reading.measure({str(path)!r})"
    return json.loads(run_in(checkout, path.parent, "-c", code))


def main():
    print_hardware()
    checkouts = [Path(gpu_sst.__file__).parents[1], *(Path(x).resolve() for x in sys.argv[1:2])]
    rows = []
    for layout, machines, seconds in FILES:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "event.csv"), layout, machines, seconds)
            turns = [[measured(path, checkout) for checkout in checkouts] for _ in range(TURNS)]
            (ours, bare, added), *other = np.median(turns, axis=0)
            rows.append(
                (
                    f"{layout}, {4 * machines} branches, {path.stat().st_size / 1e6:,.0f} MB",
                    f"{ours:.2f}", f"{ours / bare:.2f}",
                    f"{ours / other[0][0]:.2f}" if other else "", f"{added:,.0f}",
                )
            )  # fmt: skip
            print(*rows[-1], file=sys.stderr)
    print(markdown(["File", "s", "Over pyarrow", "Over the other release", "Added MB"], rows))


if __name__ == "__main__":
    main()
