"""Options mean what they say, and any value gives a result or our own error."""

import json

import numpy as np
import pytest
import writers
from helpers import warned
from hypothesis import given
from hypothesis import strategies as st

import gpu_sst


@pytest.fixture(scope="module")
def path(event, tmp_path_factory):
    return writers.isone(event, tmp_path_factory.mktemp("event"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "value"),
    [
        *((f"cross_check={word}", False) for word in ("False", "false", "no", "OFF", "0")),
        *((f"cross_check={word}", True) for word in ("True", "yes", "1")),
        ("peel_hz=None", None),
        ("jump_hz = .02", 0.02),
        ("band=(0.5, 2)", [0.5, 2]),
        ("band=0.5,2", [0.5, 2]),
        ("band=[0.5,2]", [0.5, 2]),
    ],
)
def test_set_reads_a_value_as_people_spell_it(cli, path, setting, value):
    data = json.loads(cli("analyze", path, "--json", "--set", setting)[1])
    found = data["options"][setting.partition("=")[0].strip()]
    assert (found, type(found)) == (value, type(value))
    assert (data["components"][0]["branches"][0]["band_pass_rate"] is not None) == (value is True)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("cross_check=maybe", "true or false"),
        ("jump_hz=true", "takes a number"),
        ("quiet=09", "(low, high)"),
        ("colour=red", "max_components"),
    ],
)
def test_set_refuses_what_it_cannot_read(cli, path, setting, words):
    status, _, error = cli("analyze", path, "--set", setting)
    assert status == 2 and words in error


def test_text_for_a_switch_counts_by_what_it_says(result, path, tmp_path):
    result.save(tmp_path / "one", report="False")
    gpu_sst.batch(path, tmp_path / "many", reports="no", whole_folders="no", progress="no")
    assert len(list(tmp_path.rglob("result.json"))) == 2 and not any(tmp_path.rglob("report.html"))
    for call in (
        lambda: gpu_sst.read(path, keep_flagged="perhaps"),
        lambda: gpu_sst.scan(path, tmp_path, keep_flagged="perhaps"),
    ):
        with pytest.raises(gpu_sst.InputError, match="keep_flagged must be true or false"):
            call()


@pytest.mark.parametrize("detector", ["calibrated", "paper"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hop_s": 100}, "hop_s=100 leaves one frame"),
        ({"hop_s": 20, "quiet": (1, 12), "detector": "paper"}, "Lower hop_s"),
        ({"band": (0, 1e-6)}, "half a cycle"),
    ],
)
def test_options_that_leave_nothing_to_analyse_are_named(event, detector, options, words):
    with pytest.raises(gpu_sst.InputError, match=words):
        gpu_sst.analyze(event, **{"detector": detector} | options)


def test_a_hop_that_can_miss_an_oscillation_gives_no_silent_all_clear(event):
    assert warned(gpu_sst.analyze(event, hop_s=50, detector="paper"), "hop_s=50", "can be missed")
    assert gpu_sst.analyze(event, hop_s=50).components[0].sources[0].bus == "2"
    assert not gpu_sst.analyze(event, hop_s=2).warnings


@pytest.mark.parametrize(
    "options",
    [
        {"jump_s": 1e12},
        {"peel_hz": 1e12},
        {"starts": 10**12},
        {"filter_max_hz": 1e30},
        {"jump_hz": 1e9, "max_slope_hz_per_s": 1e9},
        {"band": (0, 15)},
    ],
    ids=str,
)
def test_a_reach_beyond_the_map_ends_at_its_edge(event, options):
    found = gpu_sst.analyze(event, **options).components[0]
    assert found.frequency_hz == pytest.approx(0.8, abs=0.005)


@pytest.mark.slow
@given(
    st.floats(3, 60),
    st.floats(10, 45),
    st.sampled_from(["calibrated", "paper"]),
    st.sampled_from([None, 1, 8]),
)
def test_any_hop_gives_a_usable_result_or_names_hop_s(hop_s, length_s, detector, shortest_s):
    event = gpu_sst.simulate([gpu_sst.Forcing(2, 0.8, 60, 35, 35 + length_s)], machines=2, fs=10)
    options = {"detector": detector, "min_duration_s": shortest_s, "max_components": 3}
    try:
        result = gpu_sst.analyze(event, hop_s=hop_s, **options)
    except gpu_sst.InputError as error:
        assert "hop_s" in str(error)
    else:
        sizes = [c.waveforms(event.names[0]).p.size for c in result.components]
        if not sizes:
            too_short = length_s < result.options["min_duration_s"]
            assert too_short or "hop-too-long" in [warning.code for warning in result.warnings]
        assert 0 not in sizes


def test_an_oscillation_that_falls_between_the_maps_frames_is_found():
    event = gpu_sst.simulate([gpu_sst.Forcing(2, 0.8, 60, 35, 57)], machines=2, fs=10)
    result = gpu_sst.analyze(event, hop_s=17)
    assert np.diff(result.map.times) == pytest.approx(17, rel=0.02)
    assert result.components[0].sources[0].bus == "2"


def test_a_simulation_that_cannot_be_made_is_refused():
    for frequency in ([], [0.5, 0.6], "fast"):
        with pytest.raises(gpu_sst.InputError, match="frequency_hz must be"):
            gpu_sst.simulate([gpu_sst.Forcing(2, frequency)], machines=2)
    with pytest.raises(gpu_sst.InputError, match="no sample"):
        gpu_sst.simulate(duration_s=0.001)
    whole, real = (gpu_sst.simulate([gpu_sst.Forcing(bus, 0.5)], machines=2) for bus in (2, 2.0))
    assert (whole.p == real.p).all()
