"""Finds the terminals and signals that must not be used, and where each one jumps."""

import math
import zlib
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import scipy.fft

from ..errors import InputError, listed
from ..notes import Note
from ..series import long_runs, rough_quantile, rough_quantiles, rough_stride, wrapped
from ..threads import map_parallel, row_blocks
from .disturbances import find_disturbances
from .quality.mending import Mending
from .repairs import LONG_GAP_S, long_gap, repeats
from .terminal import Terminal

_VOLTAGE_SWING = 0.3  # of its median; a live bus leaves this range only during a fault
_MOSTLY = 0.8  # of a record; a channel that is missing or frozen for longer is left out
# Of the largest flow. No instrument resolves less: it is what a simulator's arithmetic leaves on a
# branch that carries nothing. The cap holds where the largest flow is itself junk.
_RESIDUE, _MOST_RESIDUE_MVA = 1e-12, 1e-9
_TURNED = 2000  # samples of an angle, in which it is junk if
_JUNK_TURNING = 0.3  # its second difference is mostly more than so many radians
_ABRUPT = 12  # a second difference this many times a channel's 90th percentile is a jump
_SAME_CURRENT = np.radians(1.2)  # between two PMUs that each keep the standard's 1% of vector error


@dataclass
class Health:
    """``is_whole`` if no sample is missing. ``bad`` are those that are frozen or impossible."""

    fault: str | None
    has_voltage: bool
    bad: np.ndarray
    is_whole: bool
    jumps: np.ndarray
    noise: float
    size: float
    power_key: tuple[int, int]
    voltage_key: tuple[int, int]


@dataclass(frozen=True)
class Usable:
    """``kept`` and ``kept_plain`` index the recording's terminals and its plain signals.

    ``disturbances`` are spans of samples.
    """

    kept: list[int]
    kept_plain: list[int]
    health: list[Health]
    conflicted: set[int]
    disturbances: list[tuple[int, int]]


def find_usable(mended: Mending, notes: list[Note]) -> Usable:
    names = [terminal.name for terminal in mended.table.terminals]
    blocks = row_blocks(len(names), 4 * mended.length, 1)
    health = [own for some in map_parallel(partial(_examine, mended), blocks) for own in some]
    _mark_junk_and_duplicates(mended, health)
    for fault in dict.fromkeys(item.fault for item in health if item.fault):
        affected = [name for name, item in zip(names, health, strict=True) if item.fault == fault]
        notes.append(_left_out(fault, affected))
    kept = [index for index, item in enumerate(health) if not item.fault]
    plain = _usable_plain(mended, notes)
    if not kept and not plain:
        what = "terminal" if names else "signal"
        raise InputError(f"No {what} is usable. {notes[-1]} Check the export, or its channel map.")
    if partly := [names[i] for i in kept if health[i].bad.size > LONG_GAP_S * mended.fs]:
        notes.append(
            Note(
                "samples-masked",
                f"Frozen or impossible for a while, and masked there: {listed(partly)}.",
            )
        )
    conflicted = _conflicting_ends(mended, kept, notes)
    sites, powers = defaultdict(list), mended.parts.p
    for index in kept:
        sites[mended.table.terminals[index].bus].append((powers[index], health[index].jumps))
    lone = [[(x, _jumps(np.abs(np.diff(x[None], 2)))[0])] for x in plain.values()]
    disturbances = find_disturbances([*sites.values(), *lone], mended.fs)
    return Usable(kept, list(plain), health, conflicted, disturbances)


def _usable_plain(mended: Mending, notes: list[Note]) -> dict[int, np.ndarray]:
    """The plain signals that hold data and move, by their rows."""
    usable, faults = {}, defaultdict(list)
    signals = zip(mended.table.signals, mended.parts.signals, strict=True)
    for index, ((name, _), row) in enumerate(signals):
        known = np.isfinite(row)
        if _is_mostly(long_runs(~known, long_gap(mended.fs))) or not known.any():
            faults["without data"].append(name)
        elif _is_constant(row[known]):
            faults["constant"].append(name)
        else:
            usable[index] = row if known.all() else np.where(known, row, np.nan)
    notes += [_left_out(*each) for each in faults.items()]
    return usable


def _left_out(fault: str, names: list[str]) -> Note:
    return Note("channel-left-out", f"Left out, {fault}: {listed(names, len(names))}.")


