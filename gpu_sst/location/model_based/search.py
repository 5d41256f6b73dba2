"""Tries sources against all of a component's snapshots.

A robust fit sides with the source that it starts from, since it can write the true one off as a
model error. So each likely bus gets a fit of its own, and the fits are compared.
"""

from dataclasses import dataclass

import numpy as np

from ...grid.model import GridModel
from .inference import Fit, Hypothesis

# A source makes most of what is measured. A noisy load can fit better, yet make little of it.
_LEAST_SHARE = 0.5
_SUPPLY_WEIGHT = 5.0
_USUAL_SWING = 0.3  # of a device's size; a larger forcing is unlikely
# Prior log-odds: plants cause most forced oscillations, and no usual device forces P and Q at will.
_KIND_ODDS = {"governor": 1.0, "exciter": 1.0, "active": 0.0, "free": -3.0}


@dataclass(frozen=True)
class Trial:
    sources: list[Hypothesis]
    fits: list[Fit]
    score: float
    shares: np.ndarray
    work: np.ndarray


class Search:
    """``favoured`` maps buses that must be tried to their prior log-odds."""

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
        fits = [fit.branch() for fit in self.fits]
        for fit in fits:
            fit.learn(sources, 5, robust=True)
        score = sum(fit.score() for fit in fits) + sum(map(self._prior, sources))
        score -= sum(self._strain(source, fits[0]) for source in sources)
        work = np.sum([fit.work() for fit in fits], axis=0)
        own = [source.bus for source in sources]
        # A fit can use its source to mend a wrong line, and write the true one off as an error.
        # That error then still supplies the energy.
        supplied = np.abs(work[own]).sum() + 1e-3 * np.abs(work).max() + 1e-300
        score -= _SUPPLY_WEIGHT * float(np.log1p(np.delete(work, own).max(initial=0) / supplied))
        return Trial(sources, fits, score, np.mean([fit.shares() for fit in fits], axis=0), work)

    def _strain(self, source: Hypothesis, fit: Fit) -> float:
        """The log-odds against a device swinging by so much of its own size."""
        size = self.model.rating[source.bus] * (source.kind != "active")
        size += fit.size[source.bus] * (source.kind in ("active", "free"))
        swing = np.linalg.norm(fit.injected[:, source.bus])
        return float(np.log1p((swing / (_USUAL_SWING * size)) ** 2))

    def best_at(self, bus: int, odds: np.ndarray) -> Hypothesis:
        own = np.flatnonzero(self.buses == bus)
        return self.candidates[own[np.argmax(odds[own])]]

    def _try_leaders(self, odds: np.ndarray, count: int, also: list[int]) -> None:
        ranked = [i for i in np.argsort(-odds)[:50] if np.isfinite(odds[i])]
        for bus in [*list(dict.fromkeys(self.buses[ranked].tolist()))[:count], *also]:
            self._try(self.best_at(bus, odds))

    def _try(self, source: Hypothesis) -> None:
        if source not in self.trials:
            self.trials[source] = self.attempt([source])

    def ranked(self) -> list[Trial]:
        able = [t for source, t in self.trials.items() if t.shares[source.bus] >= _LEAST_SHARE]
        return sorted(able, key=lambda trial: -trial.score)

    def run(self) -> bool:
        """Whether any one source makes most of the oscillation."""
        rough = self.odds(self.fits, [], 0.3)
        for fit in self.fits:
            fit.learn([self.candidates[int(np.argmax(rough))]], 2, robust=False)
        favoured = [bus for bus in self.favoured if bus in self.buses]
        self._try_leaders(self.odds(self.fits, [], 0.3), 4, favoured)
        self._try_leaders(rough, 1, [])
        # Whatever the fits so far had to write off as a large error may be the source itself.
        shares = np.max(
            [trial.shares for trial in self.trials.values()] or [0 * self.model.rating], axis=0
        )
        loud = [bus for bus in np.argsort(-shares)[:2].tolist() if bus in self.buses]
        self._try_leaders(self.odds(self.fits, [], 0.0), 0, loud)
        if self.ranked():
            supplier = int(np.argmax(self.ranked()[0].work))
            if supplier != self.ranked()[0].sources[0].bus:
                for source in (c for c in self.candidates if c.bus == supplier):
                    self._try(source)
            self._try_leaders(self.rivals(self.ranked()[0]), 3, [])
        return bool(self.ranked())

    def rivals(self, trial: Trial) -> np.ndarray:
        """The log-odds of each candidate in the place of the trial's source."""
        return self.odds(
            trial.fits, [], 0.8 * min(_LEAST_SHARE, trial.shares[trial.sources[0].bus])
        )
