"""Findings in words."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Protocol

from ..detection.scales import alias_hz
from ..errors import listed
from ..notes import Note
from ..results.building import POWER_UNITS, largest_swing
from ..results.component import Component, Unconfirmed
from ..results.modes import Mode
from ..results.result import Result
from ..severity import rank
from .mode_wording import critical_text, damping_text, ringdown_text, ringdown_time
from .numbers import size_text as size_text
from .numbers import swing_size_text

_MOVING = 0.07  # of its frequency; a line that moves further is given as a range
_DOUBTS_TOLD, _BURSTS_TOLD = 3, 12  # in a summary; the rest are counted
_CLOCK_FROM_S = 900.0
_OPENINGS: dict[str | None, str] = {"natural": "A natural", "unstable": "An unstable"}
# A recorder that is faster than any PMU shows the mains' ripple, as at least this many fast lines.
FASTEST_PMU, _RIPPLE_LINES = 120.0, 3


class _Found(Protocol):
    @property
    def components(self) -> tuple[Component, ...]: ...


def frequency_text(component: Component) -> str:
    low, high = component.frequency_range_hz
    if high - low > _MOVING * component.frequency_hz:
        return f"{low:.2g} to {high:.2g} Hz" if high < 1 else f"{low:.2f} to {high:.2f} Hz"
    return f"{component.frequency_hz:.3g} Hz"


def times_text(result: Result, line: Component | Unconfirmed) -> str:
    digits = int(line.end_s - line.start_s < 10)
    clock = _clock_text(result, line.start_s, line.end_s)
    return f"from {line.start_s:.{digits}f} s to {line.end_s:.{digits}f} s{clock}"


def _clock_text(result: Result, *seconds: float) -> str:
    """The times of day, in a dated record so long that seconds are hard to place."""
    start = result.recording["start"]
    if not start or result.recording["duration_s"] < _CLOCK_FROM_S:
        return ""
    moments = (datetime.fromisoformat(start) + timedelta(seconds=s) for s in seconds)
    return f" ({' to '.join(f'{moment:%H:%M:%S}' for moment in moments)})"


def ordinal(order: int) -> str:
    endings = {} if 10 < order % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}
    return f"{order}{endings.get(order % 10, 'th')}"


def peak_of(line: Component | Unconfirmed) -> tuple[float, str, str]:
    """Its size, unit and channel where it is largest. An old result has only its amplitude."""
    if isinstance(line, Unconfirmed):
        return line.peak or line.amplitude, line.unit, line.channel
    if not line.channels:
        return line.amplitude_mw or 0.0, "MW", ""
    largest = largest_swing(line.channels)
    return largest.peak or largest.amplitude, largest.unit, largest.name


def swing_text(line: Component | Unconfirmed, named: bool = True) -> str:
    """Its peak; with its channel, unless it is a component's power on some branch."""
    peak, unit, channel = peak_of(line)
    in_branch = isinstance(line, Component) and line.branches and unit in POWER_UNITS
    size = swing_size_text(peak, unit)
    return f"{size} on {channel}" if named and not in_branch else size


def harmonics_of(result: _Found, index: int) -> list[Component]:
    own = (component for component in result.components if component.harmonic_of == index)
    return sorted(own, key=lambda component: component.frequency_hz)


def fundamentals(result: _Found) -> list[tuple[int, Component]]:
    return [(i, c) for i, c in enumerate(result.components) if c.harmonic_of is None]


def most_severe(result: _Found, index: int) -> Component:
    """An oscillation, or its harmonic if that is more severe."""
    family = [result.components[index], *harmonics_of(result, index)]
    return max(family, key=lambda component: rank(component.severity))


def severity_of(result: Result, index: int) -> str | None:
    return most_severe(result, index).severity


def _of_consequence(result: Result) -> list[tuple[int, Component]]:
    return [(i, c) for i, c in fundamentals(result) if rank(severity_of(result, i))]


def faint(result: Result) -> list[Component]:
    return [c for i, c in fundamentals(result) if not rank(severity_of(result, i))]


def ripple(result: Result) -> list[Component]:
    """The fast lines of a fast recorder, if they are so many that they would crowd out the rest."""
    fast = [c for _, c in _of_consequence(result) if c.alias_hz and not c.sources]
    crowd = result.recording["fs"] > FASTEST_PMU and len(fast) >= _RIPPLE_LINES
    return sorted(fast, key=lambda component: component.frequency_hz) if crowd else []


def headlines(result: Result) -> list[tuple[int, Component]]:
    """The oscillations that are told one by one."""
    together = ripple(result)
    return [(i, c) for i, c in _of_consequence(result) if c not in together]


