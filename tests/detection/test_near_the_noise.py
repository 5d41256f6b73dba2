"""Lines that are hard to tell from noise, from a mode's ringing or from each other."""

import numpy as np
import pytest
from helpers import altered, fundamentals, subset
from lines import assert_is, event, found, rung, signal, sine
from scipy.signal import lfilter

from gpu_sst import Forcing, Recording, analyze
from gpu_sst.detection.calibration import significance
from gpu_sst.detection.significance import Evidence
from gpu_sst.detection.trains import find_train
from gpu_sst.intervals import Span
from gpu_sst.location import locating
from gpu_sst.ridges.baseband import down_convert

SEEDS = range(3)


def channels(seconds, *waves, fs=10, seed=0):
    """A channel for each wave, in noise of unit variance."""
    t = np.arange(round(seconds * fs)) / fs
    noise = np.random.default_rng(seed).normal(size=(len(waves), len(t)))
    return Recording.from_signals(noise + [wave(t) for wave in waves], fs)


def on(t, start, end):
    return (t >= start) & (t < end)


def ringing(t, hz, damping, start):
    return np.exp(-2 * np.pi * hz * damping * np.abs(t - start)) * sine(hz, t - start) * (t > start)


def through_a_mode(values, hz, damping, fs=10):
    pole = np.exp(2 * np.pi * hz * (1j - damping) / fs)
    return lfilter([2 * (1 - abs(pole))], [1, -pole], values).real


@pytest.mark.parametrize("seed", SEEDS)
def test_a_swell_far_from_a_lost_load_is_no_alarm(seed):
    """Two modes beat, so that one channel swells for 12 cycles, and nothing jumps anywhere."""

    def far(t):
        return 40 * (ringing(t, 3.88, 0.01, 60) - ringing(t, 4.12, 0.01, 60))

    def near(t):
        return 25 * (ringing(t, 1.3, 0.1, 60) + ringing(t, 2.2, 0.08, 60))

    assert not analyze(channels(150, far, near, near, seed=seed)).components


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_that_outlasts_its_jolt_is_confirmed(seed):
    def line(t):
        return 3 * sine(1.5, t) * on(t, 60, 85)

    def jolt(t):
        return 25 * ringing(t, 3, 0.1, 60)

    assert_is(*found(channels(150, line, jolt, seed=seed)), 1.5, 60)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_burst_at_a_lightly_damped_mode_is_no_ringdown(seed):
    def wave(t):
        return through_a_mode(40 * sine(2.4, t) * on(t, 50, 56), 2.4, 0.01)

    (burst,) = found(channels(120, wave, wave, seed=seed))
    assert_is(burst, 2.4, 50)


@pytest.mark.parametrize("seed", SEEDS)
def test_faint_bursts_in_step_are_not_a_row_of_lines(seed):
    def wave(t):
        return 2 * sine(2.1, t) * (t % 30 < 9) * on(t, 30, 200)

    (train,) = found(channels(220, wave, wave, seed=seed))
    assert_is(train, 2.1, 30)
    assert [start for start, _ in train.spans] == pytest.approx(range(30, 200, 30), abs=2)


def test_a_burst_that_fades_still_belongs_to_its_train():
    def wave(t):
        fading = np.where(on(t, 80, 120), 1.3 * np.exp(-0.06 * (t - 80)), 1)
        return 8 * fading * sine(1.1, t) * (t % 40 < 12) * on(t, 40, 180)

    (train,) = found(channels(200, wave, wave))
    assert [start for start, _ in train.spans] == pytest.approx([40, 80, 120, 160], abs=2)


@pytest.mark.parametrize("seed", SEEDS)
def test_faint_bursts_at_uneven_times_convince_together(seed):
    starts = [20, 47, 66, 95, 113, 141]

    def wave(t):
        return 1.2 * sine(2.3, t) * np.any([on(t, a, a + 6) for a in starts], axis=0)

    (train,) = found(channels(165, wave, wave, seed=seed))
    assert train.frequency_hz == pytest.approx(2.3, abs=0.04)
    assert len(train.spans) >= 4
    assert all(np.abs(np.subtract(starts, start)).min() < 2 for start, _ in train.spans)


def test_a_train_takes_no_burst_of_another_shape_length_or_size():
    t = np.arange(2400) / 10

    def burst(start, shape, seconds=8):
        return np.outer(shape, sine(2, t) * on(t, start, start + seconds))

    rows = burst(20, [3, 3]) + burst(60, [3, -3]) + burst(100, [3, 3], 30) + burst(160, [9, 9])
    rows += burst(200, [3, 3]) + np.random.default_rng(0).normal(size=rows.shape)
    spans = find_train(down_convert(rows.astype(np.float32), 10, (0, 240), (1, 3)), 2, Span(20, 28))
    assert np.ravel(spans) == pytest.approx([20, 28, 200, 208], abs=1)


