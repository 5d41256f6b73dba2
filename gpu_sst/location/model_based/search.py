"""Tries sources against all of a component's snapshots.

A robust fit sides with the source that it starts from, since it can treat the true one as a
model error. So each likely bus gets a fit of its own, and the fits are compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...grid.model import GridModel
from ...threads import map_parallel
from .inference import TINY, Fit, Hypothesis

# The share of the measured amplitude that a source must make. A noisy load can fit better than the
# true source, yet make little of the oscillation.
_LEAST_SHARE = 0.5
# Where swings are weak, noise makes much of them and no bus makes half. The source must then make
# that share of what the largest bus does, which is counted as no less than this.
_LEAST_LARGEST_SHARE = 0.5
_LEAST_FIRST_SHARE = 0.3  # lower, since shares are rough before the errors' sizes are learnt
_ALTERNATIVE_SHARE = 0.8  # of what is asked of the best, so that a near miss still counts
# Log-odds against a fit, for each e-fold by which another bus supplies more energy than its source.
# About one clear margin.
_SUPPLY_WEIGHT = 5.0
_LEAST_SUPPLY = 1e-3  # of the largest, which bounds that penalty
_USUAL_SWING = 0.3  # of a device's size; a larger forcing is unlikely
# Prior log-odds: plants cause most forced oscillations, and no usual device forces P and Q at will.
_KIND_ODDS = {"governor": 1.0, "exciter": 1.0, "active": 0.0, "free": -3.0}
# Rounds of learning. The shared fit takes few, so as not to side with the first guess.
_SHARED_ROUNDS, _TRIAL_ROUNDS = 2, 5
# How many buses get a trial of their own, by what points to them. Trials are most of the cost.
_LEADERS, _FIRST_GUESSES, _LARGEST_ERRORS, _ALTERNATIVES = 4, 1, 2, 3
_SHORTLIST = 50  # candidates; a bus has at most four, so these always span enough buses


@dataclass(frozen=True)
class Trial:
    """Fits with these sources. ``shares`` and ``work`` are those of ``Fit``, for each bus."""

    sources: list[Hypothesis]
    fits: list[Fit]
    score: float
    shares: np.ndarray
    work: np.ndarray


class Search:
    """Finds the likeliest source. ``favoured`` has prior log-odds of buses that must be tried."""

    def __init__(self, model: GridModel, fits: list[Fit], favoured: dict[int, float]) -> None:
        self.model, self.fits, self.favoured = model, fits, favoured
        loaded = (model.load != 0) | (model.converter != 0)
        self.candidates = [
            *(
                Hypothesis(bus, loop)
                for bus, loops in fits[0].response.loops.items()
                for loop in loops
            ),
            *(Hypothesis(bus, "active") for bus in np.flatnonzero(loaded).tolist()),
            *(
                Hypothesis(bus, "free")
                for bus in np.flatnonzero(loaded | (model.rating > 0)).tolist()
            ),
        ]
        self.buses = np.array([candidate.bus for candidate in self.candidates])
        self.priors = np.array([self._prior(candidate) for candidate in self.candidates])
        self.trials: dict[Hypothesis, Trial] = {}

    def _prior(self, source: Hypothesis) -> float:
        return self.favoured.get(source.bus, 0.0) + _KIND_ODDS[source.kind]

    def odds(self, fits: list[Fit], others: list[Hypothesis], least_share: float) -> np.ndarray:
        """Each candidate's log-odds beside ``others``, with the errors' sizes held as they are."""
        gains, shares = np.sum([fit.gains(others, self.candidates) for fit in fits], axis=0)
        return np.where(shares >= least_share * len(fits), gains + self.priors, -np.inf)

    def attempt(self, sources: list[Hypothesis]) -> Trial:
        """Learn the errors anew with these sources in place, and score the outcome."""
        fits = [fit.fork() for fit in self.fits]
        for fit in fits:
            fit.learn(sources, _TRIAL_ROUNDS, robust=True)
        score = sum(fit.score() for fit in fits) + sum(map(self._prior, sources))
        score -= sum(self._size_penalty(source, fits[0]) for source in sources)
        work = np.sum([fit.work() for fit in fits], axis=0)
        own = [source.bus for source in sources]
        # A fit can use its source to correct a wrong line, and treat the true source as a model
        # error. That error then still does the work, which is penalised. Its sign is no guide, as a
        # forced exciter can take energy in.
        supplied = np.abs(work[own]).sum() + _LEAST_SUPPLY * np.abs(work).max() + TINY
        elsewhere = np.abs(np.delete(work, own)).max(initial=0)
        score -= _SUPPLY_WEIGHT * float(np.log1p(elsewhere / supplied))
        return Trial(sources, fits, score, np.mean([fit.shares() for fit in fits], axis=0), work)

    def _size_penalty(self, source: Hypothesis, fit: Fit) -> float:
        """The log-odds against a device swinging by so much of its own size."""
        size = self.model.rating[source.bus] * (source.kind != "active")
        size += fit.size[source.bus] * (source.kind in ("active", "free"))
        swing = np.linalg.norm(fit.injected[:, source.bus])
        return float(np.log1p((swing / (_USUAL_SWING * size)) ** 2))

    def best_at(self, bus: int, odds: np.ndarray) -> Hypothesis:
        """The likeliest kind of source at a bus."""
        own = np.flatnonzero(self.buses == bus)
        return self.candidates[own[np.argmax(odds[own])]]

    def _leaders(self, odds: np.ndarray, count: int, also: Sequence[int] = ()) -> list[Hypothesis]:
        ranked = [i for i in np.argsort(-odds)[:_SHORTLIST] if np.isfinite(odds[i])]
        buses = [*list(dict.fromkeys(self.buses[ranked].tolist()))[:count], *also]
        return [self.best_at(bus, odds) for bus in buses]

    def _try(self, sources: list[Hypothesis]) -> None:
        new = [[source] for source in dict.fromkeys(sources) if source not in self.trials]
        self.trials |= {trial.sources[0]: trial for trial in map_parallel(self.attempt, new)}

    def ranked(self) -> list[Trial]:
        """The trials whose source makes enough of the oscillation, best first."""
        able = [
            trial
            for source, trial in self.trials.items()
            if trial.shares[source.bus]
            >= _LEAST_SHARE * np.clip(trial.shares.max(), _LEAST_LARGEST_SHARE, 1)
        ]
        return sorted(able, key=lambda trial: -trial.score)

    def run(self) -> bool:
        """Try the likely sources. True if any one of them makes most of the oscillation."""
        for fit in self.fits:
            fit.screen()
        rough = self.odds(self.fits, [], _LEAST_FIRST_SHARE)
        for fit in self.fits:
            fit.learn([self.candidates[int(np.argmax(rough))]], _SHARED_ROUNDS, robust=False)
            fit.screen()
        favoured = [bus for bus in self.favoured if bus in self.buses]
        leaders = self._leaders(self.odds(self.fits, [], _LEAST_FIRST_SHARE), _LEADERS, favoured)
        self._try(leaders + self._leaders(rough, _FIRST_GUESSES))
        # Whatever the fits so far treated as a large error may be the source itself.
        shares = np.max(
            [trial.shares for trial in self.trials.values()] or [0 * self.model.rating], axis=0
        )
        suspects = [
            bus for bus in np.argsort(-shares)[:_LARGEST_ERRORS].tolist() if bus in self.buses
        ]
        self._try(self._leaders(self.odds(self.fits, [], 0.0), 0, suspects))
        if self.ranked():
            supplier = int(np.argmax(self.ranked()[0].work))
            if supplier != self.ranked()[0].sources[0].bus:
                self._try([source for source in self.candidates if source.bus == supplier])
            self._try(self._leaders(self.alternatives(self.ranked()[0]), _ALTERNATIVES))
        return bool(self.ranked())

    def alternatives(self, trial: Trial) -> np.ndarray:
        """The log-odds of each candidate in the place of the trial's source."""
        return self.odds(
            trial.fits,
            [],
            _ALTERNATIVE_SHARE * min(_LEAST_SHARE, trial.shares[trial.sources[0].bus]),
        )
