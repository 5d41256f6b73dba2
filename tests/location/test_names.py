"""A source is called by its name, in every output."""

import json

import pandas as pd
import pytest
from synthetic_model import write_model

import gpu_sst
from gpu_sst.recordings.terminal import Terminal, station_names, terminal_from_name

NAME = "O'<B>MILL"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    model = write_model(folder, 3, 1)
    model["network"].write_text(model["network"].read_text().replace("'B2'", "'O'<B>MILL  '"))
    event = gpu_sst.simulate([gpu_sst.Forcing(2, 0.8, 40)], machines=3, seed=1, fs=10)
    event.to_dataframe().to_parquet(folder / "event.parquet")
    return folder / "event.parquet", model


def test_a_result_has_the_models_name(files, tmp_path):
    path, model = files
    result = gpu_sst.analyze(gpu_sst.read(path), **model)
    result.save(tmp_path)
    assert gpu_sst.Result.load(tmp_path).components[0].sources[0].name == NAME
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert stored["components"][0]["sources"][0]["name"] == NAME
    assert pd.read_csv(tmp_path / "components.csv")["name"][0] == NAME
    assert f"at {NAME}, bus 2" in str(result)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;B&gt;MILL, bus 2" in page and "<B>" not in page
    assert gpu_sst.analyze(gpu_sst.read(path)).components[0].sources[0].name is None


@pytest.mark.slow
@pytest.mark.parametrize("run", [gpu_sst.scan, gpu_sst.batch])
def test_scans_and_batches_have_it(files, tmp_path, run):
    path, model = files
    assert list(run([path], tmp_path, **model).table["name"]) == [NAME]
    assert "MILL, bus 2" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_alarms_have_it(files):
    path, model = files
    alarms = gpu_sst.Monitor(**model).update(gpu_sst.read(path))
    assert {alarm.to_dict()["component"]["sources"][0]["name"] for alarm in alarms} == {NAME}
    assert NAME in alarms[0]._sentence()


@pytest.mark.parametrize(
    ("terminal", "names"),
    [
        (terminal_from_name("7|MILL G2 20.0|8|MILL 500.|1"), {"7": "MILL G2", "8": "MILL"}),
        (Terminal("Sub:Mill:Ln:north", "7"), {"7": "Mill"}),  # numbered by a channel map
        (Terminal("Mill Creek:IA", "7"), {"7": "Mill Creek"}),
        (terminal_from_name("Sub:Mill:Ln:north"), {}),
        (Terminal("Sub:3:Ln:3-4", "7"), {}),
        (Terminal("Bus 7:IA", "7"), {}),
        (Terminal("export:IA", "Mill"), {}),
    ],
)
def test_stations_are_named_by_their_branches(terminal, names):
    assert station_names([terminal]) == names
