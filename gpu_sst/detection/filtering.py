"""Hard-threshold filtering of P, Q, V and theta along each ridge."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..options import Options
from ..recordings.cleaning import Signals
from ..transforms import core
from ..transforms.backends.interface import Array, Backend
from ..transforms.plan import Plan
from .ridges import Ridge
from .threshold import signal_thresholds


@dataclass(frozen=True, eq=False)
class Phasors:
    """One component's analytic signals at the frames of its ridge, with rows as in ``Signals``."""

    ridge: Ridge
    powers: np.ndarray
    voltages: np.ndarray
    voltage_of: np.ndarray

    def at(self, terminals: np.ndarray) -> tuple[np.ndarray, ...]:
        """P, Q, ``u = ln V`` and theta of some terminals. A missing voltage is NaN."""
        count, slots = len(self.voltage_of), self.voltage_of[terminals]
        u, theta = np.full((2, len(terminals), self.powers.shape[1]), np.nan, np.complex64)
        known = slots >= 0
        u[known] = self.voltages[slots[known]]
        theta[known] = self.voltages[len(self.voltages) // 2 + slots[known]]
        return self.powers[terminals], self.powers[count + terminals], u, theta

    def waveforms(self, terminals: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Between frames: take the ridge's phase out, interpolate what is left, and put it back."""
        from scipy.interpolate import make_interp_spline

        ridge, values = self.ridge, np.array(self.at(terminals))
        slow = np.nan_to_num(values) * np.exp(-1j * ridge.phase(ridge.times))
        smooth = make_interp_spline(ridge.times, slow, k=1, axis=-1)(times)
        waves = (smooth * np.exp(1j * ridge.phase(times))).real * ridge.covers(times)
        return np.where(np.isnan(values[..., :1]), np.nan, waves)


def filter_ridges(
    backend: Backend,
    signals: Signals,
    powers: Array,
    plan: Plan,
    ridges: list[Ridge],
    quiet: range,
    options: Options,
) -> list[Phasors]:
    """``powers`` is ``signals.powers`` as the backend keeps it."""
    if not ridges:
        return []
    times = plan.times(signals.powers.shape[1])
    inside = np.array([ridge.covers(times) for ridge in ridges])
    for ridge, frames in zip(ridges, inside.sum(axis=1), strict=True):
        if frames < 2:
            raise InputError(
                f"The oscillation at {ridge.median_hz:.3g} Hz lasts {ridge.duration_s:.0f} s, too "
                f"short to be filtered from frames that are {times[1]:g} s apart. Lower hop_s."
            )
    bins = np.rint([ridge.at(times) / plan.bin_hz for ridge in ridges]) - plan.first_bin
    centres = np.where(inside, np.clip(bins, 0, plan.n_bins - 1), -1)
    narrowest = options.filter_min_hz or plan.spread_hz * (1 if plan.order else 2.5)
    # The band must stop short of the next harmonic.
    widest = options.filter_max_hz or min(3 * plan.spread_hz, min(r.median_hz for r in ridges) / 2)
    least, most = (
        round(min(hz / plan.bin_hz, plan.n_bins)) for hz in (narrowest, max(widest, narrowest))
    )
    spans = [slice(*np.flatnonzero(row)[[0, -1]] + [0, 1]) for row in inside]

    def sums(rows: Array) -> list[np.ndarray]:
        out = [np.empty((rows.shape[0], s.stop - s.start), np.complex64) for s in spans]

        def work(group: slice) -> None:
            levels = signal_thresholds(backend, rows[group], plan, quiet, options)
            found = backend.download(
                core.ridge_sums(backend, rows[group], plan, centres, levels, (least, most))
            )
            for target, values, span in zip(out, found, spans, strict=True):
                target[group] = values[:, span]

        backend.in_groups(rows.shape[0], 8 * centres.size + 4 * plan.n_bins, work)
        return out

    parts = zip(ridges, spans, sums(powers), sums(backend.keep(signals.voltages)), strict=True)
    return [
        Phasors(Ridge(times[span], ridge.at(times[span])), p, v, signals.voltage_of)
        for ridge, span, p, v in parts
    ]
