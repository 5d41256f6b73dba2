"""The options of an analysis, in Hz and seconds. docs/python.md relates them to the paper's."""

from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

from .errors import (
    InputError,
    require_choice,
    require_count,
    require_interval,
    require_positive,
)

METHODS = ("stft", "fsst", "fsst2")
DETECTORS = ("calibrated", "paper")


@dataclass(frozen=True, kw_only=True)
class Options:
    """None stands for a value that is derived from the recording."""

    method: str = "fsst"
    band: tuple[float, float] | None = None
    window_std: float | None = None
    hop_s: float | None = None
    detector: str = "calibrated"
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

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("detector", self.detector, DETECTORS)
        for item in fields(self):
            name, value = item.name, getattr(self, item.name)
            if isinstance(item.default, str | bool) or value is item.default:
                continue
            if name in ("band", "quiet"):
                value = require_interval(name, value, "Hz" if name == "band" else "seconds")
            elif isinstance(item.default, int):
                value = require_count(name, value)
            else:
                value = require_positive(name, value)
            object.__setattr__(self, name, value)
        for name in ("false_alarm_level", "min_damping"):
            if getattr(self, name) >= 1:
                raise InputError(f"{name} is a fraction, such as 0.03, not {getattr(self, name)}.")

    @property
    def shortest_s(self) -> float:
        return self.min_duration_s or (40.0 if self.detector == "paper" else 20.0)


def make_options(given: dict[str, Any]) -> Options:
    known = [item.name for item in fields(Options)]
    for name in given.keys() - known:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, known, 1))
        raise InputError(f"There is no option {name!r}.{hint} See docs/python.md.")
    return Options(**given)
