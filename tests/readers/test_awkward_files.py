"""MATLAB's files, openPDC's names, and names, stamps and flags that other programs mangle."""

import os
import sys

import c37118
import h5py
import numpy as np
import pytest
import scipy.io
import writers
from helpers import plain_of, told, warned

import gpu_sst
from gpu_sst import InputError, analyze, read

TIMES = np.arange(300) / 10
VALUES = np.random.default_rng(0).normal(size=(300, 3)).round(4)


@pytest.mark.parametrize("matrix", [VALUES, VALUES.T], ids=["time down", "time across"])
def test_a_bare_matrix_needs_a_rate(matrix, tmp_path):
    scipy.io.savemat(path := tmp_path / "e.mat", {"x": matrix, "gain": 2.0})
    with pytest.raises(InputError, match="no time column"):
        read(path)
    recording = read(path, rate=10)
    assert plain_of(recording).names == ("x#1", "x#2", "x#3") and warned(recording, "gain")
    assert np.array_equal(recording.values, VALUES.T)


def test_a_list_of_names_labels_the_matrix_of_its_width(tmp_path):
    names = np.array(["Mill MW", "Mill Mvar", "Oak Freq"], object)
    scipy.io.savemat(path := tmp_path / "e.mat", {"t": TIMES, "x": VALUES + 60, "names": names})
    recording = read(path)
    assert (recording.fs, recording.names) == (10, ("Mill",))
    assert np.array_equal(recording.q[0], VALUES[:, 1] + 60)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_a_struct_of_phasors(version, tmp_path):
    turning = np.exp(0.1j * TIMES)
    fields = {"time": TIMES, "V": (200 + VALUES[:, 0] / 10) * turning, "I": 500 * turning}
    path = tmp_path / "e.mat"
    if version == "5":
        scipy.io.savemat(path, {"Mill": fields}, do_compression=True)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, x in fields.items():
                pairs = x if name == "time" else x.view([("real", float), ("imag", float)])
                file[f"Mill/{name}"] = pairs[None]
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    recording = read(path)
    assert recording.fs == 10 and recording.p[0] == pytest.approx(1.5 * abs(fields["V"]))


def test_version_7_3_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "e.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "e.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="extra 'matlab'"):
        read(tmp_path / "e.mat")


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "e.mat", {"x": VALUES})
    content = bytearray(path.read_bytes())
    content[176:178] = b"\xff\x7f"  # the type of its values, which SciPy looks up unchecked
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_mat_file_with_no_series_says_so(tmp_path):
    scipy.io.savemat(tmp_path / "e.mat", {"note": "nothing"})
    with pytest.raises(InputError, match="no matrix or vector"):
        read(tmp_path / "e.mat")


def test_uneven_epoch_stamps_need_no_header(tmp_path):
    seconds = 1.7e9 + np.cumsum(np.random.default_rng(1).uniform(0.2, 0.8, 300))
    np.savetxt(tmp_path / "e.csv", np.c_[seconds, 50 + VALUES[:, 0] / 100], "%.6f", ",")
    assert read(tmp_path / "e.csv").duration_s == pytest.approx(np.ptp(seconds), abs=1)


def test_quoted_tags_may_hold_commas_and_numbers(tmp_path):
    tags = ("Mill 20 kV, unit 1, bay 3, MW", "Oak MW")
    cells = [f'"{tags[0]}"', tags[1]]
    rows = [
        [f"2024-05-06 10:00:{t:06.3f}", cell, str(value)]
        for cell, column in zip(cells, VALUES.T, strict=False)
        for t, value in zip(TIMES, column, strict=True)
    ]
    recording = read(writers.save(tmp_path / "e.csv", [["Timestamp", "Tag", "Value"], *rows]))
    assert np.array_equal(recording.p, VALUES.T[:2])


def test_names_may_be_padded_with_nul(tmp_path):
    rows = writers.table(["Time"], TIMES, [("Mill MW".ljust(16, "\0"), VALUES[:, 0])])
    recording = read(writers.save(tmp_path / "e.csv", rows))
    assert recording.names == ("Mill",) and warned(recording, "padded with NUL")


@pytest.mark.parametrize("rows", [1500, 1000])
def test_stamps_cut_to_minutes_give_the_rate_if_one_minute_is_whole(rows, tmp_path):
    stamps = [f"2024-05-16 10:{(k + 100) // 600:02}" for k in range(rows)]
    table = writers.table(["Time"], stamps, [("Mill MW", np.sin(np.arange(rows) / 9))])
    if rows > 1100:
        assert read(writers.save(tmp_path / "e.csv", table)).fs == 10
    else:
        with pytest.raises(InputError, match="only two time stamps, 60 s apart"):
            read(writers.save(tmp_path / "e.csv", table))