@pytest.mark.parametrize(("size", "hz", "period"), [(30, 2, 20), (100, 1.1, 30), (15, 2.5, 15.3)])
def test_the_switching_of_strong_bursts_makes_no_lines_of_its_own(size, hz, period):
    def wave(t):
        return size * sine(hz, t) * (t % period < period / 3) * on(t, 3 * period, 7 * period)

    result = analyze(channels(240, wave, np.zeros_like))
    assert [(round(c.frequency_hz, 1), len(c.spans)) for c in result.components] == [(hz, 4)]
    assert not result.unconfirmed


def test_a_mode_that_bursts_ring_in_step_is_no_alarm():
    def bursts(t):
        return 30 * sine(2, t) * (t % 20 < 6) * on(t, 60, 166)

    def rung(t):
        return 1.2 * sine(1.15, t) * on(t, 60, 166)

    result = analyze(channels(240, bursts, rung))
    assert [round(c.frequency_hz, 1) for c in result.components] == [2.0]
    (doubt,) = result.unconfirmed
    assert (round(doubt.frequency_hz, 2), "through their pauses" in doubt.reason) == (1.15, True)


def test_a_small_tone_close_to_a_large_one_is_kept_if_it_shows_elsewhere():
    def large(t):
        return 30 * sine(1, t) * (1 + 0.3 * sine(0.013, t)) * (t > 100)

    def small(t):
        return 2 * sine(1.035, t) * (t > 100)

    lines = found(channels(300, large, large, small, small))
    assert sorted(c.frequency_hz for c in lines) == pytest.approx([1, 1.035], abs=0.002)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_at_a_multiple_of_an_unconfirmed_one_is_still_listed(seed):
    lines = channels(5, lambda t: 3 * sine(1.6, t), lambda t: 1.2 * sine(3.2, t), fs=30, seed=seed)
    result = analyze(lines)
    listed = sorted(line.frequency_hz for line in (*result.components, *result.unconfirmed))
    assert listed == pytest.approx([1.6, 3.2], abs=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("harmonic", "orders"), [(0, [None]), (8, [None, 2])])
def test_a_mode_under_a_long_sweeps_multiple_is_no_harmonic(harmonic, orders, seed):
    def wave(t):
        swept = t + 0.03 * (t**2 / 1200 - t)
        return 100 * sine(1, swept) + harmonic * sine(2, swept) + 8 * rung(2, 0.03, seed + 1, t)

    result = analyze(signal(wave, 1200, seed=seed))
    assert [component.harmonic_order for component in result.components] == orders


def test_high_harmonics_that_a_resonance_raises_belong_to_their_fundamental():
    def slow(t):
        return 2 * sine(0.07, t) * (t > 170)

    def raised(t):
        return sum(sine(0.07 * order, t) for order in (17, 19, 21)) * (t > 170)

    assert_is(*found(channels(300, slow, raised)), 0.07, 170)


@pytest.mark.parametrize("seed", SEEDS)
def test_six_faint_cycles_in_a_record_of_ten(seed):
    def wave(t):
        return 1.3 * sine(0.1, t - 40) * (t > 40)

    assert_is(*found(channels(100, wave, wave, seed=seed)), 0.1, 40)


@pytest.mark.parametrize("fast_hz", [10.08, 6.4])
def test_a_fast_line_is_no_image_or_harmonic_of_a_far_slower_one(fast_hz):
    """One lies 0.08 Hz from a PMU's rate, and the other at 80 times 0.08 Hz."""

    def slow(t):
        return (20 * sine(0.08, t) + 2 * sine(0.24, t)) * (t > 150)

    def fast(t):
        return sine(fast_hz, t) * (t > 140)

    result = analyze(channels(300, slow, fast, fs=30))
    assert sorted(round(c.frequency_hz, 2) for c in fundamentals(result)) == [0.08, fast_hz]


def test_a_larger_combs_high_tooth_is_no_harmonic_of_a_small_tone():
    def square(t):
        return sum(60 * sine(0.1 * order, t) / order for order in range(1, 30, 2)) * (t > 100)

    def tone(t):
        return 2 * sine(0.6512, t) * (t > 100)

    components = analyze(channels(300, square, tone)).components
    (small,) = (i for i, c in enumerate(components) if abs(c.frequency_hz - 0.6512) < 0.002)
    assert components[small].harmonic_of is None
    assert small not in [c.harmonic_of for c in components]


def test_a_fast_line_with_its_own_start_is_confirmed_beside_a_far_larger_slow_one():
    def add_fast(p, q, v, theta):
        t = np.arange(p.shape[1]) / 10
        p[0] += 0.5 * sine(4.3, t) * (t > 190)

    lines = found(altered(event(Forcing(2, 0.08, 60, 120), duration_s=300), add_fast))
    assert sorted(round(c.frequency_hz, 2) for c in lines) == [0.08, 4.3]


def weakly_forced(bus, hz, times=1):
    """Inertia hides most of a fast forcing, so that one is larger."""
    mw, seconds = (3, 600) if hz < 1 else (12, 120)
    return event(Forcing(bus, hz, times * mw, seconds / 2), duration_s=seconds, machines=6)


