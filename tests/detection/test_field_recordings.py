"""Real recordings. Only the solar plants' answer is published; the others are model-labelled."""

import pytest
from helpers import fundamentals, told

import gpu_sst
from gpu_sst.intervals import Span, Spans

pytestmark = pytest.mark.slow


@pytest.fixture
def analysed(data):
    return lambda name: gpu_sst.analyze(gpu_sst.read(next((data / "field").glob(f"{name}.csv*"))))


def test_solar_plants(analysed):
    result = analysed("solar-plants")
    (swing,) = (c for c in told(result) if c.severity == "major")
    assert swing is result.components[0] and 0.105 < swing.frequency_hz < 0.12
    assert 4500 < swing.start_s < 5300 and 6250 < swing.end_s < 6600 and 25 < swing.peak_mvar < 42
    assert "Mvar" in result.summary().split(". ")[0]


def test_thirty_seconds_of_a_huge_swing(analysed):
    first = analysed("wecc-30s").components[0]
    assert (round(first.frequency_hz, 1), first.severity) == (0.6, "major")


def test_a_quiet_socket(analysed):
    result = analysed("socket-quiet")
    assert {line.severity for line in result.components + result.unconfirmed} == {"faint"}
    assert result.summary().startswith("Nothing of consequence")


def test_a_sockets_dips(analysed):
    result = analysed("socket-dip")
    assert min(line.end_s - line.start_s for line in result.components + result.unconfirmed) > 60


def test_a_socket_that_sweeps(analysed):
    lines = [c for c in fundamentals(analysed("socket-sweep")) if 2 < c.frequency_hz < 5]
    assert max((Spans(c.spans) & Span(400, 1000)).total_s for c in lines) >= 300


def test_a_feeders_current(analysed):
    lines = analysed("feeder-current").components
    assert min(abs(line.frequency_hz - 0.309) for line in lines) < 0.001
    assert min(abs(line.frequency_hz - 0.041) for line in lines) > 0.001
    assert max(high / low for low, high in (line.frequency_range_hz for line in lines)) < 1.02


def test_a_counters_comb(analysed):
    (comb,) = fundamentals(analysed("counter-comb"))
    assert 1 / comb.frequency_hz == pytest.approx(60, abs=0.1)


def test_a_counters_line(analysed):
    assert any(abs(c.frequency_hz - 0.262) < 0.002 for c in fundamentals(analysed("counter-line")))
