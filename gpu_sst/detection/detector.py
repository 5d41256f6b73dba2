"""The default detector: screen every scale, examine what stands out, and merge once."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial

from ..errors import listed
from ..options import Options
from ..recordings.cleaning import Signals
from ..transforms.backends.interface import Backend
from .ambient import Ambient
from .combs import Comb
from .context import ALONE, Context
from .detection import Detection
from .doubts import is_beyond_ambient, other_doubt
from .examination import Examination, Track, sharpened
from .half_frequency import find_half
from .harmonics import find_harmonics, is_distorted
from .judging import PLAIN_CONTRAST, Judge
from .linking import link_harmonics, listed_lines
from .merging import merge
from .residual import Residual
from .rounding import is_rounding
from .scales import BRIEF_S
from .seed_queue import SeedQueue
from .seeds import Seed, find_seeds
from .shapes import in_branches

# A seed with this contrast whose ridge is not steady is also tried as a tone. The tone is taken if
# it has this share of the ridge's significance: the rest of that ridge was something else.
_SECOND_TRY, _NEARLY_ALL = 60.0, 0.7
_MOST_LENIENT = 10  # times the seeds of noise; yet weaker ones cannot be followed anyway
# A channel with more plain seeds than this that come to nothing is broken, and would take minutes.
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
    """The oscillations in a band with their harmonics; and the lines in doubt, clearest first.

    ``backend`` makes the small maps on which ridges are followed. Work on all rows runs where
    ``signals`` are held.
    """
    judge = Judge(signals, options, ambient, context.share)
    search = _Search(backend, signals, band, options, judge, notes, context)
    lines = _settled(merge(search.run(), judge.whitened, signals, band, options), search)
    lines = listed_lines(lines, band[1])
    doubtful = [line for line in lines if line.doubt and line.parent is None]
    for line in tuple(doubtful):
        half = find_half(line, lines + doubtful, judge.whitened, signals)
        doubtful += [half] if half and half.hz > band[0] else []
    sure = [line for line in lines if not (line.parent or line).doubt]
    # Without powers, sizes are in different units. A fast recorder's ripple then goes last.
    sure.sort(
        key=lambda line: (
            bool(line.parent),
            -line.size * in_branches(line.contrasts, signals),
            line.hz,
        )
    )
    if len(sure) > options.max_components:
        notes.append(f"Stopped at max_components={options.max_components}; there may be more.")
    return sure[: options.max_components], sorted(doubtful, key=lambda line: -line.contrasts.max())


def _settled(lines: list[Detection], search: "_Search") -> list[Detection]:
    """The lines with their parents and doubts. A root that falls into doubt frees what is sure."""
    signals, damping = search.signals, search.options.min_damping
    while True:
        linked = link_harmonics(lines, lambda root: [] if root.doubt else search.harmonics(root))
        roots = [line for line in linked if line.parent is None]
        doubts = {r: other_doubt(r, roots, signals, damping) for r in roots if not r.doubt}
        if not any(doubts.values()):
            return linked
        lines = [
            replace(line, doubt=doubts.get(line)) if doubts.get(line) else line for line in lines
        ]


class _Search:
    """Examines each seed in turn, and subtracts what it finds before the next."""

    def __init__(
        self,
        backend: Backend,
        signals: Signals,
        band: tuple[float, float],
        options: Options,
        judge: Judge,
        notes: list[str],
        context: Context,
    ) -> None:
        self.backend, self.signals, self.options = backend, signals, options
        self.judge, self.notes, self.context = judge, notes, context
        leniency = min(
            max(1, options.false_alarms_per_hour / Options.false_alarms_per_hour), _MOST_LENIENT
        )
        seeds = find_seeds(judge.whitened, signals, band, leniency * context.share)
        self.queue = SeedQueue(context.worth_examining(seeds))
        self.residual = Residual(judge.whitened, signals.fs)
        self.harmonics = cache(partial(find_harmonics, whitened=judge.whitened, signals=signals))
        self.combs: list[Comb] = []
        self.glitches: Counter[int] = Counter()
        self.rounded: list[str] = []

    def run(self) -> list[Detection]:
        found: list[Detection] = []
        while rough := self.queue.pop():
            seed = sharpened(rough, self.residual.row(rough.channel))
            if seed is None or any(comb.takes(seed) for comb in self.combs):
                continue
            if is_rounding(seed, self.signals):
                self.rounded.append(self.signals.channels[seed.channel].name)
            elif self.judge.is_promising(seed, self.residual.row(seed.channel)):
                lines = self._examine(seed)
                found += map(self._accept, lines)
                if not lines and seed.contrast > PLAIN_CONTRAST and seed.length_s < BRIEF_S:
                    self._count_glitch(seed.channel)
        if self.rounded:
            self.notes.append(
                "Lines smaller than the data can resolve were taken for rounding, in "
                f"{listed(dict.fromkeys(self.rounded), 3)}."
            )
        return found

    def _examine(self, seed: Seed) -> list[Detection]:
        examination = Examination(seed, self.residual, self.signals, self.options)
        if lines := [line for track in examination.as_beats() if (line := self.judge.judge(track))]:
            return lines
        ridge = examination.traced(self.backend)
        self.queue.drop_along(ridge, seed.length_s)
        track = examination.along(ridge, examination.window_s)
        line = self.judge.judge(track) if track else None
        if seed.contrast > _SECOND_TRY and not (track and track.steady):
            straight = examination.as_tone()
            tone = self.judge.judge(straight) if straight else None
            if tone and (not line or tone.significance > _NEARLY_ALL * line.significance):
                track, line = straight, tone
            elif not line:
                track = straight
        line = self._widened(examination, track, line) if track else None
        return [line] if line else []

    def _widened(
        self, examination: Examination, track: Track, line: Detection | None
    ) -> Detection | None:
        """The verdict on all of which a track is a part: a longer line, or a train of bursts."""
        if line and (full := examination.at_full_length(track, self.backend)):
            longer = self.judge.judge(full)
            if longer and not longer.doubt and longer.running_s > line.running_s:
                return longer
        train = examination.as_train(track)
        if not train or not (line or self.judge.may_lead(track)):
            return line
        whole = self.judge.judge(train)
        return whole if whole and not (whole.doubt and line and not line.doubt) else line

    def _accept(self, line: Detection) -> Detection:
        if line.doubt and (
            self.context.continues(line)
            or is_beyond_ambient(line, self.signals)
            or is_distorted(line, self.judge.whitened, self.signals)
        ):
            line = replace(line, doubt=None, significance=self.judge.needed)
        if line.steady or not line.doubt:  # a wide notch would hide a line on top of a mode
            self.residual.remove(line.ridge, line.spans, line.window_s)
        if not line.doubt and self.harmonics(line):
            self.combs.append(Comb(line, self.residual, self.signals))
            self.combs[-1].clear(self.queue)
        return line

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
