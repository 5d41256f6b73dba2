"""Windows of an archive hold the samples that were written, whatever its layout and its clock."""

import shutil
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import archives
import numpy as np
import pandas as pd
import pytest
import writers

import gpu_sst
from gpu_sst.intervals import Spans
from gpu_sst.readers.archive import loader, parquet, text
from gpu_sst.readers.archive.contents import ReadOptions, find_contents
from gpu_sst.readers.archive.index import arrange
from gpu_sst.readers.archive.series import label_series
from gpu_sst.readers.archive.storage import list_files
from gpu_sst.readers.branches.channel_map import ChannelMap
from gpu_sst.workflows.scans.plan import chunks_of

OPTIONS = ReadOptions(ChannelMap(), False, None)


@pytest.fixture(scope="module")
def month():
    whole = archives.month(fs=2, duration_s=7200)
    return whole.pick(whole.names[:3])


@pytest.fixture
def small_parts(monkeypatch):
    """So that small files are read as large ones: in parts, by columns, and through the disk."""
    for module, name, value in (
        (text, "_PART_BYTES", 2**20), (parquet, "_FEWEST_VALUES", 1), (loader, "_HELD_VALUES", 0),
        (parquet, "_MOST_VALUES", 40_000), (parquet, "_COLUMNS_AT_ONCE", 4),
    ):  # fmt: skip
        monkeypatch.setattr(module, name, value)


def read_all(path, out, chunk_s=1500):
    """The archive, its recordings, its notes and its failures."""
    notes, failures, recordings = [], {}, []
    found = {file: find_contents(file, OPTIONS) for file in list_files([str(path)], out / "out")}
    archive = arrange(found, OPTIONS, notes, failures)
    windows = [chunk for run in archive.runs for chunk in chunks_of(run, chunk_s).values()]
    with closing(loader.Loader(archive, windows, OPTIONS)) as reader:
        for loaded in map(reader.load, windows):
            recordings += loaded.recordings
            notes, failures = notes + loaded.notes, failures | loaded.failures
    return archive, recordings, notes, failures


def assert_holds(path, out, expected):
    archive, recordings, _, failures = read_all(path, out)
    covered = np.zeros(expected._length, bool)
    for own in recordings:
        first = round((own._first_s - recordings[0]._first_s) * expected.fs)
        samples, picked = slice(first, first + own._length), own.pick(expected.names)
        assert set(own._terminals) == set(expected._terminals)
        np.testing.assert_allclose(picked.values, expected.values[:, samples], 1e-5, 1e-5)
        covered[samples] = True
    assert covered.all() and not failures
    return archive, recordings[0]._first_s


@pytest.mark.parametrize("layout", archives.LAYOUTS)
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        (None, archives.START),
        ("America/New_York", datetime(2026, 11, 1, 4, 42)),
        ("Europe/Berlin", datetime(2026, 3, 29, 0, 15)),
    ],
    ids=["UTC", "autumn", "spring"],
)
def test_each_layout_on_each_clock(month, layout, zone, start, tmp_path, small_parts):
    recording = replace(month, start=start)
    layout(recording, tmp_path, zone)
    archive, first_s = assert_holds(tmp_path, tmp_path, recording)
    stamps = archives.wide(recording, zone).index
    for row in (0, 4000, 11000, 14000):
        assert archive.date(first_s + row / month.fs) == stamps[row]


@pytest.mark.parametrize(
    ("order", "hour"), [("by the clock", 4), ("by the clock", 5), ("as recorded", 4)]
)
def test_a_repeated_hour_in_the_order_of_its_stamps_or_its_files(month, order, hour, tmp_path):
    """The record ends in the hour's second pass, or begins in its first."""
    start = datetime(2026, 11, 1, hour, 30)
    frame = archives.wide(replace(month, start=start), "America/New_York")
    if order == "by the clock":
        archives.saved(frame.sort_index(kind="stable"), tmp_path / "all.parquet")
    for _, part in archives.in_turn(frame, month, 600) if order == "as recorded" else ():
        path = tmp_path / f"{part.index[0]:%Y%m%d_%H%M}.csv"
        archives.saved(part, path.with_stem(f"{path.stem} (2)") if path.exists() else path)
    assert_holds(tmp_path, tmp_path, month)


def test_exports_that_overlap_or_leave_a_gap_are_no_change_of_the_clock(month, tmp_path):
    frame = archives.wide(replace(month, start=datetime(2026, 11, 1, 0, 30)))
    for first in range(0, len(frame), 1200):
        archives.saved(frame.iloc[first : first + 1440], tmp_path / "a" / f"{first}.parquet")
    assert not assert_holds(tmp_path / "a", tmp_path, month)[0].clock.changes
    frame = archives.wide(replace(month, start=datetime(2026, 3, 10, 1, 30)))
    archives.saved(frame[frame.index.hour != 2], tmp_path / "b" / "gap.parquet")
    assert not read_all(tmp_path / "b", tmp_path)[0].clock.changes


@pytest.mark.parametrize("scheme", ["file", "memory", "zip"])
def test_other_file_systems(month, scheme, tmp_path):
    fsspec = pytest.importorskip("fsspec")
    archives.folder_for_each_pmu(month, tmp_path / "in")
    url = f"{scheme}://{tmp_path}/in"
    if scheme == "memory":
        fsspec.filesystem("memory").put(str(tmp_path / "in"), str(tmp_path / "in"), recursive=True)
    if scheme == "zip":
        url = f"zip://in::{shutil.make_archive(tmp_path / 'packed', 'zip', tmp_path, 'in')}"
    if scheme != "file":
        shutil.rmtree(tmp_path / "in")
    assert_holds(url, tmp_path, month)


