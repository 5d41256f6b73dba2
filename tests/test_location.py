import contextlib

import numpy as np
import pytest
from helpers import altered, fundamentals, subset, warned
from hypothesis import given
from hypothesis import strategies as st
from synthetic_model import write_model

import gpu_sst
from gpu_sst import Forcing, analyze, simulate
from gpu_sst.grid import controls
from gpu_sst.grid.machines import Axis, Machine, machine_response
from gpu_sst.grid.psse import read_model
from gpu_sst.grid.saturation import Saturation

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


@pytest.mark.parametrize("version", [33, 34, 35])
def test_a_plant_without_a_pmu_is_named_with_the_model(tmp_path, version):
    model = write_model(tmp_path, MACHINES, SEED, version=version)
    recording = forced(Forcing(4, 0.75, 40), hidden=["4", "5"])
    assert all(source.confidence != "high" for source in sources(recording))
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


def test_the_published_model_reproduces_its_own_power_flow(data):
    notes = []
    model = read_model(data / "wecc240/wecc240.raw", data / "wecc240/wecc240.dyr", notes)
    mismatch = model.injections(model.voltage)[0] - model.generation + model.load
    assert np.median(np.abs(mismatch)) < 0.05 and sum(unit.known for unit in model.units) > 100


def test_a_three_winding_transformer_becomes_a_star(model):
    windings = "1.0,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n" * 3
    record = (
        f"11,12,13,'1',1,1,1,0,0,2,'T',1,1,1.0\n0,0.02,100,0,0.03,100,0,0.04,100,1.0,0\n{windings}"
    )
    end = "0 / END OF TRANSFORMER"
    model["network"].write_text(model["network"].read_text().replace(end, record + end))
    grid = read_model(model["network"], None, [])
    legs = grid.far == len(grid.buses) - 1
    np.testing.assert_allclose(1 / grid.own[legs], [0.015j, 0.005j, 0.025j])


def test_a_rotor_axis_runs_from_its_synchronous_to_its_subtransient_reactance():
    axis = Axis(1.8, 0.3, 0.22, 6.0, 0.04, 0.15)
    assert axis.response(0) == pytest.approx((1, 1.8))
    assert axis.response(1e7j) == pytest.approx((0, 0.22), abs=1e-4)


@pytest.mark.parametrize("ids", ["12", "21", "G12", "132"])
def test_each_machine_of_a_plant_gets_its_own_record(model, ids):
    lines = model["network"].read_text().splitlines()
    first = next(i for i, line in enumerate(lines) if "BEGIN GENERATOR" in line) + 1
    lines[first : first + 1] = [lines[first].replace("'1'", f"'{name}'") for name in ids]
    model["network"].write_text("\n".join(lines))
    records = [f"1 'GENCLS' {name} {11 + k} 0 /" for k, name in enumerate(ids)]
    model["dynamics"].write_text("\n".join(records + model["dynamics"].read_text().split("\n")[1:]))
    units = read_model(model["network"], model["dynamics"], []).units[: len(ids)]
    assert [unit.machine.inertia_s for unit in units] == [11, 12, 13][: len(ids)]


def test_saturation_passes_through_its_points_and_softens_the_field():
    curve = Saturation.through(1.0, 0.1, 1.2, 0.4)
    assert [curve.factor(x) for x in (0.5, 1.0, 1.2)] == pytest.approx([0, 0.1, 0.4])
    # At no load and steady state, d(efd) = du + Xd dQ + slope (du + X"d dQ).
    axis = Axis(1.8, 0.3, 0.2, 6.0, 0.04, 0.15)
    response = machine_response(Machine(4.0, 1.0, axis, axis, curve), 0j, 1.0, 1e-7j, 60)
    assert response[1, 3] == pytest.approx(1 / (1.8 + 0.2 * curve.slope(1.0)), rel=1e-4)
    assert response[1, 0] / response[1, 3] == pytest.approx(-1 - curve.slope(1.0), rel=1e-4)


def test_a_classical_machine_follows_the_swing_equation():
    axis, s = Axis(0.3, 0.3, 0.3, 1, 1, 0), 4j
    response = machine_response(Machine(4.0, 0.0, axis, axis), 0j, 1.0, s, 60)
    inertia = 8 * s * s / (2 * np.pi * 60)
    assert response[0, 1] == pytest.approx(-inertia / (1 + 0.3 * inertia))
    assert response[1, 0] == pytest.approx(-1 / 0.3)


@pytest.mark.parametrize(
    ("model", "constants", "gain"),
    [
        ("SEXS", "0.1 10 100 0.1 0 3", 100),
        ("ESDC2A", "0.02 50 0.05 0 0 9 -9 2 0.5 0.07 1.3", 25),
        ("IEEET1", "0 40 0.05 9 -9 2 0.5 0.07 1.3", 20),
        ("EXAC1", "0 0 0 400 0.02 9 -9 0.8 0.03 1 0.2 0.4 2", 200),
        ("EXST1", "0.02 9 -9 1 10 200 0.02 9 -9 0 0.01 1", 200),
        ("ESST1A", "1 1 0.02 9 -9 1 10 0 0 190 0 9 -9 9 -9 0 0 1", 190),
        ("ESST3A", "0 9 -9 8 1 5 20 0 9 -9 1 3 0 9 0 0 9 0 0.4", 19.2),
        ("TGOV1", "0.05 0.5 1 0 3 10 0.4", 20.4),
        ("GAST", "0.04 0.4 0.1 3 1 2 1 0 0", 25),
        ("HYGOV", "0.05 0.3 5 0.05 0.5 0.2 1 0 1 1.2 0 0.08", 24),
        ("IEEEG1", "0 0 20 0.1 0 0.2 1 -1 1 0 0.1 0.3 0 7 0.4 0 0.4 0.3 0 0 0 0", 20),
    ],
)
def test_controls_have_their_steady_gain(model, constants, gain):
    function = (controls.EXCITERS | controls.GOVERNORS)[model]
    assert function([float(c) for c in constants.split()], 1e-9j) == pytest.approx(gain)
