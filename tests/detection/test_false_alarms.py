"""Noise in lightly damped modes raises no more alarms than were asked for."""

import numpy as np
import pytest
import scipy.stats
from helpers import fundamentals

from gpu_sst import Ridge, analyze, simulate
from gpu_sst.detection import calibration
from gpu_sst.detection.reference_bins import Reference
from gpu_sst.detection.significance import Evidence, Trial, weigh
from gpu_sst.intervals import Spans
from gpu_sst.ridges.baseband import down_convert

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


def test_p_values_are_uniform_on_noise():
    """The least of a few correlated tests is taken, so small ones are up to 1.5 times as common."""
    rng, ridge, spans = np.random.default_rng(0), Ridge([0, 100], [2, 2]), Spans([(0, 100)])

    def p_value():
        segment = down_convert(rng.normal(size=(1, 1000)).astype(np.float32), 10, (0, 100), (1, 3))
        trial = Trial(segment, [Reference(segment, np.zeros(len(segment.times), bool))], 0.1, 1)
        return np.exp(-weigh(ridge, spans, 100, trial).against_noise)

    p_values, levels = np.array([p_value() for _ in range(3000)]), np.array([0.01, 0.1, 0.3, 0.8])
    shares = (p_values < levels[:, None]).mean(axis=1)
    assert np.all((0.7 * levels < shares) & (shares < 1.7 * levels))
    assert scipy.stats.kstest(p_values, "uniform").statistic < 0.08


def test_the_significance_is_read_from_the_table(monkeypatch):
    evidence = Evidence(against_mode=12, against_noise=100, standing=100)
    rank = calibration.rank_of(evidence, 1, 4)
    assert np.all(np.diff(calibration.TABLE["hours"]) > 0)
    monkeypatch.setattr(calibration, "TABLE", {"rank": [rank - 1, rank + 1], "hours": [-3, -2]})
    assert calibration.significance(evidence, 1, 4) == pytest.approx(-2.5)
