"""A watch's status for Prometheus."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from ...errors import InputError
from ...severity import rank
from .binding import host_and_port, url_of
from .monitor import WARMING_UP
from .status import Status


@contextmanager
def serving_metrics(where: str, status: Callable[[], Status]) -> Iterator[str]:
    """Serve at ``PORT`` on the loopback, or at ``HOST:PORT``. Yields the address of the page."""
    registry = CollectorRegistry()
    registry.register(_Collector(status))
    try:
        host, port = host_and_port(where)
        server, _ = start_http_server(port, host, registry)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Metrics cannot be served at {where}: {error}. Give a free PORT, or HOST:PORT."
        ) from None
    try:
        yield url_of(server.server_address[0], server.server_port) + "metrics"
    finally:
        server.shutdown()
        server.server_close()


class _Collector(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        self.status = status

    def collect(self) -> Iterator[Metric]:
        status = self.status()
        # While nothing is watched, none open would read as a calm grid.
        open_alarms = len(status.alarms) or (0 if status.watching else math.nan)
        newest = status.at.replace(tzinfo=UTC).timestamp() if status.at else math.nan
        yield Gauge("gpu_sst_watching", "1 while no alarm means a calm grid.", status.watching)
        yield Gauge("gpu_sst_warming_up", "1 until enough data are in.", status.state == WARMING_UP)
        yield Gauge("gpu_sst_open_alarms", "NaN if none, but nothing is watched.", open_alarms)
        yield Counter("gpu_sst_alarms", "Alarms that have started.", status.raised)
        yield Gauge("gpu_sst_behind_seconds", "The backlog of samples.", status.behind_s)
        yield Gauge("gpu_sst_newest_sample_timestamp_seconds", "By the data's clock.", newest)
        modes = status.modes if status.watching else ()
        critical = sum(mode.status == "critical" for mode in modes) if modes else math.nan
        yield Gauge("gpu_sst_critical_modes", "NaN while no mode is measured.", critical)
        hz, damping = (modes[0].frequency_hz, modes[0].damping) if modes else (math.nan, math.nan)
        yield Gauge("gpu_sst_least_damping_ratio", "Of any natural mode.", damping)
        yield Gauge("gpu_sst_least_damped_frequency_hertz", "Of that mode.", hz)
        waiting = Gauge("gpu_sst_waiting_messages", "Not yet delivered.", labels=["receiver"])
        for receiver in status.receivers:
            waiting.add_metric([receiver.name], receiver.waiting)
        yield waiting
        yield Gauge("gpu_sst_disk_failing", "1 while --out cannot be written.", bool(status.unkept))
        yield from _of_streams(status)
        yield from _of_alarms(status)


def _of_streams(status: Status) -> list[Metric]:
    up = Gauge("gpu_sst_stream_up", "1 while a stream gives data.", labels=["stream"])
    frames = Counter("gpu_sst_frames", "Data frames that were read.", labels=["stream"])
    faults = Counter("gpu_sst_faults", "Faults by kind.", labels=["stream", "kind"])
    for stream in status.streams:
        up.add_metric([stream.name], not stream.problem)
        frames.add_metric([stream.name], stream.frames)
    for name, health in (*((own.name, own) for own in status.streams), ("", status.own)):
        for kind, count in tuple(health.counts.items()):
            faults.add_metric([name, kind], count)
    return [up, frames, faults]


def _of_alarms(status: Status) -> list[Metric]:
    labels, of_source = ["id", "bus"], ("name", "beyond", "asset", "confidence")
    hz = Gauge("gpu_sst_alarm_frequency_hertz", "Of an open alarm.", labels=labels)
    size = Gauge("gpu_sst_alarm_amplitude_megawatts", "Zero to peak.", labels=labels)
    peak = Gauge("gpu_sst_alarm_peak_megawatts", "The largest of that.", labels=labels)
    severity = Gauge("gpu_sst_alarm_severity", "0 is faint, 1 minor and 2 major.", labels=labels)
    source = Gauge(
        "gpu_sst_alarm_source", "1, with its first source.", labels=[*labels, *of_source]
    )
    acknowledged = Gauge("gpu_sst_alarm_acknowledged", "1 if so, or if shelved.", labels=labels)
    for entry in (entry for entry in status.entries if entry.is_open):
        line = entry.alarm.component
        own = [str(entry.alarm.id), line.sources[0].bus if line.sources else ""]
        acknowledged.add_metric(own, bool(entry.acknowledged or entry.shelf))
        hz.add_metric(own, line.frequency_hz)
        size.add_metric(own, math.nan if line.amplitude_mw is None else line.amplitude_mw)
        peak.add_metric(own, math.nan if line.peak_mw is None else line.peak_mw)
        severity.add_metric(own, rank(line.severity))
        for first in line.sources[:1]:
            source.add_metric([*own, *(getattr(first, label) or "" for label in of_source)], 1)
    return [hz, size, peak, severity, source, acknowledged]
