"""A plant is known by its voltage in any unit, or the result says why it is not."""

import numpy as np
import pytest
from helpers import altered, warned
from synthetic_model import write_model

import gpu_sst

PLANT = ("2", "generator", "high")


def restated(event, plant, network):
    """With the three plants' voltages, and the others, at these figures."""

    def scale(p, q, v, theta):
        v *= (np.where(np.arange(len(v)) < 3, plant, network) / v.mean(axis=1))[:, None]

    return altered(event, scale)


def first(result):
    source = result.components[0].sources[0]
    return source.bus, source.asset, source.confidence


@pytest.mark.parametrize(
    ("plant", "network", "assumed"),
    [
        (12.7, 199, False),  # kV to ground
        (12_700, 199_000, False),  # volts
        (13.8, 345, False),  # between lines, and low enough either way
        (20.6, 345, True),
        (22.5, 199, True),  # only the plants' are between lines
        (26.5, 500, True),
        (34.5, 345, True),
        (35.8, 352, True),  # a collector that runs above its nominal voltage
        (24_000, 345_000, True),
    ],
)
def test_a_plant_is_named(event, plant, network, assumed):
    result = gpu_sst.analyze(restated(event, plant, network))
    assert first(result) == PLANT
    assert warned(result, "Bus 2", "line to line") == assumed == bool(result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "network", "words"),
    [
        (1.02, 1.0, "per unit"),
        (1.02, 199, "per unit"),
        (26.6, 199, "phase to ground"),
        (34.5, 138, "phase to ground"),
    ],
)
def test_a_level_that_cannot_be_known_is_not_guessed_and_a_map_settles_it(
    event, cli, tmp_path, plant, network, words
):
    recording = restated(event, plant, network)
    result = gpu_sst.analyze(recording)
    assert first(result)[1] is None and warned(result, "Bus 2 may be a plant", words)

    recording.to_dataframe().to_parquet(path := tmp_path / "e.parquet")
    cli("inspect", path, "--write-map", channels := tmp_path / "map.toml")
    text = channels.read_text()
    for kv, asset in ((26, "generator"), (46, None)):
        channels.write_text(text.replace('\nbus = "2"', f'\nbus = "2"\nnominal_kv = {kv}'))
        result = gpu_sst.analyze(gpu_sst.read(path, channels=channels))
        assert first(result)[:2] == ("2", asset) and not warned(result, "may be a plant")


def test_a_model_gives_the_level_of_a_bus_in_per_unit(event, tmp_path):
    model = write_model(tmp_path, machines=3, seed=1, solved=True)
    result = gpu_sst.analyze(restated(event, 1.0, 1.0), **model)
    assert first(result) == PLANT and not result.warnings
    assert "measured directly" in result.components[0].sources[0].evidence


def test_a_network_voltage_raises_no_doubt(event):
    result = gpu_sst.analyze(restated(event, 132.8, 199))
    assert first(result)[1] is None and not result.warnings
