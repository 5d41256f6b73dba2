"""What goes wrong in real files: each is repaired and reported, or refused by name."""

import contextlib
import gzip
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
import writers
from helpers import altered, assert_same_finding, fundamentals, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import save

import gpu_sst
from gpu_sst.readers.files import limits
from gpu_sst.recordings.cleaning import clean


@pytest.fixture
def rows(event):
    return writers.table(["Timestamp"], writers.stamps(event), writers.tagged_columns(event))


@pytest.fixture
def read(tmp_path):
    return lambda rows, **options: gpu_sst.read(save(tmp_path / "e.csv", rows), **options)


def test_stamps_from_an_unset_clock_are_dropped(rows, read, event):
    rows[1][0], rows[900][0] = "1970-01-01 00:00:00.000", "2036-02-07 06:28:16.000"
    recording = read(rows)
    assert recording.p.shape[1] == event.p.shape[1] - 1 and warned(recording, "dropped 2 rows")


def test_repeated_and_unordered_stamps_are_put_in_order(rows, read):
    expected = read(rows).p
    recording = read([rows[0], *rows[500:], *rows[1:510]])
    np.testing.assert_array_equal(recording.p, expected)
    assert warned(recording, "out of order") and warned(recording, "10 time stamps repeat")


def test_bunched_stamps_that_fit_no_rate_are_refused(rows, read):
    rows = [rows[0], *([row[0][:19], *row[1:]] for row in rows[1:])]
    with pytest.raises(gpu_sst.InputError, match="bunched"):
        read(rows[:600] + rows[600::2])


def test_jittered_stamps_are_interpolated(rows, read, result):
    jitter = np.random.default_rng(0).uniform(0, 0.015, len(rows))
    recording = read(
        [rows[0], *([f"{i / 30 + jitter[i]:.4f}", *r[1:]] for i, r in enumerate(rows[1:]))]
    )
    assert recording.fs == 30 and warned(recording, "unevenly")
    assert_same_finding(gpu_sst.analyze(recording), result)


@pytest.mark.parametrize("fs", [10, 25, 50, 60, 120])
def test_usual_rates(tmp_path, fs):
    forced = gpu_sst.simulate([gpu_sst.Forcing(1, 0.9, 40, 20)], machines=2, duration_s=60, fs=fs)
    recording = gpu_sst.read(writers.isone(forced, tmp_path))
    (found,) = fundamentals(gpu_sst.analyze(recording))
    assert (recording.fs, round(found.frequency_hz, 2), found.sources[0].bus) == (fs, 0.9, "1")


@pytest.mark.slow
@pytest.mark.parametrize("hours", [-1, 1])
def test_local_time_across_a_clock_change(event, read, hours):
    rows = [("Tag", "Time", "Value")]
    for moment, tag, value in writers.long_rows(event):
        stamp = datetime.fromisoformat(moment)
        stamp += timedelta(hours=hours * (stamp.second >= 40 or stamp.minute > 2))
        rows.append((tag, stamp.isoformat(), value))
    recording = read(rows)
    np.testing.assert_allclose(np.sort(recording.p, axis=0), np.sort(event.p, axis=0), atol=0.01)
    assert warned(recording, "clock changes")


def test_a_compressed_archive_is_interpolated(event, result, read):
    rows = [(tag, t, x) for t, tag, x in writers.long_rows(event)]
    kept = np.random.default_rng(0).random(len(rows)) < 0.7
    rows[5000] = (*rows[5000][:2], "Bad Input")
    head = [("Export", "", "Values"), ("Tag", "Time", "Value"), rows[5000], ("X", *rows[0][1:])]
    recording = read([*head, *(r for r, k in zip(rows, kept, strict=True) if k)])
    assert warned(recording, "fewer than two times: X")
    assert warned(recording, "Bad Input") and warned(recording, "interpolated")
    assert_same_finding(gpu_sst.analyze(recording), result)


def test_values_that_cannot_be_in_their_unit_are_named_and_not_used(event, read):
    rows = writers.isone_rows(event)
    for row in rows[4:]:
        row[1] = row[2] = "245000"
    recording = read(rows)
    assert warned(recording, f"{event.names[0]} F", "245000", "Hz")
    assert warned(recording, f"{event.names[0]} VM", "kV") and event.names[0] not in recording.names


