"""What the benchmark scripts share."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import gpu_sst


def data_folder():
    if not os.environ.get("GPU_SST_DATA"):
        sys.exit("Set GPU_SST_DATA to the folder of public recordings: see docs/accuracy.md.")
    return Path(os.environ["GPU_SST_DATA"])


def memory_mb(field="VmHWM"):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def run_in(checkout, folder, *arguments, stderr=None, **env):
    """What Python prints, in a process that imports gpu_sst from a checkout."""
    path = os.pathsep.join(map(str, (checkout, Path(__file__).resolve().parent)))
    env = os.environ | env | {"PYTHONPATH": path}
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=env, stderr=stderr)


def print_hardware():
    from gpu_sst.diagnostics import hardware  # late, as some scripts also run older releases

    print("; ".join(f"{name} {value}" for name, value in hardware.describe([]).items()), end="\n\n")


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def with_noise(recording, snr_db, seed):
    """White noise on every signal, at this ratio to the signal's own variance."""
    rng = np.random.default_rng(seed)
    clean = (recording.p, recording.q, recording.v, np.unwrap(recording.theta))
    noisy = [
        x + x.std(axis=1)[:, None] * 10 ** (-snr_db / 20) * rng.normal(size=x.shape)
        for x in clean[:3]
    ]
    # An angle's variance is mostly the grid's drift, so its noise is scaled to its swings.
    swings = np.diff(clean[3]).std(axis=1)[:, None] * recording.fs / (2 * np.pi * 0.5)
    noisy.append(clean[3] + swings * 10 ** (-snr_db / 20) * rng.normal(size=clean[3].shape))
    return gpu_sst.Recording.from_power(*noisy, recording.fs, names=recording.names)
