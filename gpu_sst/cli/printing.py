"""Results go to standard output, and all else to standard error. No text is read as markup."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ..errors import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from ..results.modes import Mode
    from ..results.result import Result


def complain(level: str, message: str) -> None:
    sys.stderr.write(f"{level}: {printable(message)}\n")  # whole, as several threads may complain


def say(text: str, indent: int = 0, hang: int = 0) -> None:
    width = min(max(shutil.get_terminal_size((100, 20)).columns, 50), 100)
    first, later = " " * indent, " " * (indent + hang)
    print(
        textwrap.fill(
            printable(text),
            width,
            initial_indent=first,
            subsequent_indent=later,
            break_long_words=False,
        )
    )


def show_json(data: Any) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def plain(text: str, style: str = "") -> "RenderableType":
    from rich.text import Text

    return Text(printable(text), style)


def make_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> "RenderableType":
    from rich.table import Column, Table

    table = Table(*(Column(name, overflow="fold") for name in header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(plain("-" if cell is None else str(cell)) for cell in row))
    return table


def show_table(header: Sequence[str], rows: Iterable[Sequence[Any]], indent: int = 0) -> None:
    from rich.console import Console
    from rich.padding import Padding

    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(Padding.indent(make_table(header, rows), indent))


def show_explanation(text: str) -> None:
    """Each line is wrapped under its own indent."""
    print()
    for line in text.splitlines():
        say(line.lstrip(), len(line) - len(line.lstrip()), hang=2)


def show_modes(modes: Sequence["Mode"]) -> None:
    from ..report import mode_wording

    for sentence in mode_wording.windows_text(modes):
        say(sentence)
    for (start_s, end_s), own in groupby(modes, lambda mode: (mode.start_s, mode.end_s)):
        print(f"\nFrom {start_s:.0f} to {end_s:.0f} s")
        show_table(mode_wording.MODE_HEADER, map(mode_wording.mode_row, own), 3)


def show_result(result: "Result") -> None:
    from ..report import wording

    about, options = result.recording, result.options
    say(
        f"{about['name']}: {wording.held_text(result)}, {about['duration_s']:.0f} s; "
        f"{options['method'].upper()} with a {options['window_std']:.3g} s window, "
        f"on {result.backend}"
    )
    if about["offset_s"]:
        say(f"Times count from {about['offset_s']:g} s into the recording.")
    for sentence in wording.opening(result):
        say(sentence)
    for index, component in wording.headlines(result):
        print()
        say(f"{wording.label(result, component)}. {wording.finding(result, component)}", hang=3)
        for place, source in enumerate(component.sources):
            also = f"Also {source._phrase()} ({source.confidence} confidence). " if place else ""
            say(also + source.evidence, 3)
        if harmonics := wording.harmonics_of(result, index):
            named = (
                f"{wording.ordinal(h.harmonic_order or 1)} at {h.frequency_hz:.3g} Hz"
                for h in harmonics
            )
            say(f"Harmonics: {', '.join(named)}", 3)
        if len(component.spans) > 1:
            say(wording.bursts_text(result, component), 3)
        if not component.branches:
            seen = component.channels[:3]
            rows: list[tuple[Any, ...]] = [
                (c.name, wording.size_text(c.peak or c.amplitude), c.unit) for c in seen
            ]
            show_table(["channel", "peak", "unit"], rows, 3)
            continue
        checked = bool(options["cross_check"])
        rows = [
            (
                branch.name,
                *(
                    r and f"{r:+.3g}"
                    for r in (branch.energy_rate, branch.band_pass_rate)[: 1 + checked]
                ),
                wording.size_text(branch.amplitude_mw),
            )
            for branch in component.branches[:3]
        ]
        show_table(
            ["branch", *["energy out (MW rad/s)", "by band-pass"][: 1 + checked], "amplitude (MW)"],
            rows,
            3,
        )
    print()
    for sentence in wording.closing(result):
        say(sentence)
    say(f"{wording.search_text(result)} Not searched: {' '.join(result.searched['not_searched'])}")
