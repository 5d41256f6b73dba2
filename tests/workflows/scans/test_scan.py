"""Scans from end to end: each layout, chunk length and number of workers finds the same."""

import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta

import archives
import pandas as pd
import pytest
from helpers import altered, told, wait_until, warned
from lines import branch, sine

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.readers.archive.storage import StoredFile
from gpu_sst.workflows.scans import joining

START = datetime(2026, 3, 1, 23, 50)
# Within a file; across a file's border and a stretch's; and longer than a stretch.
PLANTED = [
    Forcing(1, 0.6, 40, 330, 400),
    Forcing(2, 0.9, 40, 560, 640),
    Forcing(3, 0.75, 40, 1000, 1900),
]


@pytest.fixture
def archive(tmp_path):
    """Nine files of 300 s, named out of order. One is missing, and a channel comes and goes."""
    recording = gpu_sst.simulate(PLANTED, machines=3, duration_s=2700, fs=10, seed=2)
    names = [*recording.names[:-1], "=SUM(A1)"]
    frame = replace(altered(recording, names=names), start=START).to_dataframe()
    (tmp_path / "in").mkdir()
    for k in (0, 1, 2, 3, 4, 5, 6, 8):
        part = frame.iloc[3000 * k : 3000 * (k + 1) + 1, : None if k % 3 else -4]
        part.to_parquet(tmp_path / "in" / f"={(5 * k) % 9}.parquet")
    return tmp_path / "in"


def test_a_scan_lists_each_event_once(archive, tmp_path):
    outcome = gpu_sst.scan(archive, tmp_path / "out")
    table = pd.read_parquet(tmp_path / "out" / "events.parquet")
    assert list(table.bus) == ["1", "2", "3"] and table.equals(outcome.table)
    assert list(table.start_s) == pytest.approx([f.start_s for f in PLANTED], abs=5)
    assert list(table.end_s) == pytest.approx([f.end_s for f in PLANTED], abs=6)
    assert abs(table.start[2] - (START + timedelta(seconds=1000))) < timedelta(seconds=5)
    assert warned(outcome, "gap of 300 s") and not outcome.failures
    assert pd.read_csv(tmp_path / "out" / "events.csv").file[0] == "'=5.parquet"


@pytest.mark.slow
def test_a_scan_resumes_and_survives_a_broken_file(archive, cli, tmp_path):
    last = (archive / "=4.parquet").rename(tmp_path / "later.parquet")
    first = gpu_sst.scan(archive, tmp_path / "out")
    last.rename(archive / "later.parquet")
    again = gpu_sst.scan(archive, tmp_path / "out")
    assert (again.analysed, again.skipped) == (1, first.analysed) and again.table.equals(
        first.table
    )
    (archive / "broken.csv").write_bytes(b"")
    status, out, error = cli("scan", archive, "--out", tmp_path / "out")
    assert status == 1 and "broken.csv" in error and "All 3 rows" in " ".join(out.split())


def test_files_without_dates_follow_each_other_by_name(tmp_path):
    frame = gpu_sst.simulate(PLANTED[:1], machines=3, duration_s=480, fs=10).to_dataframe()
    for k in range(4):
        part = frame.iloc[1200 * k : 1200 * (k + 1)]
        part.set_axis(frame.index[:1200]).to_csv(tmp_path / f"part{8 + k}.csv")
    outcome = gpu_sst.scan(tmp_path, tmp_path / "out")
    assert list(outcome.table.start_s) == pytest.approx([330], abs=5) and warned(
        outcome, "name order"
    )


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """The folder of a simulated archive, and its scan by one worker."""
    root = tmp_path_factory.mktemp("month")
    archives.wide_files(archives.month(), root / "in")
    return root / "in", gpu_sst.scan(root / "in", root / "out", workers=1, backend="cpu")


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("state/stretch-*.json")}


def assert_equal(outcome, expected):
    assert not outcome.failures and outcome.table.equals(expected.table)
    assert outcome.catalogue.equals(expected.catalogue) and outcome.modes.equals(expected.modes)


@pytest.mark.slow
def test_occurrences_and_their_catalogue(month):
    folder, outcome = month
    assert archives.faults_in(outcome, archives.PLANTED, 6300) == []
    catalogue = outcome.catalogue.set_index("bus")
    assert catalogue.occurrences.to_dict() == {"1": 3, "2": 1, "3": 1}
    assert list(catalogue.active_s[["1", "2", "3"]]) == pytest.approx([1380, 90, 6300], rel=0.02)
    assert catalogue.peak_mw["1"] == outcome.table.peak_mw.max() and set(catalogue.status) == {
        "new"
    }
    assert (
        abs(catalogue["last"]["1"] - archives.START - timedelta(seconds=5700)).total_seconds() < 3
    )
    page = (folder.with_name("out") / "index.html").read_text()
    assert all(f"±{peak:.0f} MW" in page for peak in outcome.table.peak_mw if peak >= 10)


