"""Ridges, thresholds and filtering on bare arrays."""

import numpy as np
import pytest

from gpu_sst.errors import InputError
from gpu_sst.ridges.filtering import PassBand, filter_ridge, filter_ridges
from gpu_sst.ridges.following import Jumps, track_ridges
from gpu_sst.ridges.ridge import Ridge
from gpu_sst.ridges.thresholds import NoiseQuantile, paper_threshold
from gpu_sst.transforms.backends.cpu.backend import CpuBackend
from gpu_sst.transforms.plan import make_plan

PLAN = make_plan(1000, 10, order=1, window_std=5, n_fft=1000, hop=5)


def test_algorithm_1_jumps_a_short_hole_and_stops_at_a_long_one():
    values = np.zeros((200, PLAN.n_bins))
    values[np.arange(20, 180), 70 + np.arange(160) // 8] = 5
    values[50:53] = values[150:155] = 0
    values[:, 200] = 2
    values[:, 300] = 0.9
    first, second, rest = track_ridges(values, np.ones(PLAN.n_bins), PLAN, Jumps(2, 0.03, 0.03), 10)
    assert (first.start_s, first.end_s, first.freqs[0], first.freqs[-1]) == pytest.approx(
        (10, 74.5, 0.7, 0.86)
    )
    assert (second.duration_s, second.median_hz, rest.start_s) == (99.5, 2.0, 77.5)


def test_the_papers_threshold_is_a_quantile_of_the_quietest_window():
    values = np.random.default_rng(0).random((150, PLAN.n_bins)) * np.linspace(1, 3, PLAN.n_bins)
    values[:60] *= 10
    expected = 0.97 * np.linspace(1, 3, PLAN.n_bins)
    np.testing.assert_allclose(
        paper_threshold(values, PLAN, NoiseQuantile(0.03, 25, 0.1)), expected, rtol=0.04
    )


def test_a_ridges_phase_is_the_integral_of_its_frequency():
    t = np.array([-3, 0, 2.5, 10, 14])
    turns = Ridge(np.array([0.0, 10]), np.array([1.0, 2])).phase(t) / (2 * np.pi)
    np.testing.assert_allclose(turns, [-3, 0, 2.8125, 15, 23])


def test_a_ridge_between_two_frames_is_refused_with_the_remedy():
    rows, band = np.zeros((1, 1000), np.float32), PassBand(NoiseQuantile(0.03, 25, 0.1))
    with pytest.raises(InputError, match="Lower hop_s"):
        filter_ridges(CpuBackend(), rows, PLAN, [Ridge([10.1, 10.6], [1, 1])], range(5), band)


def test_filtering_gives_each_rows_analytic_signal_along_a_ridge():
    t, amplitudes = np.arange(2000) / 10, np.array([[3], [2j]])
    tone = (amplitudes * np.exp(2j * np.pi * 0.7 * t)).real * (t > 80)
    rows = (tone + 5 * np.sin(2 * np.pi * 1.3 * t)).astype(np.float32)
    band = PassBand(NoiseQuantile(0.03, 25, 0.1))
    ridge, values = filter_ridge(
        CpuBackend(), rows, 10, Ridge([100, 180], [0.7, 0.7]), band,
        order=1, window_s=4, hop_s=1, spacing_hz=0.7,
    )  # fmt: skip
    assert len(ridge.times) > 70
    np.testing.assert_allclose(
        values, amplitudes * np.exp(2j * np.pi * 0.7 * ridge.times), atol=0.03
    )
