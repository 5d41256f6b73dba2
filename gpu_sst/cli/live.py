"""Commands for live streams."""

import json as json_module
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_sst

from ..errors import printable, require_positive
from ..notes import Note
from . import flags
from .printing import complain

if TYPE_CHECKING:
    from ..workflows.live.alarm import Alarm
    from ..workflows.live.watch import Watch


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
        Path | None, typer.Option(metavar="DIR", help="Keep each alarm's report and recording.")
    ] = None,
    min_amplitude: Annotated[
        float | None, typer.Option(metavar="MW", help="No alarm for smaller swings.")
    ] = None,
    min_severity: Annotated[
        str | None,
        typer.Option(metavar="faint|minor|major", help="No alarm for less. By default minor."),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="PORT|HOST:PORT", help="Serve Prometheus; by default on 127.0.0.1."),
    ] = None,
    **options: Any,
) -> None:
    """Watch live PMU streams, and raise an alarm while an oscillation runs."""
    with _until_interrupted() as stop, ExitStack() as stack:
        from ..workflows.live.watch import Watch

        reading = {name: options.pop(name, None) for name in ("channels", "keep_flagged")}
        if "ambient" in options:
            options["ambient"] = gpu_sst.read(options["ambient"], **reading)
        monitor = gpu_sst.Monitor(min_amplitude=min_amplitude, min_severity=min_severity, **options)
        running = Watch(addresses, monitor, _warn, out=out, **reading)
        if metrics is not None:
            from ..workflows.live.metrics import serving_metrics

            page = stack.enter_context(serving_metrics(metrics, running.status))
            print(f"Metrics are at {page}", file=sys.stderr)
        _show(running, json, stop.is_set)


def demo(speed: float, json: bool, out: Path | None, options: dict[str, Any]) -> None:
    """Play the bundled example on the loopback, and watch it to its end."""
    with _until_interrupted() as stop:
        from ..readers.streams.replay import Encoder, Replay
        from ..workflows.live.watch import Watch

        example, monitor = gpu_sst.example(), gpu_sst.Monitor(**options)
        encoder, rate = Encoder(example), require_positive("speed", speed) * example.fs
        frames = encoder.frames(example, int(time.time()) * encoder.rate)
        with Replay(encoder.configuration(), frames, rate) as replay:
            print(
                f"Playing the example at {speed:g} times its speed: {replay.address}",
                file=sys.stderr,
            )

            def warn(note: Note) -> None:
                if not (replay.done.is_set() and note.code == "stream"):  # it has ended
                    _warn(note)

            running = Watch([replay.address], monitor, warn, out=out)
            last_s = example.duration_s - 0.5 / example.fs

            def has_ended() -> bool:
                # A watch that fell far behind may have skipped the last sample.
                return running.searched_s > last_s or (
                    replay.done.is_set() and running.feed.aligner.has_run_dry
                )

            _show(running, json, lambda: stop.is_set() or has_ended())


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
    if running.alarms:
        numbers = ", ".join(str(alarm.id) for alarm in running.alarms)
        _warn(f"The watch ends while these alarms are open: {numbers}.")
