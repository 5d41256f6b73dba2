"""What `gpu-sst watch` costs: its share of a core on a large fleet, and its memory over hours.

    python benchmarks/live_cost.py [fleet] [hours]

The command runs in a process of its own, on a stream that is replayed over the loopback as fast as
it takes it. Its processor time and its peak memory are read from /proc, start-up included.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from common import markdown, print_hardware
from linear_grid import CURRENT_NOISE, VOLTAGE_NOISE

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.readers.streams.replay import Encoder, Replay

FS, FIRST_S = 30, 1_800_000_000


def measured_frames(encoder, recording):
    """The frames, with the noise of PMUs added a minute at a time."""
    rng, fs = np.random.default_rng(0), encoder.rate
    for first in range(0, recording.p.shape[1], 60 * fs):
        part = recording.crop(first / fs, first / fs + 60)
        size = np.hypot(part.p, part.q)
        for values, noise in (
            (part.p, CURRENT_NOISE * size), (part.q, CURRENT_NOISE * size),
            (part.v, VOLTAGE_NOISE * part.v), (part.theta, VOLTAGE_NOISE),
        ):  # fmt: skip
            values += noise * rng.standard_normal(values.shape, np.float32)
        yield from encoder.frames(part, FIRST_S * fs + first)


def watched(recording, marks_s):
    """The processor seconds and the peak MB at some times of the data; and each alarm's lines."""
    encoder, readings = Encoder(recording), []
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        Replay(encoder.configuration(), measured_frames(encoder, recording), np.inf) as replay,
        tempfile.TemporaryDirectory() as out,
    ):
        flags = ["--json", "--backend", "cpu", "--metrics", "0", "--out", out]
        process = subprocess.Popen(
            [sys.executable, "-m", "gpu_sst", "watch", replay.address, *flags],
            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        )  # fmt: skip
        page, own = process.stderr.readline().split()[-1], Path(f"/proc/{process.pid}")
        for mark_s in marks_s:
            while True:
                newest = re.search(
                    r"^gpu_sst_newest\S+ (\S+)", opener.open(page).read().decode(), re.M
                )
                if float(newest[1]) > FIRST_S + mark_s - 0.1:
                    break
                time.sleep(0.5)
            ticks = sum(map(int, (own / "stat").read_text().split()[13:15]))
            peak = re.search(r"VmHWM:\s+(\d+)", (own / "status").read_text())[1]
            readings.append((ticks / os.sysconf("SC_CLK_TCK"), int(peak) / 1000))
        process.send_signal(signal.SIGINT)
        print(process.communicate()[1], end="", file=sys.stderr)
        alarms = {}
        for line in map(json.loads, (Path(out) / "alarms.jsonl").read_text().splitlines()):
            alarms.setdefault(line["id"], []).append(line)
    return readings, list(alarms.values())


def verdict(planted, alarms):
    """How many events have one alarm with their source, the longest delay, and other alarms."""
    delays = []
    for forcing in planted:
        own = [lines for lines in alarms if forcing.start_s < lines[0]["at_s"] < forcing.end_s]
        buses = [source["bus"] for lines in own for source in lines[-1]["component"]["sources"][:1]]
        delays += [own[0][0]["at_s"] - forcing.start_s] * (buses == [str(forcing.bus)])
    return (
        f"{len(delays)} of {len(planted)} planted events have one alarm, with their source, after "
        f"{max(delays, default=np.nan):.0f} s at most. Other alarms: {len(alarms) - len(delays)}.\n"
    )


def fleet():
    planted = [Forcing(123, 0.7, 30, 620, 800)]
    recording = gpu_sst.simulate(planted, machines=500, duration_s=900, fs=FS)
    marks_s = (300, 600, 900)
    readings, alarms = watched(recording, marks_s)
    seconds = np.diff([0, *(cpu_s for cpu_s, _ in readings)])
    labels = ("First 5 minutes", "Next 5, calm", "Next 5, with an alarm of 3 and its reports")
    rows = [
        (label, f"{s / 300:.2f}", f"{mb:.0f}")
        for label, s, (_, mb) in zip(labels, seconds, readings, strict=True)
    ]
    header = [f"{len(recording.p):,} branches, {FS} frames/s", "Share of one core", "Peak MB"]
    return markdown(header, rows) + verdict(planted, alarms)


def hours():
    planted = [
        Forcing(1 + k % 8, 0.4 + 0.09 * k, 30, s, s + 100)
        for k, s in enumerate(range(850, 21000, 1800))
    ]
    recording = gpu_sst.simulate(planted, machines=8, duration_s=6 * 3600, fs=FS)
    readings, alarms = watched(recording, (3600, 6 * 3600))
    (first_s, first_mb), (all_s, all_mb) = readings
    rows = [
        (1, f"{first_s / 3600:.3f}", f"{first_mb:.0f}", "1"),
        (6, f"{all_s / 6 / 3600:.3f}", f"{all_mb:.0f}", f"{all_mb / first_mb:.3f}"),
    ]
    header = [
        f"Hours of {len(recording.p)} branches",
        "Share of one core",
        "Peak MB",
        "Over one hour's",
    ]
    return markdown(header, rows) + verdict(planted, alarms)


def main():
    print_hardware()
    parts = {part.__name__: part for part in (fleet, hours)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), flush=True)


if __name__ == "__main__":
    main()
