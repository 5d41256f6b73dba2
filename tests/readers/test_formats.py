"""One event, in each format and each spelling, must come back the same."""

import gzip
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import writers
from helpers import assert_same_finding, warned
from writers import START, save

import gpu_sst


@pytest.fixture
def check(event, result):
    def run(recording):
        assert (recording.fs, recording.p.shape) == (event.fs, event.p.shape)
        order = [np.argsort(np.nanmean(r.p, axis=1)) for r in (recording, event)]
        for found, wanted in ((recording.p, event.p), (recording.q, event.q)):
            assert np.nanmax(np.abs(found[order[0]] - wanted[order[1]])) < 0.1
            assert np.isnan(found).mean() < 0.01
        assert_same_finding(gpu_sst.analyze(recording), result)
        return recording

    return run


@pytest.fixture
def rows(event):
    return writers.isone_rows(event)


@pytest.mark.parametrize("write", writers.FORMATS)
def test_each_format(event, check, tmp_path, write):
    check(gpu_sst.read(write(event, tmp_path)))


@pytest.mark.parametrize("storage", ["ASCII", "BINARY", "BINARY32"])
def test_comtrade_without_a_rate_and_with_missing_values(event, check, tmp_path, storage):
    writers.comtrade(event, tmp_path, storage, rate=False, missing=[100])
    recording = check(gpu_sst.read(tmp_path / "event.dat"))
    assert recording.start == START and np.isnan(recording.v[0, 100])


def test_comtrade_in_one_file(event, check, tmp_path):
    config = writers.comtrade(event, tmp_path).read_bytes()
    data = (tmp_path / "event.dat").read_bytes()
    marks = b"--- file type: CFG ---\r\n", b"--- file type: DAT BINARY: %d ---\r\n" % len(data)
    (tmp_path / "event.cff").write_bytes(marks[0] + config + marks[1] + data)
    check(gpu_sst.read(tmp_path / "event.cff"))


def test_comtrade_waveforms_are_refused(data):
    folder = data / "formats" / "comtrade"
    paths = [*folder.glob("*.cfg"), *folder.glob("*.cff")]
    assert len(paths) == 4
    for path in paths:
        with pytest.raises(gpu_sst.InputError, match="waveform samples, not phasors"):
            gpu_sst.read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(rows, check, tmp_path, encoding):
    rows = [[cell.replace("Ln:1-", "Ln:1-ü") for cell in row] for row in rows]
    recording = check(
        gpu_sst.read(save(tmp_path / "e.csv", rows, encoding=encoding, newline="\r\n"))
    )
    assert "ü" in recording.names[0]
    assert warned(recording, "Windows-1252") == (encoding == "cp1252")


@pytest.mark.parametrize("delimiter", [";", "\t", "   ", " , ", "|"])
def test_separators(rows, check, tmp_path, delimiter):
    rows[3][0] = "1/1/00"
    check(gpu_sst.read(save(tmp_path / "e.txt", rows, delimiter)))


@pytest.mark.parametrize(("delimiter", "quote"), [(";", ""), ("\t", ""), (" ", ""), (",", '"')])
def test_decimal_commas(rows, check, tmp_path, delimiter, quote):
    rows[3][0] = "1/1/00"
    rows = [[quote + cell.replace(".", ",") + quote for cell in row] for row in rows]
    check(gpu_sst.read(save(tmp_path / "e.csv", rows, delimiter)))


def test_thousands_separators(rows, check, tmp_path):
    rows[4:] = [[f"{float(cell):,.5f}" for cell in row] for row in rows[4:]]
    assert any("," in cell for cell in rows[5])
    check(gpu_sst.read(save(tmp_path / "e.csv", rows, ";")))


