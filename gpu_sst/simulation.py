"""A seeded multi-machine grid with load noise and forcing, for tests, benchmarks and trials.

The swing equations are linearised on a lossless network and solved mode by mode. Buses 1 to
``machines`` are plants, each behind a transformer; the next ``2 * machines`` carry lines and loads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

import numpy as np
from scipy import signal, sparse, spatial
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import splu

from .errors import InputError, require_choice, require_count, require_interval, require_positive
from .recordings.recording import Recording

if TYPE_CHECKING:
    from .results.modes import Mode

_BASE_MVA, _OMEGA = 100.0, 2 * np.pi * 60
_SETTLING_S = 60.0
_CHUNK = 1024


@dataclass(frozen=True)
class Forcing:
    """A periodic power for ``simulate``: a governor's at a plant's bus, or a load's at any other.

    Attributes
    ----------
    bus : int
        Buses 1 to ``machines`` are plants, and the next ``2 * machines`` are loads.
    frequency_hz : float, or list of (float, float)
        A frequency, or ``(seconds, Hz)`` points to be joined by straight lines.
    amplitude_mw : float
        Zero to peak.
    start_s, end_s : float
        When it runs, in seconds from the first sample.
    shape : {"sine", "square"}
        The waveform.

    Examples
    --------
    >>> import gpu_sst
    >>> sweep = gpu_sst.Forcing(bus=3, frequency_hz=[(30, 0.6), (90, 0.9)], amplitude_mw=40)
    >>> gpu_sst.analyze(gpu_sst.simulate([sweep])).components[0].sources[0].bus
    '3'
    """

    bus: int
    frequency_hz: float | Sequence[tuple[float, float]]
    amplitude_mw: float = 30.0
    start_s: float = 30.0
    end_s: float = float("inf")
    shape: str = "sine"

    def _waveform(self, times: np.ndarray) -> np.ndarray:
        require_choice("shape", self.shape, ("sine", "square"))
        try:
            points = np.array(self.frequency_hz, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape != () and points.shape[1:] != (2,):
            raise InputError(
                f"frequency_hz must be a number or (seconds, Hz) pairs, not {self.frequency_hz!r}."
            )
        frequency = np.interp(times, *points.T) if points.ndim else points
        active = (times >= self.start_s) & (times < self.end_s)
        step = times[1] - times[0]
        phase = 2 * np.pi * np.cumsum(frequency * active) * step
        wave = np.sin(phase)
        if self.shape == "square":  # from its harmonics below Nyquist, or the rest would alias
            orders = range(1, int(min(0.5 / step / max(np.max(frequency), 1e-9), 999)) + 1, 2)
            wave = 4 / np.pi * sum(np.sin(order * phase) / order for order in orders)
        return self.amplitude_mw * active * wave


@dataclass(frozen=True)
class Grid:
    """Per unit on 100 MVA, with buses counted from 0. A plant's branch is its transformer."""

    ends: np.ndarray
    reactance: np.ndarray
    rating: np.ndarray
    inertia_s: np.ndarray
    injection: np.ndarray

    @property
    def transient_reactance(self) -> np.ndarray:
        return 0.3 / self.rating

    def incidence(self) -> sparse.csr_array:
        rows = np.repeat(np.arange(len(self.ends)), 2)
        return sparse.csr_array((np.tile([1.0, -1.0], len(self.ends)), (rows, self.ends.ravel())))

    def susceptance(self, grounded: bool) -> sparse.csc_array:
        """``grounded`` ties each plant's bus to its internal voltage."""
        incidence = self.incidence()
        ties = np.zeros(len(self.injection))
        ties[: len(self.rating)] = 1 / self.transient_reactance if grounded else 1e-9
        lines = incidence.T @ sparse.diags_array(1 / self.reactance) @ incidence
        return sparse.csc_array(lines + sparse.diags_array(ties))

    def steady_angles(self) -> np.ndarray:
        return splu(self.susceptance(grounded=False)).solve(self.injection)


