"""The cases of the corpus, as jobs. A job yields the name and the answer of each of its cases."""

import contextlib
import io
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from common import arrays_of, data_folder, with_pmu_noise

import gpu_sst
from gpu_sst.detection.rules import STAGES

from . import answers

TESTS = Path(__file__).parents[2] / "tests/detection"
DETECTOR_TESTS = ("test_detection.py", "test_scales.py", "test_near_the_noise.py")
# Events, relative to the folder of public recordings. Those of the first kind are also cut.
CUT = ("iso-ne/*.csv", "contest/Case*", "simulated/*.csv", "outside/*", "field/*.csv*")
WHOLE = (
    "outside/oge/*", "field/*.mat", "artefacts/*.gz", "artefacts/*.c37", "artefacts/clocks-go-back",
    "faults/*.csv", "faults/*.cfg", "faults/*.cff", "faults/clock-30min", "c37118/*.bin",
)  # fmt: skip
# As shares of the record: without the lead-in, without the end, without either, and very short.
CUTS = ((0.47, 1), (0, 0.6), (0.4, 0.75), (0.5, 0.7), (0, 0.28))
OPTIONS = {"fsst2": {"method": "fsst2"}, "paper": {"detector": "paper"}}
DRAWS, NOISE_RECORDS = 300, 48
LEVELS_DB = (9, 23)  # of a drawn tone over the noise in one bin; about half are confirmed


def jobs():
    """By part, the slowest first."""
    data = data_folder()
    return {
        "tests": [partial(from_tests, TESTS / name) for name in DETECTOR_TESTS],
        "public": [
            partial(public, str(path.relative_to(data)), patterns is CUT)
            for patterns in (CUT, WHOLE)
            for pattern in patterns
            for path in sorted(data.glob(pattern))
        ],
        "noise": [partial(noise, seed) for seed in range(NOISE_RECORDS)],
        "draws": [partial(near_the_threshold, seed) for seed in range(DRAWS)],
    }


def run(job, without=None):
    """A job's answers by name, with one of the detector's rules left out if its code is given."""
    with pytest.MonkeyPatch.context() as patch:
        for stage, rules in STAGES.items():
            patch.setitem(STAGES, stage, tuple(rule for rule in rules if rule.code != without))
        return dict(job())


def answer(recording, **options):
    try:
        return answers.answer_of(gpu_sst.analyze(recording, backend="cpu", **options))
    except gpu_sst.InputError as error:
        return answers.refusal_of(error)


def public(name, cut):
    data, case = data_folder(), f"public/{name}"
    try:
        recording = gpu_sst.read(data / name)
    except gpu_sst.InputError as error:
        yield case, answers.refusal_of(str(error).replace(f"{data}/", ""))
        return
    yield case, answer(recording)
    if not cut:
        return
    length = recording.p.shape[1]
    for first, last in CUTS:
        part = recording.crop(*(round(share * length) / recording.fs for share in (first, last)))
        yield f"{case} from {first:.0%} to {last:.0%}", answer(part)
    if name.startswith(("iso-ne", "contest", "simulated")):
        for label, options in OPTIONS.items():
            yield f"{case} with {label}", answer(recording, **options)
    if name.startswith("contest"):
        model = gpu_sst.read_model(data / "wecc240/wecc240.raw", data / "wecc240/wecc240.dyr")
        yield f"{case} with the model", answer(recording, network=model)


def from_tests(path):
    """Every analysis in a file of tests. A test that fails early leaves its later cases out."""
    found, calls, analyze = {}, Counter(), gpu_sst.analyze

    class Listener:
        test = None

        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_call(self, item):
            self.test = item.name.removeprefix("test_")
            try:
                return (yield)
            finally:
                self.test = None

    def heard(*arguments, **options):
        result = analyze(*arguments, **options)
        if listener.test:
            calls[listener.test] += 1
            found[f"tests/{listener.test} {calls[listener.test]}"] = answers.answer_of(result)
        return result

    listener = Listener()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()):
        patch.setitem(vars(gpu_sst), "analyze", heard)
        pytest.main([str(path), "-q", "-n0", "-p", "no:cacheprovider"], plugins=[listener])
    return found.items()


def near_the_threshold(seed):
    """A tone at one plant, so weak that a small change in the detector can decide it."""
    rng = np.random.default_rng(seed)
    hz = float(np.exp(rng.uniform(np.log(0.08), np.log(4))))
    duration_s = float(np.clip(rng.uniform(60, 300) / hz, 60, 480))
    start, end = ((0, 1), (0.5, 1), (0.3, 0.7))[seed % 3]
    forcing = gpu_sst.Forcing(int(rng.integers(1, 4)), hz, 1, start * duration_s, end * duration_s)
    grid = {"machines": 3, "duration_s": duration_s, "fs": 10, "seed": seed}
    calm, forced = (gpu_sst.simulate(forcings, **grid) for forcings in ([], [forcing]))
    ambient, response = with_pmu_noise(arrays_of(calm), rng), arrays_of(forced) - arrays_of(calm)
    # The SNR in one bin of the tone's own span, on the power where that is largest.
    freqs, density = scipy.signal.welch(ambient[0], 10, nperseg=ambient.shape[2] // 6)
    energy = np.square(response[0]).sum(axis=1) / 10
    snr = (energy / density[:, np.abs(freqs - hz).argmin()]).max()
    arrays = ambient + response * np.sqrt(10 ** (rng.uniform(*LEVELS_DB) / 10) / snr)
    yield f"draws/{seed:03}", answer(gpu_sst.Recording.from_power(*arrays, 10, names=calm.names))


def noise(seed):
    """Ten minutes of lightly damped modes. Every other record has a fault and a lost load."""
    rng = np.random.default_rng(seed)
    struck = {"faults_s": [rng.uniform(30, 250)], "steps_s": [rng.uniform(300, 550)]}
    calm = gpu_sst.simulate(
        machines=3 + seed % 4, duration_s=600, fs=10, seed=1000 + seed, damping=(0.02, 0.08),
        **(struck if seed % 2 else {}),
    )  # fmt: skip
    recording = gpu_sst.Recording.from_power(
        *with_pmu_noise(arrays_of(calm), rng), 10, names=calm.names
    )
    yield f"noise/{seed:02}", answer(recording)
