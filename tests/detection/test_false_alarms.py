"""Noise in lightly damped modes raises no more alarms than were asked for."""

import numpy as np
import pytest
import scipy.stats
from helpers import fundamentals

from gpu_sst import analyze, simulate

RATES = (0.2, 2)


def alarms(damping, hours):
    """At each rate. The higher examines all that the lower does, so one analysis gives both."""
    grid = {"machines": 3, "duration_s": 600, "fs": 10, "damping": damping}
    records = (simulate(seed=seed, **grid) for seed in range(520, 520 + round(6 * hours)))
    results = (analyze(record, false_alarms_per_hour=max(RATES)) for record in records)
    found = np.array([c.significance for result in results for c in fundamentals(result)])
    return np.array([np.sum(found >= round(-np.log10(rate), 1)) for rate in RATES])


def allowed(hours):
    """99% of a Poisson count."""
    return scipy.stats.poisson.ppf(0.99, hours * np.array(RATES))


@pytest.mark.slow
def test_thirty_hours_stay_within_twice_the_set_rate():
    assert list(allowed(30)) == [12, 79]
    assert list(alarms((0.02, 0.04), 30) <= allowed(30)) == [True, True]


def test_modes_with_hardly_any_damping_do_raise_alarms():
    assert alarms((0.0002, 0.001), 0.5)[0] > allowed(0.5)[0]
