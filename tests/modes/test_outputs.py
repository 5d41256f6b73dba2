"""Modes where users look: files, pages, the command line and a monitor."""

import csv
import json
import pickle
from datetime import datetime
from urllib.request import urlopen

import numpy as np
import pytest
from helpers import warned
from lines import rung, signal

import gpu_sst
from gpu_sst import Monitor, Recording, analyze
from gpu_sst.readers.streams.health import Health
from gpu_sst.workflows.live.metrics import serving_metrics
from gpu_sst.workflows.live.status import Status

ODD = "=<script>$x_1$"


@pytest.fixture(scope="module")
def poor():
    """A mode with 0.6% damping in two channels that swing against each other, struck at 500 s."""
    t = np.arange(3000) / 5
    wave = rung(0.8, 0.006, 0, t) + 40 * (t > 500) * np.exp((500 - t) / 33) * np.sin(
        1.6 * np.pi * t
    )
    noise = 0.1 * np.random.default_rng(0).normal(size=(2, len(t)))
    return Recording.from_signals(np.outer([1, -0.5], wave) + noise, 5, [ODD, "b"])


def test_a_result_keeps_its_modes_and_ringdowns(poor, tmp_path):
    result = analyze(poor)
    assert result.modes[0].status == "critical" and len(result.ringdowns) == 1
    result.save(tmp_path)
    loaded = gpu_sst.Result.load(tmp_path)
    assert (loaded.modes, loaded.ringdowns) == (result.modes, result.ringdowns)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Natural modes" in page and "Ringdown at" in page and "<script>" not in page
    for name in ("modes.csv", "ringdowns.csv"):
        _, *rows = csv.reader((tmp_path / name).read_text("utf-8-sig").splitlines())
        assert rows and not any(cell.startswith("=") for row in rows for cell in row)


def test_the_command(poor, cli, tmp_path):
    poor.to_dataframe().to_parquet(path := tmp_path / "a.parquet")
    status, out, error = cli("modes", path, "--window", 400, "--out", tmp_path / "out")
    assert status == 0 and "critical" in out and "From 100 to 500 s" in out and "ringdowns" in error
    page = (tmp_path / "out/modes.html").read_text("utf-8")
    assert "damping is critical" in page and "<script>" not in page
    stored = json.loads((tmp_path / "out/modes.json").read_text("utf-8"))
    assert stored == json.loads(cli("modes", path, "--window", 400, "--json")[1])
    assert stored["format"] == 1 and [m["start_s"] for m in stored["modes"]] == [0, 100, 200]
    status, _, error = cli("modes", path, "--end", 100)
    assert status == 2 and "too short" in error


def test_modes_survive_pickling_and_make_a_table_and_plots(poor):
    modes = gpu_sst.estimate_modes(poor)
    again = pickle.loads(pickle.dumps(modes))
    assert again == modes and again.warnings == modes.warnings
    assert list(modes.to_dataframe().damping) == [mode.damping for mode in modes]
    assert modes.plot().get_ylabel() == "Damping (%)"
    assert "0.8" in modes[0].plot().get_title()


@pytest.mark.slow
def test_a_monitor_tells_critical_damping_once_and_by_no_alarm():
    def wave(t):
        return np.where(t < 900, 2.6 * rung(0.8, 0.01, 1, t), rung(0.8, 0.07, 2, t))

    recording, monitor = signal(wave, 1650, fs=5, noise=0.3), Monitor()
    assert not monitor.update(recording.crop(0, 200)) and monitor.modes == ()
    alarms = monitor.update(recording.crop(200, 900))
    assert monitor.modes[0].status == "critical" and monitor.modes[0].end_s == pytest.approx(
        900, abs=1
    )
    assert {alarm.event for alarm in alarms} <= {"start", "update", "end"}
    status = Status(
        "watching", (), Health("monitor", print), (), 0, datetime(2026, 3, 1), 0.0, monitor.modes
    )
    assert "CRITICAL DAMPING" in status.headline
    with serving_metrics("0", lambda: status) as address, urlopen(address) as page:
        assert "gpu_sst_critical_modes 1" in page.read().decode()
    monitor.update(recording.crop(900))
    assert monitor.modes[0].status == "normal" and warned(monitor, "no longer critical")
    assert sum("damping is critical" in warning for warning in monitor.warnings) == 1
