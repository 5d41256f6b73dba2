"""The quick tier stays quick."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLE = """
import os, time, pytest

def test_unmarked():
    time.sleep(0.3)

@pytest.mark.slow
def test_marked():
    time.sleep(0.3)

def test_threads_are_limited():
    assert os.environ["GPU_SST_THREADS"] == os.environ["OPENBLAS_NUM_THREADS"]
"""


@pytest.mark.slow
def test_only_an_unmarked_slow_test_fails(tmp_path, monkeypatch):
    for name in ("GPU_SST_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    (tmp_path / "conftest.py").write_text((ROOT / "tests/conftest.py").read_text())
    options = [
        "-c",
        ROOT / "pyproject.toml",
        "--confcutdir",
        tmp_path,
        "-n",
        "1",
        "--fail-slow",
        "0.2",
    ]
    command = [sys.executable, "-m", "pytest", *options, "-p", "no:cacheprovider", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    assert "1 failed, 2 passed" in printed and "test_unmarked - Test passed but" in printed