def test_flagged_data_are_masked_unless_kept(event, rows, read, tmp_path):
    rows = [
        [*row, "1:STAT" if i == 0 else "32768" if 10 < i < 21 else "5"]
        for i, row in enumerate(rows)
    ]
    masked, kept = read(rows), read(rows, keep_flagged=True)
    assert np.isnan(masked.p).sum() == np.isnan(masked.p[0, 10:20]).sum() == 10
    assert warned(masked, "1:STAT", "10 samples") and np.isfinite(kept.p).all()
    assert np.isnan(gpu_sst.read(writers.comtrade(event, tmp_path, flagged=[7])).p[:, 7]).sum() == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("none", None),
        ("polarity", "polarity"),
        ("delay", "0.20 s apart"),
        ("turn", "angles differ"),
    ],
)
def test_the_two_ends_of_a_line_are_compared(event, fault, words):
    bus, far = event.names[1].split(":")[-1].split("-")
    other = [-event.p[1], -event.q[1], event.v[1] * 17, event.theta[1] - 0.08]
    if fault == "polarity":
        other[:2] = event.p[1] * 0.99, event.q[1]
    other = [np.roll(x, 6) for x in other] if fault == "delay" else other
    other[3] = other[3] + 2 * (fault == "turn")
    arrays = [
        np.vstack(pair)
        for pair in zip((event.p, event.q, event.v, event.theta), other, strict=True)
    ]
    names = [*event.names, f"Sub:{far}:Ln:{bus}-{far}"]
    result = gpu_sst.analyze(gpu_sst.Recording.from_power(*arrays, 30, names=names))
    assert warned(result, "two ends", words or "") == bool(words)
    assert (result.components[0].sources[0].confidence == "high") == (fault == "none")


@pytest.mark.parametrize("in_series", [True, False])
def test_only_a_series_capacitor_carries_power_against_its_angle(event, in_series):
    bus, far = event.names[1].split(":")[-1].split("-")
    power = -(event.p[1] + 1j * event.q[1]) * np.exp(0.15j * in_series)
    other = [power.real, power.imag, event.v[1], event.theta[1] + 0.15]
    arrays = map(np.vstack, zip((event.p, event.q, event.v, event.theta), other, strict=True))
    names = [*event.names, f"Sub:{far}:Ln:{bus}-{far}"]
    result = gpu_sst.analyze(gpu_sst.Recording.from_power(*arrays, 30, names=names))
    assert warned(result, "two ends", "angles differ") != in_series


def test_a_gap_across_the_wrap_is_unwrapped_before_it_is_filled(event):
    def drift(p, q, v, theta, gap):
        theta[:] = np.angle(
            np.exp(1j * (theta - theta[0, 305] + np.pi + 0.02 * (np.arange(2100) - 305)))
        )
        theta[:, 300 : 300 + gap] = np.nan

    whole, gappy = (
        clean(altered(event, lambda *x, n=n: drift(*x, n)), (0.05, 2.5), []) for n in (0, 10)
    )
    assert np.abs(whole.voltages - gappy.voltages).max() < 0.003


def test_angles_smeared_across_the_wrap_are_dropped(event, read):
    rows = writers.isone_rows(event)
    for index, row in enumerate(rows[4:]):
        turn = 0.05 * (index - 1000.5)
        row[3], row[5] = (f"{(x + turn + 360) % 360 - 180:.5f}" for x in (0, -20))
    rows[1004][3] = "12.0"
    recording = read(rows)
    assert warned(recording, "180 degree wrap") and np.nanmax(np.abs(np.diff(recording.p[0]))) < 20


