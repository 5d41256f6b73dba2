"""Commands for live streams."""

import json as json_module
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_sst

from ..errors import InputError, printable, require_positive
from ..notes import Note
from . import flags
from .printing import complain

if TYPE_CHECKING:
    from ..workflows.live.alarm import Alarm
    from ..workflows.live.watch import Watch

_SHOWING, _CALLS, _KEEPING = "Page and metrics", "Calls", "Keeping"


@flags.analysis_flags(without=("detector", "quiet", "rate"))
def watch(
    addresses: Annotated[
        list[str],
        typer.Argument(metavar="tcp://HOST:PORT/IDCODE...", help="C37.118 streams; or udp://."),
    ],
    json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each event.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keep reports, and all that a restart needs.",
            rich_help_panel=_KEEPING,
        ),
    ] = None,
    keep_days: Annotated[
        float | None,
        typer.Option(metavar="N", help="Delete older alarms' folders.", rich_help_panel=_KEEPING),
    ] = None,
    keep_mb: Annotated[
        float | None,
        typer.Option(metavar="N", help="Delete the oldest beyond this.", rich_help_panel=_KEEPING),
    ] = None,
    min_amplitude: Annotated[
        float | None, typer.Option(metavar="MW", help="No alarm for smaller swings.")
    ] = None,
    min_severity: Annotated[
        str | None,
        typer.Option(metavar="faint|minor|major", help="No alarm for less. By default minor."),
    ] = None,
    known: Annotated[
        Path | None,
        typer.Option(metavar="CATALOGUE.csv", help="No alarm for its lines, unless they grow."),
    ] = None,
    serve: Annotated[
        str | None,
        typer.Option(
            metavar="PORT|HOST:PORT",
            help="Serve the live page; by default on 127.0.0.1.",
            rich_help_panel=_SHOWING,
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Holds the page's token; or set GPU_SST_TOKEN.",
            rich_help_panel=_SHOWING,
        ),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="PORT|HOST:PORT",
            help="Serve Prometheus; by default on 127.0.0.1.",
            rich_help_panel=_SHOWING,
        ),
    ] = None,
    webhook: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="POST each alarm's JSON; or set GPU_SST_WEBHOOK.",
            rich_help_panel=_CALLS,
        ),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="Mail or chat, by Apprise; or set GPU_SST_NOTIFY.",
            rich_help_panel=_CALLS,
        ),
    ] = None,
    **options: Any,
) -> None:
    """Watch live PMU streams, and raise an alarm while an oscillation runs."""
    with _until_interrupted() as stop, ExitStack() as stack:
        from ..workflows.live.evidence import Retention
        from ..workflows.live.watch import Watch

        retention = None if keep_days is keep_mb is None else Retention(keep_days, keep_mb)
        if retention and not out:
            raise InputError("--keep-days and --keep-mb prune the folder of --out. Give that too.")
        reading = {name: options.pop(name, None) for name in ("channels", "keep_flagged")}
        if "ambient" in options:
            options["ambient"] = gpu_sst.read(options["ambient"], **reading)
        monitor = gpu_sst.Monitor(
            min_amplitude=min_amplitude, min_severity=min_severity, known=known, **options
        )
        running = stack.enter_context(
            Watch(
                addresses, monitor, _warn, out=out, retention=retention, **reading,
                webhooks=webhook or os.environ.get("GPU_SST_WEBHOOK", "").split(),
                notify=notify or os.environ.get("GPU_SST_NOTIFY", "").split(),
            )
        )  # fmt: skip
        if metrics is not None:
            from ..workflows.live.metrics import serving_metrics

            page = stack.enter_context(serving_metrics(metrics, running.status))
            print(f"Metrics are at {page}", file=sys.stderr)
        if serve is not None:
            _serve(stack, serve, running, token_file)
        _show(running, json, stop.is_set)


def demo(
    speed: float, json: bool, out: Path | None, serve: str | None, options: dict[str, Any]
) -> None:
    """Play the bundled example on the loopback, and watch it to its end."""
    with _until_interrupted() as stop, ExitStack() as stack:
        from ..readers.streams.replay import Encoder, Replay
        from ..web.serving import HOW_TO_INSTALL, is_installed
        from ..workflows.live.watch import Watch

        example, monitor = gpu_sst.example(), gpu_sst.Monitor(**options)
        encoder, rate = Encoder(example), require_positive("speed", speed) * example.fs
        first_s = int(time.time())
        frames = encoder.frames(example, first_s * encoder.rate)
        replay = stack.enter_context(Replay(encoder.configuration(), frames, rate))
        print(
            f"Playing the example at {speed:g} times its speed: {replay.address}", file=sys.stderr
        )

        def warn(note: Note) -> None:
            if not (replay.done.is_set() and note.code == "stream"):  # it has ended
                _warn(note)

        has_page = serve is not None or is_installed()
        if has_page and not out:  # for the reports that the page links to
            out = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gpu-sst-")))
        running = stack.enter_context(Watch([replay.address], monitor, warn, out=out))
        if has_page:
            _serve(stack, serve or "0", running, None)
        else:
            print(f"For its live page: {HOW_TO_INSTALL}", file=sys.stderr)
        last = datetime(1970, 1, 1) + timedelta(0, first_s + example.duration_s - 1.5 / example.fs)

        def has_ended() -> bool:
            # A watch that fell far behind may have skipped the last sample.
            is_dry = replay.done.is_set() and running.feed.aligner.has_run_dry
            return is_dry or bool(running.at and running.at > last)

        _show(running, json, lambda: stop.is_set() or has_ended())


def _serve(stack: ExitStack, where: str, running: "Watch", token_file: Path | None) -> None:
    from ..web.serving import read_token, serving

    page = stack.enter_context(serving(where, running, read_token(token_file)))
    print(f"The page is at {page}", file=sys.stderr, flush=True)


@contextmanager
def _until_interrupted() -> Iterator[threading.Event]:
    """Ctrl-C or a request to terminate sets the event. A second one does not wait."""
    stop = threading.Event()

    def interrupt(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    earlier = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        with suppress(KeyboardInterrupt):
            yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _warn(text: str) -> None:
    with suppress(OSError):  # a log on a full disk must not end the watch
        complain("warning", text)


def _show(running: "Watch", json: bool, is_over: Callable[[], bool]) -> None:
    def announce(alarm: "Alarm") -> None:
        line = (
            json_module.dumps(alarm.to_dict(), allow_nan=False)
            if json
            else printable(alarm._sentence())
        )
        try:
            print(line, flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise KeyboardInterrupt from None  # nobody listens any more
        except OSError as error:
            running.health.fault("printing", f"alarms cannot be printed: {error.strerror}.")
            _warn(alarm._sentence())

    with ExitStack() as stack:
        if sys.stdout.isatty() and not json:
            from .view import live_view

            stack.enter_context(live_view(running.status))
        running.run(announce, is_over)
    if alarms := running.status().alarms:
        numbers = ", ".join(str(alarm.id) for alarm in alarms)
        _warn(f"The watch ends while these alarms are open: {numbers}.")