@pytest.mark.slow
def test_each_mode_is_followed_from_hour_to_hour(tmp_path):
    """With a PMU's noise. Without any, the drift's sidebands of a mode count as further ones."""
    archives.wide_files(archives.with_noise(archives.month()), tmp_path / "in")
    modes = gpu_sst.scan(tmp_path / "in", tmp_path / "out", workers=1).modes
    _, true = gpu_sst.simulate(machines=3, duration_s=1, fs=5, return_modes=True)
    for mode in true:
        own = modes[abs(modes.frequency_hz / mode.frequency_hz - 1) < 0.03]
        assert len(own) == 2 and own["mode"].nunique() == 1 and own.start.is_unique
        assert list(own.damping) == pytest.approx([mode.damping] * 2, abs=0.025)


@pytest.mark.slow
def test_one_rule_parts_events_in_a_scan_an_analysis_and_a_monitor(tmp_path, monkeypatch):
    """A pause of 200 s is within an event, and one of 400 s is between two."""
    bursts = [(60, 120), (320, 380), (780, 840)]
    recording = archives.month([Forcing(2, 0.9, 40, *own) for own in bursts], duration_s=900)
    events = [pytest.approx(own, abs=4) for own in ((60, 380), (780, 840))]
    assert sorted((c.start_s, c.end_s) for c in told(gpu_sst.analyze(recording))) == events
    ends = [a.component for a in gpu_sst.Monitor().update(recording) if a.event == "end"]
    assert sorted({round(c.start_s, -1): (c.start_s, c.end_s) for c in ends}.values()) == events
    archives.wide_files(recording, tmp_path / "in")
    monkeypatch.setattr(joining, "_LONG_SAMPLES", 0)  # so no chunk holds the first event
    table = gpu_sst.scan(tmp_path / "in", tmp_path / "out", chunk_s=240).table
    assert list(zip(table.start_s, table.end_s, strict=True)) == events
    assert list(table.bursts) == [2, 1] and table.active_s[0] == pytest.approx(120, abs=6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "chunk_s", "fitting"),
    [(archives.partitions, 240, 32e6), (archives.tags, 900, 0), (archives.one_text, 400, 5e5)],
)
def test_other_layouts_and_chunks_find_the_same(
    month, layout, chunk_s, fitting, tmp_path, monkeypatch
):
    """With fewer samples ``fitting``, it is scanned as a wide area is."""
    monkeypatch.setattr(joining, "_LONG_SAMPLES", fitting)
    layout(archives.month(), tmp_path / "in")
    outcome = gpu_sst.scan(tmp_path / "in", tmp_path / "out", chunk_s=chunk_s, workers=1)
    assert archives.differences(outcome, month[1]) == []
    assert warned(outcome, "decimated") == (fitting < 1e6)