def random_grid(machines: int, rng: np.random.Generator) -> Grid:
    buses = 2 * machines
    places = rng.random((buses, 2)) * [2.0, 0.5] * np.sqrt(buses)
    triangles = spatial.Delaunay(places).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    tree = minimum_spanning_tree(sparse.csr_array((lengths, tuple(pairs.T)), (buses, buses)))
    in_tree = np.asarray(tree[pairs[:, 0], pairs[:, 1]]).ravel() > 0
    lines = np.argsort(np.where(in_tree, 0, lengths), kind="stable")[: int(1.5 * buses)]
    hosts = rng.choice(buses, machines, replace=False)
    rating = rng.uniform(4, 16, machines)
    load = rng.uniform(0.5, 1.5, buses)
    # Each plant serves the loads nearest to it, so that angles stay small on a grid of any size.
    nearest = spatial.KDTree(places[hosts]).query(places)[1]
    load *= (0.7 * rating / np.bincount(nearest, load))[nearest]
    return Grid(
        np.vstack(
            [np.column_stack([np.arange(machines), hosts + machines]), pairs[lines] + machines]
        ),
        np.r_[0.12 / rating, 0.008 + lengths[lines] * rng.uniform(0.015, 0.05)],
        rating,
        rng.uniform(3, 7, machines),
        np.r_[0.7 * rating, -load],
    )


class _GridOptions(TypedDict, total=False):
    machines: int
    duration_s: float
    fs: float
    seed: int
    damping: tuple[float, float]
    load_noise_mw: float
    faults_s: Sequence[float]
    steps_s: Sequence[float]


@overload
def simulate(
    forcings: Sequence[Forcing] = (),
    *,
    return_modes: Literal[False] = False,
    **options: Unpack[_GridOptions],
) -> Recording: ...
@overload
def simulate(
    forcings: Sequence[Forcing] = (),
    *,
    return_modes: Literal[True],
    **options: Unpack[_GridOptions],
) -> tuple[Recording, tuple["Mode", ...]]: ...
def simulate(
    forcings: Sequence[Forcing] = (),
    *,
    machines: int = 8,
    duration_s: float = 90.0,
    fs: float = 30.0,
    seed: int = 0,
    damping: tuple[float, float] = (0.04, 0.12),
    load_noise_mw: float = 2.0,
    faults_s: Sequence[float] = (),
    steps_s: Sequence[float] = (),
    return_modes: bool = False,
) -> Recording | tuple[Recording, tuple["Mode", ...]]:
    """Simulate PMUs at one end of every branch of a random grid, about four for each machine.

    Parameters
    ----------
    forcings : list of Forcing
        By default none, which leaves ambient noise.
    machines : int
        The number of plants. The grid has three times as many buses.
    duration_s : float
        The length of the recording.
    fs : float
        Samples per second.
    seed : int
        The same seed gives the same grid and the same noise.
    damping : (float, float)
        The range from which each mode's damping ratio is drawn.
    load_noise_mw : float
        The standard deviation of each load's random variation.
    faults_s, steps_s : list of float
        Times of a 0.1 s fault, and of a lost load, each at a random bus.
    return_modes : bool
        Also return the grid's true modes.

    Returns
    -------
    Recording
        Without measurement noise.
    tuple of Mode
        With ``return_modes``, least damped first. Each shape is in MW, and its largest is 1.

    References
    ----------
    The classical multi-machine model: the swing equations ``M x'' + D x' + K x = P`` of machines
    behind their transient reactance, linearised on a lossless network and solved mode by mode.

    Examples
    --------
    >>> import gpu_sst
    >>> gpu_sst.simulate([gpu_sst.Forcing(bus=2, frequency_hz=0.8)], machines=3, duration_s=60)
    <Recording: 12 branches, 60 s at 30 samples/s>
    """
    if require_count("machines", machines) < 2:
        raise InputError("A grid needs at least 2 machines.")
    length = round(require_positive("duration_s", duration_s) * require_positive("fs", fs))
    if length < 1:
        raise InputError(f"{duration_s:g} s at {fs:g} samples/s hold no sample. Raise either.")
    rng = np.random.default_rng(seed)
    grid, lead = random_grid(machines, rng), round(_SETTLING_S * fs)
    ratios = rng.uniform(*require_interval("damping", damping, "fractions"), machines)
    times = np.arange(-lead, length) / fs
    mechanical = np.zeros((machines, len(times)), np.float32)
    active, reactive = np.zeros((2, 3 * machines, len(times)), np.float32)
    memory = np.exp(-1 / (0.5 * fs))  # loads wander with a time constant of 0.5 s
    for bus in range(machines, 3 * machines):
        noise = signal.lfilter(
            [np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(2, len(times)))
        )
        active[bus], reactive[bus] = noise * [[1.0], [0.4]] * load_noise_mw / _BASE_MVA
    for forcing in forcings:
        if forcing.bus not in range(1, 3 * machines + 1):
            raise InputError(f"There is no bus {forcing.bus!r}: they run from 1 to {3 * machines}.")
        target = mechanical if forcing.bus <= machines else active
        target[int(forcing.bus) - 1] += forcing._waveform(times) / _BASE_MVA
    for moment in faults_s:
        bus, during = (
            int(rng.integers(machines, 3 * machines)),
            (times >= moment) & (times < moment + 0.1),
        )
        active[bus, during] += 8.0
        reactive[bus, during] -= 8.0
    for moment in steps_s:
        active[rng.integers(machines, 3 * machines), times >= moment] += 2.0

    network = splu(grid.susceptance(grounded=True))
    ties = np.eye(3 * machines, machines) / grid.transient_reactance
    share = network.solve(ties)  # of each bus's angle that follows each rotor
    stiffness = np.diag(1 / grid.transient_reactance) - ties.T @ share
    shapes, filters = _modes(grid, stiffness, ratios, fs)
    modal = shapes.T @ (mechanical + share.T.astype(np.float32) @ active)
    for mode, own in enumerate(filters):
        modal[mode] = signal.lfilter(*own, modal[mode])
    rotors = shapes @ modal

    incidence, steady = grid.incidence(), grid.steady_angles()
    near, to_mva = grid.ends[:, 0], _BASE_MVA / grid.reactance[:, None]
    kv = np.where(near < machines, 20.0, 345.0)[:, None] / np.sqrt(3)
    p, q, v, theta = np.empty((4, len(near), length), np.float32)
    for start in range(0, length, _CHUNK):
        into, out = slice(lead + start, lead + start + _CHUNK), slice(start, start + _CHUNK)
        angle = network.solve(active[:, into].astype(float)) + share @ rotors[:, into]
        across = incidence @ (angle + steady[:, None])
        # Lines absorb reactive power as their flow swings, half at each end.
        absorbed = (across**2 - (incidence @ steady)[:, None] ** 2) * to_mva / 2
        log_v = network.solve(reactive[:, into] - abs(incidence.T) @ absorbed / _BASE_MVA)
        p[:, out], q[:, out] = across * to_mva, incidence @ log_v * to_mva + absorbed
        v[:, out], theta[:, out] = kv * np.exp(log_v[near]), (angle + steady[:, None])[near]
    names = [f"Sub:{a + 1}:Ln:{a + 1}-{b + 1}" for a, b in grid.ends]
    recording = Recording.from_power(p, q, v, theta, fs, names=names)
    if not return_modes:
        return recording
    flows = to_mva * (incidence @ (share @ shapes))
    modes = (_true_mode(filters[k][1], flows[:, k], recording) for k in range(1, machines))
    return recording, tuple(sorted(modes, key=lambda mode: mode.damping))


