"""New samples in, alarms out."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ...errors import InputError, reason, require_choice, require_positive
from ...grid.kept import Model, require_model_arguments
from ...notes import Note, as_note
from ...options import Method, Options, make_options
from ...recordings.recording import Recording
from ...results.modes import Mode
from ...results.result import Result
from ...severity import SEVERITIES
from ...transforms.plan import require_band
from ...transforms.selection import BACKENDS, BackendName, select_backend
from ..known import read_known
from ..settings import MethodOptions
from .alarm import Alarm
from .damping import DampingWatch
from .examiner import Examiner
from .fitting import Fitter
from .layout import ChannelLayout
from .resuming import Clues, place, resumed
from .scheduler import BLIND_S, Scheduler
from .tracking import Event, Tracker

_STEP_S = 1.0  # of data between two rounds of screening, however the samples are handed in
_MOST_WARNINGS = 1000  # are remembered, so that each is given once
WARMING_UP, WATCHING, NOT_WATCHING = "warming up", "watching", "not watching"


class Monitor:
    """Finds forced oscillations in samples as they come, by the detector of ``analyze``.

    It holds the last ten minutes, and an hour at a low rate, so its memory and its work do not
    grow with time. Its clock is the data's: the same samples give the same alarms, however fast
    and in whatever portions they come.

    Parameters
    ----------
    method : {"fsst", "fsst2", "stft"}
        The transform.
    min_amplitude : float, optional
        No alarm starts until an oscillation is this large, zero to peak: in MW or Mvar on some
        branch, or without powers in the unit of the channel where it is largest.
    min_severity : {"faint", "minor", "major"}, optional
        Nor until it, or one of its harmonics, is this severe. By default ``minor``, unless
        ``min_amplitude`` is given.
    known : path, optional
        A scan's catalogue.csv. Its lines raise no alarm, unless they have grown.
    network, dynamics, ambient, backend, device, memory_mb, **options
        As for ``analyze``. A stream has no lead-in that is known to be calm, so a monitor takes
        neither ``quiet`` nor the paper's detector.

    Attributes
    ----------
    alarms : tuple of Alarm
        Those that are open, each with the latest that is known of it.
    modes : tuple of Mode
        The natural modes of the last ten minutes, least damped first. They are measured every
        150 s, from five minutes on. Critical damping is told by a warning, and is no alarm.
    state : {"warming up", "watching", "not watching"}
        Only while it is ``watching`` does no alarm mean a calm grid. It warms up until every
        channel has been searched over a minute; alarms may come before that.
    watching : bool
        Whether the newest samples could be searched, also while it warms up.
    warnings : tuple of str
        What was repaired, left out or lost, each once. The latest thousand are kept.

    Examples
    --------
    >>> import gpu_sst
    >>> forcing = gpu_sst.Forcing(bus=2, frequency_hz=0.8, start_s=40, end_s=60)
    >>> event = gpu_sst.simulate([forcing], machines=3, duration_s=100, fs=10)
    >>> alarms = gpu_sst.Monitor().update(event)
    >>> alarms[0].event, alarms[-1].event, alarms[-1].component.sources[0].bus
    ('start', 'end', '2')
    """

    def __init__(
        self,
        method: Method = Options.method,
        *,
        min_amplitude: float | None = None,
        min_severity: str | None = None,
        known: str | Path | None = None,
        network: str | Path | Model | None = None,
        dynamics: str | Path | None = None,
        ambient: Recording | None = None,
        backend: BackendName = "auto",
        device: int | None = None,
        memory_mb: float | None = None,
        **options: Unpack[MethodOptions],
    ) -> None:
        settings = make_options({"method": method, **options})
        if settings.quiet or settings.detector == "paper":
            raise InputError(
                "A stream has no lead-in that is known to be calm, so a monitor takes neither "
                "quiet nor the paper's detector. It does take an ambient recording."
            )
        if not isinstance(ambient, Recording | None):
            raise InputError("ambient takes a Recording. Get one with gpu_sst.read(path).")
        least = (
            0.0 if min_amplitude in (None, 0) else require_positive("min_amplitude", min_amplitude)
        )
        min_severity = min_severity or ("minor" if min_amplitude is None else "faint")
        require_choice("min_severity", min_severity, SEVERITIES)
        require_choice("backend", backend, BACKENDS)
        select_backend(backend, device=device, memory_mb=memory_mb, large=False)
        require_model_arguments(network, dynamics)
        if network is not None and not isinstance(network, Model):
            from ...grid.psse.reading import read_model

            network = read_model(network, dynamics or None)
        run: dict[str, Any] = {"backend": backend, "device": device, "memory_mb": memory_mb}
        self._examiner = Examiner(settings, run, network, ambient, self._note)
        self._tracker = Tracker(least, min_severity, read_known(known) if known else (), self._tell)
        self._fitter = Fitter(self._examiner)
        self._damping = DampingWatch(self._examiner, self._note)
        self._scheduler: Scheduler | None = None
        self._origin: datetime | None = None  # the date of time zero, by the latest samples
        self._left_s = 0.0  # the time at which an earlier monitor left its alarms
        self._is_broken = False  # the data have stopped, and the history will start afresh
        self._notes: OrderedDict[str, Note] = OrderedDict()
        self._on_note = lambda text: None
        self._news: list[tuple[Alarm, Event]] = []

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(alarm for alarm, _ in self._open())

    @property
    def modes(self) -> tuple[Mode, ...]:
        return self._damping.modes

    @property
    def state(self) -> str:
        scheduler = self._scheduler
        if self._is_broken or (
            scheduler and scheduler.tiers[0].count > 1 and not scheduler.is_moving
        ):
            return NOT_WATCHING
        return WATCHING if scheduler and scheduler.warm_up.is_over else WARMING_UP

    @property
    def watching(self) -> bool:
        return bool(self._scheduler and self._scheduler.is_searching)

    @property
    def warnings(self) -> tuple[Note, ...]:
        return tuple(self._notes.values())

    def update(self, recording: Recording) -> list[Alarm]:
        """Take the next samples.

        Parameters
        ----------
        recording : Recording
            Of any length. With a ``start`` it is placed by that, and what lies between is missing;
            else it follows the last. Channels may come and go. Another rate, or a gap of over two
            minutes, ends the open alarms and starts the history afresh.

        Returns
        -------
        list of Alarm
            Those that these samples raise, change or end, in order.

        Raises
        ------
        InputError
            If the recording ends before the samples that came last. Nothing is changed then.

        Examples
        --------
        >>> import gpu_sst
        >>> r = gpu_sst.simulate([gpu_sst.Forcing(2, 0.8)], machines=3, duration_s=45)
        >>> monitor = gpu_sst.Monitor()
        >>> for first in range(0, 1350, 30):
        ...     second = (x[:, first : first + 30] for x in (r.p, r.q, r.v, r.theta))
        ...     news = monitor.update(gpu_sst.Recording.from_power(*second, 30, names=r.names))
        >>> [alarm.component.sources[0].bus for alarm in monitor.alarms]
        ['2']
        """
        if not isinstance(recording, Recording):
            raise InputError("update takes a Recording, such as Recording.from_power makes.")
        gap_s = 0.0
        if self._scheduler and self._origin and recording.start:
            gap_s = (recording.start - self._origin).total_seconds() - self._next_s()
            if gap_s + recording.duration_s < -0.5 / recording.fs:
                raise InputError(
                    f"These samples start {-gap_s:.3g} s before the last ones ended. Give samples "
                    "in order of time, or make a new Monitor."
                )
        return [alarm for alarm, _ in self._advance(recording, gap_s)]

    def _advance(self, recording: Recording, gap_s: float) -> list[tuple[Alarm, Event]]:
        """Take samples that start so long after the last ended; infinitely, if that is unknown."""
        fs, length = recording.fs, recording._length
        if self._examiner.options.band:
            require_band(self._examiner.options.band, fs)
        for warning in recording.warnings:
            self._note(as_note(warning), warning)
        scheduler, missing = self._prepared(recording, gap_s)
        repeated, step = max(-missing, 0), max(1, round(_STEP_S * fs))
        if repeated:
            self._note(Note("rows-dropped", "Samples that came twice were used once."), "repeated")
        for first in range(0, missing, step):
            scheduler.append(np.full((len(scheduler.layout), min(step, missing - first)), np.nan))
        if recording.start:
            self._origin = recording.start - timedelta(seconds=self._next_s() - repeated / fs)
        first = repeated
        while first < length:
            stop = min(first + step - scheduler.tiers[0].count % step, length)
            scheduler.append(scheduler.layout.matrix(recording, slice(first, stop)))
            first = stop
            if scheduler.tiers[0].count % step == 0:
                self._step(scheduler)
        return self._take_news()

    def _take_news(self) -> list[tuple[Alarm, Event]]:
        news, self._news = self._news, []
        return news

    def _resume(self, alarms: Sequence[tuple[Alarm, Clues]], last_id: int) -> None:
        """Before any samples: go on with an earlier monitor's ids, its open alarms and its time."""
        self._tracker.last_id = last_id
        if not alarms:
            return
        newest = max((alarm for alarm, _ in alarms), key=lambda alarm: alarm.at or datetime.min)
        self._origin, self._left_s = newest._date_of(0.0), newest.at_s
        for alarm, clues in alarms:
            tone, origin = alarm.component, alarm._date_of(0.0)
            if origin and self._origin and (later_s := (origin - self._origin).total_seconds()):
                spans = tuple((round(a + later_s, 2), round(b + later_s, 2)) for a, b in tone.spans)
                tone = replace(tone, start_s=spans[0][0], end_s=spans[-1][1], spans=spans)
            self._tracker.open.append(resumed(tone, clues, alarm.id, bool(self._examiner.model)))

    def _break_off(self, cause: str) -> None:
        """End the open alarms for want of data. Their oscillations are sought when data return."""
        tracker, self._is_broken, self._damping.modes = self._tracker, True, ()
        sought = [resumed(e.component, Clues.of(e), 0, False) for e in tracker.open]
        for event in tuple(tracker.open):
            tracker.end(event, f"{cause}, so it is not known whether it goes on.")
        tracker.open[:], tracker.ended[:] = sought, []

    def _step(self, scheduler: Scheduler) -> None:
        try:
            scheduler.step()
            self._damping.step(scheduler.tiers[0], scheduler.now_s())
        except Exception as error:  # the samples are kept, and the next second may be sound
            text = f"A second could not be analysed: {reason(error)}"
            self._note(Note("not-analysed", text), type(error).__name__)

    def _prepared(self, recording: Recording, gap_s: float) -> tuple[Scheduler, int]:
        """The scheduler for these samples, and how many are missing before them."""
        scheduler, fs = self._scheduler, recording.fs
        goes_on = not self._is_broken and gap_s <= max(BLIND_S, 2 / fs)
        if scheduler and scheduler.fs == fs and goes_on:
            if recording._table != scheduler.layout.table:
                scheduler.rearrange(ChannelLayout(recording._table))
            return scheduler, round(gap_s * fs)
        if scheduler:
            offset_s = self._next_s() + (max(gap_s, 0) if np.isfinite(gap_s) else 0)
            cause = "The data broke off" if scheduler.fs == fs else "The sample rate changed"
            text = f"{cause} at {self._next_s():.0f} s. The history starts afresh."
            self._note(Note("history-restarted", text), f"{offset_s}")
            self._break_off(cause)
        else:
            offset_s = self._first_s(recording)
        self._scheduler = scheduler = None  # so that two histories are never held at once
        self._scheduler = scheduler = Scheduler(
            ChannelLayout(recording._table), fs, offset_s, self._examiner, self._tracker,
            self._fitter, self._date_of,
        )  # fmt: skip
        self._is_broken = False
        for event in self._tracker.open:
            place(event, scheduler.layout, offset_s)
        return scheduler, 0

    def _first_s(self, recording: Recording) -> float:
        """The time of the first sample: zero, or by the clock of the alarms that were resumed."""
        if not (self._origin and recording.start):
            return 0.0
        first_s = round((recording.start - self._origin).total_seconds(), 3)
        if any(first_s < event.component.start_s for event in self._tracker.open):
            self._break_off("The streams' clock has stepped back")
            self._tracker.open.clear()
            return 0.0
        return first_s

    def _open(self) -> list[tuple[Alarm, Event]]:
        return [(self._alarm("update", e, None), e) for e in self._tracker.open if e.id]

    def _evidence(self, event: Event) -> tuple[Recording, Callable[[], Result], float] | None:
        """The recording around an event, a job that analyses it and its first time, if held."""
        scheduler = self._scheduler
        if not scheduler or event.sought_s or event.component.end_s < scheduler.offset_s:
            return None
        window = scheduler.thorough_window(event)
        return *self._examiner.report(window), window.start_s

    def _next_s(self) -> float:
        assert self._scheduler
        return self._scheduler.now_s() + 1 / self._scheduler.fs

    def _date_of(self, seconds: float) -> datetime | None:
        return self._origin and self._origin + timedelta(milliseconds=round(1000 * seconds))

    def _alarm(self, kind: str, event: Event, why: str | None) -> Alarm:
        at_s = round(self._scheduler.now_s(), 3) if self._scheduler else self._left_s
        return Alarm(
            event=kind, id=event.id, at_s=at_s, at=self._date_of(at_s), component=event.component,
            reason=why, source_kept=event.kept,
        )  # fmt: skip

    def _tell(self, kind: str, event: Event, why: str | None) -> None:
        self._news.append((self._alarm(kind, event, why), event))

    def _note(self, text: Note, key: str) -> None:
        if key not in self._notes:
            self._notes[key] = text
            self._on_note(text)
        if len(self._notes) > _MOST_WARNINGS:
            self._notes.popitem(last=False)
