import os
from pathlib import Path

import hypothesis
import pytest
from gpu_fixtures import cupy, install, programs  # noqa: F401

import gpu_sst
from gpu_sst.cli import main

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings with known answers: see docs/accuracy.md."""
    if not os.environ.get("GPU_SST_DATA"):
        pytest.skip("GPU_SST_DATA does not name the folder of public recordings")
    return Path(os.environ["GPU_SST_DATA"]).resolve()


@pytest.fixture(scope="session")
def event():
    """Twelve branches, with the governor at bus 2 forced at 0.8 Hz from 25 s."""
    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=25)
    return gpu_sst.simulate([forcing], machines=3, duration_s=70, seed=1)


@pytest.fixture(scope="session")
def result(event):
    return gpu_sst.analyze(event, backend="cpu")


@pytest.fixture(scope="session")
def demo():
    return gpu_sst.analyze(gpu_sst.example(), backend="cpu")


@pytest.fixture
def cli(capsys):
    """Runs the command line, and returns its status, output and error output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *capsys.readouterr()

    return run
