"""Findings in words."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from ..errors import listed
from ..notes import Note
from ..results.building import largest_swing
from ..results.component import Component, Unconfirmed
from ..results.result import Result

_PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
_MOVING = 0.07  # of its frequency; a line that moves further is given as a range
_DOUBTS_TOLD, _BURSTS_TOLD = 3, 12  # in a summary; the rest are counted
_CLOCK_FROM_S = 900.0
# A recorder that is faster than any PMU shows the mains' ripple, as at least this many fast lines.
_FASTEST_PMU, _RIPPLE_LINES = 120.0, 3


def frequency_text(component: Component) -> str:
    low, high = component.frequency_range_hz
    if high - low > _MOVING * component.frequency_hz:
        return f"{low:.2g} to {high:.2g} Hz" if high < 1 else f"{low:.2f} to {high:.2f} Hz"
    return f"{component.frequency_hz:.3g} Hz"


def size_text(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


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


def swing_text(component: Component, named: bool = True) -> str:
    """Its size in MW; or where it is not seen in a power, on the channel where it is largest."""
    seen = [channel.unit for channel in component.channels]
    if component.amplitude_mw is not None and (not seen or "MW" in seen):
        return f"{_PLUS_MINUS}{size_text(component.amplitude_mw)} MW"
    largest = largest_swing(component.channels)
    return (
        f"{_PLUS_MINUS}{size_text(largest.amplitude)} {largest.unit}".rstrip()
        + f" on {largest.name}" * named
    )


def harmonics_of(result: Result, index: int) -> list[Component]:
    own = (component for component in result.components if component.harmonic_of == index)
    return sorted(own, key=lambda component: component.frequency_hz)


def fundamentals(result: Result) -> list[tuple[int, Component]]:
    return [(i, c) for i, c in enumerate(result.components) if c.harmonic_of is None]


def ripple(result: Result) -> list[Component]:
    """The fast lines of a fast recorder, if they are so many that they would crowd out the rest."""
    fast = [c for _, c in fundamentals(result) if c.alias_hz and not c.sources]
    crowd = result.recording["fs"] > _FASTEST_PMU and len(fast) >= _RIPPLE_LINES
    return sorted(fast, key=lambda component: component.frequency_hz) if crowd else []


def headlines(result: Result) -> list[tuple[int, Component]]:
    """The oscillations that are told one by one."""
    together = ripple(result)
    return [(i, c) for i, c in fundamentals(result) if not any(c is other for other in together)]


def ripple_text(result: Result) -> list[str]:
    if not (lines := ripple(result)):
        return []
    largest = next(c for _, c in fundamentals(result) if any(c is line for line in lines))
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
    text = (
        f"An oscillation at {frequency_text(component)} ran{bursts} "
        f"{times_text(result, component)}, "
        f"with swings of {swing_text(component)}{growing}"
    )
    if component.sources:
        source = component.sources[0]
        text += f"; its source is {source._phrase()}, with {source.confidence} confidence."
    else:
        text += "; its source could not be named." if component.branches else "."
    return text + alias_text(component.alias_hz)


def alias_text(alias_hz: float | None) -> str:
    return f" It may be an alias of {alias_hz:.3g} Hz or more." if alias_hz else ""


def findings(result: Result) -> list[str]:
    """A sentence for each oscillation, or one that says that there is none."""
    low, high = result.searched["band_hz"]
    high = next((float(f"{line.frequency_range_hz[0]:.3g}") for line in ripple(result)), high)
    nothing = (
        f"No forced oscillation was {'confirmed' if result.unconfirmed else 'found'} between "
        f"{low:g} and {high:g} Hz in {result.recording['duration_s']:.0f} s of {held_text(result)}."
    )
    return [finding(result, component) for _, component in headlines(result)] or [nothing]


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
    size = f"{_PLUS_MINUS}{size_text(line.amplitude)} {line.unit}".rstrip() + f" on {line.channel}"
    return f"{times_text(result, line)}, with {size}. {line.reason}{alias_text(line.alias_hz)}"


def doubts(result: Result) -> list[str]:
    """The first unconfirmed lines in full, the frequencies of the rest, and any ripple."""
    slow = sum(not line.alias_hz for line in result.unconfirmed) if ripple(result) else _DOUBTS_TOLD
    count = min(slow, _DOUBTS_TOLD)
    told = [
        f"An unconfirmed line at {line.frequency_hz:.3g} Hz stands out "
        + doubt_details(result, line)
        for line in result.unconfirmed[:count]
    ]
    if rest := [f"{line.frequency_hz:.3g}" for line in result.unconfirmed[count:]]:
        told.append(f"Also unconfirmed: {listed(rest, len(rest))} Hz.")
    return told + ripple_text(result)


def search_text(result: Result) -> str:
    searched = result.searched
    (low, high), cycles = searched["band_hz"], searched["shortest_burst_cycles"]
    shortest = f"{cycles} cycles" if cycles else f"{searched['shortest_burst_s']:g} s"
    return (
        f"Searched {low:g} to {high:g} Hz, for bursts of {shortest} or more, in "
        f"{_counted(len(searched['channels']), 'channel', 'channels')} "
        f"({', '.join(unit or 'no unit' for unit in searched['units'])})."
    )


def alias_warnings(components: Iterable[Component], fs: float) -> list[Note]:
    doubtful = [f"{c.frequency_hz:.3g}" for c in components if c.alias_hz]
    if not doubtful:
        return []
    return [
        Note(
            "alias",
            f"What is seen at {listed(doubtful, len(doubtful))} Hz may be an alias: at {fs:g} "
            f"samples/s, a line that far from a multiple of {fs:g} Hz looks the same. A faster "
            "recording can tell.",
        )
    ]