def is_live_bus(v: np.ndarray, theta: np.ndarray) -> bool:
    """Whether the voltage of a bus with no measured branch mostly keeps near its level."""
    live, known = np.abs(v - rough_quantile(v, 0.5)) < _VOLTAGE_SWING * v, np.isfinite(theta)
    return bool(known.any() and np.mean(live, where=known) > _MOSTLY)


def _jumps(bends: np.ndarray) -> list[np.ndarray]:
    """The samples at which each signal jumps, from the size of its second differences."""
    usual = rough_quantiles(bends, 0.9)
    for k in np.flatnonzero(~(bends.min(axis=1, initial=1) > 0)):
        usual[k] = rough_quantile(bends[k][bends[k] > 0], 0.9)
    least, none = _ABRUPT * usual, np.empty(0, int)
    calm = (bends.max(axis=1, initial=0) <= least).tolist()
    return [none if calm[k] else np.flatnonzero(own > least[k]) + 1 for k, own in enumerate(bends)]


@np.errstate(all="ignore")
def _examine(mended: Mending, some: slice) -> list[Health]:
    """Of some branches at once. Only those with a missing, wild or still sample are searched."""
    sites, gap = mended.branches[some], long_gap(mended.fs)
    p, q, v, theta = block = mended.sampled(sites, slice(None))
    sums, levels = block.sum(axis=2, dtype=float), rough_quantiles(v, 0.5)
    steps = block[:2, :, 1:] - block[:2, :, :-1]
    same = ~np.logical_or(*(steps != 0))
    bends = np.add(*np.abs(steps[..., 1:] - steps[..., :-1]))
    is_whole = np.isfinite(sums).all(axis=0)
    swings = np.maximum(v.max(axis=1) - levels, levels - v.min(axis=1))
    is_plain = is_whole & (swings <= _VOLTAGE_SWING * levels) & ~same.any(axis=1)
    turning = rough_quantiles(np.abs(wrapped(np.diff(theta[:, :_TURNED], 2))), 0.5)
    is_plain &= (levels > 0) & (turning <= _JUNK_TURNING)
    noise, sizes = rough_quantiles(bends, 0.5), rough_quantiles(np.hypot(*block[:2, :, ::16]), 0.5)
    found = []
    for k, (site, jumps) in enumerate(zip(sites, _jumps(bends), strict=True)):
        own: tuple[str | None, bool, np.ndarray] = None, True, np.empty(0, int)
        if not is_plain[k]:
            own = _searched(p[k], q[k], v[k], theta[k], same[k], bends[k], gap)
        keys = list(map(_checksum, mended.of(site), sums[:, k].tolist()))
        found.append(
            Health(
                *own,
                bool(is_whole[k]),
                jumps,
                float(noise[k]),
                float(sizes[k]),
                (keys[0], keys[1]),
                (keys[2], keys[3]),
            )
        )
    return found


def _searched(
    p: np.ndarray,
    q: np.ndarray,
    v: np.ndarray,
    theta: np.ndarray,
    same: np.ndarray,
    bend: np.ndarray,
    gap: int,
) -> tuple[str | None, bool, np.ndarray]:
    """A branch's fault, whether it has a voltage, and its bad samples.

    ``same`` marks the steps in which its power stays.
    """
    known = np.isfinite(p) & np.isfinite(q)
    level = rough_quantile(v, 0.5)
    has_voltage = not _is_mostly(long_runs(~np.isfinite(v + theta), gap))
    wild = np.abs(v - level) > _VOLTAGE_SWING * level
    frozen = long_runs(repeats(same) & (p != 0), 2 * gap)  # an open line stays at zero
    turning = np.diff(theta[np.isfinite(theta)][:_TURNED], 2)
    if _is_mostly(long_runs(~known, gap)):
        fault = "without data"
    elif has_voltage and not (
        level > 0
        and np.count_nonzero(wild) < 0.2 * np.count_nonzero(np.isfinite(v))
        and not rough_quantile(np.abs(wrapped(turning)), 0.5) > _JUNK_TURNING
    ):
        fault = "with a dead or junk voltage"
    elif _is_mostly(frozen) or (not (bend > 0).any() and _is_constant(p[known], q[known])):
        fault = "frozen or out of service"
    else:
        fault = None
    return fault, has_voltage, np.flatnonzero(frozen | wild)


def _is_mostly(flags: np.ndarray) -> bool:
    return int(np.count_nonzero(flags)) > _MOSTLY * len(flags)


def _is_constant(*series: np.ndarray) -> bool:
    return all(np.ptp(values) == 0 for values in series)