SPELLINGS = {
    "titles": lambda rows: [["Event export"], ["Rate", "30"], [], *rows],
    "padded titles": lambda rows: [["Exported", "2024-01-02", *[""] * 54], *rows],
    "empty rows": lambda rows: [*rows[:2], [], *rows[2:90], [""] * 56, [], *rows[90:], [""] * 56],
    "lower case": lambda rows: [[cell.lower() for cell in row] for row in rows],
    "upper case": lambda rows: [[cell.upper() for cell in row] for row in rows],
    "trailing separator": lambda rows: [[*row, ""] for row in rows],
    "time not first": lambda rows: [[*row[1:6], row[0], *row[6:]] for row in rows],
    "header repeated": lambda rows: [*rows[:900], *rows[:4], *rows[900:]],
    "cut last line": lambda rows: [*rows, rows[-1][:7]],
    "brackets": lambda rows: [[f"({c[1:]})" if c[0] == "-" else c for c in row] for row in rows],
    "trailing minus": lambda rows: [[c[1:] + "-" if c[0] == "-" else c for c in r] for r in rows],
    "wrapped header cell": lambda rows: [['"Time\nstamp"', *rows[0][1:]], *rows[1:]],
    "footer": lambda rows: [*rows, ["End of export"]],
    "milliseconds": lambda rows: [
        *rows[:2], ["ms", *rows[2][1:]], rows[3],
        *([f"{1e3 * float(row[0]):.0f}", *row[1:]] for row in rows[4:]),
    ],
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", SPELLINGS)
def test_spreadsheet_spellings(rows, check, tmp_path, name):
    check(gpu_sst.read(save(tmp_path / "e.csv", SPELLINGS[name](rows))))


@pytest.mark.slow
@pytest.mark.parametrize(
    "word", ["", "NaN", ".", "NA", "Bad", "#VALUE!", "I/O Timeout", "Non un numero reale"]
)
def test_words_for_missing_values(rows, check, tmp_path, word):
    rows[4][7], rows[700][1:] = word, [word] * 55
    recording = check(gpu_sst.read(save(tmp_path / "e.csv", rows)))
    assert np.isnan(recording.p[:, 696]).all()
    assert warned(recording, word, "missing") == (word not in ("", "NaN", ".", "NA"))


EPOCH_S = (START - datetime(1970, 1, 1)).total_seconds()
TIMES = {
    "ISO": "%Y-%m-%dT%H:%M:%S.%f",
    "UTC": "%Y-%m-%dT%H:%M:%S.%fZ",
    "US": "%m/%d/%y %H:%M:%S.%f",
    "12 hours": "%m/%d/%Y %I:%M:%S.%f %p",
    "German": "%d.%m.%Y %H:%M:%S,%f",
    "Italian": "%d-ott-%Y %H:%M:%S.%f",
    "named month": "%b %d %Y %H:%M:%S.%f",
    "two columns": "%Y-%m-%d;%H:%M:%S.%f",
    "whole seconds": "%Y-%m-%d %H:%M:%S",
    "offset": lambda t: f"{START + timedelta(hours=2, seconds=t):%Y-%m-%d %H:%M:%S.%f}+02:00",
    "epoch seconds": lambda t: f"{EPOCH_S + t:.3f}",
    "epoch milliseconds": lambda t: f"{1e3 * (EPOCH_S + t):.0f}",
    "epoch nanoseconds": lambda t: f"{1e9 * (EPOCH_S + t):.0f}",
    "spreadsheet days": lambda t: f"{25569 + (EPOCH_S + t) / 86400:.10f}",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TIMES)
def test_times(event, check, tmp_path, name):
    style = TIMES[name]
    times = (
        writers.stamps(event, style)
        if isinstance(style, str)
        else map(style, writers.seconds(event))
    )
    first = "Date;Time" if name == "two columns" else "Timestamp"
    path = save(
        tmp_path / "e.csv", writers.table([first], times, writers.tagged_columns(event)), ";"
    )
    assert check(gpu_sst.read(path)).start == START


def test_day_first_is_seen_at_midnight(event, check, tmp_path):
    start = datetime(2019, 10, 7, 23, 59, 30)
    times = writers.stamps(event, "%d/%m/%Y %H:%M:%S.%f", start)
    path = save(tmp_path / "e.csv", writers.table(["Time"], times, writers.tagged_columns(event)))
    assert check(gpu_sst.read(path)).start == start


@pytest.mark.slow
def test_workbook(rows, check, tmp_path):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("About").append(["Exported for the plant"])
    sheet = book.create_sheet("Data")
    for index, row in enumerate(rows):
        sheet.append(row if index < 4 else [float(cell) for cell in row])
    book.save(tmp_path / "e.xlsx")
    assert warned(check(gpu_sst.read(tmp_path / "e.xlsx")), "About")


def test_parquet_and_data_frames(event, check, tmp_path):
    event.to_dataframe().to_parquet(tmp_path / "e.parquet")
    assert check(gpu_sst.read(tmp_path / "e.parquet")).names == event.names
    path = writers.isone(event, tmp_path)
    check(gpu_sst.Recording.from_dataframe(pd.read_csv(path, header=[0, 1, 2, 3])))
    frame = pd.read_csv(path, dtype=str)  # labels get .1, .2, and header rows become data
    assert check(gpu_sst.Recording.from_dataframe(frame)).names == event.names
    frame.to_csv(tmp_path / "again.csv")
    check(gpu_sst.read(tmp_path / "again.csv"))
    dated = pd.read_csv(writers.openhistorian(event, tmp_path), index_col=0, parse_dates=True)
    assert check(gpu_sst.Recording.from_dataframe(dated)).start == START


def test_archives(event, rows, check, tmp_path):
    (tmp_path / "e.csv.gz").write_bytes(
        gzip.compress(save(tmp_path / "e.csv", rows).read_bytes(), 1)
    )
    check(gpu_sst.read(tmp_path / "e.csv.gz"))
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.writestr("case/README.txt", "Read me")
        for path in writers.contest(event, tmp_path).glob("*.txt"):
            archive.write(path, f"case/{path.name}")
    check(gpu_sst.read(tmp_path / "e.zip"))


def test_consecutive_files_that_repeat_a_sample(rows, check, tmp_path):
    save(tmp_path / "b.csv", rows[:1000]), save(tmp_path / "a.csv", rows[:4] + rows[999:])
    check(gpu_sst.read(tmp_path))


def test_a_file_for_each_pmu_at_its_own_rate(event, result, tmp_path):
    columns, times = writers.tagged_columns(event), writers.stamps(event)
    for bus in {tag.split("_")[0] for tag, _ in columns}:
        step = 2 if bus == "2" else 1
        own = [(tag, x[::step]) for tag, x in columns if tag.startswith(f"{bus}_")]
        save(tmp_path / f"{bus}.csv", writers.table(["Time"], times[::step], own))
    recording = gpu_sst.read(sorted(tmp_path.iterdir()))
    assert recording.fs == 30 and warned(recording, "2.csv", "15 samples/s")
    assert_same_finding(gpu_sst.analyze(recording), result)


def test_phasor_arrays(event, check):
    voltage = event.v * np.exp(1j * event.theta.astype(float))
    current = np.conj((event.p + 1j * event.q) / (3e-3 * voltage))
    check(gpu_sst.Recording.from_phasors(voltage, current, 30, names=event.names))
    per_unit = gpu_sst.Recording.from_phasors(voltage / 200, current * 0.006, 30, base_mva=100)
    np.testing.assert_allclose(per_unit.p, event.p, atol=1e-3)


def test_powers_alone_are_analysed_but_not_located(event, result, tmp_path):
    event.to_dataframe().filter(like="[M").to_csv(tmp_path / "e.csv")
    found = gpu_sst.analyze(gpu_sst.read(tmp_path / "e.csv"))
    assert found.components[0].frequency_hz == result.components[0].frequency_hz
    assert not found.components[0].sources and warned(found, "needs voltage")
    assert found.to_dict()["components"][0]["branches"][0]["energy_rate"] is None
