from dataclasses import replace

import pytest
from c37118 import Fleet
from watches import START, noisy

import gpu_sst
from gpu_sst.readers.streams import client


@pytest.fixture(scope="session")
def grid():
    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=25, end_s=45)
    return gpu_sst.simulate([forcing], machines=3, duration_s=75, fs=10, seed=1)


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(client, "_BETWEEN_COMMANDS_S", 0.05)


@pytest.fixture(scope="session")
def swinging():
    """A fleet of 150 s, in which the governor at bus 2 is forced at 0.8 Hz from 25 s to 90 s."""
    return Fleet(noisy(gpu_sst.Forcing(2, 0.8, 40, 25, 90), seconds=150))


@pytest.fixture(scope="session")
def alarm(grid):
    """The start of one, with ±60 MW from bus 2."""
    return gpu_sst.Monitor().update(replace(grid.crop(0, 40), start=START))[0]
