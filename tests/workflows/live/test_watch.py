"""Live streams, from servers on 127.0.0.1: ours, and the synchrophasor package's."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from c37118 import CFG2, CFG3, OFF, ON, SOC, Fleet, Pmu, Server, Stream, free_port
from helpers import PATIENCE_S, plain_of, subset, wait_until
from rich.console import Console
from watches import FIRST, Taken, ignore_silence, watching

import gpu_sst
from gpu_sst.cli.view import render
from gpu_sst.readers.streams import aligner, client, feed, inbox
from gpu_sst.workflows.live.metrics import serving_metrics


@pytest.mark.parametrize(
    ("manner", "commands"),
    [
        ({}, [CFG3, ON]),
        ({"cfg3": "ignore"}, [CFG3, CFG2, ON]),
        ({"cfg3": "close"}, [CFG3, CFG2, ON]),
        ({"udp": True}, [CFG3, ON, OFF]),
    ],
    ids=["CFG-3", "silent on CFG-3", "hangs up on CFG-3", "UDP"],
)
def test_a_stream_gives_its_recording(grid, manner, commands):
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples(0, 50), **manner) as server:
        taken = Taken(server.address).until(5)
        wait_until(lambda: server.commands == commands and (server.udp or not server.is_serving))
    taken.assert_is(grid, 50)
    assert taken.parts[0][0].start == FIRST and not taken.told


@pytest.mark.parametrize("udp", [False, True], ids=["commands by TCP", "commands by UDP"])
def test_data_may_come_to_a_preset_port(grid, udp):
    fleet, port = Fleet(grid), free_port(socket.SOCK_DGRAM)
    with Server(fleet, fleet.samples(0, 30), udp=udp, data_to=("127.0.0.1", port)) as server:
        Taken(f"{server.address}?listen=127.0.0.1:{port}").until(3).assert_is(grid, 30)


@pytest.mark.parametrize("saved", [False, True])
def test_a_sender_that_takes_no_commands(grid, saved, tmp_path):
    fleet, port = Fleet(grid), free_port(socket.SOCK_DGRAM)
    (tmp_path / "saved").write_bytes(fleet.configuration())
    taken = Taken(f"listen://127.0.0.1:{port}/7" + f"?config={tmp_path / 'saved'}" * saved)
    count = taken.feed.aligner.inboxes[0].health.counts

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            wait_until(lambda: sender.sendto(b"anyone?", ("127.0.0.1", port)) and count["checksum"])
            for data in [
                *fleet.samples(0, 9),
                *[fleet.configuration()] * (not saved),
                *fleet.samples(9, 30),
            ]:
                sender.sendto(data, ("127.0.0.1", port))

    threading.Thread(target=send, daemon=True).start()
    taken.until(3).assert_is(grid, 30)


PEER = """
import collections, collections.abc, logging, sys, time
collections.Sequence = collections.abc.Sequence
import synchrophasor.frame
from synchrophasor.frame import ConfigFrame2, DataFrame
from synchrophasor.pmu import Pmu
pmu = Pmu(7, 30, 0, "127.0.0.1", set_timestamp=False)
pmu.logger.setLevel(logging.CRITICAL)
config = ConfigFrame2(
    7, 1000000, 1, "Station A", 7734, (True, True, True, True), 2, 1, 0, ["V", "Line", "Wind"],
    [(0, "v"), (0, "i")], [(1, "pow")], [], 60, 1, 30,
)
pmu.set_configuration(config)
pmu.run()
print(pmu.socket.getsockname()[1], flush=True)
# Its wall clock reads the next frame's instant, a near one, a far one, and one between two.
synchrophasor.frame.time = lambda: (0.0333334, 0.1333334, 0.7333334, 0.4512345)[k // 30 % 4]
for k in range(10**6):
    data = DataFrame(
        7, ("ok", True, "timestamp", False, False, False, 0, "<10", 0),
        [(200e3, 0.5), (500.0 + k, 0.5)], 0.01, 0, [3.0], [], config,
    )
    data.set_time(1700000000 + k // 30, round(k % 30 / 30 * 1e6))
    pmu.send(data)
    time.sleep(0.02)
"""


@pytest.mark.slow
def test_the_synchrophasor_packages_server(monkeypatch):
    pytest.importorskip("synchrophasor", reason="needs the synchrophasor package")
    monkeypatch.undo()  # it loses commands that come close together
    command, pipes = (
        [sys.executable, "-c", PEER],
        {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL},
    )
    with subprocess.Popen(command, start_new_session=True, **pipes) as peer:
        try:
            taken = Taken(f"tcp://127.0.0.1:{int(peer.stdout.readline())}/7").until(5)
        finally:
            os.killpg(peer.pid, signal.SIGKILL)
    power, first = taken.rows("Station A:Line"), taken.parts[0][0]
    slots = round((first.start - FIRST).total_seconds() * 30) + np.arange(len(power))
    # It stamps the first frame of each second by the wall clock.
    assert not np.isnan(power[slots % 30 > 0]).any() and np.isnan(power[slots % 30 == 0]).all()
    assert power[slots % 30 > 0] == pytest.approx(0.6 * (500 + slots[slots % 30 > 0]))
    assert plain_of(first).names == ("Station A:Wind",) and taken.times_told("stamps fit none") == 1


def test_each_fault_of_the_frames_is_told_once_and_costs_only_its_own(grid):
    fleet = Fleet(grid)
    sent = dict(enumerate(fleet.samples(0, 100)))
    for k in (11, 61):
        sent[k] = sent[k][:30] + b"?" + sent[k][31:]
        sent[k + 2], sent[k + 3] = sent[k + 3], sent[k + 2] * 2
        sent[k + 5] = fleet.sample(k + 5, stat=0x8000)
        sent[k + 9] = b""
    late, sent[25] = sent[25], b""
    before, after = (b"".join(sent[k] for k in own) for own in (range(50), range(50, 100)))
    pieces = [step for at in range(0, len(after), 777) for step in (after[at : at + 777], 0.002)]
    with Server(fleet, [before, lambda: taken.seconds >= 4, late, *pieces]) as server:
        taken = Taken(server.address)
        taken.until(10).assert_is(grid, 100, lost=[11, 16, 20, 25, 61, 66, 70])
    words = ("bad checksum", "out of order", "twice", "invalid", "are missing", "too late")
    assert [taken.times_told(own) for own in words] == [1] * 6 and len(taken.told) == 6
    assert [taken.counts[0][kind] for kind in ("missing", "repeated", "late")] == [5, 2, 1]


def test_it_reconnects_ever_more_slowly_and_tells_each_outage_once(grid, monkeypatch):
    fleet, port, waits = Fleet(grid), free_port(), []
    other = Fleet(grid, format=14)  # of the same size
    taken = Taken(f"tcp://127.0.0.1:{port}/7")
    script = [
        *fleet.samples(0, 30),
        lambda: taken.seconds >= 3,
        other,
        "close",
        *other.samples(25, 60),
    ]
    with ExitStack() as stack:

        def wait(seconds):
            waits.append(seconds)
            if len(waits) == 9:
                stack.enter_context(Server(fleet, script, port=port))

        monkeypatch.setattr(taken.feed.aligner.stop, "wait", wait)
        taken.until(6).assert_is(grid, 60)
    assert waits[:9] == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]
    assert [taken.times_told(w) for w in ("refused", "closed", "come again", "changed")] == [
        1,
        1,
        2,
        1,
    ]


@pytest.mark.slow
def test_a_stall_is_told_and_then_cured_by_a_new_connection(grid, monkeypatch):
    monkeypatch.setattr(client, "_SILENT_S", 0.5)
    monkeypatch.setattr(client, "_DEAD_S", 1.0)
    fleet = Fleet(grid)
    with Server(
        fleet, [*fleet.samples(0, 30), lambda: server.connections > 1, *fleet.samples(50, 80)]
    ) as server:
        taken = Taken(server.address).until(8)
    taken.assert_is(grid, 80, lost=range(30, 50))
    assert [taken.times_told(words) for words in ("silent", "come again", "are missing")] == [1] * 3


@pytest.mark.slow
@pytest.mark.parametrize("shy", [False, True], ids=["asked between data", "asked with data off"])
def test_a_changed_configuration_is_followed(grid, shy, monkeypatch):
    monkeypatch.setattr(client, "_ANSWER_S", 1.0)
    fewer, fleet = Fleet(grid, lambda bus: bus != "1"), Fleet(grid, format=14)
    with Server(fewer, [*fewer.samples(0, 35), fleet, *fleet.samples(35, 80)], shy=shy) as server:
        taken = Taken(server.address).until(8)
    taken.assert_is(subset(grid, lambda name: not name.startswith("Sub:1:")), 80)
    assert np.isnan(taken.rows(grid.names[0])).tolist() == [True] * 35 + [False] * 45
    assert len(taken.told) == taken.times_told("configuration changed") == 1


@pytest.mark.slow
@pytest.mark.parametrize("cfg3", ["give", "ignore"])
def test_a_change_that_an_unasked_cfg2_tells_keeps_the_long_names_if_they_are_given(
    cfg3, monkeypatch
):
    monkeypatch.setattr(client, "_ANSWER_S", 1.0)
    name = "Voltage of the northern busbar"
    before, after = (Stream([Pmu("Plant", [name], revision=revision)]) for revision in (1, 2))
    frames = [before.data(k, [before.pmus[0].block([1e5 + k])]) for k in range(60)]
    changed = [after, lambda: setattr(server, "cfg3", cfg3) or True, after.configuration()]
    server = Server(before, [*frames[:30], before.configuration(), *changed, *frames[30:]])
    with server:
        taken = Taken(server.address).until(6)
    (last,) = taken.feed.aligner.inboxes[0].runs[-1].decoder.configuration.pmus[0].phasors
    assert last.name == (name if cfg3 == "give" else name[:16].strip())
    assert taken.times_told("configuration changed") == 1 and not taken.times_told("missing")


def test_streams_are_aligned_by_their_stamps_and_their_rates(grid):
    one, other = (
        Fleet(grid, lambda bus: bus == "1"),
        Fleet(grid, lambda bus: bus == "2", idcode=8, time_base=2**24 - 1),
    )
    slow = Fleet(grid, lambda bus: bus == "3", rate=5)
    scripts = (
        one.samples(0, 60),
        [0.5, *other.samples(7, 60)],
        [slow.sample(2 * k, k) for k in range(31)],
    )
    with ExitStack() as stack:
        servers = [
            stack.enter_context(Server(*pair))
            for pair in zip((one, other, slow), scripts, strict=True)
        ]
        taken = Taken(*(server.address for server in servers)).until(6)
    for row, lost in ((0, ()), (1, range(7))):
        taken.assert_is(subset(grid, grid.names[row].__eq__), 60, lost)
    between = np.interp(np.arange(60), np.arange(0, 62, 2), grid.p[2, :62:2])
    assert taken.rows(grid.names[2])[:60] == pytest.approx(between, abs=0.01)
    assert len(taken.told) == taken.times_told("interpolated") == 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["dies", "is an hour behind"])
def test_one_bad_stream_does_not_hold_up_the_others(grid, fault, monkeypatch):
    monkeypatch.setattr(aligner, "_WAIT_S", 0.2)
    one, other = Fleet(grid, lambda bus: bus != "2"), Fleet(grid, lambda bus: bus == "2")
    script = other.samples(0, 25) + [
        other.sample(k, k - 36000) for k in range(25, 80) if fault != "dies"
    ]
    with Server(one, one.samples(0, 80)) as first, Server(other, script) as second:
        taken = Taken(first.address, second.address).until(8)
    taken.assert_is(subset(grid, grid.names[0].__eq__), 80)
    taken.assert_is(subset(grid, grid.names[1].__eq__), 80, lost=range(25, 80))
    assert taken.times_told("behind the others") == (fault != "dies")


def test_a_pmu_that_is_invalid_at_first_is_paired_once_it_is_heard(monkeypatch):
    monkeypatch.setattr(feed, "_PAIR_AGAIN_S", 2.0)
    pmu, turns = (
        Pmu("Mill", ["V1", "V2", "V3", "I1", "I2", "I3"]),
        np.exp(-2j * np.pi / 3 * np.arange(3)),
    )
    stream, phasors = Stream([pmu]), [*(2e5 * turns), *(100 * turns)]
    script = [stream.data(k, [pmu.block(phasors, 0x8000 * (k < 30))]) for k in range(60)]
    with Server(stream, script, cfg3="close") as server:
        taken = Taken(server.address)
        health, problems = taken.feed.aligner.inboxes[0].health, set()
        taken.until(6, lambda: problems.add(health.problem) or taken.seconds >= 6)
    assert taken.parts[-1][0].p == pytest.approx(np.full((1, 10), 60.0))
    assert "its data are late or unusable" in problems and not health.is_blank


@pytest.mark.slow
def test_a_slow_stream_goes_on_when_the_fast_one_has_died(grid, monkeypatch):
    monkeypatch.setattr(aligner, "_WAIT_S", 0.2)
    fast, slow = Fleet(grid, "1".__eq__), Fleet(grid, "2".__eq__, rate=-5)
    with Server(fast, fast.samples(0, 20)) as one, Server(slow, slow.samples(0, 5)) as other:
        taken = Taken(one.address, other.address).until(20)
    assert taken.rows(grid.names[1])[:200:50] == pytest.approx(grid.p[1, :4], abs=0.01)


def test_a_leap_second_and_a_clock_that_steps_back(grid):
    fleet = Fleet(grid)
    script = [
        fleet.sample(k, k - 10 * (k >= 30), quality=0x20 if k >= 30 else 0x10) for k in range(60)
    ]
    with Server(fleet, script + [fleet.sample(k, k - 9010) for k in range(60, 90)]) as server:
        taken = Taken(server.address).until(9)
    taken.assert_is(grid, 90)
    starts = [(part.start - FIRST).total_seconds() for part, _ in taken.parts]
    assert starts == [0, 1, 2, 2, 3, 4, -895, -894, -893]
    assert [gap for _, gap in taken.parts] == [0] * 6 + [np.inf, 0, 0]
    assert taken.times_told("leap second") == taken.times_told("stepped back") == 1


@pytest.mark.slow
@pytest.mark.parametrize("udp", [False, True], ids=["TCP waits", "UDP drops"])
def test_a_backlog_is_bounded(grid, udp, monkeypatch):
    monkeypatch.setattr(inbox, "_HELD_S", 5.0)
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples(0, 200), udp=udp) as server:
        taken = Taken(server.address)
        own = taken.feed.aligner.inboxes[0]
        with taken.feed.aligner:
            wait_until(lambda: not server.script and len(own.arrivals) > 50)
            time.sleep(0.2)
            assert len(own.arrivals) < 55
            taken.read_until(lambda: taken.seconds >= (5 if udp else 20))
    taken.assert_is(grid, 50 if udp else 200)
    assert taken.times_told("faster than they were analysed") == udp


def test_it_says_when_it_falls_behind_and_then_catches_up(grid, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(aligner, "time", type("Time", (), {
        "monotonic": lambda: time.monotonic() + clock[0], "time": time.time, "sleep": time.sleep,
    }))  # fmt: skip
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples()) as server:
        taken = Taken(server.address)
        with taken.feed.aligner as own:
            wait_until(lambda: len(own.inboxes[0].arrivals) == 750)
            while chunk := own.take(0.05):
                clock[0] += 3  # each second takes three
                last_s, behind_s = chunk.utc_s - SOC, own.behind_s
    assert taken.times_told("fallen over 10 s behind") == taken.times_told("skipped") == 1
    assert 60 < behind_s < 65 and last_s < 40


def test_inspect_writes_a_streams_map_and_the_map_overrides_the_pairing(cli, tmp_path):
    pmu = Pmu("Mill", ["V HV", "V LV", "Tie"])
    stream = Stream([pmu])
    script = [stream.data(k, [pmu.block([200e3 + k, 8e3 + k, 100.0 + k])]) for k in range(40)]
    with Server(stream, script) as server:
        status, out, error = cli("inspect", server.address, "--write-map", tmp_path / "map")
    assert status == 0 and "IEEE C37.118" in out and "several different voltages" in error
    with Server(stream, script) as server:
        assert cli("watch", server.address)[::2] == (2, f"error: {error.split('warning: ')[1]}")
    text = (tmp_path / "map").read_text().replace('"Mill:V HV:', '"Mill:V LV:', 2)
    (tmp_path / "map").write_text(text.replace("polarity = 1", "polarity = -1"))
    with Server(stream, script) as server:
        taken = Taken(server.address, channels=tmp_path / "map").until(3)
    assert taken.rows("Mill:Tie")[0] == pytest.approx(-3 * 8 * 0.1)


def test_live_and_saved_streams_give_the_same_three_phase_and_analog_powers(tmp_path):
    pmu = Pmu("Mill", ["VA", "VB", "VC", "IA", "IB", "IC"], analogs=["Tie MW", "Tie MVAR", "Wind"])
    stream, rng = Stream([pmu, Pmu("Far", ["V"])]), np.random.default_rng(0)
    turns = np.tile(np.exp(2j * np.pi / 3 * np.arange(3)), 2) * np.repeat([2e5, 300j], 3)  # A, C, B
    sent = [
        stream.data(k, [
            pmu.block(turns * rng.normal(1, 0.01, 6), analogs=rng.normal(50, 1, 3)),
            stream.pmus[1].block([1e5 + k * 1j]),
        ])
        for k in range(30)
    ]  # fmt: skip
    (tmp_path / "s").write_bytes(stream.configuration() + b"".join(sent))
    with Server(stream, sent, cfg3="close") as server:
        taken, saved = Taken(server.address).until(3), gpu_sst.read(tmp_path / "s")
    taken.assert_is(saved, 30)
    first = taken.parts[0][0]
    assert len(saved.names) == 2 and saved.v[0, 0] == pytest.approx(200, rel=0.02)
    assert np.allclose(plain_of(first).values, plain_of(saved).values[:, :10])
    assert np.allclose(first._parts.bus_theta, saved._parts.bus_theta[:, :10])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["watch", "http://127.0.0.1/1"], "protocol"),
        (["watch", "tcp://127.0.0.1:4712"], "IDCODE"),
        (["watch", "tcp://127.0.0.1:99999/1"], "out of range"),
        (["watch", "tcp:///1"], "needs a host"),
        (["watch", "tcp://127.0.0.1/1?lisen=2"], "may follow"),
        (["watch", "tcp://127.0.0.1/1?config=nowhere"], "does not exist"),
        (["watch", "tcp://127.0.0.1/1", "tcp://127.0.0.1/1"], "once"),
        (["watch", "tcp://127.0.0.1/1", "--metrics", "x"], "Metrics cannot be served"),
        (["analyze", "tcp://127.0.0.1/1"], "gpu-sst watch"),
    ],
)
def test_bad_usage_is_refused_before_any_connection(cli, arguments, cause):
    status, _, error = cli(*arguments)
    assert status == 2 and cause in error


def test_a_wrong_idcode_is_named_as_a_cause(cli, grid):
    with Server(Fleet(grid), []) as server:
        status, _, error = cli("inspect", server.address + "1")
    assert status == 2 and "IDCODE may be wrong" in error and "too many clients" in error


@pytest.mark.slow
def test_the_command_prints_alarms_keeps_them_and_ends_on_ctrl_c(grid, tmp_path):
    fleet = Fleet(grid)
    with Server(fleet, fleet.samples()) as server:
        command = [
            sys.executable,
            "-m",
            "gpu_sst",
            "watch",
            server.address,
            "--json",
            "--out",
            tmp_path,
        ]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process:
            guard = threading.Timer(PATIENCE_S, process.kill)
            guard.start()
            lines = [json.loads(process.stdout.readline())]
            while lines[-1]["event"] != "end":
                lines.append(json.loads(process.stdout.readline()))
            process.send_signal(signal.SIGINT)
            error = process.communicate()[1]
            guard.cancel()
    assert process.returncode == 0 and "Traceback" not in error
    first, last = lines[0], lines[-1]["component"]
    assert (first["event"], first["id"]) == ("start", 1) and 25 < first["at_s"] <= 40
    assert (
        first["at"]
        == (FIRST + timedelta(seconds=first["at_s"])).isoformat(timespec="milliseconds") + "Z"
    )
    assert list(map(json.loads, (tmp_path / "alarms.jsonl").read_text().splitlines())) == lines
    (folder,) = tmp_path.glob("*-alarm-1")
    assert "governor at bus 2" in (folder / "report.html").read_text()
    again = gpu_sst.analyze(gpu_sst.read(folder / "recording.parquet"))
    for result in (gpu_sst.Result.load(folder), again):
        assert result.components[0].sources[0].bus == last["sources"][0]["bus"] == "2"
        assert result.components[0].frequency_hz == pytest.approx(last["frequency_hz"], abs=0.001)


@pytest.mark.slow
def test_a_silent_stream_is_never_shown_as_a_calm_grid(grid, monkeypatch):
    def shown():
        with (console := Console(width=150)).capture() as capture:
            console.print(render(running.status()))
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as answer:
            return capture.get() + answer.read().decode()

    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=70)
    fleet = Fleet(gpu_sst.simulate([forcing], machines=3, duration_s=87, fs=10, seed=1))
    gates = [threading.Event() for _ in range(2)]
    fleet.pmus[1].station = "[red]2\x1b[2J"
    fleet.pmus[1].phasors[1] = "Line"
    ignore_silence(monkeypatch)
    script = [*fleet.samples(0, 300), gates[0].is_set, *fleet.samples(300, 680), gates[1].is_set]
    script += fleet.samples(680)
    with (
        Server(fleet, script) as server,
        watching(server.address) as (running, _, _),
        serving_metrics("0", running.status) as page,
    ):
        assert page.startswith("http://127.0.0.1:")
        for seconds in (0, 30):
            wait_until(lambda seconds=seconds: running.searched_s >= seconds)
            text = shown()
            assert all(own in text for own in ("WARMING UP", "watching 0", "open_alarms NaN"))
        gates[0].set()
        wait_until(lambda: running.searched_s >= 68 and running.status().watching)
        assert all(text in shown() for text in ("No oscillation, as of", "live", "open_alarms 0"))
        monkeypatch.setattr(client, "_SILENT_S", 0.1)
        wait_until(lambda: not running.status().watching)
        text = shown()
        assert "NOT WATCHING" in text and "watching 0" in text and "warming_up 0" in text
        assert "No oscillation" not in text and "NO DATA: the stream is silent" in text
        assert "open_alarms NaN" in text and f'stream_up{{stream="{server.address}"}} 0' in text
        monkeypatch.setattr(client, "_SILENT_S", 100.0)
        gates[1].set()
        wait_until(lambda: running.searched_s >= 87)
        text = shown()
    assert "1 OPEN ALARM" in text and "at bus [red]2\N{REPLACEMENT CHARACTER}[2J" in text
    assert "alarms_total 1" in text and "gpu_sst_alarm_frequency_hertz{bus=" in text
    assert 'gpu_sst_alarm_source{asset="generator",beyond="",bus=' in text


@pytest.mark.slow
def test_a_full_disk_is_told_once_and_loses_no_alarm(grid, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    gpu_sst.analyze(grid)  # which reads the package's own files
    fleet, freed = Fleet(grid), threading.Event()
    script = [*fleet.samples(0, 430), freed.is_set, *fleet.samples(430)]
    with (
        Server(fleet, script) as server,
        watching(server.address, out=tmp_path) as (running, told, alarms),
    ):
        with monkeypatch.context() as full:
            full.setattr(Path, "open", refuse)
            wait_until(lambda: running.searched_s >= 43 and running.health.counts["writing"])
        freed.set()
        wait_until(lambda: running.searched_s >= 75)
    assert (alarms[0].event, alarms[-1].event) == ("start", "end")
    assert [sum(words in text for text in told) for words in ("No space", "written again")] == [
        1,
        1,
    ]
    logged = map(json.loads, (tmp_path / "alarms.jsonl").read_text().splitlines())
    assert list(logged) == [alarm.to_dict() for alarm in alarms]
    assert len(list(tmp_path.glob("*/report.html"))) == 1 and not list(tmp_path.rglob(".*"))


@pytest.mark.slow
def test_the_live_demo_ends_by_itself(cli, grid, monkeypatch):
    monkeypatch.setitem(vars(gpu_sst), "example", lambda: grid)
    status, out, error = cli("demo", "--live", "--speed", "100")
    assert "The page is at http://127.0.0.1:" in error
    assert status == 0 and "alarm 1 starts" in out and "alarm 1 ends" in out and "at bus 2" in out


@pytest.mark.slow
def test_the_live_demo_also_ends_if_it_had_to_skip_its_last_data(cli, grid, monkeypatch):
    monkeypatch.setitem(vars(gpu_sst), "example", lambda: grid)
    monkeypatch.setattr(aligner, "_SKIP_S", -1.0)  # any backlog is too long
    status, _, error = cli("demo", "--live", "--speed", "1000")
    assert status == 0 and "skipped" in error
