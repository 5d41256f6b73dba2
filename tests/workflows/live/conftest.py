import pytest

import gpu_sst
from gpu_sst.readers.streams import client


@pytest.fixture(scope="session")
def grid():
    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=25, end_s=45)
    return gpu_sst.simulate([forcing], machines=3, duration_s=75, fs=10, seed=1)


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(client, "_BETWEEN_COMMANDS_S", 0.05)