def ripple_text(result: Result) -> list[str]:
    if not (lines := ripple(result)):
        return []
    largest = next(c for _, c in fundamentals(result) if c in lines)
    return [
        f"{len(lines)} fast lines are confirmed, at "
        f"{listed((f'{line.frequency_hz:.3g}' for line in lines), len(lines))} Hz. "
        f"The strongest, at {frequency_text(largest)}, swings by {swing_text(largest)}. "
        "So fast a recorder shows the mains' ripple and its aliases like this."
    ]


def label(result: Result, component: Component) -> str:
    """A letter for each oscillation, and the order before it for a harmonic: A, B, 3B."""
    parent = (
        component if component.harmonic_of is None else result.components[component.harmonic_of]
    )
    place = [c for _, c in fundamentals(result)].index(parent)
    return f"{component.harmonic_order or ''}{chr(ord('A') + place % 26)}" + "'" * (place // 26)


def finding(result: Result, component: Component) -> str:
    bursts = f" in {len(component.spans)} bursts" if len(component.spans) > 1 else ""
    growing = " and growing" if component.trend == "growing" else ""
    opening = _OPENINGS.get(component.kind, "An")
    text = (
        f"{opening} oscillation at {frequency_text(component)} ran{bursts} "
        f"{times_text(result, component)}, with {_graded(component)}{growing}"
    )
    worst = most_severe(result, result.components.index(component))
    if worst is not component:
        text += f", and {_graded(worst)} in its harmonic at {frequency_text(worst)}"
    text += cause_text(
        component.kind,
        source_text(component) if component.sources else None,
        bool(component.branches),
    )
    return text + kind_text(component.kind, component.reason) + alias_text(component.alias_hz)


def cause_text(kind: str | None, source: str | None, has_branches: bool) -> str:
    """The end of a sentence on an oscillation."""
    if kind in _OPENINGS:
        nobody = "; no plant clearly feeds it." if has_branches else "."
        return f"; what damps it negatively is {source}." if source else nobody
    nobody = "; its source could not be named." if has_branches else "."
    return f"; its source is {source}." if source else nobody


def _graded(line: Component | Unconfirmed) -> str:
    size = swing_text(line)
    return f"{line.severity} swings of up to {size}" if line.severity else f"swings of {size}"


def source_text(line: Component | Unconfirmed) -> str:
    first = next(iter(line.sources), None)
    return f"{first._phrase()}, with {first.confidence} confidence" if first else "not known"


def kind_text(kind: str | None, reason: str | None) -> str:
    if kind in _OPENINGS:
        return f" {reason}"
    return f" Whether it is forced is undecided. {reason}" if reason else ""


def blame_text(kind: str | None, source: str, reason: str | None) -> str:
    """For a short entry: the source, and why it is not called forced."""
    if kind in _OPENINGS:
        return f"It is {kind}. Negative damping: {source}.{kind_text(kind, reason)}"
    return f"Source: {source}.{kind_text(kind, reason)}"


def alias_text(alias_hz: float | None) -> str:
    return f" It may be an alias of {alias_hz:.3g} Hz or more." if alias_hz else ""


def summary(result: Result) -> list[str]:
    told = [finding(result, component) for _, component in headlines(result)]
    return opening(result) + told + closing(result)


def opening(result: Result) -> list[str]:
    """What goes before the oscillations: all else that is more severe than they are."""
    return _natural(result)[0] + [_doubt(result, line) for line in _doubts(result)[0]]


def _natural(result: Result) -> tuple[list[str], list[str]]:
    """On damping and ringdowns: what leads, and what follows. Critical damping counts as major."""
    ringdowns = sorted(result.ringdowns, key=lambda own: (-rank(own.severity), -own.peak))
    told = [(rank("major"), text) for text in critical_text(result.modes)]
    for own in ringdowns[:_DOUBTS_TOLD]:
        when = ringdown_time(own, _clock_text(result, own.time_s))
        told.append((rank(own.severity), ringdown_text(own, when)))
    caused = (i for i, component in headlines(result) if component.kind != "natural")
    worst = max((rank(severity_of(result, i)) for i in caused), default=0)
    rest = [text for severity, text in told if severity <= worst]
    if times := [size_text(own.time_s) for own in ringdowns[_DOUBTS_TOLD:]]:
        rest.append(f"More ringdowns are at {listed(times)} s.")
    return [text for severity, text in told if severity > worst], rest


def closing(result: Result) -> list[str]:
    """What follows them: that there are none, and all that matters less."""
    _, lesser, rest = _doubts(result)
    told = _natural(result)[1] + [_doubt(result, line) for line in lesser]
    if rest:
        freqs = (f"{line.frequency_hz:.3g}" for line in rest)
        told.append(f"Also unconfirmed: {listed(freqs, len(rest))} Hz.")
    told += ripple_text(result) + _faint_text(result) + damping_text(result.modes)
    if headlines(result) or (faint(result) and not (opening(result) or ripple(result))):
        return told
    low, high = result.searched["band_hz"]
    high = next((float(f"{line.frequency_range_hz[0]:.3g}") for line in ripple(result)), high)
    nothing = (
        f"No forced oscillation {'above faint ' if faint(result) else ''}was "
        f"{'confirmed' if result.unconfirmed else 'found'} between "
        f"{low:g} and {high:g} Hz in {result.recording['duration_s']:.0f} s of {held_text(result)}."
    )
    return [nothing, *told]


def _faint_text(result: Result) -> list[str]:
    lines: list[Component | Unconfirmed] = [*faint(result)]
    lines += [line for line in result.unconfirmed if not rank(line.severity)]
    if not lines:
        return []
    peaks = [peak_of(line) for line in lines]
    powers = [each for each in peaks if each[1] in POWER_UNITS]
    peak, unit, _ = max(powers or [each for each in peaks if each[1] == peaks[0][1]])
    step = 10.0 ** math.floor(math.log10(peak or 1))
    under = f"{(math.floor(peak / step) + 1) * step:g} {unit}".rstrip()
    text = f"{_counted(len(lines), 'faint line', 'faint lines')} of under {under}"
    text += " is listed" if len(lines) == 1 else " are listed"
    more = any([
        *_of_consequence(result), *result.ringdowns,
        *(rank(line.severity) for line in result.unconfirmed),
        *(mode.status != "normal" for mode in result.modes),
    ])  # fmt: skip
    return [f"{text} too." if more else f"Nothing of consequence; {text}."]


def held_text(result: Result) -> str:
    counts = (
        (result.recording["branches"], "branch", "branches"),
        (len(result._plain), "signal", "signals"),
    )
    return " and ".join(_counted(*each) for each in counts if each[0])


def bursts_text(result: Result, component: Component) -> str:
    spans = (
        f"{start:g} to {end:g} s{_clock_text(result, start, end)}" for start, end in component.spans
    )
    return f"Its bursts: {listed(spans, _BURSTS_TOLD)}."


def _counted(count: int, one: str, several: str) -> str:
    return f"{count} {one if count == 1 else several}"


def doubt_details(result: Result, line: Unconfirmed) -> str:
    source = f" Its energy comes from {source_text(line)}." if line.sources else ""
    return (
        f"{times_text(result, line)}, with {_graded(line)}. "
        f"{line.reason}{source}{alias_text(line.alias_hz)}"
    )


def _doubt(result: Result, line: Unconfirmed) -> str:
    opening = f"An unconfirmed line at {line.frequency_hz:.3g} Hz stands out "
    return opening + doubt_details(result, line)


def _doubts(result: Result) -> tuple[list[Unconfirmed], list[Unconfirmed], list[Unconfirmed]]:
    """The unconfirmed lines above faint: those that lead, that are told in full, and the rest."""
    lines = [line for line in result.unconfirmed if rank(line.severity)]
    told = [line for line in lines if not (line.alias_hz and ripple(result))][:_DOUBTS_TOLD]
    worst = max((rank(severity_of(result, i)) for i, _ in headlines(result)), default=0)
    leading = [line for line in told if rank(line.severity) > worst]
    return leading, told[len(leading) :], [line for line in lines if line not in told]


def search_text(result: Result) -> str:
    searched = result.searched
    (low, high), cycles = searched["band_hz"], searched["shortest_burst_cycles"]
    shortest = f"{cycles} cycles" if cycles else f"{searched['shortest_burst_s']:g} s"
    return (
        f"Searched {low:g} to {high:g} Hz, for bursts of {shortest} or more, in "
        f"{_counted(len(searched['channels']), 'channel', 'channels')} "
        f"({', '.join(unit or 'no unit' for unit in searched['units'])})."
    )


def alias_warnings(
    components: Iterable[Component], fs: float, modes: Iterable[Mode] = ()
) -> list[Note]:
    freqs = [c.frequency_hz for c in components if c.alias_hz]
    freqs += [
        m.frequency_hz for m in modes if m.status != "normal" and alias_hz(m.frequency_hz, fs)
    ]
    if not (doubtful := list(dict.fromkeys(f"{hz:.3g}" for hz in freqs))):
        return []
    return [
        Note(
            "alias",
            f"What is seen at {listed(doubtful, len(doubtful))} Hz may be an alias: at {fs:g} "
            f"samples/s, a line that far from a multiple of {fs:g} Hz looks the same. A faster "
            "recording can tell.",
        )
    ]
