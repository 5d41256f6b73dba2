"""The systemd unit and the Prometheus rules in docs/examples, by those programs' own tools."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
import typer

from gpu_sst.cli import app
from gpu_sst.readers.streams.address import parse_address
from gpu_sst.readers.streams.health import Health
from gpu_sst.workflows.live.desk import Desk
from gpu_sst.workflows.live.ledger import Ledger
from gpu_sst.workflows.live.metrics import serving_metrics
from gpu_sst.workflows.live.resuming import Clues
from gpu_sst.workflows.live.status import Receiver, Status

EXAMPLES = Path(__file__).parents[3] / "docs/examples"
UNIT, RULES = (EXAMPLES / name for name in ("gpu-sst.service", "gpu-sst.rules.yml"))


def run(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_units_command_is_ours_and_writes_where_it_may():
    text = UNIT.read_text().replace("\\\n", "")
    _, name, *arguments = shlex.split(re.search(r"^ExecStart=(.*)", text, re.M)[1])
    given = typer.main.get_command(app).commands[name].make_context("", arguments).params
    assert name == "watch" and all(map(parse_address, given["addresses"]))
    assert str(given["out"]) == "/var/lib/" + re.search(r"^StateDirectory=(.*)", text, re.M)[1]


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/gpu-sst/bin/gpu-sst", sys.executable))
    status, said = run("systemd-analyze", "verify", unit)
    assert status == 0 and UNIT.name not in said


def test_each_rule_fires_on_the_metrics_of_its_trouble_alone(alarm, tmp_path):
    live, lost = Health("tcp://pdc/1", print), Health("tcp://pdc/2", print)
    live.up()
    calm = Status("watching", (live,), live, (), 0, alarm.at, 0.0)
    major = Desk(Ledger(None)).follow(alarm, Clues(0.8, 10), True)
    minor = replace(
        major, alarm=replace(alarm, component=replace(alarm.component, severity="minor"))
    )
    mode = SimpleNamespace(status="critical", frequency_hz=0.3, damping=0.01)
    cases = [
        (None, calm),
        (None, replace(calm, entries=(replace(major, acknowledged=1.0),))),
        ("GridOscillationMajor", replace(calm, entries=(major,))),
        ("GridOscillation", replace(calm, entries=(minor,))),
        ("GridDampingCritical", replace(calm, modes=(mode,))),
        ("WatchDown", None),
        ("WatchBlind", replace(calm, state="warming up")),
        ("WatchStreamDown", replace(calm, streams=(live, lost))),
        ("WatchBehind", replace(calm, behind_s=30.0)),
        ("WatchCallsFail", replace(calm, receivers=(Receiver("notify 1", 2, "refused"),))),
        ("WatchDiskFails", replace(calm, unkept=("reports",))),
    ]
    assert {name for name, _ in cases} == {None, *re.findall(r"alert: (\w+)", RULES.read_text())}
    tests, status = [], calm
    with serving_metrics("0", lambda: status) as page:
        for name, status in cases:
            text = build_opener(ProxyHandler({})).open(page).read().decode() if status else ""
            lines = [line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#"]
            lines.append(('up{job="gpu-sst"}', int(bool(status))))
            firing = [{"labels": f'{{alertname="{name}"}}', "value": 1}] if name else []
            query = 'count by (alertname) (ALERTS{alertstate="firing"})'
            series = [{"series": own, "values": " ".join([str(x)] * 10)} for own, x in lines]
            check = {"expr": query, "eval_time": "8m", "exp_samples": firing}
            tests.append({"interval": "1m", "input_series": series, "promql_expr_test": [check]})
    (tmp_path / "tests.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    status, said = run("promtool", "test", "rules", tmp_path / "tests.yml")
    assert status == 0 and "SUCCESS" in said, said
