"""Puts one block's time stamps in order, and finds their rate."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...notes import Note
from ...series import rough_quantile
from ..channel import Block
from ..files import limits

_RATES = (1, 2, 4, 5, 6, 10, 12, 12.5, 15, 20, 24, 25, 30, 40, 48, 50, 60, 100, 120, 200, 240)
ON_GRID = 0.2  # of a step, which allows for stamps rounded to 10 ms at 30 samples/s
LONGEST_STEADY_S = 10.0  # between the points of a compressed archive
EMPTIEST = 20  # slots per stamp
_SAME_RATE = 0.02  # a rate this near a usual one, or a given one, is taken for it if it fits
_TURNS = 10  # times the change over a whole round; in one series, a longer step changes more
_UNSET_CLOCK_S = 366 * 86400  # a clock that was not set counts from 1970
_REMEDY = "or give the samples a second with --rate, which takes the rows as they stand"


@dataclass(frozen=True)
class Timed:
    """A block whose stamps rise. If ``regular``, they lie on a grid of ``fs`` samples/s."""

    block: Block
    fs: float
    regular: bool

    @property
    def span(self) -> tuple[float, float]:
        return self.block.seconds[0], self.block.seconds[-1]


def put_in_order(block: Block, rate: float | None, notes: list[Note]) -> Timed:
    """The usable rows in order of time. A given ``rate`` overrides stamps that do not fit it."""
    if rate is None:
        return _by_stamps(block, notes)
    repairs: list[Note] = []
    try:
        timed = _by_stamps(block, repairs)
        if abs(timed.fs / rate - 1) < _SAME_RATE:
            notes += repairs
            return timed
        found = f"give {timed.fs:.4g} samples/s"
    except InputError:
        found = "give no rate"
    notes.append(
        Note(
            "time-assumed",
            f"{block.file}: its stamps {found}. The rows were taken at {rate:g}, as asked.",
        )
    )
    elapsed = np.arange(len(block.seconds)) / rate
    starts = (block.seconds - elapsed)[np.isfinite(block.seconds)][:5]
    start = np.median(starts) if starts.size and block.dated else 0.0
    return Timed(replace(block, seconds=start + elapsed), rate, True)


def _by_stamps(block: Block, notes: list[Note]) -> Timed:
    seconds, name = block.seconds, block.file
    steps = np.diff(seconds)
    if not (steps.size and steps.min() > 0 and steps.max() < 600):
        rows = np.flatnonzero(np.isfinite(seconds))
        filled = np.any([np.isfinite(values) for _, values in block.columns[:20]], axis=0)
        if lost := int(np.sum(filled & ~np.isfinite(seconds))):
            notes.append(
                Note("rows-dropped", f"{name}: dropped {lost} rows whose time cannot be read.")
            )
        if rows.size < 2:
            raise InputError(f"{name} has fewer than two rows with a time. Export it again.")
        rows = _without_strays(rows, block, notes)
        seconds = _across_clock_change(seconds[rows], block, notes)
        rows, seconds = _without_repeats(rows, seconds, block, notes)
        if len(seconds) < 2:
            raise InputError(
                f"{name}: all rows have the same time. Export exact stamps, {_REMEDY}."
            )
        block = replace(block.rows(rows), seconds=seconds)
    return Timed(block, *_rate(block))


def _without_strays(rows: np.ndarray, block: Block, notes: list[Note]) -> np.ndarray:
    """The rows, less those stamped far from the rest by a clock that was not set."""
    seconds = block.seconds[rows]
    ordered = np.sort(seconds)
    periods = np.split(ordered, np.flatnonzero(np.diff(ordered) > limits.SPAN_S) + 1)
    main = max(
        periods, key=lambda p: (len(p) > 2 and abs(p[0]) > _UNSET_CLOCK_S * block.dated, len(p))
    )
    low, high = np.quantile(main, [0.05, 0.95], method="nearest")
    margin = max(high - low, 60.0)
    near = (seconds >= low - margin) & (seconds <= high + margin)
    # Rows just before or after a change of the clock are not strays.
    near |= (np.abs(seconds - np.clip(seconds, low, high)) < 3600 + margin) & (np.sum(~near) > 10)
    if not near.all():
        notes.append(
            Note(
                "rows-dropped",
                f"{block.file}: dropped {np.sum(~near)} rows stamped far from the others.",
            )
        )
    return rows[near]


def _across_clock_change(seconds: np.ndarray, block: Block, notes: list[Note]) -> np.ndarray:
    steps = np.diff(seconds)
    usual = float(np.quantile(np.abs(steps), 0.9)) if steps.size else 0.0
    slack = LONGEST_STEADY_S if block.sparse else 3 * min(usual, 60)
    jumps = np.flatnonzero(np.abs(np.abs(steps) - 3600) < slack)
    if jumps.size != 1 or not block.dated:
        return seconds
    notes.append(
        Note(
            "time-assumed",
            f"{block.file}: the clock changes by an hour; times follow the earlier clock.",
        )
    )
    return seconds - np.sign(steps[jumps[0]]) * 3600 * (np.arange(len(seconds)) > jumps[0])


def _without_repeats(
    rows: np.ndarray, seconds: np.ndarray, block: Block, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    """Sorted rows with one time each. Where many different rows share a stamp, they are spread."""
    if (np.diff(seconds) < 0).any():
        notes.append(
            Note("time-assumed", f"{block.file}: rows were out of order, and were sorted by time.")
        )
    order = np.argsort(seconds, kind="stable")
    rows, seconds = rows[order], seconds[order]
    last = np.diff(seconds, append=np.inf) > 1e-5
    repeats = np.flatnonzero(~last)
    if len(repeats) > 0.3 * len(rows) and last.sum() > 1:
        one, other = rows[repeats[:2000]], rows[repeats[:2000] + 1]
        measured = [x for channel, x in block.columns if channel.quantity != "bookkeeping"][:20]
        differ = np.any([np.abs(x[one] - x[other]) > 0 for x in measured], axis=0)
        if np.mean(differ) > 0.1:
            _require_one_series(
                [x[rows[:2000]] for x in measured], len(rows) / last.sum(), block.file
            )
            if last.sum() == 2:  # either may be cut short
                raise InputError(
                    f"{block.file}: its {len(rows)} rows have only two time stamps, "
                    f"{np.ptp(seconds):g} s apart. Export the times with milliseconds, {_REMEDY}."
                )
            return rows, _spread(seconds, np.flatnonzero(np.r_[True, last[:-1]]), block.file, notes)
    if repeats.size:
        notes.append(
            Note(
                "rows-dropped",
                f"{block.file}: {repeats.size} time stamps repeat; the last row of each was kept.",
            )
        )
    return rows[last], seconds[last]


def _require_one_series(columns: list[np.ndarray], rows_each: float, name: str) -> None:
    """Refuse rows that take turns, as those of several PMUs do: they differ most from the next."""
    turn = max(2, round(rows_each))
    for x in columns:
        if _step(x, 1) > _TURNS * _step(x, turn):
            raise InputError(
                f"{name} has about {turn} rows for each time, which seem to be different "
                "recorders'. Add a column named 'PMU' that tells them apart, or save a file "
                "for each."
            )


def _step(values: np.ndarray, rows: int) -> float:
    return rough_quantile(np.abs(values[rows:] - values[:-rows]), 0.5)


def _spread(seconds: np.ndarray, starts: np.ndarray, name: str, notes: list[Note]) -> np.ndarray:
    """Even times for rows whose stamps are rounded or bunched. ``starts`` begin each bunch."""
    ticks, counts = np.diff(seconds[starts]), np.diff(starts)
    # Stamps that come in bursts leave a longer pause after each, every second or so.
    pause = np.quantile(ticks, 0.97, method="lower")
    unbroken = ticks < 1.5 * pause
    unbroken[0] = False  # the first bunch may be cut short
    own = counts[unbroken].sum() / ticks[unbroken].sum()
    fs = _usual_rate(own) if own > 0.7 else 1 / round(1 / own)
    runs = np.split(np.arange(len(seconds)), starts[1:][ticks >= 1.5 * pause])
    offsets = [seconds[run] - np.arange(len(run)) / fs for run in runs]
    if all(np.ptp(offset) <= 1.05 * pause for offset in offsets):
        even = np.concatenate([np.arange(len(x)) / fs + x.max() for x in offsets])
    elif pause * fs > 4 and np.mean(np.abs(counts[unbroken] - pause * fs) < 1.1) > 0.9:
        # A row is lost here and there, so each bunch starts afresh at its stamp.
        sizes = np.diff(starts, append=len(seconds))
        full = np.maximum(np.repeat(sizes, sizes), pause * fs)
        within = np.arange(len(seconds)) - np.repeat(starts, sizes)
        within[: sizes[0]] += round(full[0] - sizes[0])
        even = seconds + within * pause / full
    else:
        even = seconds
    if not (np.diff(even) > 0).all():
        raise InputError(
            f"{name}: time stamps are bunched, about {counts.mean():.1f} rows to each, and no "
            f"sample rate fits them. Export the times with milliseconds, {_REMEDY}."
        )
    notes.append(
        Note(
            "time-assumed",
            f"{name}: time stamps are rounded or bunched; rows were spread at {fs:g} samples/s.",
        )
    )
    return even


def _usual_rate(rate: float) -> float:
    return float(min(_RATES, key=lambda usual: abs(np.log(usual / rate))))


def _rate(block: Block) -> tuple[float, bool]:
    """The lowest rate whose grid the stamps lie on, or else one near their own."""
    elapsed, steps = block.seconds - block.seconds[0], np.diff(block.seconds)
    usual = float(np.median(steps))
    step = steps[steps < 1.5 * usual].mean()
    own = np.rint(steps / step).sum() / elapsed[-1]
    rounded = (float(f"{own:.3g}"), 1 / float(f"{1 / own:.3g}"))
    rates = [float(rate) for rate in _RATES if 0.7 < rate * usual < EMPTIEST]
    near = [rate for rate in rates if rate < (1 + _SAME_RATE) * own]
    for fs in (*near, *sorted(rounded, key=lambda fs: abs(fs - own)), own, *rates[len(near) :]):
        if np.mean(np.abs(elapsed * fs - np.rint(elapsed * fs)) < ON_GRID) > 0.97:
            return float(fs), True
    if block.sparse or steps[steps < 5 * usual].sum() > 0.5 * elapsed[-1]:
        nearest = _usual_rate(1 / usual)
        if (block.sparse and usual < 1) or abs(np.log(nearest * usual)) < 0.15:
            return nearest, False
        return (float(f"{1 / usual:.2g}") if usual < 1 else 1 / float(f"{usual:.2g}")), False
    raise InputError(
        f"{block.file}: no sample rate fits its time stamps, whose usual step is {usual:.3g} s. "
        f"Export evenly sampled data, {_REMEDY}."
    )
