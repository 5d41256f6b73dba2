"""Batches, and the runner that scans share."""

import json
import operator
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pandas as pd
import pytest
from helpers import PATIENCE_S, wait_until

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.workflows import executors

COUNT = 10


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    """Files of one name in different folders. Event ``k`` is forced at bus ``1 + k % 3``."""
    root = tmp_path_factory.mktemp("events")
    for k in range(COUNT):
        (root / f"day{k}").mkdir()
        recording = gpu_sst.simulate([Forcing(1 + k % 3, 0.8, 40)], machines=3, seed=k, fs=10)
        recording.to_dataframe().to_parquet(root / f"day{k}" / "event.parquet")
    return sorted(root.glob("*/event.parquet"))


@pytest.fixture(scope="module")
def local(events, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    return out, gpu_sst.batch(events, out, workers=2, backend="cpu")


def results(out):
    return {path.parent.name: json.loads(path.read_text()) for path in out.glob("*/result.json")}


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("*/state.json")}


@pytest.mark.slow
def test_each_event_gets_its_own_folder_and_row(local, events):
    out, outcome = local
    assert list(outcome.table.bus) == [str(1 + k % 3) for k in range(COUNT)]
    assert len(results(out)) == len(pd.read_csv(out / "summary.csv")) == COUNT
    alone = gpu_sst.analyze(gpu_sst.read(events[0]), backend="cpu")
    assert results(out)[outcome.table.folder[0]] == alone.to_dict()


@pytest.mark.slow
def test_a_rerun_skips_what_is_unchanged(events, tmp_path):
    def run(**options):
        outcome = gpu_sst.batch(tmp_path, tmp_path / "out", workers=1, **options)
        return outcome.analysed, outcome.skipped

    for k in range(2):
        (tmp_path / f"{k}.parquet").write_bytes(events[k].read_bytes())
    assert [run(), run(), run(method="fsst2")] == [(2, 0), (0, 2), (2, 0)]
    (tmp_path / "0.parquet").write_bytes(events[2].read_bytes())
    assert [run(method="fsst2"), run(method="fsst2", reports=True)] == [(1, 1), (2, 0)]
    assert (tmp_path / "out" / "index.html").read_text().count("/report.html") == 2


def test_a_broken_file_is_named_and_costs_no_other(events, cli, tmp_path):
    (tmp_path / "broken.csv").write_text("Time,\n")
    status, _, error = cli(
        "batch", events[0], tmp_path / "broken.csv", "--out", tmp_path / "out", "--workers", 1
    )
    assert status == 1 and "broken.csv" in error and len(results(tmp_path / "out")) == 1
    assert sorted(pd.read_csv(tmp_path / "out" / "summary.csv").status) == ["failed", "oscillation"]
    assert cli("batch", events[0], "--out", tmp_path / "out", "--method", "cwt")[0] == 2


def test_a_task_that_kills_its_worker_costs_no_other():
    pool = executors.WorkerPool(lambda k: os._exit(1) if k == 1 else k, 2)
    answers = dict(executors.run_locally([pool], range(5)))
    assert isinstance(answers.pop(1), Exception) and answers == {k: k for k in (0, 2, 3, 4)}


