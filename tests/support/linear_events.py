"""Events from a grid model's own linear response, with constants that its records do not have."""

from dataclasses import replace

import numpy as np
from location import as_measured

from gpu_sst.grid.devices.machines import LOOPS, Machine
from gpu_sst.grid.model import real_rows
from gpu_sst.grid.response import grid_response

TIMES = np.arange(1500) / 30


def on_the_day(grid, rng):
    """Inertias differ by 10%, and the controls' gains by 15%."""

    def changed(machine):
        controls = {
            name: replace(own, gain=1 + 0.15 * rng.normal())
            for name in ("exciter", "stabiliser", "governor")
            if (own := getattr(machine, name))
        }
        return replace(machine, inertia_s=machine.inertia_s * (1 + 0.1 * rng.normal()), **controls)

    units = [
        replace(u, device=changed(u.device)) if isinstance(u.device, Machine) else u
        for u in grid.units
    ]
    return replace(grid, units=units)


def swing(grid, bus, kind, hz):
    """Each bus's u and theta, and each branch end's P and Q, for the last unit's loop or a load."""
    response, at = grid_response(grid, grid.voltage, 2j * np.pi * hz), grid.position[bus]
    push = np.zeros((2, len(grid.buses)), complex)
    push[:, at] = (
        response.plants[at][-1].admittance[:, 2 + LOOPS.index(kind)] if kind in LOOPS else (1, 0)
    )
    state = response.factors.solve(push.ravel())
    return state.reshape(2, -1), (response.flow_slopes @ state).reshape(2, -1)


def resonance(grid, bus):
    """The frequency at which the plant's governor swings the grid's flows most."""
    scan = np.arange(0.2, 1.6, 0.02)
    best = np.argmax([np.linalg.norm(swing(grid, bus, "governor", hz)[1]) for hz in scan])
    assert 0 < best < len(scan) - 1
    return scan[best]


def solved(grid):
    """With the power flow of its schedule, by Newton's method. Plants hold their voltage."""
    free, voltage = np.r_[grid.rating == 0, np.arange(len(grid.buses)) > 0], grid.voltage
    held = np.r_[np.arange(len(grid.buses)) > 0, grid.rating == 0]
    for _ in range(6):
        injected, slopes = grid.injections(voltage)
        left, step = grid.scheduled - injected, np.zeros(len(free))
        step[free] = np.linalg.solve(
            real_rows(slopes).toarray()[held][:, free], np.r_[left.real, left.imag][held]
        )
        voltage = voltage * np.exp([1, 1j] @ step.reshape(2, -1))
    return replace(grid, voltage=voltage)


def event(grid, bus, kind, hz, ends, rng):
    """40 MVA of swing from 10 s on, as PMUs at these branch ends record it."""
    state, flows = swing(grid, bus, kind, hz)
    wave = np.clip((TIMES - 10) / 3, 0, 1) * np.exp(2j * np.pi * hz * TIMES)
    wave *= 40 / grid.base_mva / np.linalg.norm(flows, axis=0).max()
    near, far = grid.near[ends], grid.far[ends]
    (u, theta), (p, q) = (state[:, near, None] * wave).real, (flows[:, ends, None] * wave).real
    names = [
        f"Sub:{grid.buses[a]}:Ln:{grid.buses[a]}-{grid.buses[b]}-{end}"
        for a, b, end in zip(near, far, ends, strict=True)
    ]
    s = grid.base_mva * (grid.flows(grid.voltage)[0][ends, None] + p + 1j * q)
    v = (grid.base_kv * grid.voltage)[near, None] * np.exp(u + 1j * theta)
    return as_measured(s, v, names, 30.0, rng)
