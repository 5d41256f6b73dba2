"""Which ridges are oscillations: the calibrated detector, and the paper's rule."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..options import Options
from ..recordings.cleaning import Signals
from ..transforms.plan import Plan
from . import harmonics, refinement, significance
from .ambient import Ambient
from .baseband import Patch, demodulate, ridge_power
from .candidates import SHORTEST_TRACK_S, Candidates
from .ridges import Ridge, track_ridges

_FEWEST_CYCLES = 3
_NEAR_HZ = 0.08
_CROSSING_S = 12.0  # ridges that stay together for longer than this are one
# A harmonic is looked for in one place, not all over the map, so it needs less evidence.
_HARMONIC_SURPRISE = 6.0
_FAINTEST = 0.003  # of its fundamental's amplitude
_WORTH_EXTENDING = 3.0
# Below this share of the strongest amplitude, lines are mostly its own distortion products.
_DYNAMIC_RANGE = 0.01


@dataclass(frozen=True)
class Detection:
    """``significance`` is log10 of the hours of ambient noise that give one as convincing.

    ``on_comb`` says that it was found by looking at a multiple of another's frequency.
    """

    ridge: Ridge
    surprise: float
    significance: float
    size: float
    on_comb: bool = False


def detect_as_printed(
    values: np.ndarray, threshold: np.ndarray, signals: Signals, plan: Plan, options: Options
) -> list[Detection]:
    """Every ridge above the threshold that is long enough, and as well separated as assumed."""
    ridges: list[Ridge] = []
    for track in track_ridges(values, threshold, plan, options):
        twin = any(refinement.shared_fraction(track, r, 3 * plan.spread_hz) > 0.8 for r in ridges)
        if track.duration_s > options.shortest_s and not twin:
            ridges.append(track)
        if len(ridges) == options.max_components:
            break
    search = _Search(signals, plan, options, None)
    return [search.assess(ridge) for ridge in ridges]


def detect(
    values: np.ndarray,
    plain: np.ndarray,
    floor: np.ndarray,
    signals: Signals,
    plan: Plan,
    options: Options,
    ambient: Ambient | None,
) -> list[Detection]:
    """Test the strongest track, take what passes out of the signals, and go on with the rest."""
    search = _Search(signals, plan, options, ambient)
    queue = Candidates(
        values,
        plain,
        floor,
        plan,
        options,
        search.audible,
    )
    queue.discount([0, signals.end_s, *(sum(span) / 2 for span in signals.disturbances)])
    while queue.tracks and len(search.found) < options.max_components:
        if removed := search.subtract(0.7 * queue.level(queue.tracks[0]) / search.scale):
            queue.remove(removed)
            continue
        track = queue.tracks.pop(0)
        passed, tried = search.examine(track, queue.tracks)
        # A harmonic can be stronger than its fundamental, which must be taken first.
        for lower in [t for t in queue.tracks if passed and harmonics.on_comb(passed[0].ridge, t)]:
            if fundamentals := search.examine(lower, [], expected=True)[0]:
                passed, tried = fundamentals, []
                queue.tracks = [track, *(t for t in queue.tracks if t is not lower)]
                break
        if passed and tried:
            queue.put_back(track, tried)
        queue.remove(tried)
        for detection in passed:
            # A track can follow a harmonic for a while, and then another oscillation.
            queue.remove([member.ridge for member in search.accept(detection)], _CROSSING_S)
            queue.discount([detection.ridge.start_s, detection.ridge.end_s])
    return _uncrossed(_without_echoes(_rejoined(search.found)))[: options.max_components]


def _rejoined(found: list[Detection]) -> list[Detection]:
    """Join what was found in two halves, across a step or where another ridge crossed it."""
    for one, other in permutations(found, 2):
        # A sweep through a resonance changes its size a lot, but its frequency does not jump.
        unbroken = abs(other.ridge.freqs[0] - one.ridge.freqs[-1]) < _NEAR_HZ
        alike = unbroken or max(one.size, other.size) < 5 * min(one.size, other.size)
        follows = other.ridge.start_s > one.ridge.end_s - 10
        if alike and follows and (whole := refinement.join(one.ridge, other.ridge)):
            best = replace(max(one, other, key=lambda d: d.surprise), ridge=whole)
            return _rejoined([best if d is one else d for d in found if d is not other])
    return found


def _without_echoes(found: list[Detection]) -> list[Detection]:
    """A frequency that moves past a resonance leaves it ringing, often as the stronger track."""
    moving = [d for d in found if not d.on_comb and harmonics.is_modulated(d.ridge, 1)]
    return [
        echo
        for echo in found
        if echo.on_comb
        or not any(
            sure.surprise > 10 * echo.surprise
            and refinement.shared_fraction(echo.ridge, sure.ridge, _NEAR_HZ) > 0.2
            for sure in moving
        )
    ]


def _uncrossed(found: list[Detection]) -> list[Detection]:
    """Harmonics share their fundamental's times, and get its correction."""
    corrections = {}
    for own in (d for d in found if not d.on_comb):
        others = [d.ridge for d in found if d is not own and d.size > 0.15 * own.size]
        mended = refinement.across_crossings(own.ridge, others)
        corrections[id(own.ridge.times)] = mended.freqs / own.ridge.freqs
    return [replace(d, ridge=d.ridge.scaled(corrections.get(id(d.ridge.times), 1))) for d in found]