def _modes(
    grid: Grid, stiffness: np.ndarray, ratios: np.ndarray, fs: float
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """Of ``M x'' + D x' + K x = power``: the rotors' shapes, and the filter of each mode."""
    scale = np.sqrt(_OMEGA / (2 * grid.inertia_s * grid.rating))
    squares, shapes = np.linalg.eigh(stiffness * np.outer(scale, scale))
    poles = [
        [1, 2 * ratio * omega, omega**2]
        for ratio, omega in zip(ratios, np.sqrt(np.abs(squares)), strict=True)
    ]
    poles[0] = [1, 1.5, 0.02]  # the grid's common drift, which governors and loads hold back
    filters = [signal.bilinear([1], own, fs) for own in poles]
    return (shapes * scale[:, None]).astype(np.float32), filters


def _true_mode(denominator: np.ndarray, flows: np.ndarray, recording: Recording) -> "Mode":
    """By its filter's pole, which at a low rate is not quite the one that was drawn."""
    from .options import Options
    from .results.component import ChannelSwing
    from .results.modes import Mode, status_of

    pole = np.log(complex(np.roots(denominator)[0])) * recording.fs
    damping, order = float(-pole.real / abs(pole)), np.argsort(-np.abs(flows))
    shape = (flows[order] / flows[order[0]]).tolist()
    return Mode(
        frequency_hz=float(abs(pole.imag) / (2 * np.pi)),
        damping=damping,
        damping_range=(damping, damping),
        status=status_of(damping, Options.damping_levels),
        start_s=0.0,
        end_s=recording.duration_s,
        channels=tuple(
            ChannelSwing(recording.names[row], "MW", abs(size), 180.0 * (size < 0))
            for row, size in zip(order, shape, strict=True)
        ),
    )
