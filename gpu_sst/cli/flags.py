"""The flags that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..errors import InputError

_METHOD, _INPUT, _MACHINE = "Method", "Input", "Machine"

Json = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html, result.json and tables.")
]
Method = Annotated[
    str, Option(metavar="stft|fsst|fsst2", help="The transform.", rich_help_panel=_METHOD)
]
Band = Annotated[
    tuple[float, float] | None,
    Option(metavar="LOW HIGH", help="Hz. By default 0.05 to 2.5.", rich_help_panel=_METHOD),
]
WindowStd = Annotated[
    float | None,
    Option(metavar="S", help="Window width. By default from the data.", rich_help_panel=_METHOD),
]
Detector = Annotated[
    str, Option(metavar="calibrated|paper", help="The detection rule.", rich_help_panel=_METHOD)
]
FalseAlarms = Annotated[
    float | None,
    Option(
        metavar="RATE",
        help="Higher finds weaker oscillations. By default 0.2.",
        rich_help_panel=_METHOD,
    ),
]
Quiet = Annotated[
    tuple[float, float] | None,
    Option(metavar="START END", help="Seconds known to hold only noise.", rich_help_panel=_METHOD),
]
CrossCheck = Annotated[
    bool, Option("--cross-check", help="Add band-pass energy rates.", rich_help_panel=_METHOD)
]
More = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Any other option, such as jump_hz=0.02.",
        rich_help_panel=_METHOD,
    ),
]
Channels = Annotated[
    Path | None, Option(metavar="MAP", help="A channel map.", rich_help_panel=_INPUT)
]
KeepFlagged = Annotated[
    bool, Option("--keep-flagged", help="Use samples flagged invalid.", rich_help_panel=_INPUT)
]
Network = Annotated[
    Path | None,
    Option(metavar="FILE.raw", help="A PSS/E model of the grid.", rich_help_panel=_INPUT),
]
Dynamics = Annotated[
    Path | None, Option(metavar="FILE.dyr", help="The model's machines.", rich_help_panel=_INPUT)
]
Ambient = Annotated[
    Path | None, Option(metavar="PATH", help="A recording of a quiet time.", rich_help_panel=_INPUT)
]
Backend = Annotated[
    str, Option(metavar="auto|cpu|cuda", help="Where transforms run.", rich_help_panel=_MACHINE)
]
Device = Annotated[int | None, Option(metavar="N", help="Which GPU.", rich_help_panel=_MACHINE)]
Memory = Annotated[
    float | None, Option(metavar="MB", help="Budget for working arrays.", rich_help_panel=_MACHINE)
]

_PASSED_ON = (
    "method", "band", "window_std", "detector", "false_alarms_per_hour", "quiet", "cross_check",
    "channels", "keep_flagged", "network", "dynamics", "ambient", "backend", "device", "memory_mb",
)  # fmt: skip


def library_options(given: dict[str, Any]) -> dict[str, Any]:
    """A command's parameters as keyword arguments of the library, with ``--set`` folded in."""
    from ..options import make_options

    more = {}
    for item in given.get("more") or []:
        name, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as jump_hz=0.02, not {item!r}.")
        try:
            more[name.replace("-", "_")] = json.loads(text)
        except ValueError:
            more[name.replace("-", "_")] = text
    make_options(more)
    return {name: given[name] for name in _PASSED_ON if given.get(name) is not None} | more
