"""The control loop at fault: near resonance, with stabilisers, and with two units on a bus."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import fundamentals, warned
from linear_events import event, on_the_day, resonance, solved, swing
from synthetic_model import write_model

import gpu_sst
from gpu_sst.location.control_loop import loop_from_terminal

PLANT, MACHINES = "2", 5
RECORDS = (
    "'GENROU' {} 6 0.04 0.7 0.06 {} 0 1.8 1.7 0.3 0.5 0.23 0.14 0.1 0.35",
    "'ESST4B' {} 0.02 6 4 1 -1 0.02 1 0 1 -1 0 6 0 8 0.08 0 0",
    "'PSS2A' {} 1 0 3 0 5 1 10 10 0 10 0 10 1.25 1 0.5 0.1 8 0.16 0.02 0.15 0.03 0.1 -0.1",
    "'GGOV1' {} 1 0 0.04 1 1 -1 10 2 0 1 1 0 0.5 1.5 0.2 0.1 0 0 3 2 0.7 1 0 1 -1 0 1 10 0.1 0",
)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The plant has a second, lighter unit with no stabiliser, and a load of its own."""
    files = write_model(tmp_path_factory.mktemp("loops"), MACHINES, 4)
    text = files["network"].read_text()
    line = re.search(rf"^{PLANT},'1',([\d.]+),0,999.*?,([\d.]+),0,0.3,.*\n", text, re.M)
    second = line[0].replace("'1'", "'2'").replace(line[1], "100").replace(line[2], "150")
    text = text.replace(line[0], line[0] + second)
    text = text.replace("0 / END OF LOAD", f"{PLANT},'1',1,1,1,100,20\n0 / END OF LOAD")
    files["network"].write_text(text)
    records = [f"{bus + 1} {r.format(1, 4)} /\n" for bus in range(MACHINES) for r in RECORDS]
    records += [f"{PLANT} {r.format(2, 2.5)} /\n" for r in RECORDS if "PSS" not in r]
    files["dynamics"].write_text("".join(records))
    return files


@pytest.fixture(scope="module")
def model(files):
    return gpu_sst.read_model(**files)


@pytest.fixture(scope="module")
def day(model):
    return on_the_day(model._grid, np.random.default_rng(0))


def first_source(day, kind, hz, model, measured=True):
    ends = np.arange(len(day.near) // 2)
    ends = ends[measured | (day.near[ends] != day.position[PLANT])]
    recording = event(day, PLANT, kind, hz, ends, np.random.default_rng(1))
    (component,) = fundamentals(gpu_sst.analyze(recording, network=model))
    return component.sources[0]


@pytest.mark.slow
@pytest.mark.parametrize("measured", [True, False])
@pytest.mark.parametrize("loop", ["governor", "exciter"])
def test_with_the_model_the_loop_is_named_also_at_a_mode(model, day, loop, measured):
    unloaded = [
        replace(grid, load=np.where(grid.rating, 0, grid.load)) for grid in (day, model._grid)
    ]
    for hz in (0.3, resonance(day, PLANT)):
        source = first_source(unloaded[0], loop, hz, replace(model, _grid=unloaded[1]), measured)
        if loop == "governor" and not measured and source.alternatives:
            # From afar, a governor injects what the load at its transformer would.
            assert PLANT in (source.bus, *source.alternatives) and source.control != "exciter"
        else:
            assert (source.bus, source.control) == (PLANT, loop)


def test_a_plants_own_load_is_not_taken_for_its_governor(model, day):
    for hz in (0.3, resonance(day, PLANT), 1.4):
        source = first_source(day, "load", hz, model)
        assert (source.bus, source.control) == (PLANT, None)


def test_typical_machines_blame_no_loop_at_a_plant_without_a_pmu(files, day):
    assert first_source(day, "exciter", 0.5, files["network"], measured=False).control is None


def test_measurements_alone_name_the_right_loop_or_none_at_every_frequency(day):
    verdicts = {"governor": [], "exciter": []}
    for bus in map(str, range(1, MACHINES + 1)):
        at = day.position[bus]
        end = np.flatnonzero(day.near == at)[0]
        for loop, found in verdicts.items():
            for hz in np.arange(0.2, 2, 0.15):
                state, flows = swing(day, bus, loop, hz)
                swings = np.r_[100 * flows[:, end], state[:, at]][:, None]
                found.append(loop_from_terminal(100 * day.flows(day.voltage)[0][end], swings, hz))
    assert set(verdicts["governor"]) == {"governor", None}
    assert set(verdicts["exciter"]) <= {"exciter", None}
    assert verdicts["governor"].count("governor") > len(verdicts["governor"]) / 2


def test_a_line_that_is_out_is_found_from_the_steady_measurements(model):
    planned = solved(model._grid)
    ends = np.arange(len(planned.near) // 2)
    network_lines = np.bincount(planned.near, planned.rating[planned.far] == 0)
    lines = ends[(network_lines[planned.near[ends]] > 2) & (network_lines[planned.far[ends]] > 2)]
    line = lines[np.argmax(np.abs(planned.flows(planned.voltage)[0][lines]))]
    words = f"without a branch from bus {planned.near[line] + 1} to {planned.far[line] + 1},"
    for outages in ([line], []):
        day, rng = solved(planned.without(outages)), np.random.default_rng(1)
        recording = event(day, PLANT, "exciter", 0.5, ends[ends != line], rng)
        result = gpu_sst.analyze(recording, network=replace(model, _grid=planned))
        assert warned(result, words) == warned(result, "taken as out") == bool(outages)
        assert result.components[0].sources[0].bus == PLANT


@pytest.mark.slow
def test_an_exciter_with_no_pmu_is_located_on_2000_buses(data):
    model = gpu_sst.read_model(data / "models/ACTIVSg2000.raw", data / "models/ACTIVSg2000.dyr")
    grid, rng = model._grid, np.random.default_rng(0)
    bus = max((unit for unit in grid.units if unit.known), key=lambda unit: unit.size).bus
    ends = rng.choice(
        np.flatnonzero((grid.base_kv[grid.near] >= 500) & (grid.far != bus)), 50, False
    )
    recording = event(on_the_day(grid, rng), grid.buses[bus], "exciter", 0.6, ends, rng)
    source = gpu_sst.analyze(recording, network=model).components[0].sources[0]
    assert (source.bus, source.control) == (grid.buses[bus], "exciter")
