"""Recordings that hold known lines, and checks of what was found in them."""

import numpy as np
import pytest
from helpers import altered, fundamentals
from scipy.signal import lfilter

import gpu_sst
from gpu_sst import Recording, analyze
from gpu_sst.detection.rules import STAGES


def event(*forcings, seed=7, machines=3, fs=10, **grid):
    """With the noise of a PMU on every sample."""

    def add_noise(p, q, v, theta):
        rng = np.random.default_rng(seed)
        for rows, size in ((p, 0.1), (q, 0.1), (v, 1e-4 * v[:, :1]), (theta, 1e-4)):
            rows += size * rng.normal(size=rows.shape)

    return altered(
        gpu_sst.simulate(forcings, seed=seed, machines=machines, fs=fs, **grid), add_noise
    )


def found(recording, **options):
    return fundamentals(analyze(recording, **options))


def signal(wave, seconds, fs=10, noise=1.0, seed=0):
    t = np.arange(round(seconds * fs)) / fs
    values = wave(t) + noise * np.random.default_rng(seed).normal(size=len(t))
    return Recording.from_signals(values, fs)


def branch(wave, seconds, fs=10, seed=0):
    t = np.arange(round(seconds * fs)) / fs
    p, q = 0.3 * np.random.default_rng(seed).normal(size=(2, len(t)))
    return Recording.from_power(500 + p + wave(t), q, fs=fs)


def sine(hz, t):
    return np.sin(2 * np.pi * hz * t)


def rung(hz, damping, seed, t):
    """A mode that noise rings, with a deviation of one."""
    pole = np.exp(2 * np.pi * hz * (1j - damping) * t[1])
    swing = lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=len(t))).real
    return swing / swing.std()


def leave_out(monkeypatch, *codes):
    for stage, rules in STAGES.items():
        monkeypatch.setitem(STAGES, stage, tuple(x for x in rules if x.code not in codes))


def assert_is(component, hz, start_s, bus=None):
    cycles = hz * (component.end_s - component.start_s)
    assert component.frequency_hz == pytest.approx(hz, rel=max(0.3 / cycles, 0.002))
    assert component.start_s == pytest.approx(start_s, abs=max(3, 1 / hz))
    assert bus is None or component.sources[0].bus == bus
