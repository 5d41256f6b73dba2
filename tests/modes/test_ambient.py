"""The mode meter, against modes that are known."""

import numpy as np
import pytest
from helpers import altered, warned
from lines import event, rung, signal, sine
from scipy.ndimage import gaussian_filter1d

import gpu_sst
from gpu_sst import Forcing, InputError, Recording, analyze, estimate_modes

SEEDS = range(5000, 5006)
TIMES = np.arange(6000) / 5
MODES = ((0.4, 0.05), (0.7, 0.02), (1.2, 0.07))
SHAPES = np.array([[1, 1, 0.3], [0.8, -0.5, -1], [-0.6, 0.2, 0.7], [-1, -0.9, 0.1]])


def four_channels(seed, line=0.0):
    """The line drives the first mode, and has just its shape: no mixture of channels parts them."""
    own = np.array([rung(*mode, 3 * seed + k, TIMES) for k, mode in enumerate(MODES)])
    own[0] += line
    noise = 0.2 * np.random.default_rng(seed).normal(size=(4, len(TIMES)))
    return Recording.from_signals(SHAPES @ own + noise, 5, list("abcd"))


def nearest(modes, hz):
    mode = min(modes, key=lambda mode: abs(mode.frequency_hz - hz))
    assert mode.frequency_hz == pytest.approx(hz, rel=0.04)
    return mode


@pytest.fixture(scope="module")
def unforced():
    return [estimate_modes(four_channels(seed)) for seed in SEEDS]


def test_each_mode_is_found_and_no_other(unforced):
    held = 0
    for modes in unforced:
        assert len(modes) == 3 and modes[0].damping < modes[1].damping < modes[2].damping
        for hz, damping in MODES:
            low, high = nearest(modes, hz).damping_range
            held += low < damping < high
    assert held >= 16  # of 18; honest intervals fail this once in 17 times
    for hz, damping in MODES:
        mean = np.mean([nearest(modes, hz).damping for modes in unforced])
        assert mean == pytest.approx(damping, rel=0.15)


def test_a_shape_has_its_sizes_and_signs(unforced):
    channels = {c.name: c for c in nearest(unforced[0], 0.4).channels}
    shape = np.array(
        [channels[n].amplitude * np.exp(1j * np.radians(channels[n].phase_deg)) for n in "abcd"]
    )
    assert shape * abs(shape[0]) / shape[0] == pytest.approx(np.sqrt(2) * SHAPES[:, 0], abs=0.2)


PHASES = {
    "steady": 0 * TIMES,
    "sweep": 0.03 * (TIMES**2 / TIMES[-1] - TIMES),
    "wander": 0.005 * (70 * np.sin(TIMES / 70) + 43 * np.cos(TIMES / 43)),
}


@pytest.mark.slow
@pytest.mark.parametrize("drift", PHASES)
@pytest.mark.parametrize("times_rms", [3, 10])
def test_a_forced_line_on_a_mode_hardly_moves_its_damping(drift, times_rms, unforced):
    line, moved = times_rms * np.sqrt(2) * sine(0.4, TIMES + PHASES[drift]), []
    for seed, calm in zip(SEEDS, unforced, strict=True):
        modes = estimate_modes(four_channels(seed, line))
        assert (
            warned(modes, "Taken out", "lines at 0.") and nearest(modes, 0.4).status != "critical"
        )
        moved.append(nearest(modes, 0.4).damping - nearest(calm, 0.4).damping)
    assert abs(np.mean(moved)) < 0.005


def test_only_a_line_that_drifts_widens_the_interval_of_the_mode_beneath_it(unforced):
    def widening(drift, hz):
        modes = estimate_modes(four_channels(SEEDS[0], 5 * sine(0.4, TIMES + PHASES[drift])))
        own, calm = (np.ptp(nearest(each, hz).damping_range) for each in (modes, unforced[0]))
        return np.sqrt(abs(own**2 - calm**2)) / (2 * 1.96)

    assert widening("wander", 0.4) == pytest.approx(0.007, rel=0.3)
    assert widening("steady", 0.4) < 0.004 and widening("wander", 0.7) < 0.001


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize(("size", "status"), [(2, "low"), (15, "critical")])
def test_a_narrow_peak_beside_a_weak_line_may_be_the_rest_of_it(size, status, seed):
    def wave(t):
        return 20 * (rung(0.8, 0.008, seed, t) + size * sine(0.803, t))

    assert nearest(estimate_modes(signal(wave, 1200, fs=5, seed=seed)), 0.8).status == status