def test_bad_terminals_are_left_out_by_name(event, result):
    noise = np.random.default_rng(0).normal(size=(3, 2100))

    def spoil(p, q, v, theta):
        p[4], q[4], p[5], q[5], p[6], q[6] = 0, 0, 31.5, 2.5, p[3], q[3]
        v[7], p[8], p[9] = 0.003 * np.abs(noise[0]), np.nan, 3000 * noise[1]
        p[10, 900:1100], q[10, 900:1100] = p[10, 900], q[10, 900]
        p[0, [50, 1500, 1501]] = 9e4

    found, names = gpu_sst.analyze(altered(event, spoil)), event.names
    for row, cause in [
        (4, "out of service"),
        (5, "frozen"),
        (6, "duplicate"),
        (7, "junk voltage"),
        (8, "without data"),
        (9, "junk for"),
    ]:
        assert warned(found, names[row], cause)
    assert warned(found, names[10], "for a while") and warned(
        found, "Outliers replaced: 3,", names[0]
    )
    assert {b.name for b in found.components[0].branches} == {*names[:4], *names[10:]}
    assert fundamentals(found)[0].sources[0].bus == "2"


def test_an_unclear_pairing_stops_until_a_channel_map_settles_it(event, result, cli, tmp_path):
    columns = writers.tagged_columns(event)
    decoy = [
        ("2_Grid_V1:MAG", 17 * dict(columns)["2_V1:MAG"]),
        ("2_Grid_V1:ANG", dict(columns)["1_V1:ANG"]),
    ]
    columns = [
        (tag, x + 180 * (tag.startswith("2_To") and "ANG" in tag)) for tag, x in decoy + columns
    ]
    path = save(tmp_path / "e.csv", writers.table(["Time"], writers.seconds(event), columns))
    assert "--write-map" in cli("analyze", path)[2]
    assert cli("inspect", path, "--write-map", tmp_path / "map.toml")[0] == 0
    assert cli("inspect", path, "--write-map", tmp_path / "map.toml")[0] == 2
    blocks = (tmp_path / "map.toml").read_text().split("[[branch]]")
    edited = [
        b.replace("2_Grid_V1", "2_V1").replace("polarity = 1", "polarity = -1")
        if "2_To" in b.split("[units]")[0]
        else b
        for b in blocks
    ]
    (tmp_path / "map.toml").write_text("[[branch]]".join(edited))
    assert_same_finding(gpu_sst.analyze(gpu_sst.read(path, channels=tmp_path / "map.toml")), result)
    shown = json.loads(cli("inspect", path, "--channels", tmp_path / "map.toml", "--json")[1])
    assert shown["branches"][1]["mw"] == pytest.approx(np.median(event.p[1]), rel=0.01)


MAP = """format = 1
encoding = "cp1251"
[[branch]]
name = "Север"
bus = 7
far_bus = 8
vm = "у"
va = "b"
im = "c"
ia = "d"
[units]
"у" = "kV-LL"
b = "rad"
c = "kA"
"""  # noqa: RUF001


def test_a_map_of_format_1_names_unknown_columns(tmp_path):
    (tmp_path / "map.toml").write_text(MAP, encoding="utf-8")
    rows = [
        ["t", "\u0443", "b", "c", "d"],
        *([f"{i / 10}", "400", f"{i / 100}", "1", "0"] for i in range(50)),
    ]
    path = save(tmp_path / "e.csv", rows, encoding="cp1251")
    with pytest.raises(gpu_sst.InputError, match="channel map"):
        gpu_sst.read(path)
    recording = gpu_sst.read(path, channels=tmp_path / "map.toml")
    assert recording.p[0, 0] == pytest.approx(400 * 3**0.5) and recording.theta[0, 10] == 0.1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 3", "upgrade"),
        ("far_bus", 'nominal_kv = "20"\nfar_bus', "positive number for nominal_kv"),
        ("far_bus", "farbus", "unknown key farbus"),
        ('"kA"', '"furlong"', "furlong"),
        ('"kA"', '"Hz"', "used as im"),
        ('ia = "d"', "", "angle column"),
        ("[units]", "[units", "cannot be read"),
        ('im = "c"', 'im = "zz"', "absent: zz"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, old, new, words):
    (tmp_path / "map.toml").write_text(MAP.replace(old, new), encoding="utf-8")
    rows = [["t", "\u0443", "b", "c", "d"], *([f"{i}", "400", "0", "1", "0"] for i in range(9))]
    with pytest.raises(gpu_sst.InputError, match=words):
        gpu_sst.read(
            save(tmp_path / "e.csv", rows, encoding="cp1251"), channels=tmp_path / "map.toml"
        )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"Time,A:P,A:Q\n", "cut short"),
        (b"Dear colleague,\nplease find attached.\n", "not in a known format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not in a known format"),
        (b"name,age\nAda,36\nBo,31\nCy,7\n", "no time column"),
        (b"Time,A:P\n0,1\n0.1,2\n0.2,1\n", "too short"),
        (b"Time,A:P\n0,1\n33,2\n67,1\n100,1\n", "too short"),
        (gzip.compress(b"Time,A:P\n" * 99, mtime=0)[:-12], "cannot be unpacked"),
        (b"PAR1 and no more", "damaged"),
    ],
)
def test_unusable_files_exit_with_2_and_a_cause(cli, tmp_path, content, words):
    (tmp_path / "e.csv").write_bytes(content)
    status, out, error = cli("analyze", tmp_path / "e.csv")
    assert (status, out) == (2, "") and words in error


