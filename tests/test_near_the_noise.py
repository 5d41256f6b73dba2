"""Lines that are hard to tell from noise, from a mode's ringing or from each other."""

import numpy as np
import pytest
from helpers import altered, fundamentals, subset
from lines import assert_is, event, found, sine
from scipy.signal import lfilter

from gpu_sst import Forcing, Recording, analyze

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