@pytest.mark.slow
def test_a_weak_line_that_wanders_unseen_is_seldom_critical():
    """One channel cannot part it from the mode, and its even power is the only sign."""

    def is_critical(seed):
        wander = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(TIMES)), 100)
        line = sine(0.8, TIMES + np.cumsum(0.005 * wander / wander.std()) * TIMES[1])
        recording = signal(lambda t: 20 * (rung(0.8, 0.035, seed, t) + 1.3 * line), 1200, fs=5)
        return any(mode.status == "critical" for mode in estimate_modes(recording))

    assert sum(map(is_critical, range(30))) < 10  # half of them, without that sign


@pytest.mark.parametrize("seed", SEEDS)
def test_half_a_percent_on_one_channel_leads_the_summary(seed):
    result = analyze(signal(lambda t: 20 * rung(0.34, 0.005, seed, t), 1200, fs=5, seed=seed))
    assert result.summary().startswith("The grid's damping is critical")
    assert nearest(result.modes, 0.34).damping < 0.015


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_rounding_and_slopes_in_data_with_no_noise_are_no_modes(seed):
    calm, true = gpu_sst.simulate(machines=3, duration_s=1200, fs=10, seed=seed, return_modes=True)
    found = sorted(mode.frequency_hz for mode in estimate_modes(calm))
    assert found == pytest.approx(sorted(mode.frequency_hz for mode in true), rel=0.06)


def test_noise_has_no_mode():
    for seed in SEEDS:
        assert not estimate_modes(signal(np.zeros_like, 600, fs=5, seed=seed))


def test_faults_gaps_and_bursts_are_taken_out():
    grid = {"machines": 2, "duration_s": 1200, "fs": 5, "seed": 3, "damping": (0.04, 0.05)}
    _, (true,) = gpu_sst.simulate(return_modes=True, **grid)

    def lose(*arrays):
        for rows in arrays:
            rows[:, 4500:4700] = np.nan

    burst = Forcing(1, true.frequency_hz, 30, 500, 620)
    recording = altered(event(burst, faults_s=[200], **grid), lose)
    mode = nearest(estimate_modes(recording), true.frequency_hz)
    assert mode.damping == pytest.approx(true.damping, abs=0.015)
    assert mode.channels[0].name in [channel.name for channel in true.channels[:3]]


def test_windows_follow_a_change_of_damping():
    def wave(t):
        return np.where(t < 1200, rung(0.8, 0.07, 1, t), 2.6 * rung(0.8, 0.01, 2, t))

    modes = estimate_modes(signal(wave, 2400, fs=5, noise=0.2), window_s=600)
    assert sorted({mode.start_s for mode in modes}) == list(range(0, 1801, 150))
    assert {mode.status for mode in modes if mode.end_s <= 1200} == {"normal"}
    assert {mode.status for mode in modes if mode.start_s >= 1200} == {"critical"}


@pytest.mark.parametrize(
    ("levels", "status"),
    [((0.04, 0.1), "critical"), ((0.01, 0.04), "low"), ((0.005, 0.01), "normal")],
)
def test_the_levels_can_be_set(levels, status):
    (mode,) = estimate_modes(four_channels(0), (0.6, 0.8), damping_levels=levels)
    assert mode.status == status


def test_a_short_record_says_so_and_gives_no_number():
    short = four_channels(0).crop(0, 100)
    with pytest.raises(InputError, match="too short"):
        estimate_modes(short)
    result = analyze(short)
    assert not result.modes and "too short" in " ".join(result.searched["not_searched"])


def test_a_mode_of_a_slow_recorder_may_be_an_alias():
    assert warned(estimate_modes(signal(lambda t: 9 * rung(0.3, 0.02, 0, t), 3000, fs=1)), "alias")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window_s": 60}, "A window takes from 240"),
        ({"window_s": 5000}, "A window takes"),
        ({"band": (3, 4)}, "no mode above 3"),
        ({"band": (2, 1)}, "band"),
        ({"damping_levels": (5, 3)}, "damping_levels"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_modes(four_channels(0), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["socket-dip.csv.gz", "socket-quiet.csv.gz", "counter-comb.csv"])
def test_calm_field_data_have_no_critical_mode_and_no_ringdown(name, data):
    result = analyze(gpu_sst.read(data / "field" / name))
    assert not result.ringdowns and {mode.status for mode in result.modes} <= {"normal"}
