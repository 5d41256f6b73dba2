"""A watch on a terminal: its streams and its open alarms, under the lines that it has printed."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from rich.console import Group
from rich.live import Live

from ..report import wording
from ..severity import rank
from .printing import make_table, plain

if TYPE_CHECKING:
    from ..workflows.live.watch import Status

_MOST_STREAMS = 12  # are listed, those in trouble first


def live_view(status: Callable[[], "Status"]) -> Live:
    return Live(
        get_renderable=lambda: render(status()),
        refresh_per_second=2,
        redirect_stderr=sys.stderr.isatty(),
    )


def render(status: "Status") -> Group:
    calm = status.watching and not any(stream.problem for stream in status.streams)
    style = "bold red" if status.alarms else "bold green" if calm else "bold yellow"
    streams = sorted(status.streams, key=lambda stream: not stream.problem)
    parts = [
        plain(""),
        plain(status.headline, style),
        make_table(
            ["stream", "state", "frames", "faults"],
            (
                (
                    own.name,
                    f"NO DATA: {own.problem}" if own.problem else "live",
                    f"{own.frames:,}",
                    ", ".join(f"{kind} {n}" for kind, n in tuple(own.counts.items())) or None,
                )
                for own in streams[:_MOST_STREAMS]
            ),
        ),
    ]
    if len(streams) > _MOST_STREAMS:
        parts.append(plain(f"and {len(streams) - _MOST_STREAMS} more streams"))
    if status.alarms:
        rows = (
            (
                alarm.id,
                wording.frequency_text(alarm.component),
                alarm.component.severity,
                wording.swing_text(alarm.component),
                alarm.component.trend if status.watching else "unknown",
                f"{alarm.at_s - alarm.component.start_s:.0f} s",
                wording.source_text(alarm.component),
            )
            for alarm in sorted(status.alarms, key=lambda alarm: -rank(alarm.component.severity))
        )
        parts += [
            plain(""),
            make_table(["alarm", "frequency", "severity", "peak", "trend", "for", "source"], rows),
        ]
    return Group(*parts)
