"""A line that never stops, beside the events that come and go in an archive's hour."""

import gc

import numpy as np
import pytest
from helpers import fundamentals, told
from lines import branch, event, found, leave_out, sine

import gpu_sst
from gpu_sst import Forcing, analyze
from gpu_sst.recordings.signals import Signals


def rows(recording):
    lines = (c for c in found(recording) if c.severity != "faint")
    lines = ((c.frequency_hz, c.start_s, c.end_s) for c in lines)
    return sorted((round(hz, 2), round(start, -2), round(end, -2)) for hz, start, end in lines)


def click_at_the_end(t):
    click = 114 * np.exp(-(((t - 467) / 0.8) ** 2)) * sine(0.98, t)
    return 3.6 * sine(1.08, t) + 5.2 * sine(0.88, t) * (t > 200) * (t < 467) + click


def fault_at_the_end():
    planted = Forcing(3, 0.77, 25, -60), Forcing(2, 0.64, 35, 200, 559)
    return event(*planted, seed=19, machines=5, duration_s=900, faults_s=[559])


@pytest.mark.parametrize(
    ("make", "right"),
    [
        (lambda: branch(click_at_the_end, 900), [(0.88, 200, 500), (1.08, 0, 900)]),
        (fault_at_the_end, [(0.64, 200, 600), (0.77, 0, 900)]),
    ],
    ids=["click", "fault"],
)
def test_a_transient_leads_no_ridge_over_to_a_neighbour(make, right, monkeypatch):
    assert rows(recording := make()) == right
    leave_out(monkeypatch, "hop")
    assert rows(recording) != right


@pytest.mark.parametrize(("hz", "order"), [(0.15, 7), (0.4, 3)])
def test_a_large_burst_on_a_multiple_is_no_harmonic(hz, order):
    def wave(t):
        return 8 * sine(hz, t) + 30 * sine(order * hz, t) * (t > 400) * (t < 460)

    assert rows(branch(wave, 900)) == [(hz, 0, 900), (round(order * hz, 2), 400, 500)]


def test_a_passing_neighbour_adds_nothing_to_its_peak():
    def wave(t):
        return 8 * sine(0.15, t) + 50 * sine(0.19, t) * (t > 600) * (t < 1000)

    peaks = sorted(c.peak_mw for c in told(analyze(branch(wave, 3600, fs=2))))
    assert peaks == pytest.approx([8, 50], rel=0.1)


def test_an_analysis_frees_its_signals_without_a_collection():
    """Or a scan's memory would grow from stretch to stretch."""
    recording = event(Forcing(2, 0.3, 40, 50, shape="square"))
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(x, Signals) for x in gc.get_objects())
        assert len(analyze(recording).components) > 2
        assert sum(isinstance(x, Signals) for x in gc.get_objects()) == before
    finally:
        gc.enable()


@pytest.mark.parametrize("hz", [0.97, 0.23])
def test_the_combination_tone_of_two_swings_is_no_line_of_its_own(hz, monkeypatch):
    """A line of its own at that frequency goes on after one of the two has stopped."""

    def lines(until_s):
        def wave(t):
            swings = 20 * sine(0.37, t) + 40 * sine(0.6, t) * (t < 150)
            return swings + 0.9 * sine(hz, t) * (t < until_s)

        return sorted(round(c.frequency_hz, 2) for c in found(branch(wave, 400)))

    assert lines(150) == [0.37, 0.6] and hz in lines(400)
    leave_out(monkeypatch, "combination-tone")
    assert hz in lines(150)


def test_two_plants_put_no_third_bus_on_the_list(monkeypatch):
    planted = [Forcing(1, 0.55, 70, 100), Forcing(2, 1.31, 90, 50)]
    recording = gpu_sst.simulate(planted, machines=3, duration_s=500, fs=10)
    result = analyze(recording)
    assert sorted(c.sources[0].bus for c in fundamentals(result)) == ["1", "2"]
    assert "combination-tone" in result.explain(1.86)
    leave_out(monkeypatch, "combination-tone")
    assert len(found(recording)) > 2


@pytest.mark.parametrize(("hz", "pause_s", "fs"), [(1.2, 320, 10), (0.02, 800, 1)])
def test_a_long_pause_parts_two_occurrences(hz, pause_s, fs, monkeypatch):
    on_s = max(60, 14 / hz)

    def wave(t):
        return 20 * sine(hz, t) * (t > on_s) * ((t - on_s) % (on_s + pause_s) < on_s)

    recording = branch(wave, 3.5 * on_s + pause_s, fs=fs)
    starts = sorted(c.start_s for c in found(recording))
    assert starts == pytest.approx([on_s, 2 * on_s + pause_s], abs=max(2, 1 / hz))
    leave_out(monkeypatch, "long-pause")
    assert len(found(recording)) == 1
