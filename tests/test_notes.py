"""Warnings are text with a code."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
from helpers import altered

import gpu_sst


def damaged(event):
    def damage(p, q, v, theta):
        p[0] = p[1, 100:105] = np.nan

    return replace(altered(event, damage), warnings=("From my own reader.",))


def test_codes_survive_copies_and_storage_and_stored_text_is_plain(event, tmp_path):
    result, codes = gpu_sst.analyze(damaged(event)), ["other", "channel-left-out", "gaps-filled"]
    result.save(tmp_path, report=False)
    copies = (
        gpu_sst.Result.load(tmp_path),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
    )
    for each in (result, *copies):
        assert [warning.code for warning in each.warnings] == codes
        assert each.warnings == result.warnings and each.warnings[0] == "From my own reader."
    assert json.loads((tmp_path / "result.json").read_text())["warning_codes"] == codes
    assert {type(text) for text in result.to_dict()["warnings"]} == {str}


def test_a_scan_keeps_the_codes_in_its_state(event, tmp_path):
    damaged(event).to_dataframe().to_parquet(tmp_path / "a.parquet")
    first, again = (gpu_sst.scan(tmp_path / "a.parquet", tmp_path / "scan") for _ in range(2))
    codes = [warning.code for warning in first.warnings]
    assert again.skipped and [warning.code for warning in again.warnings] == codes
    assert {"unit-assumed", "channel-left-out"} <= set(codes)


def test_a_monitor_tells_each_kind_of_repair_once_and_each_lost_channel():
    def damage(p, q, v, theta):
        p[0] = p[1, 15::40] = np.nan
        p[2, 300:] = np.nan

    monitor = gpu_sst.Monitor()
    monitor.update(altered(gpu_sst.simulate(machines=3, duration_s=200, fs=10), damage))
    codes = [warning.code for warning in monitor.warnings]
    assert (codes.count("gaps-filled"), codes.count("channel-left-out")) == (1, 2)