@pytest.mark.parametrize("bus", [1, 2, 3, 4])
@pytest.mark.parametrize("hz", [0.03, 3.7])
def test_a_weak_line_names_its_plant_even_at_a_networks_voltage(bus, hz):
    def raise_voltages(p, q, v, theta):
        v *= 230 / v.mean(axis=1, keepdims=True)

    recording = weakly_forced(bus, hz)
    for version, asset in ((recording, "generator"), (altered(recording, raise_voltages), None)):
        source = found(version)[0].sources[0]
        assert (source.bus, source.beyond, source.asset) == (str(bus), None, asset)


@pytest.mark.parametrize("bus", [3, 4])
@pytest.mark.parametrize("hz", [0.03, 3.7])
def test_no_plant_is_blamed_for_the_weak_line_of_an_unmeasured_one(bus, hz):
    """The forcing is doubled, as its clearest channel is gone."""
    recording = subset(weakly_forced(bus, hz, 2), lambda name: not name.startswith(f"Sub:{bus}:"))
    (component,) = found(recording)
    assert not any(source.asset for source in component.sources)


def absorbing_plants(hz, departing_mw, seed):
    """Each damps the swing of its angle, and adds so many MW in phase with it, which do no work."""
    t, rng = np.arange(4000) / 10, np.random.default_rng(seed)
    line, shape = sine(hz, t) * (t > 200), (len(departing_mw), len(t))
    theta = 2e-3 * line + 1e-4 * lfilter([1], [1, -0.9], rng.normal(size=shape))
    p = 100 - 200 * np.diff(theta, prepend=0) * 10 + np.outer(departing_mw, line)
    q, u, error = (size * rng.normal(size=shape) for size in (0.02, 1e-4, 0.02))
    names = [f"Sub:{k}:Ln:{k}-{k + 10}" for k in range(1, 1 + len(p))]
    return Recording.from_power(p + error, q, 11.5 * (1 + u), theta, 10, names=names)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("hz", [0.15, 0.4])
def test_a_plant_that_takes_energy_in_is_named_only_if_it_alone_departs(hz, seed):
    source = found(absorbing_plants(hz, [0, 1, 0], seed))[0].sources[0]
    assert (source.bus, source.beyond, source.confidence) == ("2", None, "low")
    assert source.asset == "generator" and "takes energy in" in source.evidence
    for departing_mw in ([0, 0, 0], [0.5, 1, 0]):
        (component,) = found(absorbing_plants(hz, departing_mw, seed))
        assert not any(source.asset for source in component.sources)


def test_among_the_machines_resonances_an_import_clears_any_plant():
    (component,) = found(absorbing_plants(2.5, [0, 8, 0], 0))
    assert component.sources and not any(source.asset for source in component.sources)


def test_the_papers_detector_locates_by_energy_flow_alone(monkeypatch):
    tested, measure = [], locating.measure_residuals
    monkeypatch.setattr(
        locating, "measure_residuals", lambda *given: tested.append(given) or measure(*given)
    )
    recording = event(Forcing(2, 2.2, 150, 60), duration_s=150)
    first = analyze(recording, detector="paper").components[0]
    assert (round(first.frequency_hz, 1), first.sources[0].bus) == (2.2, "2")
    assert not tested
    assert_is(*found(recording), 2.2, 60, "2")
    assert tested


def _one_pmu(t, p, v, theta, fs=30):
    """A terminal with these swings, and a little noise."""
    noise = np.random.default_rng(0).normal(size=(4, len(t)))
    arrays = (100 + p + 0.02 * noise[0], 10 + 0.02 * noise[1], 200 * (1 + v + 2e-5 * noise[2]))
    return analyze(Recording.from_power(*arrays, theta + 2e-5 * noise[3], fs))


def test_the_steps_of_a_rounded_ramp_are_no_oscillation():
    t = np.arange(1800) / 30
    exact = 60 + 0.15 * (1 - np.exp(-t / 20))
    result = analyze(Recording.from_signals(exact.round(4), 30))
    assert not result.components and any("rounding" in warning for warning in result.warnings)
    swinging = (exact + 5e-4 * np.sin(2 * np.pi * 0.9 * t) * (t > 20)).round(4)
    (found,) = fundamentals(analyze(Recording.from_signals(swinging, 30)))
    assert found.frequency_hz == pytest.approx(0.9, abs=0.01)


def test_a_recorders_own_lines_are_unconfirmed():
    t = np.arange(3600) / 30
    jitter = _one_pmu(t, 0, 0, 1e-3 * np.sin(2 * np.pi * 4.3 * t))
    arithmetic = _one_pmu(t, 0.007 * np.sin(2 * np.pi * 7.5 * t), 0, 0)
    for result, words in ((jitter, "Jitter"), (arithmetic, "every 4 samples")):
        assert not result.components and words in result.unconfirmed[0].reason
    assert _one_pmu(t, 0.07 * np.sin(2 * np.pi * 7.5 * t), 0, 0).components


def test_a_wide_area_has_more_modes_that_may_ring_by_chance():
    """The line is far above the smooth noise, so that only a mode could have made it."""
    evidence = Evidence(against_mode=20, against_noise=100, standing=100)
    few, area, wide = (significance(evidence, 1.5, channels) for channels in (4, 400, 4000))
    assert few == area and area - wide == pytest.approx(1)
