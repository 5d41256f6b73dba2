"""The benchmarks' baselines do what their names say."""

import baselines
import numpy as np
import pytest

from gpu_sst.ridges.ridge import Ridge

T = np.arange(1200) / 10
LOW, HIGH = np.cos(2 * np.pi * 0.4 * T), np.sin(2 * np.pi * 1.3 * T)


def test_vmd_separates_tones_that_channels_share():
    modes, centres = baselines.multivariate_vmd(
        np.array([LOW + HIGH, 2 * LOW - HIGH]), 10, [0.2, 1.6]
    )
    assert centres == pytest.approx([0.4, 1.3], abs=0.005)
    np.testing.assert_allclose(
        modes[:, 1, 200:-200], np.array([2 * LOW, -HIGH])[:, 200:-200], atol=0.05
    )


def test_a_penalised_ridge_ignores_a_lone_peak_and_spans_the_record():
    values, path = np.ones((40, 30)), 5 + np.arange(30) // 3
    values[path, np.arange(30)], values[30], values[38, 7] = 9, 3, 50
    first, second = baselines.penalised_ridges(values, 2)
    assert list(first) == list(path) and set(second) == {30}


def test_the_periodogram_detector_keeps_peaks_above_the_threshold():
    power = np.array([[1, 5, 1, 3, 1], [1, 1, 4, 5, 1]]).T
    bins, frames = baselines.periodogram_detections(power, np.full(5, 3.5))
    assert (list(bins), list(frames)) == ([1, 3], [0, 1])


def test_butterworth_bands_pass_their_own_tone():
    ridge = Ridge(np.array([40.0, 80]), np.array([1.3, 1.3]))
    passed = baselines.segmented_butterworth(LOW + HIGH, 10, [ridge])
    np.testing.assert_allclose(passed[400:800], HIGH[400:800], atol=0.02)
