"""Findings in words."""

from ..results.component import Component
from ..results.result import Result


def frequency_text(component: Component) -> str:
    low, high = component.frequency_range_hz
    if high - low > max(0.012, 0.07 * component.frequency_hz):
        return f"{low:.2g} to {high:.2g} Hz" if high < 1 else f"{low:.2f} to {high:.2f} Hz"
    return f"{component.frequency_hz:.3g} Hz"


def size_text(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def harmonics_of(result: Result, index: int) -> list[Component]:
    own = (component for component in result.components if component.harmonic_of == index)
    return sorted(own, key=lambda component: component.frequency_hz)


def fundamentals(result: Result) -> list[tuple[int, Component]]:
    return [(i, c) for i, c in enumerate(result.components) if c.harmonic_of is None]


def label(result: Result, component: Component) -> str:
    """A letter for each oscillation, and the order after it for a harmonic: A, B, 3B."""
    parent = (
        component if component.harmonic_of is None else result.components[component.harmonic_of]
    )
    place = [c for _, c in fundamentals(result)].index(parent)
    letter = chr(ord("A") + place % 26) + "'" * (place // 26)
    middle = component.ridge.times[len(component.ridge.times) // 2 :][:1]
    order = round(float(component.ridge.at(middle)[0] / parent.ridge.at(middle)[0]))
    return letter if parent is component else f"{order}{letter}"


def finding(component: Component) -> str:
    text = (
        f"An oscillation at {frequency_text(component)} ran from {component.start_s:.0f} s to "
        f"{component.end_s:.0f} s, with swings of \N{PLUS-MINUS SIGN}"
        f"{size_text(component.amplitude_mw)} MW"
    )
    if not component.sources:
        return text + "; its source could not be named."
    source = component.sources[0]
    return f"{text}; its source is {source._phrase()}, with {source.confidence} confidence."


def findings(result: Result) -> list[str]:
    low, high = result.options["band"]
    nothing = (
        f"No forced oscillation was found between {low:g} and {high:g} Hz in "
        f"{result.recording['duration_s']:.0f} s of {result.recording['branches']} branches."
    )
    return [finding(component) for _, component in fundamentals(result)] or [nothing]