@pytest.mark.slow
def test_a_killed_scan_resumes_and_two_workers_find_what_one_does(month, tmp_path):
    command = [sys.executable, "-m", "gpu_sst", "scan", month[0], "--out", tmp_path, "--workers=1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: finished(tmp_path))
        process.send_signal(signal.SIGKILL)
    before = finished(tmp_path)
    outcome = gpu_sst.scan(month[0], tmp_path, workers=2)
    assert outcome.skipped and outcome.analysed and before.items() < finished(tmp_path).items()
    assert_equal(outcome, month[1])
    assert_equal(gpu_sst.scan(month[0], tmp_path / "two", workers=2), month[1])


def test_dask_finds_the_same_also_when_a_worker_is_killed(month, cluster, tmp_path):
    import distributed

    address, processes = cluster
    with ThreadPoolExecutor() as pool, distributed.Client(address) as client:
        running = pool.submit(gpu_sst.scan, month[0], tmp_path / "out", scheduler=address)
        wait_until(lambda: sum(map(bool, client.processing().values())) == 2)
        processes[1].kill()
        assert not finished(tmp_path / "out")
        assert_equal(running.result(timeout=120), month[1])


class Counted(io.FileIO):
    read_bytes = 0

    def read(self, size=-1):
        data = super().read(size)
        Counted.read_bytes += len(data)
        return data


@pytest.mark.slow
def test_each_sample_is_read_once_and_a_rerun_reads_what_is_new(month, tmp_path, monkeypatch):
    import pyarrow as pa

    monkeypatch.setattr(StoredFile, "open", lambda own: pa.PythonFile(Counted(own.path), "r"))
    *files, last = sorted(month[0].iterdir())

    def share_read(paths):
        Counted.read_bytes = 0
        outcome = gpu_sst.scan(paths, tmp_path, workers=1)
        return Counted.read_bytes / sum(map(os.path.getsize, paths)), outcome

    footers = 2 * 2**16 / last.stat().st_size  # pyarrow reads so much, to index and to read
    assert 0.95 < share_read(files)[0] < 1.02 + footers
    assert share_read(files)[0] == 0
    share, grown = share_read([*files, last])
    assert share < 0.6 * (1 + footers) and grown.skipped >= grown.analysed > 0
    assert_equal(grown, month[1])


@pytest.mark.slow
def test_a_file_that_breaks_beyond_its_footer_costs_only_its_own_samples(tmp_path):
    planted = [Forcing(3, 0.37, 8, -60), Forcing(2, 0.9, 30, 1000, 1100)]
    recording = archives.month(planted, duration_s=2700)
    for name, frame in archives.by_pmu(recording):
        for k, part in archives.in_turn(frame, recording):
            archives.saved(part, tmp_path / "in" / f"id={name}" / f"{k}.parquet", index=False)
    broken = tmp_path / "in" / f"id={recording.names[-1]}" / "1.parquet"
    data = broken.read_bytes()
    broken.write_bytes(data[:4] + bytes(len(data) // 2) + data[4 + len(data) // 2 :])
    outcome = gpu_sst.scan(tmp_path / "in", tmp_path / "out", workers=1)
    assert list(outcome.failures) == [str(broken)]
    assert archives.faults_in(replace(outcome, failures={}), planted, 2700) == []
    shares = pd.read_csv(tmp_path / "out" / "pmus.csv", index_col="name").usable_share
    assert shares.pop(recording.names[-1]) == pytest.approx(2 / 3, abs=0.01) and shares.min() == 1
    assert broken.name in (tmp_path / "out" / "index.html").read_text()


@pytest.mark.slow
def test_a_line_goes_on_across_a_gap_and_a_short_lived_pmu_is_searched(tmp_path):
    """The second line shows only on a signal that is there for a ninth of the time."""
    recording = archives.month([Forcing(3, 0.37, 8, -60)], duration_s=2700)
    frame = archives.wide(recording)
    noise = gpu_sst.simulate([Forcing(1, 1.4, 60, 100, 200)], machines=2, duration_s=300, fs=5)
    frame["Mill:signal [MW]"] = pd.Series(noise.p[0], frame.index[1500:3000])
    archives.saved(frame.drop(frame.index[9000:11000]), tmp_path / "in.parquet")
    table = gpu_sst.scan(tmp_path / "in.parquet", tmp_path / "out", workers=1).table
    rows = table.sort_values("frequency_hz")[["frequency_hz", "start_s", "end_s", "active_s"]]
    expected = [(0.37, 0, 2700, 2300), (1.4, 400, 500, 100)]
    assert rows.values.tolist() == [pytest.approx(row, rel=0.03, abs=0.001) for row in expected]


def test_events_in_the_hour_that_repeats(data, tmp_path):
    outcome = gpu_sst.scan(data / "artefacts" / "clocks-go-back", tmp_path, workers=1)
    assert list(outcome.table.frequency_hz.sort_values()) == pytest.approx([0.7, 1.3], abs=0.01)
    assert not outcome.failures and warned(outcome, "goes back by an hour at 2024-11-03 02:00")


@pytest.mark.slow
def test_the_papers_detector_takes_a_quiet_chunk_for_its_noise(tmp_path):
    """The line starts with the third chunk, which so has no quiet lead-in of its own."""
    recording = branch(lambda t: 20 * sine(0.9, t) * (t > 960), 1560, fs=5)
    archives.wide_files(recording, tmp_path / "in")
    options = {"detector": "paper", "band": (0.7, 1.1), "min_duration_s": 200}  # few in the noise
    first, again = (gpu_sst.scan(tmp_path / "in", tmp_path / "out", **options) for _ in "ab")
    line = first.table.iloc[0]
    assert [100 * line.frequency_hz, line.start_s, line.end_s] == pytest.approx(
        [90, 960, 1560], abs=2
    )
    assert again.analysed == 0 and again.table.equals(first.table)
