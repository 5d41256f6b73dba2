import numpy as np
import pytest
import scipy.signal
from helpers import altered, fundamentals, warned

import gpu_sst
from gpu_sst import Forcing, analyze, simulate

seeds = pytest.mark.parametrize("seed", [21, 22, 23])


def only(result):
    (component,) = fundamentals(result)
    return component


@pytest.mark.parametrize("method", ["stft", "fsst", "fsst2"])
@pytest.mark.parametrize("detector", ["calibrated", "paper"])
def test_waveforms_and_energy_of_a_known_oscillation(method, detector):
    """A lead of 3 degrees at 1 Hz, where the forward rule for energy gets the sign wrong."""
    t, lead = np.arange(3600) / 30, np.radians(3)
    on, phase = t > 40, 2 * np.pi * t
    clean = [
        50 * np.cos(phase + lead),
        8 * np.cos(phase + 1),
        0.002 * np.cos(phase),
        0.02 * np.cos(phase),
    ]
    noise = np.random.default_rng(0).normal(size=(4, len(t))) * [[0.3], [0.1], [1e-5], [1e-5]]
    p, q, u, theta = np.array(clean) * on + noise
    recording = gpu_sst.Recording.from_power(300 + p + t, q, 200 * np.exp(u), theta + 0.1 * t, 30)
    found = analyze(
        recording, method, detector=detector, window_std=4, cross_check=True
    ).components[0]
    waves = found.waveforms("branch 0")
    steady = (waves.times > 55) & (waves.times < 105)
    for values, truth in zip((waves.p, waves.q, waves.v, waves.theta), clean, strict=True):
        error = values[steady] - np.interp(waves.times[steady], t, truth)
        assert np.abs(error).max() < 0.03 * truth.max()
    rate = np.pi * (50 * 0.02 * np.sin(lead) + 8 * 0.002 * np.sin(1))
    assert found.branches[0].energy_rate == pytest.approx(rate, rel=0.08)
    assert found.branches[0].band_pass_rate == pytest.approx(rate, rel=0.25)
    gained = np.diff(np.interp([60, 100], found.ridge.times, found.energy("branch 0")))
    assert gained == pytest.approx(40 * rate, rel=0.05)
    assert (found.amplitude_mw, found.amplitude_mvar) == pytest.approx((50, 8), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("jolts", [{}, {"faults_s": [30]}, {"steps_s": [20], "faults_s": [50]}])
def test_natural_modes_and_ringdowns_are_not_oscillations(jolts):
    records = (simulate(machines=5, seed=s, damping=(0.02, 0.06), **jolts) for s in range(500, 512))
    assert [analyze(record).components for record in records] == [()] * 12


@pytest.mark.slow
def test_a_higher_rate_finds_weaker_oscillations():
    records = [simulate([Forcing(2, 0.6, 3)], machines=5, seed=seed) for seed in range(520, 528)]
    counts = []
    for rate in (1e-4, 0.2, 30):
        found = [c for r in records for c in fundamentals(analyze(r, false_alarms_per_hour=rate))]
        assert all(component.significance > -np.log10(rate) - 0.1 for component in found)
        counts.append(len(found))
    assert counts[0] < counts[1] < counts[2]


def test_channels_that_come_back_are_not_an_oscillation():
    def silence(p, q, v, theta):
        p[:, :3000] = q[:, :3000] = np.nan

    for seed in range(4):
        quiet = simulate(machines=4, duration_s=160, seed=seed, damping=(0.02, 0.04))
        assert analyze(altered(quiet, silence)).components == ()


@seeds
def test_an_oscillation_that_fills_the_record_is_found(seed):
    found = only(analyze(simulate([Forcing(3, 0.83, 30, start_s=-50)], seed=seed)))
    assert (found.start_s, found.frequency_hz) == (0, pytest.approx(0.83, abs=0.002))
    assert found.end_s > 89 and found.significance > 1


@pytest.mark.slow
@seeds
@pytest.mark.parametrize("method", ["fsst", "fsst2"])
@pytest.mark.parametrize("slope", [0.005, 0.02])
def test_a_sweep_is_one_component(seed, method, slope):
    forcing = Forcing(2, [(25, 0.4), (75, 0.4 + 50 * slope)], 40, 25, 75)
    found = only(analyze(simulate([forcing], seed=seed, duration_s=100), method))
    assert (found.start_s, found.end_s) == pytest.approx((25, 75), abs=5)
    at = np.array([35, 50, 65])
    np.testing.assert_allclose(found.ridge.at(at), 0.4 + slope * (at - 25), atol=0.03)


@pytest.mark.slow
@seeds
@pytest.mark.parametrize("window_std", [None, 7])
def test_a_frequency_step_is_one_component(seed, window_std):
    forcing = Forcing(2, [(55, 0.6), (56, 0.72)], 40, 20)
    found = only(analyze(simulate([forcing], seed=seed, duration_s=100), window_std=window_std))
    assert found.ridge.at(np.array([40, 80])) == pytest.approx([0.6, 0.72], abs=0.005)
    assert found.start_s == pytest.approx(20, abs=5) and found.end_s > 99


@pytest.mark.slow
@seeds
def test_a_pause_leaves_one_component_with_a_span_for_each_burst(seed):
    for pause in (6, 70):
        forcings = [Forcing(2, 0.9, 40, 30, 70), Forcing(2, 0.9, 40, 70 + pause, 110 + pause)]
        found = only(analyze(simulate(forcings, seed=seed, duration_s=220)))
        assert (found.start_s, found.end_s) == pytest.approx((30, 110 + pause), abs=5)
    assert np.array(found.spans) == pytest.approx(np.array([(30, 70), (140, 180)]), abs=5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "hz"), [(205, 1.38), (213, 1.05), (218, 1.47), (249, 1.43)])
