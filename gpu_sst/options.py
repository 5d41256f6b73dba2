"""The options of an analysis, and their checks. The docstring of ``analyze`` describes them."""

import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar, get_args

from .errors import (
    InputError,
    listed,
    require_choice,
    require_count,
    require_flag,
    require_interval,
    require_positive,
)
from .notes import Note
from .severity import Levels, require_levels

Method = Literal["stft", "fsst", "fsst2"]
Detector = Literal["calibrated", "paper"]
P = ParamSpec("P")
T = TypeVar("T")
_INTERVALS = {"band": "Hz", "quiet": "seconds", "damping_levels": "fractions"}
_IGNORED = {"calibrated": ("starts", "peel_hz"), "paper": ("false_alarms_per_hour",)}


@dataclass(frozen=True, kw_only=True)
class Options:
    """None stands for a value that is derived from the recording."""

    method: Method = "fsst"
    band: tuple[float, float] | None = None
    window_std: float | None = None
    hop_s: float | None = None
    detector: Detector = "calibrated"
    false_alarms_per_hour: float = 0.2
    min_damping: float = 0.02
    quiet: tuple[float, float] | None = None
    false_alarm_level: float = 0.03
    threshold_window_s: float = 25.0
    threshold_window_hz: float = 0.1
    jump_s: float = 2.0
    jump_hz: float = 0.03
    max_slope_hz_per_s: float = 0.03
    min_duration_s: float | None = None
    starts: int = 10
    max_components: int = 20
    peel_hz: float | None = None
    filter_min_hz: float | None = None
    filter_max_hz: float | None = None
    cross_check: bool = False
    severity_levels: Levels | None = None
    damping_levels: tuple[float, float] = (0.03, 0.05)

    def __post_init__(self) -> None:
        require_choice("method", self.method, get_args(Method))
        require_choice("detector", self.detector, get_args(Detector))
        for item in fields(self):
            name, value = item.name, getattr(self, item.name)
            if isinstance(item.default, str) or value is item.default:
                continue
            if isinstance(item.default, bool):
                value = require_flag(name, value)
            elif isinstance(value, bool):
                raise InputError(f"{name} takes a number, not {value}.")
            elif name == "severity_levels":
                value = require_levels(value)
            elif name in _INTERVALS:
                value = require_interval(name, value, _INTERVALS[name])
            elif isinstance(item.default, int):
                value = require_count(name, value)
            else:
                value = require_positive(name, value)
            object.__setattr__(self, name, value)
        for name in ("false_alarm_level", "min_damping", "damping_levels"):
            if max(value if isinstance(value := getattr(self, name), tuple) else (value,)) >= 1:
                raise InputError(f"{name} is a fraction, such as 0.03, not {getattr(self, name)}.")

    @property
    def shortest_s(self) -> float:
        """``min_duration_s``, or its default. The calibrated detector counts cycles instead."""
        return self.min_duration_s or (40.0 if self.detector == "paper" else 0.0)

    def notes(self) -> list[Note]:
        """One for each option that was set, and that the detector has no use for."""
        return [
            Note(
                "option-ignored", f"{name} was ignored: detector={self.detector!r} does not use it."
            )
            for name in _IGNORED[self.detector]
            if getattr(self, name) != getattr(Options, name)
        ]


OPTION_NAMES = tuple(item.name for item in fields(Options))


def make_options(given: dict[str, Any]) -> Options:
    _require_known(given, OPTION_NAMES)
    return Options(**given)


def naming_unknown_options(function: Callable[P, T]) -> Callable[P, T]:
    """Make a misspelt keyword an ``InputError`` that suggests the right one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def check_names(*arguments: P.args, **keywords: P.kwargs) -> T:
        _require_known(keywords, known)
        return function(*arguments, **keywords)

    return check_names


def _require_known(names: Iterable[str], known: Collection[str]) -> None:
    name = next((name for name in names if name not in known), None)
    if name is not None:
        close = get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Use one of {listed(known, len(known))}."
        raise InputError(f"There is no option {name!r}. {hint}")
