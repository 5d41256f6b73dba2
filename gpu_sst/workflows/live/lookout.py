"""One unbroken run of samples, and the looks that the detector takes at it.

Two things give leads: the onsets, within seconds, and sweeps of the detector over all channels,
for what is weak, slow to grow or there from the start. Only a look at a lead raises an alarm.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import count, pairwise

import numpy as np

from ...detection.context import Context
from ...detection.ridges import Ridge
from ...results.component import Component
from ..following import Piece, piece_of
from .examiner import FEWEST_SAMPLES, Examiner, Window, is_alternating
from .fleet import Fleet
from .history import Tier, make_tiers, thin_into
from .leads import Lead, Leads, by_turns
from .onsets import Rung, make_rungs
from .precursors import should_wait
from .tracking import Event, Tracker

# Rows in one analysis. A quick look at a lead has those of 32 branches, and a thorough one at an
# alarm those of 128. A sweep goes through the fleet in groups.
_QUICK_ROWS, _THOROUGH_ROWS, _SWEEP_ROWS = 128, 512, 384
_LEAD_IN_S, _LEAD_IN_CYCLES = 120.0, 40  # of noise before a line, with which to compare it
_LEADS_A_LOOK = 3
_STILL_S = 2.0  # data that have not moved for this long are frozen, or missing
# Sweeps are this share of a tier's length apart. While it still fills, they are a share of what it
# holds apart that rises with the fleet's size: one at these rows, and within these bounds.
_SWEEP_SHARE, _EARLY_ROWS, _EARLY_SHARES = 0.9, 4000, (0.25, 1.5)
_FIRST_SWEEP = 1 / 12  # of a tier's length
# Looks may take this many values a second on average, which is about a fifth of a core, and this
# many seconds' worth at once. So no storm of onsets makes a monitor fall behind.
_VALUES_A_SECOND, _SAVED_S = 400_000, 60
_LOOK_VALUES, _LINE_VALUES = 300_000, 150_000  # what a look costs besides, and each line in it
BLIND_S = 120.0  # without data for this long, an oscillation is lost from sight
_BLIND = "Its channels give no data, so it is not known whether it goes on."


class Lookout:
    """Holds the history from ``offset_s`` on. ``date_of`` turns a monitor's time into a date."""

    def __init__(
        self,
        fleet: Fleet,
        fs: float,
        offset_s: float,
        examiner: Examiner,
        tracker: Tracker,
        date_of: Callable[[float], datetime | None],
    ) -> None:
        self.fleet, self.fs, self.offset_s = fleet, fs, offset_s
        self.examiner, self.tracker, self.date_of = examiner, tracker, date_of
        self.tiers = make_tiers(fleet, fs, examiner.options.band)
        self.rungs, self.groups = make_rungs(self.tiers), fleet.groups(_SWEEP_ROWS)
        self.leads = Leads()
        self.sweep_at = {tier: _FIRST_SWEEP * tier.length for tier in self.tiers}
        self.turns, self.looks = {tier: count() for tier in self.tiers}, count()
        self.allowance, self.paid_s = float(_SAVED_S * _VALUES_A_SECOND), offset_s
        self.unusable: set[int] = set()  # the groups that the latest sweep could not analyse

    @property
    def is_searching(self) -> bool:
        """Whether any channel has just moved, and the sweeps find any that is usable."""
        tier, usable = self.tiers[0], len(self.unusable) < len(self.groups)
        recent = min(max(round(_STILL_S * self.fs), 2), tier.held)
        steps = tier.steps(tier.count - recent + 1, tier.count) if recent > 1 else ()
        return usable and tier.count >= FEWEST_SAMPLES and any(own.any() for _, own, _ in steps)

    def rearrange(self, fleet: Fleet) -> None:
        """Go on with other channels. Those that stay keep their past."""
        for rung in self.rungs:
            rung.rearrange(fleet.rows_in(self.fleet))
        for tier in self.tiers:
            tier.rearrange(fleet)
        self.fleet, self.groups, self.unusable = fleet, fleet.groups(_SWEEP_ROWS), set()

    def append(self, values: np.ndarray) -> None:
        self.tiers[0].append(values)
        for tier, slower in pairwise(self.tiers):
            thin_into(slower, tier)

    def now_s(self, tier: Tier | None = None) -> float:
        """The time of a tier's newest sample."""
        tier = tier or self.tiers[0]
        return self.offset_s + (tier.count - 1) / tier.fs

    def home(self, hz: float) -> Tier:
        return next((tier for tier in self.tiers if hz >= tier.home_hz), self.tiers[-1])

    def step(self) -> None:
        """All that is due, after new samples."""
        now_s = self.now_s()
        for rung in self.rungs:
            self._screen(rung)
        for tier in self.tiers:
            self._sweep(tier)
        self.allowance += (now_s - self.paid_s) * _VALUES_A_SECOND
        self.allowance, self.paid_s = min(self.allowance, _SAVED_S * _VALUES_A_SECOND), now_s
        wanted = self.leads.with_news(now_s) + [event.lead for event in self.tracker.open]
        due: dict[Tier, list[Lead]] = {}
        for lead in sorted(wanted, key=lambda lead: lead.due_s):  # so that no tier starves another
            tier = self.home(lead.hz)
            if lead.due_s <= now_s and lead.looked_s < self.now_s(tier):
                due.setdefault(tier, []).append(lead)
        for tier, leads in due.items():
            if self.allowance > 0:
                self._look(tier, leads[:_LEADS_A_LOOK])
        self.tracker.forget(lambda hz: self.now_s() - self.home(hz).capacity / self.home(hz).fs)

    def thorough_window(self, event: Event) -> Window:
        tier = self.home(event.lead.hz)
        return self._window(tier, self._focus(tier, [event.lead], _THOROUGH_ROWS), event.lead.hz)

    def _screen(self, rung: Rung) -> None:
        band, seen_s = self.examiner.options.band or (0, np.inf), self.now_s(rung.tier)
        for hz, contrast, rows in rung.advance():
            since_s, places = seen_s - rung.length_s / 2, [self.fleet.places[row] for row in rows]
            lead = Lead(hz, 1 / rung.length_s, since_s, seen_s, places, self.now_s(), contrast)
            followed = any(lead.is_near(e.lead.hz, e.lead.hz) for e in self.tracker.open)
            if lead.is_near(*band) and not followed:
                self.leads.add_onset(lead)

    def _sweep(self, tier: Tier) -> None:
        """Search the next group of channels, if its turn has come, for new leads."""
        while tier.count >= self.sweep_at[tier]:
            early = np.clip(len(self.fleet) / _EARLY_ROWS, *_EARLY_SHARES)
            share = early if tier.count < tier.length else _SWEEP_SHARE
            self.sweep_at[tier] += share * tier.window() / len(self.groups)
            group = next(self.turns[tier]) % len(self.groups)
            window = self._window(tier, self.groups[group])
            found = self.examiner.components(window, with_model=False)
            if tier is self.tiers[0]:
                self.unusable = self.unusable - {group} | ({group} if found is None else set())
            for line, piece, _ in self._fundamentals(found or (), window):
                if self.home(line.frequency_hz) is tier:
                    self._pursue(line, piece)

    def _pursue(self, line: Component, piece: Piece) -> None:
        """Look at a line that was found in passing, unless it is known and has not moved."""
        lead, (event,) = self._lead_of(line, piece), self.tracker.events_of([piece])
        if event is None and not self.tracker.comb_of(piece):
            self.leads.add_line(lead)
        elif event and not event.lead.is_near(lead.hz, lead.hz):
            event.lead.hz, event.lead.width_hz, event.lead.due_s = (
                lead.hz,
                lead.width_hz,
                lead.due_s,
            )

    def _lead_of(self, line: Component, piece: Piece) -> Lead:
        longest_s = max(end - start for start, end in line.spans)
        width_hz = max(1 / longest_s, piece["highest_hz"] - piece["lowest_hz"])
        places = list(dict.fromkeys(self.fleet.place_of[c.name] for c in line.channels))
        return Lead(
            piece["freqs"][-1], width_hz, piece["start_s"], piece["end_s"], places, self.now_s()
        )

    def _focus(self, tier: Tier, leads: list[Lead], most: int) -> np.ndarray:
        if len(self.fleet) <= most:
            return np.arange(len(self.fleet))
        places = by_turns(lead.places(tier, self.offset_s) for lead in leads)
        return self.fleet.rows_of([*places, *self.fleet.rows_at], most)

    def _window(
        self, tier: Tier, rows: np.ndarray, lowest_hz: float = np.inf, leads: Sequence[Lead] = ()
    ) -> Window:
        """A window that suits a frequency. With leads, just the time and bands that they need."""
        from_s = min(
            (x.since_s - max(_LEAD_IN_S, _LEAD_IN_CYCLES / x.hz) for x in leads), default=-np.inf
        )
        first = int(max((from_s - self.offset_s) * tier.fs, tier.count - tier.window(lowest_hz)))
        start_s = self.offset_s + first / tier.fs
        running = tuple(
            Ridge(np.array(event.piece["times"]) - start_s, event.piece["freqs"])
            for event in self.tracker.open
        )
        context = Context(len(rows) / len(self.fleet), running, tuple(lead.band for lead in leads))
        return Window(tier, rows, first, start_s, self.date_of(start_s), self.fs, context)

    def _fundamentals(
        self, found: tuple[Component, ...], window: Window
    ) -> list[tuple[Component, Piece, list[Piece]]]:
        """Each oscillation, with its piece and those of its harmonics."""
        name, fast_hz = str(next(self.looks)), self.tiers[0].home_hz
        pieces = [piece_of(x, window.start_s, name, x.frequency_hz < fast_hz) for x in found]
        families = [
            (line, pieces[i], [p for c, p in zip(found, pieces, strict=True) if c.harmonic_of == i])
            for i, line in enumerate(found)
            if line.harmonic_of is None and not is_alternating(line, self.fs)
        ]
        return [(line, piece | {"harmonics": len(own)}, own) for line, piece, own in families]

    def _look(self, tier: Tier, leads: list[Lead]) -> None:
        followed = [event for event in self.tracker.open if event.lead in leads]
        alarmed = any(event.id for event in followed)
        rows = self._focus(tier, leads, _THOROUGH_ROWS if alarmed else _QUICK_ROWS)
        window = self._window(tier, rows, min(lead.hz for lead in leads), leads)
        seen = self._examine(window, leads, with_model=alarmed)
        for lead in leads:
            lead.looked(self.now_s(tier))
        for event in dict.fromkeys([*seen, *followed]):
            if event in self.tracker.open:
                self._review(event, event in seen)

    def _examine(self, window: Window, leads: list[Lead], with_model: bool) -> list[Event]:
        """Analyse a window, and return the events that it brings up to date.

        A part of the fleet may lack the source of any line but those for which it was picked.
        """
        tier, tracker, seen = window.tier, self.tracker, dict[Event, list[Piece]]()
        found = self.examiner.components(window, with_model)
        values = len(window.rows) * (tier.count - window.first)
        self.allowance -= values + _LOOK_VALUES + _LINE_VALUES * len(found or ())
        families = self._fundamentals(found or (), window)
        events = tracker.events_of([piece for _, piece, _ in families])
        for (line, piece, harmonics), event in zip(families, events, strict=True):
            ranges = [(own["lowest_hz"], own["highest_hz"]) for own in (piece, *harmonics)]
            sought = [lead for lead in leads if any(lead.is_near(*own) for own in ranges)]
            for lead in sought:
                lead.explained = True
            if not (event.lead in leads if event else sought):
                self._pursue(line, piece)
                continue
            if event in tracker.ended or (not event and tracker.comb_of(piece)):
                continue
            event = tracker.follow(event, piece, line, window.start_s, self._lead_of(line, piece))
            seen[event] = harmonics
        for event, harmonics in seen.items():
            tracker.absorb(event, harmonics, list(seen))
        return list(seen)

    def _review(self, event: Event, seen: bool) -> None:
        """Tell what is new of an event. It starts and ends only on a look that spares nothing."""
        tracker, tier = self.tracker, self.home(event.lead.hz)
        gone_s, blind_s = self._since(tier, event)
        reason, starts = event.ending(gone_s, seen), False
        if seen and not event.id and tracker.is_large(event):
            alarms = [other.piece for other in tracker.open if other.id]
            starts = bool(reason) or not should_wait(
                event.piece, alarms, self.leads.all, self.now_s()
            )
        if starts or (reason and event.id):
            # An alarm does not wait for a model's fit, which may take half a minute.
            shown = self._examine(
                self.thorough_window(event), [event.lead], with_model=bool(reason)
            )
            starts, seen = starts and event in shown, seen or event in shown
            reason = event.ending(self._since(tier, event)[0], seen)
        if event not in tracker.open:
            return
        reason = reason or (_BLIND if blind_s > BLIND_S else None)
        if starts or (event.id and not reason):
            tracker.announce(event)
        if reason:
            tracker.end(event, reason)
        event.lead.looked(self.now_s(tier), settled=bool(event.id) or not tracker.is_large(event))
        if starts and self.examiner.model:
            event.lead.due_s = self.now_s()

    def _since(self, tier: Tier, event: Event) -> tuple[float, float]:
        """The seconds since an event was last seen, with data where it is clearest and without."""
        first = round((event.piece["end_s"] - self.offset_s) * tier.fs) + 1
        held = min(max(first, tier.count - tier.held), tier.count)
        rows = self.fleet.rows_of(event.lead.clearest[:_LEADS_A_LOOK], _QUICK_ROWS)
        known = np.isfinite(tier.samples(rows, held, tier.count)).any(axis=0)
        return (held - first + known.sum()) / tier.fs, (~known).sum() / tier.fs
