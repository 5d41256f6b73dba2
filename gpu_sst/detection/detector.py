"""The default detector: screen every scale, examine what stands out, and merge once."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial

from ..errors import listed
from ..options import Options
from ..recordings.cleaning import Signals
from ..transforms.backends.interface import Backend
from .ambient import Ambient
from .classification import PLAIN_SNR, Classifier
from .combs import Comb
from .context import ALONE, Context
from .detection import Detection
from .examination import Examination, Track, sharpened
from .half_frequency import find_half
from .harmonics import find_harmonics, is_distorted
from .linking import link_harmonics, listed_tones
from .merging import merge
from .residual import Residual
from .rounding import is_rounding
from .scales import BRIEF_S
from .shapes import in_branches
from .trigger_queue import TriggerQueue
from .triggers import Trigger, find_triggers
from .vetoes import is_beyond_ambient, other_veto

# A trigger with this SNR whose ridge is not steady is also tried as a tone. The tone is taken if
# it has this share of the ridge's significance: the rest of that ridge was something else.
_SECOND_FIT_SNR, _NEARLY_ALL = 60.0, 0.7
_MOST_LENIENT = 10  # times the triggers of noise; yet weaker ones cannot be followed anyway
# A channel with more plain triggers than this that come to nothing is broken, and would take
# minutes.
_GLITCHES, _GLITCHES_PER_HOUR = 12, 60


def detect(
    backend: Backend,
    signals: Signals,
    band: tuple[float, float],
    options: Options,
    ambient: Ambient | None,
    notes: list[str],
    context: Context = ALONE,
) -> tuple[list[Detection], list[Detection]]:
    """The oscillations in a band with their harmonics; and the tones vetoed, clearest first.

    ``backend`` makes the small maps on which ridges are followed. Work on all rows runs where
    ``signals`` are held.
    """
    classifier = Classifier(signals, options, ambient, context.share)
    search = _Search(backend, signals, band, options, classifier, notes, context)
    tones = _settled(merge(search.run(), classifier.whitened, signals, band, options), search)
    tones = listed_tones(tones, band[1])
    vetoed = [tone for tone in tones if tone.veto and tone.parent is None]
    for tone in tuple(vetoed):
        half = find_half(tone, tones + vetoed, classifier.whitened, signals)
        vetoed += [half] if half and half.hz > band[0] else []
    sure = [tone for tone in tones if not (tone.parent or tone).veto]
    # Without powers, sizes are in different units. A fast recorder's ripple then goes last.
    sure.sort(
        key=lambda tone: (
            bool(tone.parent),
            -tone.size * in_branches(tone.snrs, signals),
            tone.hz,
        )
    )
    if len(sure) > options.max_components:
        notes.append(f"Stopped at max_components={options.max_components}; there may be more.")
    return sure[: options.max_components], sorted(vetoed, key=lambda tone: -tone.snrs.max())


def _settled(tones: list[Detection], search: "_Search") -> list[Detection]:
    """The tones with their parents and doubts. A root that falls into doubt frees what is sure."""
    signals, damping = search.signals, search.options.min_damping
    while True:
        linked = link_harmonics(tones, lambda root: [] if root.veto else search.harmonics(root))
        roots = [tone for tone in linked if tone.parent is None]
        vetoes = {r: other_veto(r, roots, signals, damping) for r in roots if not r.veto}
        if not any(vetoes.values()):
            return linked
        tones = [
            replace(tone, veto=vetoes.get(tone)) if vetoes.get(tone) else tone for tone in tones
        ]


class _Search:
    """Examines each trigger in turn, and subtracts what it finds before the next."""

    def __init__(
        self,
        backend: Backend,
        signals: Signals,
        band: tuple[float, float],
        options: Options,
        classifier: Classifier,
        notes: list[str],
        context: Context,
    ) -> None:
        self.backend, self.signals, self.options = backend, signals, options
        self.classifier, self.notes, self.context = classifier, notes, context
        leniency = min(
            max(1, options.false_alarms_per_hour / Options.false_alarms_per_hour), _MOST_LENIENT
        )
        triggers = find_triggers(classifier.whitened, signals, band, leniency * context.share)
        self.queue = TriggerQueue(context.worth_examining(triggers))
        self.residual = Residual(classifier.whitened, signals.fs)
        self.harmonics = cache(
            partial(find_harmonics, whitened=classifier.whitened, signals=signals)
        )
        self.combs: list[Comb] = []
        self.glitches: Counter[int] = Counter()
        self.rounded: list[str] = []

    def run(self) -> list[Detection]:
        found: list[Detection] = []
        while rough := self.queue.pop():
            trigger = sharpened(rough, self.residual.row(rough.channel))
            if trigger is None or any(comb.takes(trigger) for comb in self.combs):
                continue
            if is_rounding(trigger, self.signals):
                self.rounded.append(self.signals.channels[trigger.channel].name)
            elif self.classifier.is_promising(trigger, self.residual.row(trigger.channel)):
                tones = self._examine(trigger)
                found += map(self._accept, tones)
                if not tones and trigger.snr > PLAIN_SNR and trigger.length_s < BRIEF_S:
                    self._count_glitch(trigger.channel)
        if self.rounded:
            self.notes.append(
                "Lines smaller than the data can resolve were taken for rounding, in "
                f"{listed(dict.fromkeys(self.rounded), 3)}."
            )
        return found

    def _examine(self, trigger: Trigger) -> list[Detection]:
        examination = Examination(trigger, self.residual, self.signals, self.options)
        if tones := [
            tone for track in examination.as_beats() if (tone := self.classifier.classify(track))
        ]:
            return tones
        ridge = examination.traced(self.backend)
        self.queue.drop_along(ridge, trigger.length_s)
        track = examination.along(ridge, examination.window_s)
        tone = self.classifier.classify(track) if track else None
        if trigger.snr > _SECOND_FIT_SNR and not (track and track.steady):
            straight = examination.as_tone()
            steady = self.classifier.classify(straight) if straight else None
            if steady and (not tone or steady.significance > _NEARLY_ALL * tone.significance):
                track, tone = straight, steady
            elif not tone:
                track = straight
        tone = self._widened(examination, track, tone) if track else None
        return [tone] if tone else []

    def _widened(
        self, examination: Examination, track: Track, tone: Detection | None
    ) -> Detection | None:
        """The verdict on all of which a track is a part: a longer tone, or a train of bursts."""
        if tone and (full := examination.at_full_length(track, self.backend)):
            longer = self.classifier.classify(full)
            if longer and not longer.veto and longer.running_s > tone.running_s:
                return longer
        train = examination.as_train(track)
        if not train or not (tone or self.classifier.may_start_train(track)):
            return tone
        whole = self.classifier.classify(train)
        return whole if whole and not (whole.veto and tone and not tone.veto) else tone

    def _accept(self, tone: Detection) -> Detection:
        if tone.veto and (
            self.context.continues(tone)
            or is_beyond_ambient(tone, self.signals)
            or is_distorted(tone, self.classifier.whitened, self.signals)
        ):
            tone = replace(tone, veto=None, significance=self.classifier.needed)
        if tone.steady or not tone.veto:  # a wide notch would hide a tone on top of a mode
            self.residual.remove(tone.ridge, tone.spans, tone.window_s)
        if not tone.veto and self.harmonics(tone):
            self.combs.append(Comb(tone, self.residual, self.signals))
            self.combs[-1].clear(self.queue)
        return tone

    def _count_glitch(self, row: int) -> None:
        self.glitches[row] += 1
        allowed = max(_GLITCHES, round(_GLITCHES_PER_HOUR * self.signals.end_s / 3600))
        if self.glitches[row] == allowed:
            self.queue.drop((self.queue.channels == row) & (self.queue.lengths < BRIEF_S))
            channel = self.signals.channels[row]
            self.notes.append(
                f"{channel.name} ({channel.unit}) has so many glitches or jolts that its fainter "
                f"bursts of under {BRIEF_S:g} s were not examined."
            )