def test_the_ringing_of_a_start_and_a_stop_is_no_further_oscillation(seed, hz):
    grid = {"machines": 4, "fs": 10, "damping": (0.03, 0.12), "duration_s": 300}
    found = only(analyze(simulate([Forcing(2, hz, 120, 80, 220)], seed=seed, **grid)))
    assert (found.start_s, found.end_s) == pytest.approx((80, 220), abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30, 36))
def test_a_sweep_through_resonances_leaves_no_echo(seed):
    forcing = Forcing(2, [(40, 0.8), (120, 1.7)], 90, 40, 120)
    found = only(analyze(simulate([forcing], seed=seed, machines=4, duration_s=150)))
    assert found.ridge.at(np.array([60, 100])) == pytest.approx([1.025, 1.475], abs=0.04)


def test_a_slow_square_wave_is_one_family_to_the_top_of_the_band():
    for seed in range(4):
        forcing = Forcing(2, 0.14, 60, 40, shape="square")
        assert only(analyze(simulate([forcing], seed=seed, duration_s=125))).frequency_hz < 0.15


def test_short_bursts_at_the_frequency_of_a_natural_mode():
    t, rng = np.arange(6000) / 10, np.random.default_rng(0)
    force = rng.normal(size=len(t)) + np.sin(2 * np.pi * t) * (
        30 * (abs(t - 150) < 25) + 3 * (abs(t - 450) < 25)
    )
    mode = scipy.signal.lfilter(*scipy.signal.iirpeak(1.0, 12, fs=10), force)
    spans = np.array(only(analyze(gpu_sst.Recording.from_power(10 * mode, mode, fs=10))).spans)
    assert spans == pytest.approx(np.array([(125, 175), (425, 475)]), abs=5)


@pytest.mark.slow
@seeds
def test_a_fault_bends_no_ridge_and_enters_no_rate(seed):
    calm, struck = (
        only(
            analyze(
                simulate([Forcing(2, 0.7, 40, 20)], seed=seed, duration_s=120, faults_s=faults),
                window_std=4,
            )
        )
        for faults in ([], [70])
    )
    assert np.abs(struck.ridge.freqs[struck.ridge.times > 35] - 0.7).max() < 0.006
    assert struck.branches[0].energy_rate == pytest.approx(calm.branches[0].energy_rate, rel=0.05)


@pytest.mark.slow
@seeds
def test_a_square_wave_is_one_family_and_two_plants_an_octave_apart_are_two(seed):
    square = analyze(simulate([Forcing(2, 0.37, 50, 25, shape="square")], seed=seed))
    third = next(c for c in square.components if abs(c.frequency_hz - 1.11) < 0.01)
    assert square.components[third.harmonic_of] is only(square)
    pair = fundamentals(analyze(simulate([Forcing(2, 0.55, 40), Forcing(5, 1.1, 40)], seed=seed)))
    assert [component.sources[0].bus for component in pair] == ["2", "5"]


def test_an_ambient_recording_or_a_quiet_interval_adds_evidence():
    grid = {"machines": 4, "seed": 3, "load_noise_mw": 4.0}
    whole = simulate([Forcing(2, 0.35, 12, start_s=900)], duration_s=1000, **grid)
    arrays = np.array([whole.p, whole.q, whole.v, whole.theta])
    quiet, event = (
        gpu_sst.Recording.from_power(*arrays[..., span], 30, names=whole.names)
        for span in (slice(0, 26000), slice(27600, None))
    )
    loose = {"false_alarms_per_hour": 100, "band": (0.2, 0.6)}
    alone = analyze(event, **loose).components[0].significance
    assert analyze(event, ambient=quiet, **loose).components[0].significance > alone + 3
    plain, told = (analyze(whole, quiet=q, **loose).components[0] for q in (None, (0, 800)))
    assert told.significance > plain.significance
    assert only(
        analyze(event, ambient=quiet, detector="paper", max_components=1)
    ).frequency_hz == pytest.approx(0.35, abs=0.01)


def test_a_line_above_the_band_is_pointed_out_and_found_with_a_wider_one():
    recording = simulate([Forcing(12, 6.3, 20)])
    assert warned(analyze(recording, band=(0.05, 2.5)), "6.3", "above the band")
    assert only(analyze(recording, band=(1, 10))).frequency_hz == pytest.approx(6.3, abs=0.002)


def test_the_budget_and_the_unit_do_not_change_the_answer(event, result):
    assert analyze(event, memory_mb=0.01, backend="cpu").to_dict() == result.to_dict()
    scaled = only(analyze(altered(event, lambda p, q, *_: (p.__imul__(1e-6), q.__imul__(1e-6)))))
    assert scaled.amplitude_mw == pytest.approx(1e-6 * only(result).amplitude_mw, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"band": (0.1, 20)}, "Nyquist"),
        ({"window_std": 60}, "too short for the window"),
        ({"min_duration_s": 500}, "too short"),
        ({"method": "cwt"}, "stft, fsst, fsst2"),
        ({"jumphz": 0.1}, "Did you mean jump_hz"),
        ({"quiet": (65, 90)}, "less than 10 s"),
        ({"false_alarm_level": 3}, "fraction"),
        ({"dynamics": "a.dyr"}, "network"),
        ({"ambient": "quiet.csv"}, "Recording"),
    ],
)
def test_bad_options_are_named(event, options, words):
    with pytest.raises(gpu_sst.InputError, match=words):
        analyze(event, **options)


def test_the_simulator_is_seeded():
    one, same, other = (simulate(machines=3, duration_s=5, seed=seed).p for seed in (1, 1, 2))
    assert np.array_equal(one, same) and not np.array_equal(one, other)