def test_an_address_that_nothing_reaches_is_told_without_its_password(tmp_path):
    with pytest.raises(gpu_sst.InputError, match="needs fsspec") as refusal:
        gpu_sst.scan("nosuch://user:secret@127.0.0.1/folder", tmp_path)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("path", "series"),
    [
        ("{day}/PMU_{k}.csv", "PMU_{k}"),
        ("PMU_{k}_2026-03-0{day}T0000.csv.gz", "PMU_{k}"),
        ("pmu{k}_00{day}.parquet", "pmu{k}"),
        ("2026030{day}_site{k}.csv", "site{k}"),
        ("2026/03/0{day}/Mill {k}/part-0.parquet", "Mill {k}"),
        ("date=2026-03-0{day}/id={k}/{k}a{day}f-0.parquet", "id {k}"),
        ("sensor=a%2F{k}/day={day}/0.parquet", "a/{k}"),
    ],
)
def test_a_pmu_is_named_by_what_its_files_have_in_common(path, series):
    files = [(k, day) for k in (1, 2, 12) for day in (1, 2)]
    paths = [path.format(k=k, day=day) for k, day in files]
    spans = [Spans([(day, day + 1)]) for _, day in files]
    assert label_series(paths, spans, Spans()) == [series.format(k=k) for k, _ in files]


def test_a_pmu_keeps_its_name_while_the_others_are_missing(month, tmp_path):
    for k, (name, frame) in enumerate(archives.by_pmu(month)):
        archives.saved(
            frame.iloc[: 7200 if k else None], tmp_path / name / "0.parquet", index=False
        )
    assert read_all(tmp_path, tmp_path)[1][-1].names == month.names[:1]


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_stray_stamps_and_a_gap_within_a_file(month, suffix, tmp_path):
    frame = archives.wide(month).drop(archives.wide(month).index[3000:9000])
    frame.index = frame.index.where(np.arange(len(frame)) != 500, datetime(1970, 1, 5))
    archives.saved(frame, tmp_path / f"a{suffix}")
    _, recordings, notes, failures = read_all(tmp_path, tmp_path, 9000)
    assert [own._length for own in recordings] == [3000, 5400] and not failures
    assert any("dropped 1 rows" in note for note in notes)


def test_the_day_and_month_of_each_part_follow_from_the_whole_file(month, tmp_path, small_parts):
    frame = archives.wide(replace(month, start=datetime(2026, 3, 12, 22, 30)))
    frame.to_csv(tmp_path / "a.csv", date_format="%d/%m/%Y %H:%M:%S.%f")
    archive, first_s = assert_holds(tmp_path, tmp_path, month)
    assert len(archive.parts) > 1 and archive.date(first_s) == frame.index[0]


@pytest.mark.parametrize("day", [4, 12])
@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_day_and_month_of_each_file_follow_from_the_archive(month, spelling, day, tmp_path):
    frame = archives.wide(replace(month, start=datetime(2026, 3, day, 23)))
    for k, part in archives.in_turn(frame, month, 1800):
        part.to_csv(tmp_path / f"{k}.csv", date_format=f"{spelling} %H:%M:%S.%f")
    archive, first_s = assert_holds(tmp_path, tmp_path, month)
    assert archive.date(first_s) == frame.index[0]
    wrong = "month first" if spelling.startswith("%d") else "day first"
    assert not any(wrong in note for note in read_all(tmp_path, tmp_path)[2])


def test_files_of_other_formats_and_rates_continue_each_other(event, tmp_path):
    first = gpu_sst.read(writers.comtrade(event, tmp_path))
    later = replace(first.resample(10), start=first.start + timedelta(seconds=200))
    later.to_dataframe().to_excel(tmp_path / "later.xlsx")
    _, recordings, _, failures = read_all(tmp_path, tmp_path)
    assert [(own.fs, own.names) for own in recordings] == [(30, first.names), (10, first.names)]
    assert not failures and np.allclose(recordings[0].p, first.p)


def test_a_file_that_is_refused_or_has_no_dates_costs_no_other(month, tmp_path):
    frame = archives.wide(month)
    archives.saved(frame, tmp_path / "a.parquet")
    archives.saved(frame.iloc[:2000] * 2, tmp_path / "b.parquet")
    archives.saved(
        frame.set_axis(pd.Index(np.arange(len(frame)) / 2, name="Time")), tmp_path / "c.csv"
    )
    _, recordings, _, failures = read_all(tmp_path, tmp_path)
    told = {name[-5:]: why for name, why in failures.items()}
    assert (
        "other values" in told.pop("rquet") and "relative times" in told.pop("c.csv") and not told
    )
    assert np.allclose(recordings[0].p, month.p[:, :3000])


def test_slow_pmus_with_the_same_columns_are_told_apart(month, tmp_path):
    """Their steps of 2 s are no gaps."""
    paths = [tmp_path / f"{name}.csv" for name in ("north", "south", "west")]
    for path, (_, frame) in zip(paths, archives.by_pmu(month), strict=True):
        archives.saved(frame.iloc[:2400:4], path)
    np.testing.assert_allclose(gpu_sst.read(paths).p, month.p[:, :2400:4], 1e-4)
