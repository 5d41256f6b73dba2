"""Could a natural mode, rung by noise or by a jolt, have made this ridge?

The rival explanation is the worst case: a mode at the ridge's own frequency with the least
damping that the grid may have. Its complex amplitude obeys ``dz = -a z dt + dW``. So:

- it decays at the rate ``a`` unless it is driven, and only amplitude that is kept up counts;
- its power is the same before and after, and a contrast with other times is evidence;
- its power is ``q / 2a``, where ``q``, the intensity of ``dW``, shows as roughness of ``z``.
  A ridge that is too smooth for its size is evidence, with no quiet time needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..recordings.series import runs, within
from .baseband import Patch, dominant_shape, smooth
from .refinement import envelope_window, tracking_window
from .ridges import Ridge

# Slow modes of real grids are well damped: none rings longer than one of this frequency does.
_SLOWEST_MODE_HZ = 0.3
_PIECE_HZ = 0.06  # a mode shape holds over about this much of a sweep
_WANDER = 4.0
_PROMINENCE = 1.6
_DECAY_LAG_S = 8.0
_RINGING_S = 15.0
_ROUGHNESS_WINDOWS_S = (1.0, 2.0, 4.0)
# The constants that were set on simulated ambient noise. Fitting a track, a span and a shape
# to noise gains some power; and noise has this many tries an hour for each Hz of band, at 1 Hz.
_FITTING_GAIN = 1.7
_TRIALS = 200.0
_LOADING = 0.3  # of the mean noise; with less, a beam learns the noise that it is tested on

Rival = tuple[float, float]  # a power that noise could have, and the looks behind that estimate


@dataclass(frozen=True)
class Context:
    """What a ridge is compared with.

    ``background`` has the channels and times of its patch, and ``comparable`` marks the times when
    the noise there is like that during the ridge. ``quiet`` is known to hold only noise.
    """

    min_damping: float
    disturbances: list[tuple[float, float]]
    background: Patch
    comparable: np.ndarray
    quiet: Patch | None


def trials_per_hour(ridge: Ridge, band: tuple[float, float]) -> float:
    """Faster modes forget sooner, so they get more tries."""
    return _TRIALS * (band[1] - band[0]) * max(ridge.median_hz, _SLOWEST_MODE_HZ)


def surprise(
    ridge: Ridge, patch: Patch, context: Context, comb: Ridge | None = None
) -> tuple[float, float]:
    """Minus the log of the chance that a natural mode gives as much; and the usual amplitude.

    ``comb`` is the fundamental, if the ridge is a harmonic and must be told from the next.
    """
    window, times = max(envelope_window(ridge), tracking_window(comb) if comb else 0), patch.times
    least = 2 * np.pi * context.min_damping * max(ridge.median_hz, _SLOWEST_MODE_HZ)
    margin = min(1.5 * window, ridge.duration_s / 5)
    core = (times >= ridge.start_s + margin) & (times <= ridge.end_s - margin)
    core &= ~within(times, [(a - 3 * window, b + 2 * window) for a, b in context.disturbances])
    if core.sum() < 8 * patch.fs:
        return 0.0, 0.0
    amplitudes = patch.along(ridge, window)
    size = np.linalg.norm(amplitudes, axis=0)
    usual = float(np.median(size[core]))
    if usual == 0 or (kept_up := _kept_up(size, core, least, patch.fs)) <= 0:
        return 0.0, usual
    offset = min(0.4 / window, 0.5 * (comb or ridge).median_hz)
    sides = [patch.along(Ridge(ridge.times, ridge.freqs + s * offset), window) for s in (-1, 1)]
    evidence, freqs = [], ridge.at(times)
    for piece in _pieces(freqs, core, patch.fs):
        on, beside = amplitudes[:, piece], [z[:, piece] for z in sides]
        shape = _beam(dominant_shape(on), np.hstack(beside))
        power = kept_up**2 * _line_power(shape, on, beside)
        # Only a broad mode, which is a well damped one, could wander as far as this ridge does.
        decay, rivals = max(least, _WANDER * float(freqs[piece].std())), []
        if power > 0:
            rivals += _on_ridge(shape @ patch.rows, ridge, piece, patch, decay)
            rivals += _off_ridge(shape, float(freqs[piece].mean()), window, ridge, context, decay)
        # A mode's rare loud spells follow its slowest fluctuation, which has fewer looks.
        looks = (1 + _looks(len(piece) / patch.fs, decay)) / 2
        chances = [
            special.fdtrc(2 * looks, 2 * rival_looks, power / _FITTING_GAIN / level)
            for level, rival_looks in rivals
            if level > 0
        ]
        # The rivals are far from independent, so picking the best costs less than their number.
        evidence.append(-np.log(np.clip(3 * min(chances, default=1.0), 1e-300, 1)))
    return _combined(evidence), usual


def _kept_up(size: np.ndarray, core: np.ndarray, decay: float, fs: float) -> float:
    """The share of the amplitude that is more than the free decay of what was there before."""
    stretches = runs(core)
    lag = min(round(_DECAY_LAG_S * fs), max(stop - start for start, stop in stretches) // 2)
    at = np.concatenate([np.arange(start, stop - lag) for start, stop in stretches])
    left = np.exp(-decay * lag / fs)
    driven = (size[at + lag] - left * size[at]) / (1 - left) / size[core].mean()
    return float(min(1.0, driven.mean(), 1.5 * np.median(driven)))


def _pieces(freqs: np.ndarray, core: np.ndarray, fs: float) -> list[np.ndarray]:
    at = np.flatnonzero(core)
    count = int(np.clip(np.ptp(freqs[at]) / _PIECE_HZ, 1, max(1, len(at) / fs / 12)))
    return np.array_split(at, count)


def _beam(shape: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Weights that pass this mode shape whole, and as little as they can of what lies beside it.

    A mode's own roughness has its shape, so it passes too, but that of other modes does not.
    """
    thinned = beside[:, :: max(1, beside.shape[1] // 128)].astype(complex)
    noise = thinned @ thinned.conj().T
    floor = _LOADING * noise.trace().real / len(noise) or 1.0
    weights = np.linalg.solve(noise + floor * np.eye(len(noise)), shape).conj()
    return weights / (weights @ shape)


def _line_power(shape: np.ndarray, on: np.ndarray, sides: list[np.ndarray]) -> float:
    """The power in this shape that is a line of its own, by comparison with tracks beside it."""
    sizes = np.abs(shape @ on)
    # The skirt of a stronger neighbour, and the smear of a jolt, are not peaks.
    if np.median(sizes) < _PROMINENCE * max(np.median(np.abs(shape @ side)) for side in sides):
        return 0.0
    # With many channels some shape always fits the noise, but the total does not rise.
    totals = [np.square(np.abs(z)).sum(axis=0).mean() for z in (on, *sides)]
    return float(min(sizes.mean() ** 2, totals[0] - min(totals[1:])))


def _looks(duration_s: float, decay: float) -> float:
    """How many independent complex samples a mode's mean power over this time is worth."""
    x = 2 * decay * duration_s
    return x * x / 2 / (x - 1 + np.exp(-x))


def _on_ridge(
    beam: np.ndarray, ridge: Ridge, piece: np.ndarray, patch: Patch, decay: float
) -> list[Rival]:
    phase = ridge.phase(patch.times)
    # A track fitted to the phase hides its roughness, so only the amplitude is a fair sample.
    # Against an even sweep, which cannot follow noise, the phase counts too.
    centred = patch.times - patch.times[piece].mean()
    even = np.polyval(np.polyfit(centred[piece], phase[piece], 2), centred)
    return [
        rival
        for track, whole in ((phase, False), (even, True))
        for rival in _roughness(
            2 * beam * np.exp(-1j * track), piece, whole, ridge, patch.fs, decay
        )
    ]


def _off_ridge(
    shape: np.ndarray, frequency: float, window: float, ridge: Ridge, context: Context, decay: float
) -> list[Rival]:
    """From this mode shape and frequency, while the ridge is absent or elsewhere."""
    patch, times = context.background, context.background.times
    near = ridge.covers(times) & (np.abs(ridge.at(times) - frequency) < 0.5 / window)
    ringing = [(a - 3 * window, b + _RINGING_S) for a, b in context.disturbances if a > 1]
    free = context.comparable & ~within(times, [*ringing, (ridge.end_s, ridge.end_s + _RINGING_S)])
    free &= smooth(near.astype(float), window * patch.fs) < 0.03
    sources = [(patch, free)]
    if context.quiet:
        sources.append((context.quiet, np.ones(len(context.quiet.times), bool)))
    rivals = []
    for source, usable in sources:
        # A filled gap is silent, and would make any noise look loud.
        lacking = np.abs(shape) ** 2 @ ~source.present
        at = np.flatnonzero(usable & (smooth(lacking, window * source.fs) < 0.1))
        if len(at) > 8 * source.fs:
            turned = 2 * (shape @ source.rows) * np.exp(-2j * np.pi * frequency * source.times)
            power = np.square(np.abs(smooth(turned, window * source.fs)[at]))
            level = min(power.mean(), 2 * np.median(power) / np.log(2))
            rivals.append((level, _looks(len(at) / source.fs + 2 * window, decay)))
            rivals += _roughness(turned, at, True, ridge, source.fs, decay)
    return rivals


def _roughness(
    turned: np.ndarray, at: np.ndarray, whole: bool, ridge: Ridge, fs: float, decay: float
) -> list[Rival]:
    """The most power that a mode could have, by the curvature of its amplitude at each scale.

    Through a Gaussian window ``s``, the second derivative of ``W`` has the variance
    ``q / (4 sqrt(pi) s^3)``, and gives an independent value every ``1.88 s``.
    """
    rivals = []
    for window in _ROUGHNESS_WINDOWS_S:
        inner = at[(at > 2.5 * window * fs) & (at < len(turned) - 2.5 * window * fs)]
        if window * ridge.median_hz < 0.25 or len(inner) < 3 * window * fs:
            continue
        bend = smooth(turned, window * fs, 2)[inner] * fs**2
        if not whole:
            bend = (
                np.sqrt(2)
                * (bend * np.exp(-1j * np.angle(smooth(turned, window * fs)[inner]))).real
            )
        intensity = np.mean(np.abs(bend) ** 2) * 4 * np.sqrt(np.pi) * window**3
        intensity *= 1 + (decay * window) ** 2  # the decay hides some roughness from a slow window
        rivals.append((intensity / (2 * decay), len(inner) / fs / (1.88 * window) / (2 - whole)))
    return rivals


def _combined(evidence: list[float]) -> float:
    """Fisher's method, after each further piece has paid for its own choice of frequency."""
    total, terms = max(sum(evidence) - (len(evidence) - 1), 0.0), np.arange(len(evidence))
    return float(
        total - np.logaddexp.reduce(special.xlogy(terms, total) - special.gammaln(terms + 1))
    )
