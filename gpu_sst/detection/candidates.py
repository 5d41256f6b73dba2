"""The tracks on the map that are still worth testing, strongest first."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from ..options import Options
from ..recordings.series import long_runs, runs
from ..transforms.plan import Plan
from .ridges import Ridge, track_ridges

# In multiples of the ambient floor: what the STFT map and the tracked map must exceed, and what
# a track must reach on average to be worth testing.
_PLAIN_GATE, MAP_GATE, _WORTH_TESTING = 1.4, 0.4, 1.7
SHORTEST_TRACK_S = 8.0
_TRACKS_PER_MINUTE = 60


class Candidates:
    """``values`` is the method's map and ``plain`` the STFT's, both as ``(frame, bin)``.

    ``wanted(track, level)`` has the last word on each track.
    """

    def __init__(
        self,
        values: np.ndarray,
        plain: np.ndarray,
        floor: np.ndarray,
        plan: Plan,
        options: Options,
        wanted: Callable[[Ridge, float], bool],
    ) -> None:
        self.plain, self.plan, self.wanted = plain, plan, wanted
        self.step_s = plan.hop / plan.fs
        self.contrast = plain / np.maximum(floor, 1e-30)
        self.smeared = np.zeros(plain.shape, bool)
        gated = values * (self.contrast > _PLAIN_GATE)
        most = round(_TRACKS_PER_MINUTE * max(len(plain) * self.step_s / 60, 2))
        self.tracks = list(islice(track_ridges(gated, MAP_GATE * floor, plan, options), most))

    def level(self, track: Ridge) -> float:
        """The mean amplitude along it."""
        return float(self.plain[self._cells(track)].mean())

    def discount(self, moments_s: Iterable[float]) -> None:
        """Drop what is only the window's smear of a jolt at one of these moments."""
        frames = np.arange(len(self.plain))
        for moment in moments_s:
            centre = int(np.clip(round(moment / self.step_s), 0, frames[-1]))
            sigmas = (frames - centre) * self.step_s / self.plan.window_std
            near = np.abs(sigmas) < 4
            smear = np.outer(np.exp(-0.5 * sigmas[near] ** 2), self.plain[centre])
            self.smeared[near] |= self.plain[near] < 2 * smear
        self.tracks = [track for track in self.tracks if self._promising(track)]

    def remove(self, ridges: list[Ridge], longer_than_s: float = 0.0) -> None:
        """Cut out of each track what runs along these."""
        for ridge in ridges:
            self.tracks = [p for t in self.tracks for p in self._apart(t, ridge, longer_than_s)]

    def put_back(self, track: Ridge, found: list[Ridge]) -> None:
        """The rest of a track, before and after what was found on it, may hold a weaker burst."""
        taken = np.any([ridge.covers(track.times) for ridge in found], axis=0)
        if taken.any():
            self.tracks += self._pieces(track, ~taken)

    def _apart(self, track: Ridge, ridge: Ridge, longer_than_s: float) -> list[Ridge]:
        if track.end_s < ridge.start_s or track.start_s > ridge.end_s:
            return [track]
        near = np.abs(track.freqs - ridge.at(track.times)) < 1.5 * self.plan.spread_hz
        if near.any():
            near = long_runs(near & ridge.covers(track.times), round(longer_than_s / self.step_s))
        if not near.any():
            return [track]
        # A weak piece that is tried first can reach into the strong one, and fail for both.
        return sorted(self._pieces(track, ~near), key=self.level, reverse=True)

    def _pieces(self, track: Ridge, kept: np.ndarray) -> list[Ridge]:
        pieces = (Ridge(track.times[a:b], track.freqs[a:b]) for a, b in runs(kept))
        return [piece for piece in pieces if self._promising(piece)]

    def _promising(self, track: Ridge) -> bool:
        if track.duration_s < SHORTEST_TRACK_S:
            return False
        cells = self._cells(track)
        clear = self.contrast[cells][~self.smeared[cells]]
        return bool(
            len(clear) * self.step_s >= SHORTEST_TRACK_S
            and clear.mean() > _WORTH_TESTING
            and self.wanted(track, self.level(track))
        )

    def _cells(self, track: Ridge) -> tuple[np.ndarray, np.ndarray]:
        bins = np.rint(track.freqs / self.plan.bin_hz).astype(int) - self.plan.first_bin
        return np.rint(track.times / self.step_s).astype(int), bins
