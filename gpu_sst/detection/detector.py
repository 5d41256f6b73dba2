"""Which ridges are oscillations: the calibrated detector, and the paper's rule."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, permutations

import numpy as np

from ..options import Options
from ..recordings.cleaning import Signals
from ..recordings.series import runs
from ..transforms.plan import Plan
from . import harmonics, refinement, significance
from .ambient import Ambient
from .baseband import Patch, demodulate, ridge_power
from .ridges import Ridge, track_ridges

# In multiples of the ambient floor: what the STFT map and the tracked map must exceed, and what
# a track must reach on average to be worth testing.
_PLAIN_GATE, MAP_GATE, _WORTH_TESTING = 1.4, 0.4, 1.7
_SHORTEST_TRACK_S = 8.0
_FEWEST_CYCLES = 3
_TRACKS_PER_MINUTE = 60
# A harmonic is looked for in one place, not all over the map, so it needs less evidence.
_HARMONIC_SURPRISE = 6.0
_HIGHEST_ORDER = 11
_FAINTEST = 0.003  # of its fundamental's amplitude
_WORTH_EXTENDING = 3.0
# Below this share of the strongest amplitude, lines are mostly its own distortion products.
_DYNAMIC_RANGE = 0.01


@dataclass(frozen=True)
class Detection:
    """``significance`` is log10 of the hours of ambient noise that give one as convincing."""

    ridge: Ridge
    surprise: float
    significance: float
    size: float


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
    contrast = plain / np.maximum(floor, 1e-30)

    def along(track: Ridge, cells: np.ndarray) -> float:
        frames = np.rint(track.times * plan.fs / plan.hop).astype(int)
        return cells[frames, np.rint(track.freqs / plan.bin_hz).astype(int) - plan.first_bin].mean()

    def promising(tracks: Iterable[Ridge]) -> list[Ridge]:
        return [
            track
            for track in tracks
            if track.duration_s >= _SHORTEST_TRACK_S
            and along(track, contrast) > _WORTH_TESTING
            and not search.drowned(track, along(track, plain) / search.scale)
        ]

    def without(tracks: list[Ridge], ridges: list[Ridge]) -> list[Ridge]:
        for ridge in ridges:
            tracks = [part for t in tracks for part in _apart_from(t, ridge, 1.5 * plan.spread_hz)]
        return promising(tracks)

    everything = track_ridges(values * (contrast > _PLAIN_GATE), MAP_GATE * floor, plan, options)
    tracks = promising(islice(everything, round(_TRACKS_PER_MINUTE * max(signals.end_s / 60, 2))))
    while tracks and len(search.found) < options.max_components:
        if removed := search.subtract(0.7 * along(tracks[0], plain) / search.scale):
            tracks = without(tracks, removed)
            continue
        track = tracks.pop(0)
        passed, tried = search.examine(track, tracks)
        # A harmonic can be stronger than its fundamental, which must be taken first.
        for lower in [t for t in tracks if passed and harmonics.on_comb(passed[0].ridge, t)]:
            if fundamentals := search.examine(lower, [], expected=True)[0]:
                passed, tried = fundamentals, []
                tracks = [track, *(t for t in tracks if t is not lower)]
                break
        for detection in passed:
            search.accept(detection)
        tracks = without(tracks, tried)
    return _rejoined(search.found)[: options.max_components]


def _rejoined(found: list[Detection]) -> list[Detection]:
    """Join what was found in two halves, across a step or where another ridge crossed it."""
    for one, other in permutations(found, 2):
        alike = 0.2 < one.size / other.size < 5 and other.ridge.start_s > one.ridge.end_s - 10
        if alike and (whole := refinement.join(one.ridge, other.ridge)):
            best = replace(max(one, other, key=lambda d: d.surprise), ridge=whole)
            return _rejoined([best if d is one else d for d in found if d is not other])
    return found


def _apart_from(track: Ridge, ridge: Ridge, clearance: float) -> list[Ridge]:
    near = (np.abs(track.freqs - ridge.at(track.times)) < clearance) & ridge.covers(track.times)
    if not near.any():
        return [track]
    return [Ridge(track.times[a:b], track.freqs[a:b]) for a, b in runs(~near)]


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
        # Its onset rings the natural modes as a fault does.
        jolts = self.signals.disturbances + [(d.ridge.start_s, d.ridge.start_s + 2) for d in beside]
        context = significance.Context(
            self.options.min_damping, jolts, background,
            comparable, quiet if comparable.all() else None,
        )  # fmt: skip
        surprise, size = significance.surprise(ridge, patch, context, comb)
        trials = significance.trials_per_hour(ridge, self.signals.band)
        return Detection(ridge, surprise, (surprise - np.log(trials)) / np.log(10), size)

    def _concurrent(self, ridge: Ridge) -> list[Detection]:
        return [d for d in self.found if d.ridge.covers(ridge.times).mean() > 0.6]

    def drowned(self, ridge: Ridge, size: float) -> bool:
        """The more harmonics an oscillation has, the more faint ones are left unlisted."""
        sizes = [other.size for other in self._concurrent(ridge)]
        return size < _DYNAMIC_RANGE * len(sizes) * max(sizes, default=0)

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
            if joined is None or joined.duration_s < ridge.duration_s + _SHORTEST_TRACK_S:
                continue
            patch = self.patch(joined)
            added = ~ridge.covers(joined.times)
            more = self.assess(Ridge(joined.times[added], joined.freqs[added]), patch)
            if more.surprise < _HARMONIC_SURPRISE or more.size < 0.2 * detection.size:
                continue
            for part in self.shape(joined, patch):
                grew = part.duration_s > ridge.duration_s + _SHORTEST_TRACK_S
                if grew and refinement.shared_fraction(ridge, part, 0.03) > 0.6:
                    detection = max(detection, self.assess(part, patch), key=lambda d: d.surprise)
        return detection

    def _passes(self, detection: Detection, expected: bool) -> bool:
        """``expected`` says that another oscillation pointed to this frequency."""
        ridge, (low, high) = detection.ridge, self.signals.band
        if expected:
            convincing = detection.surprise > _HARMONIC_SURPRISE
        else:
            parents = [d.ridge for d in self._concurrent(ridge) if d.size > 10 * detection.size]
            convincing = (
                detection.significance > self.needed
                and not self.drowned(ridge, detection.size)
                and not harmonics.is_mixing_product(ridge, parents)
            )
        return (
            convincing
            and ridge.duration_s >= max(self.options.shortest_s, _FEWEST_CYCLES / ridge.median_hz)
            and low <= ridge.median_hz <= high
            and not any(refinement.shared_fraction(ridge, d.ridge, 0.02) > 0.5 for d in self.found)
        )

    def accept(self, detection: Detection) -> None:
        """List an oscillation and its harmonics."""
        fundamental = detection.ridge
        family = [detection]
        highest = min(self.signals.band[1] / fundamental.median_hz, _HIGHEST_ORDER)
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
                family.append(harmonic)
        self.found += family
        self.pending += [(member, refinement.tracking_window(fundamental)) for member in family]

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