def _checksum(row: np.ndarray, total: float) -> int:
    """Of its sum and some of its samples; or of all, if it has no sum."""
    some = row[:: rough_stride(len(row))] if math.isfinite(total) else row
    return zlib.crc32(some.tobytes(), zlib.crc32(total.hex().encode()))


def _mark_junk_and_duplicates(mended: Mending, health: list[Health]) -> None:
    usual = rough_quantile(np.array([item.noise for item in health if not item.fault]), 0.75)
    seen: defaultdict[tuple[int, int], list[Terminal]] = defaultdict(list)
    largest = max((item.size for item in health if item.size > 0), default=0)
    residue = min(_RESIDUE * largest, _MOST_RESIDUE_MVA)
    for terminal, item, p, q in zip(
        mended.table.terminals, health, mended.parts.p, mended.parts.q, strict=True
    ):
        if item.fault:
            continue
        if item.size < residue and not (np.hypot(p, q) > residue).any():
            item.fault = "frozen or out of service"
        elif item.noise > 30 * usual and item.noise > 0.5 * item.size:
            item.fault = "with junk for a current or power"
        elif not all(_parallel(terminal, other) for other in seen[item.power_key]):
            item.fault = "as a duplicate of another terminal"
        else:
            seen[item.power_key].append(terminal)


def _parallel(one: Terminal, other: Terminal) -> bool:
    """True for two circuits between the same buses, which in a simulation carry equal values."""
    return (one.bus, one.far_bus) == (other.bus, other.far_bus) and one.circuit != other.circuit


def _conflicting_ends(mended: Mending, kept: list[int], notes: list[Note]) -> set[int]:
    """The terminals that disagree with the other end of their line, in polarity or in time."""
    lines = defaultdict(list)
    for index in kept:
        terminal = mended.table.terminals[index]
        if terminal.far_bus is not None:
            lines[frozenset((terminal.bus, terminal.far_bus))].append(index)
    conflicted = set()
    for indices in lines.values():
        for a, b in combinations(indices, 2):
            one, other = mended.table.terminals[a], mended.table.terminals[b]
            same_line = one.circuit == other.circuit or len(indices) == 2
            if one.bus != other.bus and same_line and (cause := _conflict(mended, a, b)):
                notes.append(
                    Note(
                        "conflicting-ends",
                        f"{one.name} and {other.name} are two ends of one line, but {cause}. "
                        "Neither is used to name a source; a channel map can correct or drop one.",
                    )
                )
                conflicted |= {a, b}
    return conflicted


def _conflict(mended: Mending, a: int, b: int) -> str | None:
    p, q, _, theta = zip(*(mended.of(mended.branches[i]) for i in (a, b)), strict=True)
    known = np.flatnonzero(np.isfinite(p[0] + p[1]))[:20000]
    if known.size < 100:
        return None
    # Differences over a few samples favour the swings over both trend and noise.
    one, other = (x[known[5:]] - x[known[:-5]] for x in p)
    size = scipy.fft.next_fast_len(2 * len(one), real=True)
    lagged = scipy.fft.irfft(scipy.fft.rfft(one, size) * scipy.fft.rfft(other, size).conj(), size)
    correlation = np.roll(lagged, len(one) // 2)[: len(one)]
    correlation /= np.linalg.norm(one) * np.linalg.norm(other) or 1
    middle, best = len(correlation) // 2, int(np.argmax(np.abs(correlation)))
    flows = [rough_quantile(x, 0.5) for x in p]
    apart = rough_quantile(wrapped(theta[0] - theta[1]), 0.5)
    lag_s = abs(best - middle) / mended.fs
    late = lag_s > 0.04 and abs(correlation[best]) > max(0.7, abs(correlation[middle]) + 0.01)
    if flows[0] * flows[1] > 0 and correlation[middle] > 0.7 and not late:
        return "power leaves both: one current's polarity is reversed"
    if late:
        return f"their swings are {lag_s:.2f} s apart: one PMU's clock is off"
    # Power flows against the angle through a series capacitor, whose two currents then agree.
    ends = [complex(flow, rough_quantile(x, 0.5)) for flow, x in zip(flows, q, strict=True)]
    in_series = abs(np.angle(-ends[0] * ends[1].conjugate()) - apart) < _SAME_CURRENT
    backwards = apart * flows[0] < 0 and abs(apart) > np.radians(5) and not in_series
    if abs(apart) > np.radians(75) or backwards:
        return (
            f"their angles differ by {np.degrees(apart):.0f} degrees, which does not fit the flow: "
            "one PMU's clock or phasing is off"
        )
    return None
