"""Networks as PSS/E and other programs write them, whole, odd and damaged."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import warned
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_model import write_model

from gpu_sst import InputError, read_model

MODELS = Path(__file__).parent / "models"
BASE = (MODELS / "base.raw").read_text()
STAR = "star 3-4-5"


@pytest.fixture
def read(tmp_path):
    def of_text(text):
        (tmp_path / "grid.raw").write_text(text)
        return read_model(tmp_path / "grid.raw")

    return of_text


def stored(name):
    return read_model(MODELS / name)


def impedances(model):
    grid = model._grid
    return {pair: -1 / grid.mutual[ends[0]] for pair, ends in grid.ends_between.items()}


def assert_same(model, expected):
    for name in (
        "voltage",
        "base_kv",
        "shunt",
        "load",
        "converter",
        "near",
        "own",
        "mutual",
        "rating",
    ):
        np.testing.assert_allclose(getattr(model._grid, name), getattr(expected._grid, name))
    assert model._grid.areas == expected._grid.areas
    assert len(model.warnings) == len(expected.warnings)


def with_records(section, *records, text=BASE):
    end = f"0 / END OF {section} DATA"
    assert end in text
    return text.replace(end, "\n".join([*records, end]))


def test_a_three_winding_transformer_becomes_a_star():
    expected = {("1", "2"): 0.08j, ("2", "3"): 0.05j, ("3", STAR): 0.02j, ("4", STAR): 0.08j}
    expected["5", STAR] = 0.12j
    expected |= {pair[::-1]: z for pair, z in expected.items()}
    assert impedances(stored("base.raw")) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["negj.raw", "bare0.raw"])
def test_other_spellings_are_the_same_network(name):
    assert_same(stored(name), stored("base.raw"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("'MID'", "'O'BRIEN, A/B'"),
        ("'MID'", '"MID"'),
        ("'MID'", "'12' TAP     '"),
        (",'MID',", " '12' TAP' "),
        ("\n1,0\n", "\n\n"),  # a winding that has its defaults
        ("\n1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n", "\n \n"),
        (",", " "),
        ("\n", "\r\n"),
        ("0.05,", "5.0D-2,"),
        ("2,3,'1',0.0,0.05,0.0,0,0,0,0,0,0,0,1,1,0,1,1", "2,3,,,0.05 / all else by default"),
        ("2,3,'1'", "'MID         230.00','LOAD 230','1'"),
        ("3,'1',1,1,1,100,20,", "@! a comment\n\n3,'1',1,1,1,100,20,"),
        ("\nQ", ""),
        ("0,100.0,33,0,1,60.0", "0,100.0"),
        ("1,0,0,0,0,0,0,0,1.1", "1,0,0,0,0,0,4,0,1.1"),
        (", BEGIN", ". Now"),
    ],
)
def test_free_format(read, old, new):
    assert old in BASE
    assert_same(read(BASE.replace(old, new)), read(BASE))


@pytest.mark.parametrize("name", ["apostrophe", "blank-winding"])
def test_no_equipment_is_lost_to_a_quote_or_a_blank_line(data, name):
    model = read_model(data / f"artefacts/{name}.raw")
    assert_same(model, stored("base.raw"))
    assert (len(model._grid.buses), len(model._grid.near) // 2) == (6, 5)
    assert model._grid.names["2"] == {"apostrophe": "12' TAP", "blank-winding": "MID"}[name]


def test_a_winding_that_is_out_leaves_the_other_two():
    whole = impedances(stored("base.raw"))
    assert impedances(stored("stat3.raw")) == {p: z for p, z in whole.items() if "5" not in p}


def test_a_correction_table_scales_its_winding():
    found = impedances(stored("corr.raw"))
    assert [found["3", STAR], found["4", STAR]] == pytest.approx([0.04j, 0.08j])


def test_a_three_winding_transformer_keeps_its_magnetising_branch():
    assert stored("mag.raw")._grid.shunt.tolist() == [0, 0, 0, 0, 0, -0.5j]


def test_a_step_up_transformer_in_a_generator_record_is_in_series():
    (unit,), (bare,) = (stored(name)._grid.units for name in ("gsu.raw", "base.raw"))
    # At no load and so fast a swing, a machine is its subtransient reactance.
    reactances = [-2 / each.admittance(0j, 1.0, 1e6j, 60)[1, 0] for each in (unit, bare)]
    assert reactances == pytest.approx([0.22 + 0.15, 0.22], rel=1e-3)


def test_line_commutated_converters_draw_reactive_power():
    model = stored("lcc.raw")
    # 0.4 kA through two bridges of 5 ohms drops 3.8 of 500 kV, at an angle of 15 degrees.
    tangent = np.tan(np.arccos(np.cos(np.radians(15)) / (1 + 3.82 / 500)))
    expected = [0, 2 + 2j * tangent, 0, -1.992 + 1.992j * tangent, 0, 0]
    assert model._grid.converter == pytest.approx(expected, rel=1e-3)
    assert warned(model, "HVDC terminals at buses 2, 4", "controls are not modelled")


def test_a_vsc_link_carries_its_set_power():
    model = stored("vsc.raw")
    assert model._grid.converter.tolist() == [0, 2, 0, -2, 0, 0]
    assert warned(model, "VSC", "buses 2, 4", "controls are not modelled")


@pytest.mark.parametrize(
    ("section", "records", "words"),
    [
        ("FACTS DEVICE", ["'F',3,0,1", "'OFF',2,0,0"], "FACTS devices at bus 3 "),
        ("INDUCTION MACHINE", ["4,'1',1"], "induction machines at bus 4 "),
        ("GNE", ["'G','SVC',1,2,1,1,0", "1,1,2", "0", "0"], "GNE devices at bus 2 "),
        (
            "MULTI-TERMINAL DC",
            ["'M',2,1,1,1,2", "2,4", "4,4", "1,2", "1,2,'1'"],
            "multi-terminal DC lines at buses 2, 4 ",
        ),
    ],
)
def test_what_is_not_modelled_is_named(read, section, records, words):
    model = read(re.sub("/ END OF.*", "", with_records(section, *records)))
    assert warned(model, words, "not modelled") and len(model.warnings) == 3


def test_the_diagnostics_of_powerio_are_passed_on(read):
    model = read((MODELS / "corr.raw").read_text().replace("1,0.9,2.0,1.1,2.0\n", ""))
    assert warned(model, "powerio", "READ.PSSE.REFERENCE_DROPPED", "correction table(s) 1")


@pytest.mark.parametrize(
    ("section", "record", "why"),
    [
        ("BUS", "6,'X',high,1", "high"),
        ("BUS", "2,'AGAIN',230,1", "its number is taken"),
        ("LOAD", "77,'1',1,1,1,5,0", "unknown bus 77"),
        ("GENERATOR", "2,'1',nan,0", "nan"),
        ("BRANCH", "2,3,'2',0,x", '"x"'),
        ("TRANSFORMER", "2,3,0,'9'\n0,0.1", "it lacks a line"),
        ("SWITCHED SHUNT", "3,1,0,1,1,1,0,100,'',lots", "lots"),
    ],
)
def test_one_bad_record_costs_only_itself(read, section, record, why):
    text = with_records(section, record)
    model, line = read(text), text[: text.index(record)].count("\n") + 1
    assert warned(model, f"line {line} ({section.lower()}: ", why)
    assert impedances(model) == impedances(read(BASE))
    assert model._grid.scheduled.tolist() == read(BASE)._grid.scheduled.tolist()


@pytest.mark.parametrize("lost", range(4))
def test_a_transformer_that_lacks_a_line_does_not_cost_the_next(read, lost):
    lines = BASE.splitlines()
    del lines[lines.index("0,0.08,100") - 1 + lost]
    model = read("\n".join(lines))
    assert warned(model, "line 17 (transformer")
    assert impedances(model) == {p: z for p, z in impedances(read(BASE)).items() if "1" not in p}


def test_a_file_of_bad_records_is_refused(read):
    with pytest.raises(InputError, match=r"Too many records of grid.raw .* line 11 "):
        read(with_records("LOAD", *["3,'2',1,1,1,x"] * 50))


def test_a_file_cut_anywhere_before_its_shunts_end_is_refused(read):
    with pytest.raises(InputError, match=r"cut.raw is cut short: it ends in its branch data"):
        stored("cut.raw")
    for text in (BASE, (MODELS / "bare0.raw").read_text()):
        last = text.rindex("\n0", 0, text.rindex("\n0", 0, text.rindex("\n0"))) + 1
        for length in range(BASE.index("title"), last + 1, 7):
            with pytest.raises(InputError, match="cut short"):
                read(text[:length])


def test_a_published_model_that_is_cut_is_refused(read, data):
    text = (data / "wecc240/wecc240.raw").read_text()
    for share in (0.3, 0.6, 0.9):
        with pytest.raises(InputError, match="cut short"):
            read(text[: int(share * len(text))])


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("0,100.0,36", "version 36"),
        ("0,100 / PSS/E-26.2", "version 26"),
        ("t,P", "does not start"),
    ],
)
def test_other_files_are_refused_for_what_they_are(read, header, words):
    with pytest.raises(InputError, match=words):
        read(header + BASE[BASE.index("\n") :])


def older(version, header):
    """The base case with two shunts, in the layout of version 29, 30 or 31 and with bare zeros."""
    _, buses, loads, _, *rest = re.split(
        r"^0$\n|(?<=title\ntitle\n)", (MODELS / "bare0.raw").read_text(), flags=re.M
    )
    share = "" if version == 29 else "100,"
    switched = f"4,1,1.05,0.95,0,{share}'',30,1,30\n"
    if version == 31:
        sections = [buses, loads, "3,'1',1,2,-10\n", *rest[:13], switched]
    else:
        buses = re.sub(r"^(\d,'\w+',[\d.]+,\d),1,1,1,(.*)", r"\1,0,0,1,1,\2,1", buses, flags=re.M)
        buses = buses.replace("'LOAD',230.0,1,0,0", "'LOAD',230.0,1,2,-10")
        sections = [buses, loads, *rest[:6], switched, *rest[6:13]]
    return f"{header}\n\n\n" + "0\n".join([*sections, ""])


@pytest.mark.parametrize(
    ("version", "header"),
    [
        (29, "0,100 / PSS/E-29.0"),
        (29, "0,100"),
        (30, "0,100,30"),
        (30, "0,100"),
        (31, "0,100,31,0,0,60"),
    ],
)
def test_older_versions(read, version, header):
    text = with_records("FIXED SHUNT", "3,'1',1,2,-10")
    expected = read(with_records("SWITCHED SHUNT", "4,1,0,1,1.05,0.95,0,100,'',30,1,30", text=text))
    assert expected._grid.shunt.tolist() == [0, 0, 0.02 - 0.1j, 0.3j, 0, 0]
    assert_same(read(older(version, header)), expected)


@pytest.mark.parametrize("version", [32, 34, 35])
def test_newer_versions_also_with_bare_zeros(read, tmp_path, version):
    expected = read(write_model(tmp_path, 4, 1)["network"].read_text())
    text = write_model(tmp_path, 4, 1, version=max(version, 33))["network"].read_text()
    text = text.replace("100.0,33", f"100.0,{version}")
    assert_same(read(text), expected)
    assert_same(read(re.sub("/ END OF.*", "", text)), expected)


def test_version_35_has_short_branches_switches_long_tables_and_substations(read, tmp_path):
    text = write_model(tmp_path, 4, 1, version=35)["network"].read_text()
    winding = "1.05,0,0," + "0," * 12 + "0,0,0,1.1,0.9,1.1,0.9,33,7,0,0,0"
    for section, *records in [
        ("SYSTEM-WIDE", "GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "SET 1"'),
        ("BRANCH", "1,12,'7',0,0.3,0,'A NAME'"),
        ("SYSTEM SWITCHING DEVICE", "1,11,'7',0.002"),
        ("TRANSFORMER", "1,10,0,'7'", "0,0.1,100", winding, "1,0"),
        ("IMPEDANCE CORRECTION", "7,0.9,1,0,1.0,1,0", "1.1,3,0,0,0,0"),
    ]:
        text = with_records(section, *records, text=text)
    model = read(text.replace("\nQ", "\n1,'SUB',0,0,0.1\n1,'N',1\n0\n0\n0\n0\nQ"))
    found = impedances(model)
    assert [found["1", far] for far in ("12", "11", "10")] == pytest.approx([0.3j, 0.002j, 0.21j])
    assert warned(model, "substation data are not used")


def test_a_flat_start_does_not_balance_and_a_solved_case_does(read):
    assert warned(read(BASE), "does not balance", "102 MVA at bus 1", "102 MVA at bus 3")
    # 100 MW and 20 Mvar through 0.13 per unit, to a load of constant impedance.
    voltages = 1 - 1j * np.array([0.08, 0.13]) * (1 - 0.2j)
    drawn = 100 * voltages[1] * (1 + 0.2j) / abs(voltages[1]) ** 2
    text = BASE.replace("100,20,0,0,0,0", f"0,0,0,0,{drawn.real},{-drawn.imag}")
    states = [f"{abs(v)},{np.degrees(np.angle(v))}" for v in voltages]
    text = re.sub("(?<='MID',230.0,1,1,1,1,).*", states[0], text)
    text = re.sub(r"^([345],'[A-Z]+',.*|0,0.10,.*),1.0,0.0$", rf"\1,{states[1]}", text, flags=re.M)
    assert not warned(read(text), "balance")
    assert warned(read(with_records("LOAD", "4,'1',1,1,1,30,0", text=text)), "30 MVA at bus 4")


@pytest.mark.parametrize("name", ["wecc240/wecc240", "models/ACTIVSg2000"])
def test_published_models_balance_and_use_every_dynamic_record(data, name):
    model = read_model(data / f"{name}.raw", data / f"{name}.dyr")
    assert model.unused == () and not warned(model, "balance")
    assert sum(unit.known for unit in model._grid.units) > 130


def test_garbled_files_give_a_model_or_our_own_error(tmp_path):
    texts = [path.read_text() for path in sorted(MODELS.glob("*.raw"))]
    dyr = "".join(path.read_text() for path in sorted(MODELS.glob("*.dyr")))
    junk = st.sampled_from(
        ["", "0", "-1", "1e308", "1e-320", "nan", "inf", "'", "/", "\n", "x", "²"]
    )

    @settings(max_examples=150)
    @given(st.sampled_from(texts), st.lists(st.tuples(st.floats(0, 0.999), junk), max_size=3))
    def garble(text, changes):
        tokens = re.split(r"([\s,]+)", re.sub("/ END.*", "", text) + "\0" + dyr)
        for place, new in changes:
            at = int(place * len(tokens))
            tokens[at] = new + "\0" * ("\0" in tokens[at])
        files = tmp_path / "g.raw", tmp_path / "g.dyr"
        for path, content in zip(files, "".join(tokens).split("\0"), strict=True):
            path.write_text(content)
        with contextlib.suppress(InputError):
            grid = read_model(*files)._grid
            assert np.isfinite(np.r_[grid.own, grid.scheduled, grid.voltage]).all()

    garble()