def test_the_flag_of_an_absent_pmu_voids_no_other(event, tmp_path):
    path = writers.comtrade(event, tmp_path, flagged=range(event.p.shape[1]))
    path.write_text(path.read_text().replace("1,1:DTVLD", "1,Absent:DTVLD"))
    recording = read(path)
    assert np.isfinite(recording.p).all() and warned(recording, "Absent:DTVLD", "passed over")


TURNS = {"+S": 0, "AP": 0, "BP": -1, "CP": 1}
LABELS = [
    ["BUS1 BPV", "LINE1 +SI"],
    ["BUS1 +SV", "LINE1 CPI"],
    ["BUS1 +SV", "LINE1 +SI", "LINE1 -SI", "LINE1 0SI"],
    [f"{name} {mark}{kind}" for name, kind in (("BUS1", "V"), ("LINE1", "I")) for mark in TURNS],
]


def phasor(label, slot):
    size = (2e5 + slot % 3) * np.exp(0.2j) if label[-1] == "V" else 500
    turn = TURNS.get(label[-3:-1])
    return 1 + 0j if turn is None else size * np.exp(2j * np.pi / 3 * turn + 0.05j * slot)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("form", ["stream", "table"])
def test_openpdcs_labels_give_each_line_once(labels, form, tmp_path):
    values = np.array([[phasor(label, slot) for label in labels] for slot in range(300)])
    path = tmp_path / "e.c37"
    if form == "stream":
        stream = c37118.Stream([pmu := c37118.Pmu("SHELBY", labels)])
        frames = (stream.data(slot, [pmu.block(row)]) for slot, row in enumerate(values))
        path.write_bytes(stream.configuration() + b"".join(frames))
    else:
        columns = [
            each
            for label, x in zip(labels, values.T, strict=True)
            for each in (
                (f"SHELBY:{label} Magnitude [{'V' if label[-1] == 'V' else 'A'}]", abs(x)),
                (f"SHELBY:{label} Angle [deg]", np.angle(x, deg=True)),
            )
        ]
        path = writers.save(tmp_path / "e.csv", writers.table(["Time"], TIMES, columns))
    recording = read(path)
    assert recording.names == ("SHELBY:LINE1",)
    assert recording.p[0] + 1j * recording.q[0] == pytest.approx(300 * np.exp(0.2j), rel=1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such file names")
@pytest.mark.parametrize("workflow", [gpu_sst.batch, gpu_sst.scan])
def test_a_file_name_need_not_be_utf_8(workflow, event, tmp_path):
    (folder := tmp_path / "in").mkdir()
    event.to_dataframe().to_csv(folder / os.fsdecode(b"S\xfcd.csv"))
    options = {"workers": 1} if workflow is gpu_sst.batch else {}
    outcome = workflow(folder, tmp_path / "out", **options)
    assert len(outcome.table) and not outcome.failures
    assert "S\\xfcd.csv" in (tmp_path / "out" / "index.html").read_text()


def test_an_output_that_another_program_holds_gets_the_advice_to_close_it(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    (out := tmp_path / "out").mkdir()
    (out / "summary.csv").write_text("old")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(InputError, match=r"summary\.csv.*open in Excel"):
        gpu_sst.batch(tmp_path / "absent.csv", out, workers=1)
    assert (out / "summary.csv").read_text() == "old"


@pytest.mark.parametrize("name", ["minute-stamps", "tag-with-commas", "nul-padding"])
def test_the_mangled_recordings(name, data):
    (swing,) = told(analyze(read(data / f"artefacts/{name}.csv.gz")))
    assert swing.frequency_hz == pytest.approx(0.47, abs=0.005)


@pytest.mark.parametrize("name", ["phase-b", "sequences", "twice", "two-lines"])
def test_the_streams_with_openpdcs_names(name, data):
    powers = read(data / f"artefacts/openpdc-{name}.c37").p.mean(axis=1)
    assert powers == pytest.approx([294] * (2 if name == "two-lines" else 1), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rate", "hz"), [("solar-plants", 1, 0.112), ("wecc-30s", 30, 0.6)]
)
def test_the_public_mat_files(name, rate, hz, data):
    first = analyze(read(data / f"field/{name}.mat", rate=rate)).components[0]
    assert first.frequency_hz == pytest.approx(hz, abs=0.008)


def test_the_counter_with_uneven_stamps(data):
    assert read(data / "field/counter-uneven.csv").duration_s == pytest.approx(1185, abs=1)
