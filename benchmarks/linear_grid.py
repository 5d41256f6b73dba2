"""An ANDES grid, linearised, for hours of recordings in seconds.

ANDES is GPL software and a tool of the benchmarks alone. Its equations are linearised at the
power flow of a perturbed day, and solved mode by mode in the frequency domain. That is exact for
band-limited inputs, up to Nyquist.
"""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft

import gpu_sst

LOAD_NOISE, LOAD_MEMORY_S = 0.005, 2.0  # each load wanders by this share of itself
# White noise on every sample of a PMU, in magnitude (relative) and in angle (radians).
VOLTAGE_NOISE, CURRENT_NOISE = 1e-4, 3e-4
_MODES_HZ = (0.01, 15)  # beyond lie the free angle, and the stand-ins for lags of zero
_SETTLING_S = 200.0  # the solution is periodic, so its end must die away before it starts again


def is_stable(poles):
    low, high = 2 * np.pi * np.array(_MODES_HZ)
    return bool(np.all(poles[(poles.imag > low) & (poles.imag < high)].real < 0))


@dataclass(frozen=True)
class LinearGrid:
    """``x' = poles x + b u`` and ``y = c x + d u``, in the grid's modes.

    The inputs are each load's P, each load's Q and each measured plant's turbine, in MW and Mvar.
    The outputs are P, Q, ln V and theta of each measured terminal, about their ``steady`` values.
    """

    poles: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    steady: np.ndarray
    loads: np.ndarray  # complex, MVA
    load_buses: list[str]
    plants: list[str]
    names: list[str]
    voltage_of: np.ndarray

    @property
    def is_stable(self):
        """A day on which a mode grows has no ambient state: its swings are a true oscillation."""
        return is_stable(self.poles)

    def turbine(self, plant):
        return 2 * len(self.loads) + plant

    def respond(self, inputs, signals, fs):
        """The outputs, ``(quantity, terminal, sample)``, for signals at some of the inputs."""
        length = signals.shape[1]
        padded = scipy.fft.next_fast_len(length + round(_SETTLING_S * fs), real=True)
        return self._solve(inputs, scipy.fft.rfft(signals, padded), padded, fs)[..., :length]

    def _solve(self, inputs, spectra, length, fs):
        spectra, s = spectra.astype(np.complex64), 2j * np.pi * scipy.fft.rfftfreq(length, 1 / fs)
        out = self.d[:, inputs].astype(np.complex64) @ spectra
        b, c = self.b[:, inputs].astype(np.complex64), self.c.astype(np.complex64)
        for at in np.array_split(np.arange(1, len(s)), len(s) // 2048 + 1):
            gaps = (s[at] - self.poles[:, None]).astype(np.complex64)
            out[:, at] += c @ (b @ spectra[:, at] / gaps)
        out[:, 0] = 0
        return scipy.fft.irfft(out, length).reshape(4, len(self.names), length)

    def load_density(self, hz):
        """The two-sided density of a load's noise, in shares of the load squared per Hz."""
        return 2 * LOAD_MEMORY_S * LOAD_NOISE**2 / (1 + (2 * np.pi * hz * LOAD_MEMORY_S) ** 2)

    def ambient(self, length, fs, rng):
        """The response to the loads' noise."""
        padded = scipy.fft.next_fast_len(length + round(_SETTLING_S * fs), real=True)
        white = scipy.fft.rfft(rng.standard_normal((2 * len(self.loads), padded), np.float32))
        colour = np.sqrt(fs * self.load_density(scipy.fft.rfftfreq(padded, 1 / fs)))
        sizes = np.r_[self.loads.real, self.loads.imag][:, None]
        return self._solve(np.arange(len(white)), white * sizes * colour, padded, fs)[..., :length]

    def noise_density(self, hz, fs):
        """The two-sided density of all noise in each output, as ``(quantity, terminal)``."""
        count = 2 * len(self.loads)
        gains = self.c / (2j * np.pi * hz - self.poles) @ self.b[:, :count] + self.d[:, :count]
        gains *= np.r_[self.loads.real, self.loads.imag]
        of_loads = np.square(np.abs(gains)).sum(axis=1).reshape(4, -1) * self.load_density(hz)
        of_pmus = np.full(of_loads.shape, VOLTAGE_NOISE**2)
        of_pmus[:2] = np.square(self.steady[:2]).sum(axis=0) * (VOLTAGE_NOISE**2 + CURRENT_NOISE**2)
        return of_loads + of_pmus / fs

    def record(self, swings, fs, rng, kept=slice(None)):
        """What the PMUs of the ``kept`` terminals give for these swings."""
        p, q, u, theta = swings + self.steady[..., None]

        def errors(rows, size):
            return size * rng.standard_normal((rows, 2 * p.shape[1]), np.float32).view(np.complex64)

        of_voltage = errors(self.voltage_of.max() + 1, VOLTAGE_NOISE)[self.voltage_of]
        power = (p + 1j * q) * (1 + of_voltage + errors(len(p), CURRENT_NOISE))
        first = np.unique(self.voltage_of, return_index=True)[1][self.voltage_of]
        v, theta = np.exp(u[first] + of_voltage.real), theta[first] + of_voltage.imag
        arrays = (x[kept] for x in (power.real, power.imag, v, theta))
        return gpu_sst.Recording.from_power(*arrays, fs, names=np.array(self.names)[kept].tolist())


def linear_grid(grid, seed, cache):
    """``grid`` is "wecc", "npcc" or "ieee39". The result is kept in the folder ``cache``."""
    path = Path(cache) / f"{grid}-{seed}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(_linearise(grid, seed)))
    return pickle.loads(path.read_bytes())


def _linearise(grid, seed):
    import andes
    from andes_grids import Linearised, grid_files, line_powers, measured_terminals, perturbed_grid

    andes.config_logger(stream_level=40)
    system = perturbed_grid(grid_files(grid), seed)
    dae, bus = system.dae, system.Bus
    terminals, measured = measured_terminals(system, np.random.default_rng(seed))
    at = bus.idx2uid([terminal[2] for terminal in terminals])

    def outputs(v, angle):
        powers = line_powers(system, v * np.exp(1j * angle))
        s = np.array([powers[side][:, line] for line, side, _, _ in terminals])
        kv = v[:, at].T * np.array(bus.Vn.v)[at, None] / np.sqrt(3)
        return np.vstack([s.real, s.imag, np.log(kv), angle[:, at].T])

    step, v, angle = 1e-6 * np.eye(bus.n), *(np.tile(x.v, (bus.n, 1)) for x in (bus.v, bus.a))
    seen = np.zeros((4 * len(terminals), dae.m))
    seen[:, bus.v.a] = (outputs(v + step, angle) - outputs(v - step, angle)) / 2e-6
    seen[:, bus.a.a] = (outputs(v, angle + step) - outputs(v, angle - step)) / 2e-6

    shafts = {
        machine_bus: address
        for model in (system.GENCLS, system.GENROU)
        for machine_bus, address in zip(model.bus.v, model.omega.a, strict=True)
        if machine_bus in measured
    }
    loads = np.flatnonzero(system.PQ.p0.v > 0)
    load_at = bus.idx2uid([system.PQ.bus.v[i] for i in loads])
    count = 2 * len(loads)
    fu, gu = np.zeros((dae.n, count + len(shafts))), np.zeros((dae.m, count + len(shafts)))
    gu[np.r_[bus.a.a[load_at], bus.v.a[load_at]], np.arange(count)] = 0.01
    fu[list(shafts.values()), count + np.arange(len(shafts))] = 0.01

    a, b, yx, yu = Linearised.of(system).state_space(fu, gu)
    (poles, shapes), c = np.linalg.eig(a), seen @ yx
    modal_b, modal_c = np.linalg.solve(shapes, b), c @ shapes
    for s in 2j * np.pi * np.array([0.01, 0.3, 14]):  # the modes are ill conditioned: check them
        exact = c @ np.linalg.solve(s * np.eye(len(a)) - a, b)
        modal = (modal_c / (s - poles)).astype(np.complex64) @ modal_b.astype(np.complex64)
        assert np.linalg.norm(modal - exact) < 1e-3 * np.linalg.norm(exact), (grid, seed, s)
    return LinearGrid(
        poles,
        modal_b,
        modal_c,
        seen @ yu,
        outputs(v[:1], angle[:1]).reshape(4, -1),
        100 * (system.PQ.p0.v + 1j * system.PQ.q0.v)[loads],
        [str(int(system.PQ.bus.v[i])) for i in loads],
        [str(int(plant)) for plant in shafts],
        [f"Sub:{near}:Ln:{near}-{far}-{line}" for line, _, near, far in terminals],
        np.unique(at, return_inverse=True)[1],
    )
