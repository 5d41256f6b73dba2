import contextlib
from dataclasses import replace

import numpy as np
import pytest
from helpers import altered, fundamentals, subset, warned
from hypothesis import given
from hypothesis import strategies as st
from synthetic_model import write_model

import gpu_sst
from gpu_sst import Forcing, analyze, simulate
from gpu_sst.location.model_based import inference

MACHINES, SEED = 10, 4


def forced(*forcings, hidden=(), **options):
    """With no PMU at the hidden buses, nor on any line to them."""
    recording = simulate(forcings, machines=MACHINES, seed=SEED, **options)
    return subset(recording, lambda name: not set(hidden) & set(name.split(":")[-1].split("-")))


def sources(recording, **options):
    return fundamentals(analyze(recording, **options))[0].sources


@pytest.fixture
def model(tmp_path):
    return write_model(tmp_path, MACHINES, SEED)


@pytest.mark.parametrize("bus", [1, 4, 7])
def test_a_measured_plant_is_named_and_no_transit_bus(bus):
    (source,) = sources(forced(Forcing(bus, 0.75, 40)))
    assert (source.bus, source.asset, source.confidence) == (str(bus), "generator", "high")
    assert source.control in ("governor", None)


def test_two_sources_of_one_component_are_both_named():
    found = sources(forced(Forcing(1, 0.3, 80), Forcing(2, 0.3, 80), load_noise_mw=0.5))
    assert {source.bus for source in found} == {"1", "2"}


def test_a_source_outside_is_named_by_the_branch_it_comes_in_on():
    whole = forced(Forcing(4, 0.75, 40))
    host = whole.names[3].split("-")[-1]

    def reverse(p, q, v, theta):
        p[3], q[3], v[3] = -p[3], -q[3], v[3] * 17

    names = [f"Sub:{host}:Ln:north" if i == 3 else name for i, name in enumerate(whole.names)]
    source = sources(altered(whole, reverse, names))[0]
    assert (source.bus, source.beyond, source.asset) == (host, f"Sub:{host}:Ln:north", None)
    names[3] = f"Sub:{host}:Gen:unit 1"
    source = sources(altered(whole, reverse, names))[0]
    assert (source.bus, source.beyond, source.asset) == (host, None, "generator")


@pytest.mark.slow
@pytest.mark.parametrize("version", [33, 34, 35])
def test_a_plant_without_a_pmu_is_named_with_the_model(tmp_path, version):
    model = write_model(tmp_path, MACHINES, SEED, version=version)
    recording = forced(Forcing(4, 0.75, 40), hidden=["4", "5"])
    assert {source.confidence for source in sources(recording)} in ({"low"}, {"medium"})
    source = sources(recording, **model)[0]
    assert source.bus == "4" or "4" in source.alternatives
    assert source.area in ("EAST", "WEST") and source.control != "exciter"


def test_a_load_is_named_though_a_line_is_out_and_the_frequency_moves(tmp_path):
    model = write_model(tmp_path, MACHINES, SEED, spare_line=(12, 25))
    recording = forced(Forcing(17, [(30, 0.5), (90, 0.8)], 40), steps_s=[60])
    source = sources(recording, **model)[0]
    assert (source.bus, source.asset, source.control) == ("17", "load", None)


def test_both_ends_of_a_forced_hvdc_link_are_named(tmp_path):
    model = write_model(tmp_path, MACHINES, SEED, link=(13, 27))
    found = sources(forced(Forcing(13, 0.6, 50), Forcing(27, 0.6, -50)), **model)
    assert {(source.bus, source.asset) for source in found} == {("13", "hvdc"), ("27", "hvdc")}


def test_a_network_alone_will_do(model):
    result = analyze(forced(Forcing(17, 0.75, 40)), network=model["network"])
    assert result.components[0].sources[0].bus == "17" and warned(result, "Typical machines")


def test_buses_that_the_model_lacks_are_reported(model):
    recording = forced(Forcing(4, 0.75, 40))
    result = analyze(altered(recording, names=["Sub:999:Ln:x", *recording.names[1:]]), **model)
    assert warned(result, "lacks: 999") and result.components[0].sources[0].bus == "4"


def test_a_model_of_another_grid_is_refused(tmp_path):
    with pytest.raises(gpu_sst.InputError, match="not a model of this recording's grid"):
        analyze(forced(), **write_model(tmp_path, MACHINES, SEED + 1))


@pytest.mark.slow
def test_cut_and_garbled_models_give_a_result_or_our_own_error(model):
    recording = forced(Forcing(4, 0.75, 40, 5), duration_s=40)
    originals = {path: path.read_text() for path in model.values()}

    @given(
        st.sampled_from(list(originals)),
        st.floats(0, 1),
        st.sampled_from([0, 3, 10**6]),
        st.text("0,/'x\n", max_size=3),
    )
    def garble(path, place, length, new):
        at = int(place * len(originals[path]))
        path.write_text(originals[path][:at] + new + originals[path][at + length :])
        try:
            with contextlib.suppress(gpu_sst.InputError):
                assert analyze(recording, band=(0.3, 1.5), **model).components
        finally:
            path.write_text(originals[path])

    garble()


def test_a_huge_sentinel_on_one_line_does_not_make_the_others_look_empty():
    def stuck(p, q, v, theta):
        p[20], q[20] = 1e18, 1e18

    assert sources(altered(forced(Forcing(4, 0.75, 40)), stuck))[0].bus == "4"


def test_a_line_that_carries_only_rounding_is_left_out(model):
    def empty(p, q, v, theta):
        p[20], q[20] = 1e-14 * np.random.default_rng(0).integers(-2, 3, (2, p.shape[1]))

    recording = altered(forced(Forcing(17, 0.75, 40)), empty)
    result = analyze(recording, **model)
    assert warned(result, "out of service", recording.names[20])
    assert [component.sources[0].bus for component in fundamentals(result)] == ["17"]


def test_errors_too_faint_to_matter_are_left_out_of_the_fit(model, monkeypatch):
    """As on a large grid. The answer stays, and so does its lead."""
    recording, counts = forced(Forcing(4, 0.75, 40), hidden=["4", "5"]), []
    whole, kept = sources(recording, **model)[0], inference.Fit._kept

    def counted(fit, variances):
        counts.append(len(found := kept(fit, variances)) / np.count_nonzero(variances))
        return found

    monkeypatch.setattr(inference, "_FEWEST_ERRORS", 10)
    monkeypatch.setattr(inference.Fit, "_kept", counted)
    screened = sources(recording, **model)[0]
    assert replace(screened, evidence="") == replace(whole, evidence="") and min(counts) < 0.9
