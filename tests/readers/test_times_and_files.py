"""Time as people save it, several files of one event, and the exports of simulators."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import writers
import xlwt
from helpers import assert_same_finding, plain_of, warned
from writers import START, save

import gpu_sst

VALUES = np.random.default_rng(0).normal(size=300).round(4)


@pytest.fixture
def read(tmp_path):
    def run(header, times, **options):
        rows = [f"{time},{value}".lstrip(",") for time, value in zip(times, VALUES, strict=False)]
        (tmp_path / "e.csv").write_text("\n".join([header] * bool(header) + rows))
        return gpu_sst.read(tmp_path / "e.csv", **options)

    return run


def moments(fs, start=START):
    return [start + timedelta(seconds=index / fs) for index in range(len(VALUES))]


def assert_whole(recording, fs):
    assert recording.fs == pytest.approx(fs, rel=1e-6)
    np.testing.assert_array_equal(plain_of(recording).values, [VALUES])


@pytest.mark.parametrize("fs", [1 / 900, 1 / 60, 0.1, 0.25, 0.5, 3, 7.5, 8, 1 / 0.0048, 1000])
def test_any_steady_rate_is_kept(read, fs):
    assert_whole(read("Time,x", moments(fs)), fs)


@pytest.mark.parametrize(
    ("header", "spell", "fs"),
    [
        ("Time", lambda m: f"{m:%Y-%m-%d %H:%M}", 1 / 60),
        ("Time", lambda m: f"{m:%d.%m.%y %H.%M.%S}", 1),
        ("Date,Time", lambda m: f"{m:%d.%m.%y,%H.%M.%S}", 1),
        ("Time,Note,Date", lambda m: f"{m:%H:%M:%S.%f,ok,%Y-%m-%d 00:00:00}", 25),
        ("Date,Time", lambda m: f"{m:%Y%m%d,%H:%M:%S.%f}", 25),
        ("Time", lambda m: f"{m:%Y-%m-%d %H:%M:%S}:{m.microsecond // 1000}", 25),
        ("Time", lambda m: f"{m:%Y-%m-%d %H-%M-%S.%f}", 25),
        ("Time", lambda m: f"{m:%Y%m%d%H%M%S}", 0.5),
        ("Date,Time", lambda m: f"43745,{(m - datetime(2019, 10, 7)).total_seconds() / 86400}", 25),
        ("Time", lambda m: 43745 + (m - datetime(2019, 10, 7)).total_seconds() / 86400, 0.1),
        ("Time", lambda m: 737705 + (m - datetime(2019, 10, 7)).total_seconds() / 86400, 10),
    ],
)
def test_dated_spellings(read, header, spell, fs):
    start = datetime(2019, 10, 7, 11, 59) + timedelta(seconds=55 * (fs > 0.1))
    recording = read(f"{header},x", map(spell, moments(fs, start)))
    assert_whole(recording, fs)
    assert recording.start == start


@pytest.mark.parametrize("spell", ["{:%H%M%S.%f}", "{:%M:%S.%f}", "{:%H.%M.%S.%f}"])
def test_clocks_without_a_date_run_on_past_the_hour(read, spell):
    assert_whole(
        read("Time,x", map(spell.format, moments(25, datetime(2019, 1, 1, 11, 59, 55)))), 25
    )


def test_clocks_as_a_spreadsheet_leaves_them(read):
    assert_whole(read("Date,Time,x", (f"{m:%m/%d/%Y,%M:%S.%f}"[:-5] for m in moments(25))), 25)
    assert_whole(read("Time,x", 0.46 + np.arange(300) / 25 / 86400), 25)


def test_a_table_without_a_header_or_with_numbers_for_names(read):
    assert_whole(read("", np.arange(300) / 25), 25)
    assert plain_of(read("time,7", np.arange(300) / 25)).names == ("7",)


@pytest.mark.parametrize(
    ("header", "times"), [("x", [""] * 300), (",x", range(300)), ("Sample,x", range(1, 301))]
)
def test_a_row_index_is_not_time(read, cli, tmp_path, header, times):
    with pytest.raises(gpu_sst.InputError, match=r"no time column.*--rate"):
        read(header, times)
    assert_whole(read(header, times, rate=25), 25)
    assert "at 25 samples/s" in cli("inspect", tmp_path / "e.csv", "--rate", 25)[1]


def test_steps_that_may_be_milliseconds(read):
    with pytest.raises(gpu_sst.InputError, match=r"seconds or milliseconds.*'Time \(ms\)'.*--rate"):
        read("Time,x", range(0, 6000, 20))
    assert_whole(read("Time (ms),x", range(0, 6000, 20)), 50)
    assert_whole(read("Time,x", range(0, 6000, 20), rate=50), 50)


@pytest.mark.parametrize(("unit", "step"), [("s", 0.02), ("sec", 0.02), ("ms", 20)])
def test_a_terminals_colour_codes_are_no_part_of_the_unit_of_time(read, unit, step):
    assert_whole(read(f"Time \x1b[1;31m{unit}\x1b[0m,x", step * np.arange(300)), 50)


def test_a_given_rate_overrides_only_stamps_that_do_not_fit_it(read):
    stuck = read("Time,x", [START] * 300, rate=25)
    assert_whole(stuck, 25)
    assert warned(stuck, "as asked") and abs(stuck.start - START) < timedelta(seconds=0.1)
    with_gap = np.r_[0:100, 150:350] / 25
    assert read("Time,x", with_gap, rate=25).duration_s == 14
    with pytest.raises(gpu_sst.InputError, match="rate must be a positive number"):
        read("Time,x", with_gap, rate=0)


def test_whole_second_stamps_across_a_gap_and_a_lost_row(read):
    for kept in (np.r_[0:100, 200:400], np.r_[0:95, 96:180, 181:302]):
        recording = read("Time,x", [f"{START + timedelta(seconds=int(k) // 10)}" for k in kept])
        assert recording.fs == 10 and recording.duration_s == pytest.approx(kept[-1] / 10, abs=0.2)


def test_an_unset_clock_may_last_most_of_the_record(read):
    recording = read("Time,x", moments(25, datetime(1970, 1, 1))[:200] + moments(25)[200:])
    assert recording.duration_s == 4 and warned(recording, "dropped 200 rows")


def pmu(path, minutes=0, level=100.0, seconds=slice(None), flagged=0):
    frame = pd.DataFrame({"Time": moments(25, START + timedelta(minutes=minutes))})
    frame = frame.assign(P=level + VALUES, Q=VALUES, Status=0x8000 * (frame.index < flagged))
    path.parent.mkdir(exist_ok=True)
    frame[seconds].to_csv(path, index=False)


def test_consecutive_files_of_two_pmus_with_the_same_names(tmp_path):
    for name, level in (("north", 100), ("south", 200)):
        pmu(tmp_path / f"{name}_20191007_110203.csv", 0, level, slice(150), 5 * (level > 100))
        pmu(tmp_path / f"{name}_20191007_110209.csv", 0, level, slice(150, None))
    recording = gpu_sst.read(tmp_path)
    assert recording.names == ("north", "south")
    np.testing.assert_allclose(recording.p[:, 5:], [100 + VALUES[5:], 200 + VALUES[5:]])
    assert np.isnan(recording.p).sum(axis=1).tolist() == [0, 5]


def test_files_of_one_name_go_by_their_folders(tmp_path):
    pmu(tmp_path / "north/data.csv"), pmu(tmp_path / "south/data.csv", level=200)
    assert gpu_sst.read(sorted(tmp_path.iterdir())).names == ("north/data", "south/data")


def test_one_pmu_with_a_wrong_clock(tmp_path):
    for number, minutes in enumerate((0, -60, 0), 1):
        pmu(tmp_path / f"pmu{number}.csv", minutes, 100 * number)
    recording = gpu_sst.read(tmp_path)
    assert recording.names == ("pmu1", "pmu3") and warned(
        recording, "pmu2.csv", "60 minutes behind"
    )


def test_two_clocks_that_disagree_are_refused(tmp_path):
    for name, minutes in (("A", 0), ("B", 30)):
        frame = pd.DataFrame(
            {"Time": moments(25, START + timedelta(minutes=minutes)), f"{name}:P": VALUES}
        )
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(gpu_sst.InputError, match=r"B.csv \(30 minutes ahead\).*one by one"):
        gpu_sst.read(tmp_path)
    assert gpu_sst.read(tmp_path / "B.csv").names == ("B",)


def test_an_old_workbook_with_a_sheet_for_each_quantity(tmp_path):
    book = xlwt.Workbook()
    for title, level in (("Active power", 100), ("Reactive power", 10)):
        sheet = book.add_sheet(title)
        for row, cells in enumerate(
            [("Time", "Mill"), *zip(np.arange(300) / 25, level + VALUES, strict=True)]
        ):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(tmp_path / "e.xls")
    recording = gpu_sst.read(tmp_path)
    assert recording.names == ("Mill",)
    np.testing.assert_allclose([recording.p[0], recording.q[0]], [100 + VALUES, 10 + VALUES])


def plants(event):
    """Each generator's bus, its voltage in per unit and degrees, and its output."""
    for (bus, _, vm, va, _, _), p, q in zip(
        writers.phasors(event), event.p[:3], event.q, strict=False
    ):
        yield bus, vm / vm[0], va, p, q