class _Search:
    """The detections so far, and the signals without them."""

    def __init__(
        self, signals: Signals, plan: Plan, options: Options, ambient: Ambient | None
    ) -> None:
        self.signals, self.options, self.ambient = signals, options, ambient
        self.scale = float(max(signals.powers.max(), -signals.powers.min())) or 1.0
        self.residual = signals.powers / self.scale
        self.found: list[Detection] = []
        self.pending: list[tuple[Detection, float]] = []
        self.reach_hz = max(0.03, 2 * plan.spread_hz)
        self.needed = -np.log10(options.false_alarms_per_hour)

    def patch(self, ridge: Ridge) -> Patch:
        return Patch.around(ridge, self.signals, self.residual)

    def assess(
        self, ridge: Ridge, patch: Patch | None = None, comb: Ridge | None = None
    ) -> Detection:
        patch, quiet = patch or self.patch(ridge), None
        if self.ambient:
            rows = self.ambient.powers[patch.channels] / self.scale
            present = self.ambient.present[patch.channels % len(self.ambient.present)]
            quiet = replace(
                patch, rows=rows, present=present, times=np.arange(rows.shape[1]) / patch.fs
            )
        # A forcing raises the background around it, so a ridge that runs beside one is compared
        # only with other times at which that forcing ran.
        # Otherwise it is compared with the signals as recorded: subtraction removes noise too.
        beside = self._concurrent(ridge) if comb is None else []
        if beside:
            size = np.median(refinement.envelope(ridge, patch)[ridge.covers(patch.times)])
            beside = [other for other in beside if other.size > 2 * size]
        comparable, background = np.ones(len(patch.times), bool), patch
        for other in beside:
            comparable &= other.ridge.covers(patch.times)
        if not beside:
            rows = self.signals.powers[patch.channels, patch.span] / self.scale
            background = replace(patch, rows=rows)
        jolts = self.signals.disturbances + (self._switchings() if comb is None else [])
        context = significance.Context(
            self.options.min_damping, jolts, background,
            comparable, quiet if comparable.all() else None,
        )  # fmt: skip
        surprise, size = significance.surprise(ridge, patch, context, comb)
        trials = significance.trials_per_hour(ridge, self.signals.band)
        return Detection(ridge, surprise, (surprise - np.log(trials)) / np.log(10), size)

    def _switchings(self) -> list[tuple[float, float]]:
        """An oscillation's start and stop ring the natural modes as a fault does."""
        edges = {edge for d in self.found for edge in (d.ridge.start_s, d.ridge.end_s)}
        return [(edge, edge + 2) for edge in sorted(edges) if 1 < edge < self.signals.end_s - 1]

    def _concurrent(self, ridge: Ridge) -> list[Detection]:
        return [d for d in self.found if d.ridge.covers(ridge.times).mean() > 0.6]

    def drowned(self, ridge: Ridge, size: float) -> bool:
        """The more harmonics an oscillation has, the more faint ones are left unlisted."""
        sizes = [other.size for other in self._concurrent(ridge)]
        return size < _DYNAMIC_RANGE * len(sizes) * max(sizes, default=0)

    def audible(self, track: Ridge, level_mva: float) -> bool:
        return not self.drowned(track, level_mva / self.scale)

    def shape(self, track: Ridge, patch: Patch) -> list[Ridge]:
        jolts = self.signals.disturbances
        rough = refinement.refine(track, patch, jolts, self.reach_hz)
        parts = []
        for part in refinement.active_parts(rough, patch, jolts):
            if part.duration_s > 0.6 * self.options.shortest_s:
                # Where a part runs on beyond the track, its frequency may have further to go.
                for _ in range(1 + 2 * (part.duration_s > track.duration_s + 10)):
                    part = refinement.refine(part, patch, jolts, self.reach_hz / 2)
                parts.append(part)
        return parts

    def examine(
        self, track: Ridge, others: list[Ridge], expected: bool = False
    ) -> tuple[list[Detection], list[Ridge]]:
        """The oscillations on a track, and the ridges that need no second look."""
        patch = self.patch(track)
        passed, parts = [], self.shape(track, patch)
        for part in parts:
            best = self.assess(part, patch)
            if best.surprise > _WORTH_EXTENDING:
                best = self._extended(best, others)
            if self._passes(best, expected):
                passed.append(best)
        return passed, parts

    def _extended(self, detection: Detection, others: list[Ridge]) -> Detection:
        """Carry a ridge on along the tracks that take over from it, where the signals agree."""
        for other in others:
            ridge = detection.ridge
            joined = refinement.join(ridge, other) or refinement.join(other, ridge)
            if joined is None or joined.duration_s < ridge.duration_s + SHORTEST_TRACK_S:
                continue
            patch = self.patch(joined)
            added = ~ridge.covers(joined.times)
            more = self.assess(Ridge(joined.times[added], joined.freqs[added]), patch)
            if more.surprise < _HARMONIC_SURPRISE or more.size < 0.2 * detection.size:
                continue
            for part in self.shape(joined, patch):
                grew = part.duration_s > ridge.duration_s + SHORTEST_TRACK_S
                if grew and refinement.shared_fraction(ridge, part, 0.03) > 0.6:
                    detection = max(detection, self.assess(part, patch), key=lambda d: d.surprise)
        return detection

    def _passes(self, detection: Detection, expected: bool) -> bool:
        """``expected`` says that another oscillation pointed to this frequency."""
        ridge, (low, high) = detection.ridge, self.signals.band
        if expected:
            convincing = detection.surprise > _HARMONIC_SURPRISE
        else:
            parents = [d.ridge for d in self.found if d.size > 10 * detection.size]
            convincing = (
                detection.significance > self.needed
                and not self.drowned(ridge, detection.size)
                and not harmonics.is_mixing_product(ridge, parents)
                and not any(harmonics.is_beyond_listing(ridge, parent) for parent in parents)
            )
        return (
            convincing
            and detection.surprise > 0
            and ridge.duration_s >= max(self.options.shortest_s, _FEWEST_CYCLES / ridge.median_hz)
            and low <= ridge.median_hz <= high
            and not any(refinement.shared_fraction(ridge, d.ridge, 0.02) > 0.5 for d in self.found)
        )

    def accept(self, detection: Detection) -> list[Detection]:
        """List an oscillation and its harmonics."""
        fundamental = detection.ridge
        family = [detection]
        highest = min(self.signals.band[1] / fundamental.median_hz, harmonics.HIGHEST_ORDER)
        for order in range(2, int(min(highest, self.signals.fs / 2 / fundamental.freqs.max())) + 1):
            patch = self.patch(fundamental.scaled(order))
            harmonic = self.assess(fundamental.scaled(order), patch, fundamental)
            if harmonic.size < _FAINTEST * detection.size or not (
                self._passes(harmonic, True) or harmonics.moves_with(fundamental, order, patch)
            ):
                continue
            if harmonic.size > 0.1 * detection.size and not harmonics.is_modulated(
                fundamental, order
            ):
                # It may be another source's, with its own start and a slightly different frequency.
                own = self.examine(harmonic.ridge, [])[0]
                if own and refinement.shared_fraction(own[0].ridge, harmonic.ridge, 0.02) > 0.6:
                    harmonic = own[0]
            if harmonics.is_locked(harmonic.ridge, fundamental, self.signals):
                family.append(replace(harmonic, on_comb=True))
        self.found += family
        self.pending += [(member, refinement.tracking_window(fundamental)) for member in family]
        return family

    def subtract(self, size: float) -> list[Ridge]:
        """Take what was found, down to this size, out of the signals.

        Weaker ones wait, because subtracting them would cut into a stronger ridge that they cross.
        """
        due = [(found.ridge, window_s) for found, window_s in self.pending if found.size > size]
        self.pending = [item for item in self.pending if item[0].size <= size]
        times = self.signals.times
        for ridge, window_s in due:
            power = ridge_power(self.residual, times, ridge)
            span = slice(*np.searchsorted(times, [ridge.start_s - 1, ridge.end_s + 3 * window_s]))
            phase = ridge.phase(times[span])
            carrier = np.exp(1j * phase).astype(np.complex64)
            affected = np.flatnonzero(power > 1e-6 * power.max())
            for rows in np.array_split(affected, len(affected) // 256 + 1):
                amplitude = demodulate(self.residual[rows, span], phase, window_s * self.signals.fs)
                self.residual[rows, span] -= (amplitude * carrier).real
        return [ridge for ridge, _ in due]
