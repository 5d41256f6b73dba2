"""Checks a backend's primitives against plain float64 NumPy, and a GPU's against the CPU's too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..transforms import agreement, core
from ..transforms.backends.interface import Backend
from ..transforms.plan import ORDERS, SECOND_ORDER_FLOOR, Plan, make_plan


@dataclass(frozen=True)
class Check:
    name: str
    error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.error < self.tolerance


def reference(signals: np.ndarray, plan: Plan) -> np.ndarray:
    """``core.coefficients`` by a Fourier matrix, over the whole spectrum."""
    n, k = np.arange(-plan.half, plan.half + 1), np.arange(plan.n_bins)
    padded = np.pad(signals.astype(float), ((0, 0), (plan.half, plan.half)), "reflect")
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(n), axis=1)[:, :: plan.hop]
    t, fourier = n / plan.sigma, np.exp(-2j * np.pi * np.outer(n, k) / plan.n_fft)
    g, tg, ttg = (frames * t**power * np.exp(-t * t / 2) @ fourier for power in range(3))
    r = tg / g
    v = ttg / g - r * r
    shift = (0 * r, r, np.where(np.abs(v) > SECOND_ORDER_FLOOR, r / v, r))[plan.order].imag
    target = k + np.rint(shift * plan.spread_hz / plan.bin_hz)
    target = np.where((target >= 0) & (target < len(k)), target, k).astype(int)
    out, weights = np.zeros_like(g), np.where((k == 0) | (2 * k == plan.n_fft), 1, 2) / plan.n_fft
    channel, frame, _ = np.indices(g.shape)
    np.add.at(out, (channel, frame, target), weights * g)
    return out


def run_checks(backend: Backend) -> Iterator[Check]:
    t = np.arange(151) / 10
    noise = np.random.default_rng(0).normal(size=(2, len(t)))
    for dtype, tolerance in ((np.float32, 5e-3), (np.float64, 1e-9)):
        signals = (np.cos(2 * np.pi * (1 + 0.04 * t) * t) + 0.3 * noise).astype(dtype)
        for method, order in ORDERS.items():
            plan = make_plan(len(t), 10, order=order, window_std=1.5, n_fft=300, hop=5, dtype=dtype)
            for part, found, expected in _pairs(backend, signals, plan):
                error = float(np.abs(found - expected).sum() / np.abs(expected).sum())
                yield Check(f"{method} {np.dtype(dtype)} {part}", error, tolerance)
    if backend.device is not None:
        with backend.activate():
            gaps = agreement.disagreements(backend)
        yield from (Check(name, gap, agreement.TOLERANCE) for name, gap in gaps.items())


def _pairs(
    backend: Backend, signals: np.ndarray, plan: Plan
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    expected = reference(signals, plan)
    centres = np.full((1, expected.shape[1]), 40)
    with backend.activate():
        values = core.coefficients(backend, signals, plan)
        levels = backend.upload(np.zeros((len(signals), plan.n_bins), plan.dtype))
        found = [
            values,
            core.power_maps(backend, signals, plan, [plan.order])[0],
            core.ridge_sums(backend, signals, plan, centres, levels, (3, 12))[0],
            core.inverse(backend, values, plan, signals.shape[1])[:, :: plan.hop],
        ]
    wanted = [
        expected, np.square(np.abs(expected)).sum(axis=0), expected[..., 28:53].sum(axis=-1),
        signals[:, :: plan.hop],
    ]  # fmt: skip
    return list(zip(("transform", "map", "ridge sums", "inverse"), found, wanted, strict=True))
