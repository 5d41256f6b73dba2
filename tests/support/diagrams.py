"""Dynamic models in time, as their block diagrams draw them, and linearised by differences.

These are slow, plain twins of the package's transfer functions, for models that ANDES lacks.
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import least_squares


class States:
    """``x[name]`` is a state's value, and ``rates[name]`` its derivative."""

    def __init__(self, values):
        self.x, self.rates = values, {}

    def lag(self, name, signal, time):
        self.rates[name] = (signal - self.x[name]) / time
        return self.x[name]

    def lead_lag(self, name, signal, lead, time):
        return self.lag(name, signal, time) + lead * self.rates[name]

    def slope(self, name, signal, gain, time):
        """s gain / (1 + s time)"""
        self.lag(name, signal, time)
        return gain * self.rates[name]

    def integral(self, name, signal):
        self.rates[name] = signal
        return self.x[name]


def responses(diagram, inputs, outputs, frequencies):
    """``diagram(states, *inputs, *settings)`` against each input, as (frequency, output, input).

    It has a setting for each output, found so that those are steady at ``outputs``.
    """
    probe = States(defaultdict(lambda: 1.0))
    diagram(probe, *inputs, *np.ones(len(outputs)))
    names, n = list(probe.rates), len(probe.rates)

    def evaluate(free, given):
        states = States(dict(zip(names, free, strict=False)))
        out = diagram(states, *given, *free[n:])
        return np.r_[[states.rates[name] for name in names], np.atleast_1d(out) - outputs]

    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    steady = least_squares(
        evaluate, np.ones(n + len(outputs)), args=(inputs,), method="lm", **tight
    ).x
    assert np.abs(evaluate(steady, inputs)).max() < 1e-9
    point, count = np.r_[steady, inputs], len(steady)
    columns = [
        np.subtract(*(evaluate(*np.split(point + side * step, [count])) for side in (1, -1))) / 2e-6
        for step in 1e-6 * np.eye(len(point))
    ]
    (a, c), (b, d) = (np.split(np.array(part).T, [n]) for part in (columns[:n], columns[count:]))
    return np.array([c @ np.linalg.solve(s * np.eye(n) - a, b) + d for s in frequencies])


def saturation(x, x1, factor1, x2, factor2):
    """The factor B (x - A)^2 / x through two points, or none if the first is zero."""
    if not factor1:
        return 0.0
    ratio = np.sqrt(x1 * factor1 / (x2 * factor2))
    knee = (x1 - ratio * x2) / (1 - ratio)
    return x1 * factor1 * max(x - knee, 0) ** 2 / (x1 - knee) ** 2 / x


def rectified(supply, kc, current):
    load = kc * current / supply
    if load <= 0.433:
        return supply * (1 - 0.57735 * load)
    return supply * (np.sqrt(0.75 - load**2) if load <= 0.75 else 1.73205 * (1 - load))
