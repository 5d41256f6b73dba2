"""Public recordings with known answers, on default options."""

from functools import cache

import numpy as np
import pytest
from common import with_noise
from helpers import altered, fundamentals, told, warned

import gpu_sst

# Hz, bus, asset and loop of each oscillation.
CONTEST = {
    1: [(0.82, "1431", "generator", "governor")],
    3: [(0.379, "1131", "generator", "exciter")],
    5: [(0.76, "4231", "generator", "governor")],
    9: [(0.762, "6533", "generator", "governor")],
    10: [(0.614, "6335", "generator", "governor"), (1.22, "3931", "generator", "governor")],
    11: [(0.614, "4009", "load", None)],
}
# Bus, loop and start of each.
SIMULATED = {
    "two-sources": [("79", "governor", 30), ("15", "governor", 70)],
    "frequency-step": [("118", "governor", 30)],
    "octave-pair": [("65", "governor", 30), ("140", "governor", 30)],
    "exciter": [("36", "exciter", 30)],
    "no-lead-in": [("112", "governor", 0)],
    "ambient": [],
    "ringdown": [],
}


@pytest.fixture(scope="module")
def analysed(data):
    return cache(lambda path, **options: gpu_sst.analyze(gpu_sst.read(data / path), **options))


@pytest.mark.slow
@pytest.mark.parametrize("case", CONTEST)
def test_contest_from_measurements_alone(analysed, case):
    found = fundamentals(analysed(f"contest/Case{case}"))
    assert [c.frequency_hz for c in found] == pytest.approx(
        [t[0] for t in CONTEST[case]], abs=0.005
    )
    for component, (_, bus, _, _) in zip(found, CONTEST[case], strict=True):
        assert component.start_s == pytest.approx(30, abs=5)
        sure = [source.bus for source in component.sources if source.confidence == "high"]
        assert sure == [bus] if bus in ("1431", "6335") else sure in ([], [bus])
        if case in (1, 9, 10, 11):
            assert component.sources[0].bus == ("3906" if bus == "3931" else bus)


@pytest.mark.slow
@pytest.mark.parametrize("case", CONTEST)
def test_contest_with_the_model(analysed, data, case):
    model = {"network": data / "wecc240/wecc240.raw", "dynamics": data / "wecc240/wecc240.dyr"}
    found = fundamentals(analysed(f"contest/Case{case}", **model))
    named = [[(s.bus, s.asset, s.control) for s in component.sources] for component in found]
    assert named == [[t[1:]] + [("4131", "generator", None)] * (case == 9) for t in CONTEST[case]]


def test_case_5_follows_the_step(analysed):
    (component,) = fundamentals(analysed("contest/Case5"))
    assert component.ridge.at(np.array([45, 80])) == pytest.approx([0.68, 0.76], abs=0.005)


@pytest.mark.slow
def test_case_9_has_a_harmonic_and_a_second_source(analysed):
    first, second = analysed("contest/Case9").components
    assert [source.bus for source in first.sources] == ["6533", "4131"]
    assert (second.harmonic_of, second.frequency_hz) == (0, pytest.approx(1.524, abs=0.005))


def test_iso_ne_case_3(analysed):
    (component,) = told(analysed("iso-ne/case3.csv"))
    assert component.frequency_hz == pytest.approx(1.13, abs=0.01)
    assert (component.sources[0].bus, component.sources[0].beyond) == ("2", "Sub:2:Ln:2")
    assert component.start_s <= 55 and component.end_s > 115 and component.trend == "decaying"
    assert component.branches[0].name == "Sub:2:Ln:2" and component.branches[0].energy_rate < 0


def test_the_papers_detector_keeps_its_harmonics_of_case_2(analysed):
    """As commit 0bc6aa5 linked them."""
    result = analysed("iso-ne/case2-partial.csv", detector="paper")
    parents = {round(c.frequency_hz, 3): c.harmonic_of for c in result.components}
    assert [parents[hz] for hz in (0.245, 0.79, 0.815, 0.825, 0.99)] == [0, 0, 0, None, None]


@pytest.mark.slow
def test_iso_ne_case_2(analysed):
    result = analysed("iso-ne/case2-partial.csv")
    (component,) = told(result)
    assert component.sources[0].beyond == "Sub:9:Ln:21" and len(result.components) >= 5
    assert [c.frequency_hz for c in result.components[:3]] == pytest.approx(
        [0.08, 0.15, 0.31], abs=0.01
    )
    assert {2, 3, 4} <= {c.harmonic_order for c in result.components}
    assert warned(result, "Sub:1:Ln:1-11", "junk")


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATED)
def test_simulated(analysed, name):
    found = fundamentals(analysed(f"simulated/wecc179-{name}.csv"))
    assert [(c.sources[0].bus, c.sources[0].control) for c in found] == [
        t[:2] for t in SIMULATED[name]
    ]
    assert [c.start_s for c in found] == pytest.approx([t[2] for t in SIMULATED[name]], abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["stft", "fsst", "fsst2"])
def test_the_bundled_example(method):
    found = fundamentals(gpu_sst.analyze(gpu_sst.example(), method))
    assert [component.sources[0].bus for component in found] == ["79", "15"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_tone_survives_the_harmonics_that_cross_it(seed):
    result = gpu_sst.analyze(with_noise(gpu_sst.example(), 15, seed), window_std=5)
    tone = fundamentals(result)[1]
    assert tone.start_s == pytest.approx(70, abs=5) and tone.end_s > 129
    assert tone.ridge.at(np.arange(75, 120)) == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("method", ["fsst", "fsst2"])
def test_both_fundamentals_at_an_snr_of_minus_5_db(method):
    def add_noise(*arrays):
        for x in arrays[:2]:
            x += x.std(axis=1, keepdims=True) * 10**0.25 * rng.normal(size=x.shape)

    rng = np.random.default_rng(77)
    found = fundamentals(gpu_sst.analyze(altered(gpu_sst.example(), add_noise), method))
    assert [c.ridge.at(90.0) for c in found] == pytest.approx([0.18, 0.7], abs=0.01)