def test_each_pool_keeps_its_own_process():
    pools = [executors.WorkerPool(lambda _, n=name: (n, os.getpid()), 1) for name in "ab"]
    answers = dict(executors.run_locally(pools, range(6)))
    names, processes = zip(*set(answers.values()), strict=True)
    assert sorted(answers) == list(range(6)) and sorted(names) == ["a", "b"]
    assert len({*processes, os.getpid()}) == 3


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_batch_loses_and_repeats_nothing(events, local, tmp_path, stop):
    command = [
        sys.executable,
        "-m",
        "gpu_sst",
        "batch",
        *events,
        "--out",
        tmp_path,
        "--backend",
        "cpu",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        wait_until(lambda: finished(tmp_path))
        os.killpg(process.pid, stop)
        error = process.communicate(timeout=60)[1]
    before = finished(tmp_path)
    assert 0 < len(before) < COUNT and process.returncode and b"Traceback" not in error
    outcome = gpu_sst.batch(events, tmp_path, workers=1, backend="cpu")
    assert (outcome.skipped, outcome.analysed) == (len(before), COUNT - len(before))
    assert before.items() <= finished(tmp_path).items() and results(tmp_path) == results(local[0])


def test_the_workers_of_a_killed_batch_end_with_it(tmp_path):
    script = """if True:
        import os, sys, time
        from gpu_sst.workflows import executors
        def work(task):
            os.write(1, b"working")
            time.sleep(100)
            open(task, "w").close()
        list(executors.run_locally([executors.WorkerPool(work, 2)], ["a", "b", "c"]))
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as process:
        assert process.stdout.read(14) == b"working" * 2
        process.kill()
        assert process.stdout.read() == b""  # it ends once all that share it have
    assert not list(tmp_path.iterdir())


def test_dask_gives_the_same_results_also_when_workers_are_killed(
    events, local, cluster, tmp_path, monkeypatch
):
    address, processes = cluster
    monkeypatch.setattr(executors, "_DESERTED_S", 2.0)

    def losing(worker, out):
        with ThreadPoolExecutor() as pool:
            running = pool.submit(gpu_sst.batch, events, out, scheduler=address, backend="cpu")
            wait_until(lambda: finished(out))
            worker.kill()
            assert len(finished(out)) < COUNT
            return running.result(timeout=120)

    whole = gpu_sst.batch(events, tmp_path / "a", scheduler=address, backend="cpu")
    assert not losing(processes[2], tmp_path / "b").failures
    assert results(tmp_path / "a") == results(tmp_path / "b") == results(local[0])
    assert whole.table.equals(local[1].table)
    with pytest.warns(UserWarning, match="No worker is left"):
        deserted = losing(processes[1], tmp_path / "c")
    assert deserted.failures and all("No worker is left" in x for x in deserted.failures.values())
    assert (tmp_path / "c" / "summary.csv").exists()


@pytest.mark.parametrize("spared", [0, 1], ids=["no worker is left", "one worker is left"])
def test_answers_that_die_with_their_worker_before_they_are_fetched(cluster, spared, monkeypatch):
    import distributed

    address, _ = cluster
    monkeypatch.setattr(executors, "_DESERTED_S", 2.0)
    answers = executors.run_on_dask(operator.neg, range(COUNT), address)
    first, _ = next(answers)
    with distributed.Client(address) as client:
        wait_until(lambda: not any(client.processing().values()))
        pids, held = client.run(os.getpid), client.has_what()
        for worker in sorted(pids, key=lambda worker: len(held[worker]))[spared:]:
            os.kill(pids[worker], signal.SIGKILL)
        wait_until(lambda: len(client.nthreads()) == spared)
    with nullcontext() if spared else pytest.warns(UserWarning, match="No worker is left"):
        rest = dict(answers)
    assert sorted([first, *rest]) == list(range(COUNT))
    assert all(x == -k if spared else "No worker is left" in str(x) for k, x in rest.items())


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
@pytest.mark.parametrize("recovers", [False, True], ids=["for good", "for a while"])
def test_a_scheduler_that_stops_answering(cluster, recovers, monkeypatch, tmp_path):
    """Its connections stay open, as when its machine loses power."""
    address, (scheduler, *_) = cluster
    gate = tmp_path / "gate"

    def work(gate):
        gate.touch()
        while gate.exists():
            time.sleep(0.01)
        return gate.name

    with pytest.warns(UserWarning, match="does not answer") as told, ThreadPoolExecutor() as pool:
        answers = pool.submit(list, executors.run_on_dask(work, [gate], address))
        wait_until(gate.exists)
        monkeypatch.setattr(executors, "_REPLY_S", 1.0)
        monkeypatch.setattr(executors, "_DESERTED_S", PATIENCE_S if recovers else 1.0)
        scheduler.send_signal(signal.SIGSTOP)
        try:
            wait_until(lambda: "does not answer" in str([w.message for w in told]))
            wait_until(lambda: recovers or answers.done())
        finally:
            gate.unlink()
            scheduler.send_signal(signal.SIGCONT)
        [(_, answer)] = answers.result()
    assert answer == "gate" if recovers else f"{address} does not answer" in str(answer)


def test_state_from_a_newer_version_is_not_overwritten(events, tmp_path):
    gpu_sst.batch(events[0], tmp_path)
    next(iter(finished(tmp_path))).write_text('{"format": 2}')
    with pytest.raises(gpu_sst.InputError, match="Upgrade"):
        gpu_sst.batch(events[0], tmp_path)