def test_a_contest_folder_must_be_whole(event, tmp_path):
    path = writers.contest(event, tmp_path) / "LinCurAng.txt"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    assert warned(gpu_sst.read(tmp_path), "LinCurAng.txt", "the rest was left out")
    path.unlink()
    with pytest.raises(gpu_sst.InputError, match="lacks LinCurAng"):
        gpu_sst.read(tmp_path)


def test_two_events_are_not_merged(event, tmp_path):
    save(tmp_path / "a.csv", writers.isone_rows(event))
    save(tmp_path / "b.csv", writers.isone_rows(altered(event, lambda p, *_: p.__imul__(2))))
    with pytest.raises(gpu_sst.InputError, match="gpu-sst batch"):
        gpu_sst.read(tmp_path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "COLUMNS", "SPAN_S", "VALUES"])
def test_limits(rows, read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(gpu_sst.InputError, match="above the limit"):
        read(rows)


def test_archives_that_unpack_to_too_much_are_refused(tmp_path):
    (tmp_path / "e.csv.gz").write_bytes(gzip.compress(bytes(2**24)) * 6)
    with zipfile.ZipFile(tmp_path / "e.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("e.csv", bytes(5 * 2**24))
    for path in tmp_path.iterdir():
        with pytest.raises(gpu_sst.InputError, match="unpacked size"):
            gpu_sst.read(path)


def parquet(recording, folder):
    recording.to_dataframe().to_parquet(folder / "e.parquet")
    return folder / "e.parquet"


def workbook(recording, folder):
    recording.to_dataframe().iloc[:40].to_excel(folder / "e.xlsx")
    return folder / "e.xlsx"


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1).map(lambda x: x**4),  # mostly in the header
        st.integers(0, 40),
        st.sampled_from(
            [b"", b"\n", b",", b";", b'"', b"\0", b"\xff", b"9e99", b"-", b" ", b"1970", b":"]
        )
        | st.binary(max_size=6),
    ),
    max_size=4,
)


@pytest.mark.slow
@pytest.mark.parametrize("write", [*writers.FORMATS, parquet, workbook])
def test_cut_and_garbled_files_give_a_result_or_our_own_error(write, tmp_path):
    forcing = gpu_sst.Forcing(1, 0.9, 40, 5)
    path = write(gpu_sst.simulate([forcing], machines=2, duration_s=30, fs=5), tmp_path)
    originals = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    assert gpu_sst.read(path).fs == 5

    @settings(max_examples=40)
    @given(st.sampled_from(list(originals)), st.just(1.0) | st.floats(0, 1), EDITS)
    def garble(file, kept, edits):
        content = bytearray(originals[file][: int(kept * len(originals[file]))])
        for place, length, new in edits:
            at = int(place * len(content))
            content[at : at + length] = new
        file.write_bytes(content)
        try:
            with contextlib.suppress(gpu_sst.InputError):
                json.dumps(
                    gpu_sst.analyze(gpu_sst.read(path), window_std=2).to_dict(), allow_nan=False
                )
        finally:
            file.write_bytes(originals[file])

    garble()
