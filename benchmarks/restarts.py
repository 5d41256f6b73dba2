"""Kills `gpu-sst watch` at random moments, and checks its log and its calls.

    python benchmarks/restarts.py [--runs N] [--first-seed N]

In each run, plants are forced in turn while a stream plays over the loopback at several times its
speed. The stream goes on while the watch is down. Every other kill comes just after an event has
been printed, when most is still to be written. The webhook is down for 40% of the time.
"""

import argparse
import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import markdown, print_hardware
from hooks import Hook
from live_cost import measured_frames

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.readers.streams.replay import Encoder, Replay

FS, SPEED = 10, 15
LIFE_S = (1.0, 9.0)  # of one process, by the wall clock; its start takes about two
CALM_S = 130  # at the end, in which the last process lives on
PATIENCE_S = 120


def plant(rng, events):
    planted, start_s = [], 70.0
    for hz in rng.permutation([0.35, 0.6, 0.83, 1.3])[:events] * rng.uniform(0.97, 1.03, events):
        end_s = start_s + rng.uniform(80, 200)
        planted.append(Forcing(int(rng.integers(1, 5)), hz, rng.uniform(5, 40), start_s, end_s))
        start_s = end_s + rng.uniform(-30, 60)
    return planted


class Playing:
    """Frames by the wall clock: those that nobody took in time are lost."""

    def __init__(self, frames):
        self.frames, self.next, self.began = frames, 0, None

    @property
    def seconds(self):
        return (time.monotonic() - self.began) * SPEED if self.began else 0.0

    def __iter__(self):
        self.began = time.monotonic()
        while self.next < len(self.frames):
            yield self.frames[self.next]
            due = int(self.seconds * FS)
            self.next = due if due > self.next + SPEED * FS / 2 else self.next + 1


class Process(subprocess.Popen):
    """The command. It adds what it prints to ``printed``."""

    def __init__(self, flags, printed):
        command = [sys.executable, "-m", "gpu_sst", "watch", "--json", "--backend", "cpu", *flags]
        super().__init__(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.printed, self.has_printed = printed, threading.Event()
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        for line in self.stdout:
            self.has_printed.set()
            if line.endswith(b"\n"):
                self.printed.append(json.loads(line))

    def end(self, number):
        self.send_signal(number)
        self.reader.join()
        return self.wait()


def run(seed, events=4):
    """The counts of one run. Those of its faults begin with a capital."""
    rng, printed, kills = np.random.default_rng(seed), [], 0
    planted = plant(rng, events)
    length_s = round(max(forcing.end_s for forcing in planted) + CALM_S)
    recording = gpu_sst.simulate(planted, machines=4, duration_s=length_s, fs=FS, seed=seed)
    encoder, spells = Encoder(recording), rng.choice([204, 503, 0], 997, p=[0.6, 0.2, 0.2])
    playing = Playing(list(measured_frames(encoder, recording)))
    with (
        Replay(encoder.configuration(), playing, SPEED * FS) as replay,
        Hook(lambda _: int(spells[int(playing.seconds / 40) % len(spells)])) as hook,
        tempfile.TemporaryDirectory() as out,
    ):
        flags, log = (
            [replay.address, "--out", out, "--webhook", hook.url],
            Path(out, "alarms.jsonl"),
        )
        while playing.seconds < length_s - CALM_S - LIFE_S[1] * SPEED / 2:
            process = Process(flags, printed)
            if kills % 2:
                process.has_printed.wait(LIFE_S[1])
                time.sleep(rng.exponential(0.01))
            else:
                time.sleep(rng.uniform(*LIFE_S))
            assert process.end(signal.SIGKILL) == -signal.SIGKILL, "it ended by itself"
            kills += 1
        process = Process(flags, printed)
        try:
            deadline = time.monotonic() + PATIENCE_S
            while time.monotonic() < deadline:
                time.sleep(0.2)
                if replay.done.is_set() and not any(faults_of(read(log), hook.taken).values()):
                    break
        finally:
            assert process.end(signal.SIGTERM) == 0
        logged = read(log)
        folders = sum(any(own.rglob("report.html")) for own in Path(out).glob("*-alarm-*"))
    ids = [ids_of(forcing, logged) for forcing in planted]
    alarms = len({line["id"] for line in logged})
    return Counter(
        kills=kills, planted=len(planted), alarms=alarms, reports=folders, lines=len(logged),
        meanwhile=sum("not watched" in (line["reason"] or "") for line in logged),
        repeats=len(hook.taken) - len({json.dumps(message) for message in hook.taken}),
        missed=sum(not own for own in ids), **faults_of(logged, hook.taken),
        Unlogged=sum(line not in logged for line in printed),
        Split=sum(len(own) > 1 for own in ids), Other=alarms - len(set().union(*ids)),
    )  # fmt: skip


def read(log):
    return [json.loads(line) for line in log.read_text().split("\n")[:-1]]


def ids_of(forcing, logged):
    hz = forcing.frequency_hz
    return {x["id"] for x in logged if abs(x["component"]["frequency_hz"] / hz - 1) < 0.06}


def faults_of(logged, taken):
    alarms = defaultdict(list)
    for line in logged:
        alarms[line["id"]].append(line)

    def is_whole(lines):
        return [x["event"] for x in lines] == ["start", *["update"] * (len(lines) - 2), "end"]

    def has_moved(lines):
        """Estimates of its start differ by some cycles; a new start, by more than a restart."""
        starts = np.array([x["since"][:-1] for x in lines], "M8[ms]")
        return np.ptp(starts) > np.timedelta64(15, "s")

    return {
        "Unpaired": sum(not is_whole(lines) for lines in alarms.values()),
        "Moved": int(sum(map(has_moved, alarms.values()))),
        "Undelivered": sum(line not in taken for line in logged),
    }


LABELS = {
    "kills": "Kills",
    "planted": "Planted events",
    "missed": "Of those, without an alarm",
    "Split": "Of those, under several ids",
    "alarms": "Alarms",
    "Other": "Of those, for no planted event",
    "Unpaired": "Of those, without just one start and one end",
    "Moved": "Of those, whose start moved",
    "meanwhile": "Of those, ended as stopped while not watched",
    "reports": "Of those, with a report",
    "lines": "Lines in the log",
    "Undelivered": "Of those, that never reached the hook",
    "Unlogged": "Lines that were printed, but not logged",
    "repeats": "Messages that the hook took again",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=5000)
    given = parser.parse_args()
    print_hardware()
    total, seeds = Counter(), range(given.first_seed, given.first_seed + given.runs)
    with ThreadPoolExecutor(2) as pool:
        for seed, counts in zip(seeds, pool.map(run, seeds), strict=True):
            print(seed, dict(+counts), file=sys.stderr, flush=True)
            total.update(counts)
    print(markdown([f"In {given.runs} runs", "Count"], [(v, total[k]) for k, v in LABELS.items()]))


if __name__ == "__main__":
    main()
