"""How much a swing matters: faint, minor or major, by its peak."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from .errors import InputError, require_choice, require_interval

Severity = Literal["faint", "minor", "major"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
Levels = Mapping[str, tuple[float, float]]

# Zero to peak, where minor begins and where major does. They are our own choice: an operator would
# notice the first on a trend display, and act on the second.
LEVELS: Levels = {
    "power": (1.0, 10.0),  # MVA
    "flow": (0.01, 0.1),  # of the largest mean flow, where that gives less
    "voltage": (0.001, 0.01),  # of its mean
    "frequency": (0.002, 0.02),  # Hz, where there is no power or voltage
    "other": (0.005, 0.05),  # of a mean that is far from zero
}


def rank(severity: str | None) -> int:
    """0 for faint, up to 2. What was stored before severity was measured counts as minor."""
    return SEVERITIES.index(severity or "minor")


def require_levels(given: Any) -> Levels:
    if not isinstance(given, Mapping):
        raise InputError(f'severity_levels takes such as {{"power": (2, 20)}}, not {given!r}.')
    for name in given:
        require_choice("A key of severity_levels", name, LEVELS)
    unit = "the sizes at which minor and major begin"
    return {n: require_interval(f"severity_levels[{n!r}]", given[n], unit) for n in given}
