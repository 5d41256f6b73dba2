"""What `gpu-sst watch` costs: its share of a core, its lag with a model, and its memory in a day.

    python benchmarks/live_cost.py [fleet] [model] [day]

The command runs in a process of its own, with its folder, a webhook and its page, which is asked as
a browser asks it. The stream is replayed over the loopback: in real time, but for `day`, which goes
as fast as it is taken. Processor time and memory are read from /proc, start-up included.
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
from datetime import datetime
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from common import markdown, print_hardware
from hooks import Hook
from linear_grid import CURRENT_NOISE, VOLTAGE_NOISE
from synthetic_model import write_model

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


def watched(recording, marks_s, rate=FS, more=()):
    """A reading at some times of the data, and each alarm's lines.

    A reading's ``lag_s`` is the most by which the page was behind the stream since the last.
    """
    encoder, readings, polls = Encoder(recording), [], count()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        Replay(encoder.configuration(), measured_frames(encoder, recording), rate) as replay,
        Hook() as hook,
        tempfile.TemporaryDirectory() as out,
    ):
        flags = ["--json", "--backend", "cpu", "--serve", "0", "--out", out, "--webhook", hook.url]
        process = subprocess.Popen(
            [sys.executable, "-m", "gpu_sst", "watch", replay.address, *flags, *more],
            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
        )  # fmt: skip
        page = next(line for line in process.stderr if "The page" in line).split()[-1]
        own, searched_s = Path(f"/proc/{process.pid}"), 0.0
        for mark_s in marks_s:
            lag_s = 0.0
            while searched_s < mark_s - 0.1:
                time.sleep(0.5)
                state = json.load(opener.open(page + "state"))
                if next(polls) % 4 == 0:
                    opener.open(page + "map").read()
                if state["at"]:
                    searched_s = datetime.fromisoformat(state["at"]).timestamp() - FIRST_S
                    lag_s = max(lag_s, replay.sent / FS - searched_s)
            ticks = sum(map(int, (own / "stat").read_text().split()[13:15]))
            status = dict(re.findall(r"(\w+):\s+(\d+) kB", (own / "status").read_text()))
            readings.append(
                SimpleNamespace(
                    cpu_s=ticks / os.sysconf("SC_CLK_TCK"), lag_s=lag_s, modes=len(state["modes"]),
                    mb=int(status["VmRSS"]) / 1000, peak_mb=int(status["VmHWM"]) / 1000,
                )
            )  # fmt: skip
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


def shares(title, labels, marks_s, readings):
    used = np.diff([0, *(own.cpu_s for own in readings)]) / np.diff([0, *marks_s])
    rows = [
        (
            label,
            f"{share:.2f}",
            f"{own.mb:.0f}",
            f"{own.peak_mb:.0f}",
            f"{own.lag_s:.1f}",
            own.modes,
        )
        for label, share, own in zip(labels, used, readings, strict=True)
    ]
    return markdown([title, "Share of one core", "MB", "Peak MB", "Most lag, s", "Modes"], rows)


def fleet():
    planted, marks_s = [Forcing(123, 0.7, 30, 620, 800)], (300, 600, 900)
    recording = gpu_sst.simulate(planted, machines=500, duration_s=900, fs=FS)
    readings, alarms = watched(recording, marks_s)
    labels = ("First 5 minutes", "Next 5, calm", "Next 5, with an alarm of 3 and its reports")
    title = f"{len(recording.p):,} branches, {FS} frames/s"
    return shares(title, labels, marks_s, readings) + verdict(planted, alarms)


def model():
    planted, marks_s = [Forcing(123, 0.7, 30, 70, 160)], (70, 220)
    whole = gpu_sst.simulate(planted, machines=500, duration_s=220, fs=FS, seed=1)
    recording = whole.pick(name for name in whole.names if not name.startswith("Sub:123:"))
    with tempfile.TemporaryDirectory() as folder:
        files = write_model(Path(folder), machines=500, seed=1)
        more = [word for name, path in files.items() for word in (f"--{name}", path)]
        readings, alarms = watched(recording, marks_s, more=more)
    first = alarms[0]
    named = (x for x in first if "123" in [own["bus"] for own in x["component"]["sources"][:1]])
    named_s = next((line["at_s"] for line in named), np.inf) - first[0]["at_s"]
    title, labels = "With a model, and no PMU at the plant", ("Calm", "With an alarm")
    table = shares(title, labels, marks_s, readings) + verdict(planted, alarms)
    return f"{table}The plant was named {named_s:.0f} s after the alarm.\n"


def day():
    planted = [
        Forcing(1 + k % 8, 0.4 + 0.09 * (k % 12), 30, s, s + 100)
        for k, s in enumerate(range(850, 86000, 1800))
    ]
    recording = gpu_sst.simulate(planted, machines=8, duration_s=86400, fs=FS)
    hours = np.array([1, 2, 4, 8, 12, 16, 20, 24])
    readings, alarms = watched(recording, 3600 * hours, np.inf, ["--keep-mb", "100"])
    rows = [(h, f"{r.mb:.0f}", f"{r.peak_mb:.0f}") for h, r in zip(hours, readings, strict=True)]
    header = [f"Hours of {len(recording.p)} branches", "MB", "Peak MB"]
    return markdown(header, rows) + verdict(planted, alarms)


def main():
    print_hardware()
    parts = {part.__name__: part for part in (fleet, model, day)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), flush=True)


if __name__ == "__main__":
    main()
