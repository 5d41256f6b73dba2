"""The true modes of a linearised grid, and recordings with a forced line on one of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from linear_grid import is_stable
from scipy.ndimage import gaussian_filter1d

FS = 10.0
BAND = (0.1, 2.5)
DRIFTS = ("steady", "sweep", "wander")


class TrueMode(NamedTuple):
    """``share`` is its own density at its frequency over the whole, on the channel that shows it
    best. ``rms`` is that of its coordinate under the loads' noise."""

    index: int
    hz: float
    damping: float
    share: float
    rms: float

    @property
    def pole(self):
        return self.hz * (1j - self.damping)

    @property
    def is_seen(self):
        return self.share > 0.5

    def limit(self, duration_s):
        """The least deviation of an estimate of its damping."""
        return np.sqrt(self.damping / (2 * np.pi * self.hz * duration_s))


def true_modes(grid):
    loads, modes = np.r_[grid.loads.real, grid.loads.imag], []
    for index, pole in enumerate(grid.poles):
        hz, damping = pole.imag / (2 * np.pi), -pole.real / abs(pole)
        if BAND[0] < hz < BAND[1] and damping < 0.5:
            drive = np.sum(np.abs(grid.b[index, : len(loads)] * loads) ** 2) * grid.load_density(hz)
            own = np.abs(grid.c[:, index]) ** 2 * drive / pole.real**2
            share = np.max(own / grid.noise_density(hz, FS).ravel())
            modes.append(TrueMode(index, hz, damping, share, np.sqrt(drive / abs(pole.real))))
    return sorted(modes, key=lambda mode: mode.hz)


def line_wave(hz, drift, times, rng):
    """A sweep runs from 3% below a frequency to 3% above; a wander strays by up to 1%."""
    wander = gaussian_filter1d(rng.normal(size=len(times)), 20 / hz / times[1])
    wander -= wander.mean()
    shift = {
        "steady": 0 * times,
        "sweep": 0.03 * (2 * times / times[-1] - 1),
        "wander": 0.01 * wander / np.abs(wander).max(),
    }[drift]
    return np.sin(2 * np.pi * np.cumsum(hz * (1 + shift)) * times[1])


def forced_swings(grid, mode, wave, times_rms, rng):
    """The response to one of the three measured turbines that drive the mode best."""
    gains = np.abs(grid.b[mode.index, grid.turbine(0) :])
    plant = rng.choice(np.argsort(-gains)[:3])
    size = times_rms * mode.rms * np.sqrt(2) * -grid.poles[mode.index].real / gains[plant]
    return grid.respond([grid.turbine(plant)], size * wave[None], FS)


def with_negative_damper(grid, mode, damping):
    """The grid with a turbine that follows its bus's frequency, so that a mode has this damping.

    Returns that grid, the mode's index in it and the plant; or None, if the loop fails to do that.
    """
    turbines = grid.b[:, grid.turbine(0) :]
    first = [next(k for k, n in enumerate(grid.names) if f"Sub:{p}:" in n) for p in grid.plants]
    rates = grid.c[3 * len(grid.names) + np.array(first)] * grid.poles
    shifts = turbines[mode.index] * rates[:, mode.index]  # of the pole, for a gain of one
    plant, pole = int(shifts.real.argmax()), grid.poles[mode.index]
    residues, gain = turbines[:, plant] * rates[plant], 0.0
    for share in np.linspace(0.1, 1, 10):  # along the root locus, on which the gain is real
        wanted = mode.damping + share * (damping - mode.damping)
        omegas = pole.imag * np.linspace(0.98, 1.02, 401)
        gains = 1 / (residues / ((omegas * (1j - wanted))[:, None] - grid.poles)).sum(axis=1)
        best = np.abs(np.angle(gains)).argmin()
        pole, gain = omegas[best] * (1j - wanted), gains[best].real
    poles, shapes = np.linalg.eig(
        np.diag(grid.poles) + gain * np.outer(turbines[:, plant], rates[plant])
    )
    index = int(np.abs(poles - pole).argmin())
    others = np.abs(poles - poles[index]) > 1e-6
    if abs(poles[index].real / poles[index].imag + damping) > 1e-3 or not is_stable(poles[others]):
        return None
    closed = replace(grid, poles=poles, b=np.linalg.solve(shapes, grid.b), c=grid.c @ shapes)
    return closed, index, grid.plants[plant]


def with_mode_by_time(grid, index, dampings, rng):
    """Ambient swings, in which one mode has a damping for each sample, and may so be unstable."""
    pole, loads = grid.poles[index], np.r_[grid.loads.real, grid.loads.imag]
    pair = np.abs(grid.poles.real + 1j * np.abs(grid.poles.imag) - pole) < 1e-6
    rest = replace(grid, poles=grid.poles[~pair], b=grid.b[~pair], c=grid.c[:, ~pair])
    drive = np.sum(np.abs(grid.b[index, : len(loads)] * loads) ** 2)
    drive *= grid.load_density(pole.imag / (2 * np.pi))
    kicks = rng.normal(size=2 * len(dampings)).view(complex) * np.sqrt(drive / FS / 2)
    state = kicks[0] * np.sqrt(FS / (2 * dampings[0] * pole.imag))
    coordinate = np.empty_like(kicks)
    for sample, root in enumerate(np.exp(pole.imag * (1j - dampings) / FS)):
        coordinate[sample] = state = root * state + kicks[sample]
    own = 2 * np.outer(grid.c[:, index], coordinate).real.reshape(4, len(grid.names), -1)
    return rest.ambient(len(dampings), FS, rng) + own
