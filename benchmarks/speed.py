"""The CPU path against ssqueezepy and against the bare FFTs, side by side in one run.

GPU_SST_DATA=... python benchmarks/speed.py
"""

import time
from functools import partial

import numpy as np
from common import data_folder, markdown, print_hardware

import gpu_sst
from gpu_sst.diagnostics.throughput import FS, N_FFT, WINDOW_S, bare_ffts, peer_transforms
from gpu_sst.transforms import core
from gpu_sst.transforms.plan import make_plan
from gpu_sst.transforms.selection import select_backend

ORDINARY_SIZES = (512, 600, 1024)  # the default for this window, no power of two, and a roomy one


def interleaved_medians(jobs, rounds=9):
    """Taking turns spreads any drift of the machine evenly. The first round warms up."""
    seconds = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(values[1:])) for name, values in seconds.items()}


def against_ssqueezepy(x):
    """Both packages' speed depends on n_fft, so no one size speaks for the rest."""
    rows = []
    for n_fft in ORDINARY_SIZES:
        options = {"window_std": WINDOW_S, "n_fft": n_fft, "backend": "cpu"}
        t = interleaved_medians({
            "ssqueezepy": partial(peer_transforms(n_fft)["ssqueezepy"][2], x),
            "fsst": partial(gpu_sst.fsst, x, FS, **options),
            "fsst2": partial(gpu_sst.fsst2, x, FS, **options),
        })  # fmt: skip
        ratios = (f"{t['ssqueezepy'] / t[name]:.1f}" for name in ("fsst", "fsst2"))
        rows.append((n_fft, *(f"{seconds:.3f}" for seconds in t.values()), *ratios))
    header = ["n_fft", "ssqueezepy, s", "fsst, s", "fsst2, s", "fsst, times as fast", "fsst2"]
    return markdown(header, rows)


def main():
    print_hardware()
    event, cpu = gpu_sst.read(data_folder() / "contest" / "Case9"), select_backend("cpu")
    wide = np.random.default_rng(0).normal(size=(178, 900)).astype(np.float32)
    x, options = wide[:64], {"window_std": WINDOW_S, "n_fft": N_FFT}
    print(against_ssqueezepy(x))
    plans = [make_plan(900, FS, order=order, **options) for order in (1, 2)]
    jobs = {
        "ssqueezepy, 178 channels": partial(peer_transforms(2048, 5)["ssqueezepy"][2], wide),
        "analyze, contest case 9": partial(gpu_sst.analyze, event, backend="cpu"),
        "fsst map": partial(core.power_maps, cpu, x, plans[0], [1]),
        "fsst2 map": partial(core.power_maps, cpu, x, plans[1], [2]),
    } | {f"{n} bare FFT a frame": bare_ffts(cpu, plans[0], n * x.size) for n in (1, 2, 3)}
    t = interleaved_medians(jobs)
    faster = [("analyze, contest case 9", "ssqueezepy, 178 channels")]
    floors = [
        ("fsst map", "2 bare FFT a frame"),
        ("fsst2 map", "3 bare FFT a frame"),
        ("fsst map", "1 bare FFT a frame"),
    ]
    rows = [
        (a, f"{t[a]:.3f}", b, f"{t[b]:.3f}", f"{t[b] / t[a]:.1f} times as fast") for a, b in faster
    ]
    rows += [
        (a, f"{t[a]:.3f}", b, f"{t[b]:.3f}", f"{t[a] / t[b]:.2f} times as long") for a, b in floors
    ]
    print(markdown(["Ours", "s", "Against", "s", "Ratio"], rows))


if __name__ == "__main__":
    main()
