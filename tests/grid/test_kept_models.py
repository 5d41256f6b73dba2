"""A grid model is read once, however many analyses use it."""

import pickle

import pytest
from helpers import warned
from synthetic_model import write_model

import gpu_sst
from gpu_sst.grid.psse import reading


@pytest.fixture
def files(tmp_path):
    return write_model(tmp_path, 3, 1)


@pytest.fixture
def reads(monkeypatch):
    names, parse = [], reading.parse_case
    monkeypatch.setattr(reading, "parse_case", lambda *a: names.append(a[0]) or parse(*a))
    return names


@pytest.fixture
def events(event, tmp_path):
    (tmp_path / "events").mkdir()
    for name in "ab":
        event.to_dataframe().to_parquet(tmp_path / f"events/{name}.parquet")
    return tmp_path / "events"


def test_a_kept_model_gives_what_its_files_give_and_outlives_them(event, files):
    with files["dynamics"].open("a") as dyr:
        dyr.write("5 'CLODBL' 1 0 /")
    model, expected = gpu_sst.read_model(**files), gpu_sst.analyze(event, **files)
    for path in files.values():
        path.unlink()
    for kept in (model, model, pickle.loads(pickle.dumps(model))):
        result = gpu_sst.analyze(event, network=kept)
        assert result.to_dict() == expected.to_dict() and warned(result, "CLODBL")


def test_a_batch_reads_once_and_a_rerun_not_at_all(events, files, reads, tmp_path):
    for _ in range(2):
        outcome = gpu_sst.batch(events, tmp_path / "out", workers=1, **files)
        assert list(outcome.table.area) == ["WEST"] * 2 and reads == ["grid.raw"]


def test_a_scan_reads_once(files, reads, tmp_path):
    forcing = gpu_sst.Forcing(2, 0.8, 40, start_s=25)
    recording = gpu_sst.simulate([forcing], machines=3, duration_s=420, fs=10, seed=1)
    recording.to_dataframe().to_parquet(tmp_path / "long.parquet")
    outcome = gpu_sst.scan(tmp_path / "long.parquet", tmp_path / "out", chunk_s=300, **files)
    assert outcome.analysed > 1 and list(outcome.table.area) == ["WEST"] and reads == ["grid.raw"]


@pytest.mark.slow
def test_workers_get_a_kept_model_and_a_changed_one_is_run_again(events, files, tmp_path):
    first = gpu_sst.read_model(**files)
    files["network"].write_text(files["network"].read_text().replace("WEST", "NORTH"))
    second = gpu_sst.read_model(**files)
    files["network"].unlink()
    runs = [(first, 2, "WEST", 2), (first, 1, "WEST", 0), (second, 1, "NORTH", 2)]
    for model, workers, area, analysed in runs:
        outcome = gpu_sst.batch(events, tmp_path / "out", network=model, workers=workers)
        assert (list(outcome.table.area), outcome.analysed) == ([area] * 2, analysed)


def test_a_model_that_is_refused_fails_each_event_of_a_batch(events, files, tmp_path):
    files["network"].write_text(files["network"].read_text()[:500])
    failures = gpu_sst.batch(events, tmp_path / "out", workers=1, **files).failures
    assert ["cut short" in reason for reason in failures.values()] == [True, True]


def test_dynamics_beside_a_kept_model_are_refused(event, events, files, tmp_path):
    given = files | {"network": gpu_sst.read_model(files["network"])}
    with pytest.raises(gpu_sst.InputError, match="A Model holds its dynamics"):
        gpu_sst.analyze(event, **given)
    with pytest.raises(gpu_sst.InputError, match="A Model holds its dynamics"):
        gpu_sst.batch(events, tmp_path / "out", **given)