def psse_machines(event):
    columns = []
    for bus, vm, va, p, q in plants(event):
        at = f"{bus}[BUS {bus} 230.00]"
        columns += [
            (f"VOLT {at}", vm),
            (f"ANGL {at}", va),
            (f"POWR {at}G1", p / 100),
            (f"VARS {at}G1", q / 100),
        ]
    numbered = [(str(number), *column) for number, column in enumerate(columns, 1)]
    return writers.table(["time", "Time(s)"], writers.seconds(event), numbered)


def powerworld(event):
    columns = []
    for bus, vm, va, p, q in plants(event):
        columns += [("", f"Bus {bus} V pu", vm), ("", f"Bus {bus} V angle", va)]
        columns += [("", f"Gen {bus} #1 MW", p), ("", f"Gen {bus} #1 Mvar Terminal", q)]
    return writers.table(["TSTimePointResult", "Time"], writers.seconds(event), columns)


def powerfactory(event, variables):
    columns = [
        (bus, variable, values)
        for bus, vm, va, p, q in plants(event)
        for variable, values in zip(variables.split("|"), (20 * vm, va, p, q), strict=True)
    ]
    return writers.table(["All calculations", "b:tnow in s"], writers.seconds(event), columns)


@pytest.mark.parametrize(
    "rows",
    [
        psse_machines,
        powerworld,
        lambda e: powerfactory(e, "m:U1l in kV|m:phiu1 in deg|m:Psum in MW|m:Qsum in Mvar"),
        lambda e: powerfactory(
            e,
            "Line-Line Positive-Sequence Voltage, Magnitude in kV|Voltage, Angle in deg|"
            "Total Active Power in MW|Total Reactive Power in Mvar",
        ),
    ],
)
def test_the_exports_of_simulators(event, result, tmp_path, rows):
    recording = gpu_sst.read(save(tmp_path / "e.csv", rows(event), ";"))
    np.testing.assert_allclose(recording.p, event.p[:3], atol=1e-3)
    found = gpu_sst.analyze(recording)
    source = found.components[0].sources[0]
    assert (source.bus, source.asset, source.control) == ("2", "generator", "governor")
    assert_same_finding(found, result)


def test_rows_of_two_pmus_need_a_column_that_tells_them_apart(tmp_path):
    frame = pd.DataFrame({"Time": np.arange(300) // 2 / 25, "P": VALUES + [100, 300] * 150})
    frame.to_csv(tmp_path / "e.csv", index=False)
    with pytest.raises(gpu_sst.InputError, match=r"different recorders.*a column named 'PMU'"):
        gpu_sst.read(tmp_path / "e.csv")
    frame.assign(PMU=[7, 9] * 150).to_csv(tmp_path / "e.csv", index=False)
    assert gpu_sst.read(tmp_path / "e.csv").names == ("PMU 7", "PMU 9")


def test_files_with_different_identifiers_do_not_continue_each_other(tmp_path):
    def write(name, seconds, number):
        times = moments(25, START + timedelta(seconds=seconds))
        frame = pd.DataFrame({"Time": times, "TermID": number, "P": VALUES})
        frame.to_csv(tmp_path / name, index=False)

    write("a.csv", 0, 1), write("b.csv", 30, 1)
    assert gpu_sst.read(tmp_path).duration_s == 42
    write("b.csv", 30, 2)
    with pytest.raises(gpu_sst.InputError, match="share no time"):
        gpu_sst.read(tmp_path)
